"""A release as a formatted workbook: contents, a sheet for each view, and what the columns mean."""

import math
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import chain, count, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow as pa
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from warehouse._errors import StorageError
from warehouse.report.exports.reading import Extract, View
from warehouse.report.releases import Release

# Excel's limits. One row of a sheet goes to the header.
ROWS_ON_A_SHEET = 1_048_575
_LONGEST_TEXT, _LONGEST_TITLE = 32_767, 31
_CUT = " [cut at Excel's limit for a cell; the CSV export has the whole text]"

_NAVY = "#12395B"
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 16, "font_color": _NAVY},
    "header": {"bold": True, "font_color": "white", "bg_color": _NAVY},
    "right header": {"bold": True, "font_color": "white", "bg_color": _NAVY, "align": "right", "indent": 2},
    "link": {"font_color": "#1565A7", "underline": 1, "valign": "top"},
    "prose": {"text_wrap": True, "valign": "top"},
    "rows": {"num_format": "#,##0", "valign": "top"},
    "text": {"num_format": "@"},
    "integer": {"num_format": "0"},
    "amount": {"num_format": "#,##0.00"},
    "rate": {"num_format": "0.000000"},
    "date": {"num_format": "yyyy-mm-dd"},
    "time": {"num_format": "yyyy-mm-dd hh:mm"},
}
_AMOUNTS = ("ex", "lx", "dx", "deaths", "births", "exposure", "persons", "person_years", "80", "95")
_WIDE = {"message": 90, "settings": 60, "file": 30, "check_name": 26, "measure": 26, "population": 18}


def write_workbook(
    path: Path, release: Release, extracts: Sequence[Extract], populations: Sequence[str]
) -> None:
    # Rows wait on the disk that the workbook goes to, since the system's temporary folder may be memory.
    with TemporaryDirectory(prefix=".sheets-", dir=path.parent) as waiting:
        book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": waiting, "use_zip64": True})
        book.set_properties({"title": f"Mortality release {release.name}"})
        styles = {name: book.add_format(style) for name, style in _STYLES.items()}
        contents, columns = book.add_worksheet("Contents"), book.add_worksheet("Columns")
        entries: list[tuple[str | None, int, str]] = []
        for extract in extracts:
            view, rows = extract.view, _rows(extract)
            about, sheets = view.comments.get(0, ""), math.ceil(extract.rows / ROWS_ON_A_SHEET)
            if not sheets:
                entries.append((None, 0, f"{view.label} has no rows."))
            for part in range(sheets):
                sheet = book.add_worksheet(_free_title(view.label, book))
                written = _fill(sheet, view, islice(rows, ROWS_ON_A_SHEET), styles)
                split = f"Part {part + 1} of {sheets}: {view.label} has more rows than a sheet holds. "
                entries.append((sheet.name, written, (split if sheets > 1 else "") + about))
        _fill_contents(contents, release, populations, entries, styles)
        _fill_columns(columns, [extract.view for extract in extracts if extract.rows], styles)
        try:
            book.close()
        except FileCreateError as error:
            raise StorageError(f"the workbook could not be written in {path.parent}: {error}") from None


def _rows(extract: Extract) -> Iterator[tuple[Any, ...]]:
    for batch in chain.from_iterable(table.to_batches(10_000) for table in extract.tables()):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _free_title(label: str, book: Any) -> str:
    taken = {sheet.name.lower() for sheet in book.worksheets()}
    endings = chain([""], (f" ({n})" for n in count(2)))
    titles = (label[: _LONGEST_TITLE - len(ending)] + ending for ending in endings)
    return next(title for title in titles if title.lower() not in taken)


def _style(field: pa.Field) -> str:
    if pa.types.is_floating(field.type):
        return "amount" if field.name in _AMOUNTS or field.name.rpartition("_")[2] in _AMOUNTS else "rate"
    kinds = {pa.int64(): "integer", pa.date32(): "date", pa.timestamp("us"): "time"}
    return kinds.get(field.type, "text")


def _fill(sheet: Any, view: View, rows: Iterator[tuple[Any, ...]], styles: dict[str, Any]) -> int:
    kinds = [_style(field) for field in view.columns]
    for i, (name, kind) in enumerate(zip(view.columns.names, kinds, strict=True)):
        least = {"integer": 8, "time": 17}.get(kind, 14)
        sheet.set_column(i, i, max(_WIDE.get(name, least), len(name) + 5), styles[kind])
        sheet.write_string(0, i, name, styles["header" if kind == "text" else "right header"])
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    number = 0
    for number, row in enumerate(rows, 1):
        for i, value in enumerate(row):
            if isinstance(value, bool):
                sheet.write_boolean(number, i, value)
            elif isinstance(value, int | float) and math.isfinite(value):
                sheet.write_number(number, i, value)
            elif isinstance(value, date | datetime) and value.year >= 1900:
                sheet.write_datetime(number, i, value, styles[kinds[i]])
            elif value is not None:
                # Excel has no infinity, and no date before 1900.
                _write_text(sheet, number, i, str(value))
    sheet.autofilter(0, 0, number, len(kinds) - 1)
    return number


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    """Never a formula or a link."""
    if len(text) > _LONGEST_TEXT:
        text = text[: _LONGEST_TEXT - len(_CUT)] + _CUT
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own rich text, and copy it into the sheet unescaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text, style)


def _fill_contents(
    sheet: Any,
    release: Release,
    populations: Sequence[str],
    entries: Sequence[tuple[str | None, int, str]],
    styles: dict[str, Any],
) -> None:
    sheet.hide_gridlines(2)
    for i, width in enumerate((32, 12, 110)):
        sheet.set_column(i, i, width)
    sheet.write_string(0, 0, f"Mortality release {release.name}", styles["title"])
    made = f"Release number {release.number}, made with mortality-warehouse {release.product_version}."
    sheet.write_string(1, 0, f"As of {release.as_of}. {made}")
    scope = f"Populations: {', '.join(populations) or 'all'}."
    _write_text(
        sheet, 2, 0, f"{scope} An empty cell is unknown, not zero. The sheet Columns explains each column."
    )
    sheet.write_row(4, 0, ("Sheet", "Rows", "What it holds"), styles["header"])
    for row, (title, rows, about) in enumerate(sorted(entries, key=lambda entry: entry[0] is None), 5):
        if title:
            sheet.write_url(row, 0, f"internal:'{title}'!A1", styles["link"], title)
        sheet.write_number(row, 1, rows, styles["rows"])
        sheet.write_string(row, 2, about, styles["prose"])


def _fill_columns(sheet: Any, views: Sequence[View], styles: dict[str, Any]) -> None:
    for i, width in enumerate((32, 24, 110)):
        sheet.set_column(i, i, width)
    sheet.write_row(0, 0, ("View", "Column", "Meaning"), styles["header"])
    sheet.freeze_panes(1, 0)
    rows = [
        (view.label, name, view.comments.get(place, ""))
        for view in views
        for place, name in enumerate(view.columns.names, 1)
    ]
    for number, row in enumerate(rows, 1):
        for i, text in enumerate(row):
            sheet.write_string(number, i, text, styles["prose"])
    sheet.autofilter(0, 0, len(rows), 2)
