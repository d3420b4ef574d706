"""Files on their way in: staged by `ingest`, or dropped into the inbox.

A file leaves the inbox or the stage only after its release is published, so a run that dies loses none.
"""

import hashlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from itertools import count
from pathlib import Path

from warehouse._errors import InputError
from warehouse.readers import Delivery, Hints, read
from warehouse.store.files import Home, archive, read_archived, write_whole

_REASON = ".reason.txt"
# Names that editors, browsers and copying tools use for their own files.
_IGNORED_STARTS, _IGNORED_ENDS = (
    (".", "~$"),
    (".part", ".partial", ".crdownload", ".tmp", "thumbs.db", "desktop.ini"),
)


@dataclass(frozen=True)
class Waiting:
    """A staged file, known by its `sha256` and listed on the ticket at `path`; or a file of the inbox."""

    name: str
    path: Path
    hints: Hints = field(default_factory=Hints)
    sha256: str | None = None


@dataclass(frozen=True)
class Taken:
    """A waiting file once read: with its `delivery`, or else the reason for its `refusal`."""

    waiting: Waiting
    stamp: tuple[int, ...] | None
    sha256: str = ""
    size: int = 0
    delivery: Delivery | None = None
    refusal: str | None = None


def _printable(name: object) -> str:
    """File names may hold bytes that are not text, or control characters."""
    return "".join(char if char.isprintable() else "?" for char in str(name))


def check_files(paths: Sequence[Path], hints: Hints) -> list[tuple[str, bytes, Delivery]]:
    """Read every file, or raise one error that lists all the refusals."""
    checked, refusals = [], []
    for path in paths:
        name = _printable(path)
        try:
            data = path.read_bytes()
            checked.append((name, data, read(data, name, hints)))
        except OSError as error:
            refusals.append(f"{name}: {error.strerror}")
        except InputError as error:
            refusals.append(str(error))
    if refusals:
        raise InputError("\n".join(refusals + ["No file was staged."] * (len(paths) > 1)))
    return checked


def stage(home: Home, files: Sequence[tuple[str, bytes]], hints: Hints) -> None:
    """Archive the files and list them on one ticket. This needs no lock, so it works during a refresh."""
    listed = [{"name": Path(name).name, "sha256": archive(home, data)} for name, data in files]
    ticket = json.dumps({"files": listed, "hints": asdict(hints)})
    write_whole(home.staged / f"{time.time_ns():020d}-{uuid.uuid4().hex[:8]}.json", ticket.encode())


def staged_files(home: Home) -> list[Waiting]:
    waiting = []
    for path in sorted(home.staged.glob("[0-9]*.json")):
        ticket = json.loads(path.read_bytes())
        waiting += [
            Waiting(file["name"], path, Hints(**ticket["hints"]), file["sha256"]) for file in ticket["files"]
        ]
    return waiting


def inbox_files(home: Home) -> list[Waiting]:
    """In order of name, subfolders included: the HMD gives every country's files the same names."""
    waiting = []
    for path in sorted(home.inbox.rglob("*")):
        relative = path.relative_to(home.inbox)
        ignored = any(part.startswith(_IGNORED_STARTS) for part in relative.parts)
        if path.is_file() and not ignored and not path.name.lower().endswith(_IGNORED_ENDS):
            waiting.append(Waiting(_printable(relative), path))
    return waiting


def rejected_files(home: Home) -> list[str]:
    return [
        _printable(path.name) for path in sorted(home.rejected.glob("*")) if not path.name.endswith(_REASON)
    ]


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def take(home: Home, waiting: Waiting) -> Taken:
    stamp = _stamp(waiting.path)
    try:
        data = (
            read_archived(home, waiting.sha256, waiting.name) if waiting.sha256 else waiting.path.read_bytes()
        )
    except (PermissionError, FileNotFoundError) as error:
        return Taken(waiting, stamp, refusal=f"{waiting.name}: {error.strerror}")
    try:
        delivery = read(data, waiting.name, waiting.hints)
    except InputError as error:
        return Taken(waiting, stamp, refusal=str(error))
    return Taken(waiting, stamp, waiting.sha256 or archive(home, data), len(data), delivery)


def clear(home: Home, taken: Sequence[Taken]) -> None:
    """Remove what went in, and move what was refused to rejected/, each with its reason."""
    # A file that changed since it was read is another delivery, and stays for the next run.
    unchanged = [file for file in taken if file.stamp and file.stamp == _stamp(file.waiting.path)]
    for file in unchanged:
        if file.refusal:
            _reject(home, file.waiting, file.refusal)
    for file in unchanged:
        file.waiting.path.unlink(missing_ok=True)


def _reject(home: Home, waiting: Waiting, reason: str) -> None:
    name = Path(waiting.name).name
    if len(os.fsencode(name)) > 150:
        name = hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
    names = (home.rejected / (f"{n}-{name}" if n > 1 else name) for n in count(1))
    target = next(path for path in names if not os.path.lexists(path))
    write_whole(target.with_name(f"{target.name}{_REASON}"), f"{reason}\n".encode())
    if waiting.sha256:
        shutil.copyfile(home.archived(waiting.sha256), target)
    else:
        shutil.move(waiting.path, target)
