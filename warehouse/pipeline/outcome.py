"""What a refresh reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field

_MOST_LISTED = 12


@dataclass(frozen=True, kw_only=True)
class RefreshResult:
    """What a refresh did.

    `release` is the new release's name, or None if there was nothing new. `files` were read, and each of
    `refused` says why a file was not. `changes` counts the input cells that were "revised", "added" and
    "removed" since the release before. `recomputed` names the populations with results that had to be
    `computed`; the other results were `reused`. `warnings` are the new findings above level "info".
    """

    release: str | None = None
    release_no: int | None = None
    files: tuple[str, ...] = ()
    refused: tuple[str, ...] = ()
    changes: Mapping[str, int] = field(default_factory=dict)
    recomputed: tuple[str, ...] = ()
    computed: int = 0
    reused: int = 0
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        lines = [
            f"Published release {self.release}." if self.release else "Nothing new, so no release was made."
        ]
        if self.files:
            lines.append(f"  Files read: {_listed(self.files)}")
        if any(self.changes.values()):
            lines.append(
                "  Input cells: " + ", ".join(f"{n:,} {change}" for change, n in self.changes.items())
            )
        if self.release:
            which = f" ({_listed(self.recomputed)})" if self.recomputed else ""
            lines.append(f"  Results: {self.computed} computed{which}, {self.reused} reused")
        lines += [f"  Warning: {warning}" for warning in self.warnings[:_MOST_LISTED]]
        if len(self.warnings) > _MOST_LISTED:
            lines.append(f"  {len(self.warnings) - _MOST_LISTED} more warnings are in latest.findings.")
        return "\n".join(lines)


def _listed(names: tuple[str, ...]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names) if more <= 2 else f"{', '.join(names[:_MOST_LISTED])} and {more} more"
