"""Bytes to text, and the refusal of what is no table at all."""

import codecs
import re
from dataclasses import dataclass

from warehouse.readers.delivery import refusal

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF document",
}
_HTML = re.compile(r"<(!doctype\s+html|html|head|body|script|form)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Text:
    """A decoded file, with every line ending as a line feed."""

    name: str
    content: str
    encoding: str

    def head(self, lines: int) -> list[str]:
        return self.content[:65_536].split("\n")[:lines]


def decode(data: bytes, name: str) -> Text:
    """Go by the byte-order mark, then UTF-8, then cp1252. Statistical guessers misread short labels."""
    for magic, what in _BINARY.items():
        if data.startswith(magic):
            raise refusal(name, None, f"this is {what}; only HMD text and CSV files can be read")
    encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), None) or _unmarked(data)
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise refusal(name, line, f"not valid {encoding} text; the file is damaged or truncated") from None
    # Ctrl-Z ends files from some old Windows programs.
    content = content.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")

    if (at := content.find("\0")) >= 0:
        raise refusal(
            name, content.count("\n", 0, at) + 1, "holds NUL bytes; the file is damaged or not text"
        )
    start = content[:8192]
    if not start.strip() and not content.strip():
        raise refusal(name, 1, "the file is empty")
    if start.lstrip().startswith("<") and (tag := _HTML.search(start)):
        line = start.count("\n", 0, tag.start()) + 1
        raise refusal(
            name, line, "this is an HTML page, not data; a download may have stopped at a login page"
        )
    return Text(name, content, encoding.removesuffix("-sig"))


def _unmarked(data: bytes) -> str:
    start = data[:40]
    if start[1::2].count(0) > 15 and 0 not in start[::2]:
        return "utf-16-le"
    if start[::2].count(0) > 15 and 0 not in start[1::2]:
        return "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
