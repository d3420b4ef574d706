"""Clearing the night's files away once their release is made: all of them, or none.

If only some went, the next refresh would take the rest for new, and a file that had lost to another
would then win. So what is to be done is written down first, and a later run finishes it.
"""

import hashlib
import json
import os
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from warehouse.pipeline.gathering import Gathered
from warehouse.pipeline.intake import REASON, Taken, stamp
from warehouse.pipeline.settings import Settings
from warehouse.pipeline.sources import fetching
from warehouse.store.files import Home, replacing, write_whole


def _journal(home: Home) -> Path:
    return home.private / "clearing.json"


def clear(home: Home, settings: Settings, gathered: Gathered) -> None:
    """Remove what went in, and set aside what was refused, with its reason. A source keeps its own files."""
    resume(home, settings)
    not_taken = {*gathered.left, *(file.waiting.name for file in gathered.taken if file.refusal)}
    names: set[str] = set()
    files = [
        {
            "path": str(file.waiting.path.relative_to(home.root)),
            "stamp": file.stamp,
            "rejection": _rejection(home, file, names) if file.refusal else None,
        }
        for file in gathered.taken
        if file.waiting.origin in ("staged", "inbox") and file.waiting.path and file.stamp
    ]
    sources = {
        fetched.source.name: {name: seen for name, seen in fetched.seen.items() if name not in not_taken}
        for fetched in gathered.fetched
    }
    if files or any(sources.values()):
        write_whole(
            _journal(home), json.dumps({"files": files, "sources": sources}).encode(), sole_writer=True
        )
        resume(home, settings)


def resume(home: Home, settings: Settings) -> None:
    """Do what the journal says, if there is one. Every part is safe to repeat."""
    if not _journal(home).exists():
        return
    journal = json.loads(_journal(home).read_bytes())
    for source in settings.sources:
        if seen := journal["sources"].get(source.name):
            fetching.remember(home, fetching.Fetched(source, seen=seen), set())
    # A file that changed since it was read is another delivery, and stays for the next run.
    unchanged = [file for file in journal["files"] if tuple(file["stamp"]) == stamp(home.root / file["path"])]
    for file in unchanged:
        if file["rejection"]:
            _reject(home, home.root / file["path"], **file["rejection"])
    for file in unchanged:
        if tuple(file["stamp"]) == stamp(home.root / file["path"]):
            (home.root / file["path"]).unlink(missing_ok=True)
    _journal(home).unlink()


def _rejection(home: Home, file: Taken, used: set[str]) -> dict[str, Any]:
    stem = Path(file.waiting.name).name
    if len(os.fsencode(stem)) > 150:
        stem = hashlib.sha256(os.fsencode(stem)).hexdigest()[:16]
    name = next(
        name
        for name in (f"{n}-{stem}" if n > 1 else stem for n in count(1))
        if not any(each in used or os.path.lexists(home.rejected / each) for each in (name, name + REASON))
    )
    used |= {name, name + REASON}
    kept = f"It holds records about people, so it is kept in {home.archived(file.sha256)}.\n"
    return {
        "name": name,
        "reason": f"{file.refusal}\n{kept * file.is_personal}",
        "is_personal": file.is_personal,
        "sha256": file.waiting.sha256,
    }


def _reject(home: Home, path: Path, name: str, reason: str, is_personal: bool, sha256: str | None) -> None:
    target = home.rejected / name
    write_whole(home.rejected / (name + REASON), reason.encode(), sole_writer=True)
    if is_personal:
        return
    if sha256:
        with replacing(target, sole_writer=True) as temporary:
            shutil.copyfile(home.archived(sha256), temporary)
    else:
        shutil.move(path, target)
    # A file that could not be read may hold anything, so it is for the owner's eyes only.
    if not target.is_symlink():
        with suppress(PermissionError):
            target.chmod(0o600)
