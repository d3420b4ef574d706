"""Each population's figures as JSON, kept between reports. Losing or damaging the folder only costs time."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from warehouse.report.names import file_stem
from warehouse.report.vintages import Vintages


@dataclass(frozen=True)
class Cache:
    """One file a population, so the folder does not grow. Its first line is a checksum of key and content."""

    folder: Path | None

    def read(self, population: str, vintages: Vintages) -> bytes | None:
        if self.folder:
            with suppress(OSError):
                checksum, _, content = _path(self.folder, population).read_bytes().partition(b"\n")
                if checksum == _checksum(vintages, content):
                    return content
        return None

    def write(self, population: str, vintages: Vintages, content: bytes) -> None:
        if self.folder:
            # An analyst may have no right to write here. The checksum catches a write that was cut short.
            with suppress(OSError):
                self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                _path(self.folder, population).write_bytes(_checksum(vintages, content) + b"\n" + content)


def _path(folder: Path, population: str) -> Path:
    return folder / f"{file_stem(population)}.figures"


def _checksum(vintages: Vintages, content: bytes) -> bytes:
    return hashlib.sha256(_code() + repr(vintages).encode() + content).hexdigest().encode()


@cache
def _code() -> bytes:
    """A change to the code that makes the figures empties the cache."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()
