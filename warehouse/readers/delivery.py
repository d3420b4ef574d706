"""What goes into a reader besides the bytes, and what comes out."""

from dataclasses import dataclass, field

import pandas as pd

from warehouse._datasets import KINDS, Dataset
from warehouse._errors import InputError


@dataclass(frozen=True)
class Hints:
    """What the user says about a file that does not say it itself."""

    population: str | None = None
    kind: str | None = None
    sex: str | None = None
    date: str | None = None
    decimal: str | None = None

    def dataset(self, name: str) -> Dataset | None:
        if self.kind is None:
            return None
        if self.kind not in KINDS:
            raise refusal(name, None, f"cannot read the kind {self.kind!r}; use one of {', '.join(KINDS)}")
        return KINDS[self.kind]


@dataclass
class Delivery:
    """A file as understood.

    `cells` has a frame per dataset name, with that dataset's columns and the `line` of each cell.
    Missing numbers are NaN. `notes` say what was interpreted, and `warnings` what looks wrong.
    """

    format: str
    encoding: str
    cells: dict[str, pd.DataFrame]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def refusal(name: str, line: int | None, cause: str) -> InputError:
    return InputError(f"{name}: {cause}" if line is None else f"{name}, line {line}: {cause}")
