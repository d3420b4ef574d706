"""Gzip and zip. Members are read in memory, so a member's name is only ever a label."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from warehouse.readers import limits
from warehouse.readers.delivery import printable, refusal

GZIP_MAGIC, ZIP_MAGIC = b"\x1f\x8b", b"PK\x03\x04"
_FAULTS = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    NotImplementedError,
    ValueError,
    OverflowError,
)


@dataclass
class Budget:
    """What one delivered file has unpacked to so far, over all its layers."""

    size: int = 0
    members: int = 0

    def spend(self, name: str, size: int, members: int = 0) -> None:
        self.size, self.members = self.size + size, self.members + members
        if self.members > limits.ARCHIVE_MEMBERS:
            raise refusal(name, None, f"has over {limits.ARCHIVE_MEMBERS:,} members, the limit; split it")
        if self.size > limits.UNPACKED_BYTES:
            raise refusal(name, None, f"unpacks to over {limits.UNPACKED_BYTES:,} bytes, the limit; split it")


def gunzip(data: bytes, name: str, budget: Budget) -> bytes:
    try:
        # Gzip does not state its size, so measure it first, keeping nothing.
        with gzip.open(io.BytesIO(data)) as stream:
            while chunk := stream.read(1 << 24):
                budget.spend(name, len(chunk))
        return gzip.decompress(data)
    except _FAULTS:
        raise refusal(name, None, "this gzip file is damaged or truncated") from None


def open_zip(data: bytes, name: str, budget: Budget) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _FAULTS:
        raise refusal(name, None, "this zip archive or workbook is damaged or truncated") from None
    budget.spend(name, sum(member.file_size for member in archive.infolist()), len(archive.infolist()))
    return archive


def members(archive: zipfile.ZipFile, name: str) -> Iterator[tuple[str, bytes]]:
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        *folders, last = member.filename.replace("\\", "/").split("/")
        if not last or last.startswith(".") or "__MACOSX" in folders:
            continue
        label = f"{name}: {printable(member.filename)}"
        if member.flag_bits & 1:
            raise refusal(label, None, "has a password")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise refusal(
                label, None, "is packed by another method than deflate; pack it again, or unpack it"
            )
        try:
            # Asking for the stated size keeps a member that lies about it from unpacking further.
            with archive.open(member) as stream:
                data = stream.read(member.file_size + 1)
        except _FAULTS:
            raise refusal(label, None, "is damaged or truncated") from None
        yield label, data
