"""Workbooks: xlsx, xls and ods."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time
from typing import Any

from python_calamine import CalamineWorkbook

from warehouse._errors import InputError
from warehouse.readers import limits
from warehouse.readers.delivery import printable, refusal, some
from warehouse.readers.sheet import Sheet, arrow_rows

OLE_MAGIC = b"\xd0\xcf\x11\xe0"


def is_workbook(members: list[str]) -> bool:
    return any(name in ("xl/workbook.xml", "xl/workbook.bin") for name in members) or {
        "mimetype",
        "content.xml",
    } <= set(members)


def read_workbook(data: bytes, name: str, wanted: list[str]) -> list[Sheet]:
    try:
        if not data.startswith(OLE_MAGIC):
            _check_extents(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if absent := [title for title in wanted if title not in book.sheet_names]:
            raise refusal(
                name, None, f"there is no sheet {absent[0]!r}; there are {some(book.sheet_names, 20)}"
            )
        return list(_sheets(book, name, wanted))
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine's Rust is no Exception
        cause = f"this workbook cannot be opened ({type(error).__name__}); it is damaged, truncated or has a password"
        raise refusal(name, None, cause) from None


def _sheets(book: CalamineWorkbook, name: str, wanted: list[str]) -> Iterator[Sheet]:
    for title in wanted or book.sheet_names:
        sheet = book.get_sheet_by_name(title)
        if sheet.start is None:
            continue
        where = f"{name}, sheet {printable(title)!r}"
        rows = arrow_rows(where, ([_text(cell) for cell in row] for row in sheet.to_python()))
        yield Sheet.of(where, rows, range(sheet.start[0] + 1, sheet.start[0] + 1 + len(rows)), title=title)


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, float) and re.fullmatch(r"[0-9]+\.[0-9]{3}", repr(cell)):
        # A fourth decimal tells a real number from text such as 1.234, whose point may part thousands.
        return f"{cell!r}0"
    if isinstance(cell, datetime) and cell.time() == time():
        cell = cell.date()
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def _check_extents(data: bytes, name: str) -> None:
    """A sheet is held as a full rectangle, so one value in a far corner would take all the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.namelist():
            if member.startswith("xl/") and member.endswith(".xml"):
                rows, columns = 0, 0
                for cell in re.finditer(
                    rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,9})([0-9]{1,12})"[^<>]*(?<!/)>', archive.read(member)
                ):
                    rows = max(rows, int(cell[2]))
                    columns = max(
                        columns, sum(26**i * (letter - 64) for i, letter in enumerate(reversed(cell[1])))
                    )
                if rows * columns > limits.SHEET_CELLS:
                    raise refusal(name, None, f"a sheet spans over {limits.SHEET_CELLS:,} cells, the limit")
