"""Text cut into named columns of strings, each row remembering its line."""

import csv
import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse._errors import InputError
from warehouse.readers.delivery import refusal
from warehouse.readers.text import Text

T = TypeVar("T")


@dataclass(frozen=True)
class Grid:
    name: str
    columns: dict[str, pa.Array]
    lines: NDArray[np.int64]
    delimiter: str

    def refuse(self, row: int, cause: str) -> InputError:
        return refusal(self.name, int(self.lines[row]), cause)

    def distinct(self, column: str, parse: Callable[[str], T]) -> tuple[list[T], NDArray[np.int32]]:
        """Parse each distinct label once. Returns the values, and each row's position among them."""
        encoded = pc.dictionary_encode(self.columns[column])
        codes, values = encoded.indices.to_numpy(), []
        for code, label in enumerate(encoded.dictionary.to_pylist()):
            try:
                values.append(parse(label))
            except ValueError as error:
                raise self.refuse(int(np.argmax(codes == code)), str(error)) from None
        return values, codes

    def numeric(self, column: str, parse: Callable[[str], object]) -> NDArray[np.float64]:
        values, codes = self.distinct(column, parse)
        return np.array(values, dtype=np.float64)[codes]


def split_whitespace(text: Text, header_line: int, names: list[str]) -> Grid:
    """The rows below `header_line` (from 1), with fields parted by runs of blanks."""
    rows = pc.split_pattern(pa.array([text.content], pa.large_string()), "\n").flatten()[header_line:]
    rows = pc.utf8_trim_whitespace(rows)
    filled = pc.not_equal(rows, "")
    lines = np.flatnonzero(filled.to_numpy(zero_copy_only=False)) + header_line + 1
    fields = pc.utf8_split_whitespace(rows.filter(filled))
    return _grid(text, header_line, names, fields, lines, " ")


def split_delimited(text: Text, header_line: int, names: list[str], delimiter: str) -> Grid:
    """The rows below `header_line` (from 1), as CSV. Rows without any value are skipped."""
    stream = io.StringIO(text.content)
    for _ in range(header_line):
        stream.readline()
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, lines, line, width = [], [], header_line + 1, len(names)
    try:
        for row in reader:
            if "".join(row).strip():
                padded = len(row) > width and not "".join(row[width:]).strip()
                rows.append(row[:width] if padded else row)
                lines.append(line)
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        raise refusal(text.name, line, f"broken CSV ({error}); the file is damaged or truncated") from None
    fields = pa.array(rows, pa.list_(pa.large_string()))
    return _grid(text, header_line, names, fields, np.array(lines, dtype=np.int64), delimiter)


def _grid(
    text: Text, header_line: int, names: list[str], fields: pa.Array, lines: NDArray[np.int64], delimiter: str
) -> Grid:
    if not len(lines):
        raise refusal(text.name, header_line, "no rows follow the header; the file is empty or truncated")
    widths = pc.list_value_length(fields).to_numpy()
    if (wrong := np.flatnonzero(widths != len(names))).size:
        row = wrong[0]
        cause = f"{widths[row]} fields where the header has {len(names)}"
        if row == len(lines) - 1 and widths[row] < len(names):
            cause += "; the file is truncated, or ends in a line that is not data"
        raise refusal(text.name, int(lines[row]), cause)
    columns = {
        name: pc.utf8_trim_whitespace(pc.list_element(fields, i)) for i, name in enumerate(names) if name
    }
    return Grid(text.name, columns, lines, delimiter)
