"""A worksheet's rows as XML, a column at a time. Cell by cell, a release takes XlsxWriter minutes."""

import re
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Any
from xml.sax.saxutils import escape

import pyarrow as pa
import pyarrow.compute as pc

_LONGEST_TEXT = 32_767
_CUT = " [cut at Excel's limit for a cell; the CSV export has the whole text]"
_DAY_ZERO, _FIRST_DAY = datetime(1899, 12, 30), datetime(1900, 3, 1)
# Characters that XML cannot hold, and text that looks like Excel's spelling of them.
_UNSPELLABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def with_rows(sheet: str, batches: Iterable[pa.RecordBatch], rows: int) -> Iterator[bytes]:
    """The XML of a sheet that has only its header, with `rows` rows added in the styles of its columns."""
    start, end = sheet.split("</sheetData>")
    styles = [
        style
        for first, last, style in re.findall(r'<col min="(\d+)" max="(\d+)"[^>]* style="(\d+)"', start)
        for _ in range(int(first), int(last) + 1)
    ]
    yield re.sub(r'(<dimension ref="A1:[A-Z]+)1"', rf'\g<1>{rows + 1}"', start).encode()
    for batch in batches:
        cells = (_cells(column, style) for column, style in zip(batch.columns, styles, strict=True))
        yield "".join(pc.binary_join_element_wise("<row>", *cells, "</row>", "").to_pylist()).encode()
    yield f"</sheetData>{end}".encode()


def _cells(column: pa.Array, style: str) -> pa.Array:
    if pa.types.is_floating(column.type):
        written = column.cast(pa.string())
        numbers = pc.binary_join_element_wise(f'<c s="{style}"><v>', written, "</v></c>", "")
        if not pc.all(pc.is_finite(column), min_count=0).as_py():
            # Excel has no infinity.
            numbers = pc.if_else(pc.is_finite(column), numbers, _cells(written, style))
        return numbers.fill_null("<c/>")
    distinct = column.unique()
    return pa.array([_cell(value, style) for value in distinct.to_pylist()]).take(
        pc.index_in(column, distinct)
    )


def _cell(value: Any, style: str) -> str:
    """Text is never a formula or a link. A date before Excel's first is text."""
    if value is None:
        return "<c/>"
    if isinstance(value, bool):
        return f'<c t="b"><v>{value:d}</v></c>'
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        value = (moment - _DAY_ZERO) / timedelta(days=1) if moment >= _FIRST_DAY else str(value)
    if not isinstance(value, str):
        return f'<c s="{style}"><v>{value}</v></c>'
    if len(value) > _LONGEST_TEXT:
        value = value[: _LONGEST_TEXT - len(_CUT)] + _CUT
    text = _UNSPELLABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(value))
    return f'<c s="{style}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
