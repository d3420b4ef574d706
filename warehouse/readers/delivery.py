"""What comes out of a reader: a file as understood, or its refusal."""

from dataclasses import dataclass, field

import pandas as pd

from warehouse._errors import InputError


@dataclass
class Delivery:
    """One file, or one member of an archive.

    `cells` has a frame per dataset name, with that dataset's columns and each cell's `place` and `line`.
    Missing numbers are NaN. `notes` say what was interpreted, and `warnings` what looks wrong, each
    with the name of its check.
    """

    name: str
    format: str
    encoding: str
    cells: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[tuple[str, str]] = field(default_factory=list)


class Unsuitable(InputError):
    """Sound, but not counts or a life table. In an archive or a workbook it is passed over, with a note."""


class PersonalRecordsError(InputError):
    """A file of records about people was refused. It must not leave the private folder."""


def refusal(name: str, line: int | None, cause: str, kind: type[InputError] = InputError) -> InputError:
    return kind(f"{name}: {cause}" if line is None else f"{name}, line {line}: {cause}")


def printable(text: object, longest: int = 200) -> str:
    """Names from outside may hold control characters, or bytes that are not text."""
    return "".join(char if char.isprintable() else "?" for char in str(text)[:longest])


def some(labels: list[str], most: int = 6) -> str:
    shown = ", ".join(printable(label, 60) for label in labels[:most])
    return shown if len(labels) <= most else f"{shown} and {len(labels) - most} more"
