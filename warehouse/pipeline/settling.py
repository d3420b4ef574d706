"""Telling a file that is still being copied from one that has arrived."""

import os
import stat
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path


def still_being_written(paths: Collection[Path], settle_seconds: float) -> set[Path]:
    """The files that are open for writing here, or that change before they have rested for `settle_seconds`."""
    before = {path: _state(path) for path in paths}
    newest = max((state[1] for state in before.values() if state), default=0) / 1e9
    time.sleep(min(max(newest + settle_seconds - time.time(), 0), settle_seconds))
    writing = _open_for_writing() if paths else set()
    return {path for path in paths if before[path] != _state(path) or os.path.realpath(path) in writing}


def _state(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return None


def _open_for_writing() -> set[str]:
    """As far as Linux shows this user. It catches a copy that has stalled."""
    found = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            for link in (process / "fd").iterdir():
                with suppress(OSError):
                    if link.lstat().st_mode & stat.S_IWUSR:
                        found.add(str(link.readlink()))
    return found
