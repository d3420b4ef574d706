"""Counts and rates as they are written, with a decimal point or a decimal comma."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse.readers.delivery import refusal
from warehouse.readers.grid import Grid

_MISSING = ["", ".", "..", "...", ":", "na", "n/a", "#n/a", "nan", "null"]
_SPACERS = " '\u00a0\u202f\u2009\u2019"
# Each convention's decimal mark, and the other mark, which may part its thousands.
_MARKS = {"point": (".", ","), "comma": (",", ".")}
_LARGEST = 1e12


def read_numbers(grid: Grid, columns: list[str], decimal: str | None) -> dict[str, NDArray[np.float64]]:
    """Parse the columns under one convention. Missing values become NaN; negative ones are refused."""
    if decimal is not None and decimal not in _MARKS:
        raise refusal(grid.name, None, f"--decimal must be 'point' or 'comma', not {decimal!r}")
    written = pa.concat_arrays([grid.columns[column] for column in columns])
    missing = pc.is_in(pc.utf8_lower(written), pa.array(_MISSING, written.type))
    written = pc.if_else(missing, None, written)

    def first(wrong: NDArray[np.bool_]) -> tuple[int, str, str]:
        row, column = np.argwhere(wrong.reshape(len(columns), -1).T)[0]
        return int(row), columns[column], grid.columns[columns[column]][row].as_py()

    misfits = {name: _misfits(written, name) for name in ([decimal] if decimal else _MARKS)}
    fitting = [name for name, wrong in misfits.items() if not wrong.any()]
    if not fitting:
        row, column, value = first(min(misfits.values(), key=np.count_nonzero))
        raise grid.refuse(row, f"{value[:40]!r} in column {column} is not a number written like the others")
    values = _convert(written, fitting[0])
    # Programs that write decimal commas do not part their fields with commas or blanks.
    if len(fitting) == 2 and grid.delimiter not in ", ":
        differs = (values != _convert(written, fitting[1])) & ~np.isnan(values)
        if differs.any():
            row, column, value = first(differs)
            raise grid.refuse(
                row,
                f"{value!r} in column {column} may have decimals or thousands; "
                "say which with --decimal point or --decimal comma",
            )
    for wrong, cause in ((values < 0, "is negative"), (values > _LARGEST, "is too large")):
        if wrong.any():
            row, column, value = first(wrong)
            raise grid.refuse(row, f"the value {value[:40]} in column {column} {cause}")
    # Adding 0 turns -0.0 into 0.0, so that equal cells have equal bytes.
    return dict(zip(columns, values.reshape(len(columns), -1) + 0.0, strict=True))


def _misfits(written: pa.Array, convention: str) -> NDArray[np.bool_]:
    mark, other = _MARKS[convention]
    whole = rf"(\d+|[1-9]\d{{0,2}}([{other}{_SPACERS}]\d{{3}})+)"
    pattern = rf"^[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d{{1,3}})?$"
    return ~pc.match_substring_regex(written, pattern).fill_null(True).to_numpy(zero_copy_only=False)


def _convert(written: pa.Array, convention: str) -> NDArray[np.float64]:
    mark, other = _MARKS[convention]
    separators = f"[{other}{_SPACERS}+]"
    if pc.any(pc.match_substring_regex(written, separators)).as_py():
        written = pc.replace_substring_regex(written, separators, "")
    if mark != ".":
        written = pc.replace_substring(written, mark, ".")
    return pc.cast(written, pa.float64()).to_numpy(zero_copy_only=False)
