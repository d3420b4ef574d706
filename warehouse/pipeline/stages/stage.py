"""What a stage is, and how it hands back its rows."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from warehouse._datasets import SEXES, Dataset
from warehouse.pipeline.findings import Finding

Frames = Mapping[str, pd.DataFrame]


class CannotRun(Exception):
    """The method does not apply to these data. The reason becomes a finding."""


@dataclass(frozen=True)
class Labels:
    """A text column, as positions among `labels`. A negative position is NULL."""

    labels: Sequence[str]
    codes: ArrayLike


# For arrays of shape (sexes, years, ages), which most stages work on.
EVERY_SEX = Labels(SEXES, np.arange(len(SEXES))[:, None, None])


@dataclass
class Output:
    """`shared` keeps work that the population's other jobs of this stage may reuse. It changes no result."""

    population: str = ""
    shared: dict[object, Any] = field(default_factory=dict)
    rows: dict[str, list[pa.Table]] = field(default_factory=lambda: defaultdict(list))
    findings: list[Finding] = field(default_factory=list)

    def add(self, table: str, where: ArrayLike, **columns: Labels | ArrayLike) -> None:
        """Add a row for each true cell of `where`. The columns broadcast against it, and NaN is NULL."""
        where = np.asarray(where, dtype=bool)
        if not where.any():
            return
        cells, arrays = slice(None) if where.all() else np.flatnonzero(where), {}
        for name, column in columns.items():
            column = Labels([column], 0) if isinstance(column, str) else column
            values = (
                np.asarray(column.codes, dtype=np.int16) if isinstance(column, Labels) else np.asarray(column)
            )
            values = np.broadcast_to(
                values.astype(np.int32) if values.dtype == np.int64 else values, where.shape
            ).flatten()[cells]
            missing = values < 0 if isinstance(column, Labels) else values != values
            arrays[name] = pa.array(values, mask=missing if missing.any() else None)
            if isinstance(column, Labels):
                arrays[name] = pa.DictionaryArray.from_arrays(
                    arrays[name], pa.array(column.labels, pa.string()), safe=False
                )
        self.rows[table].append(pa.table(arrays))


@dataclass(frozen=True)
class Stage:
    """One step of the computation, run once per population and per name in its settings.

    `compute` gets its table of settings, and a frame of one population's rows for each of `datasets`
    and for the table named like each stage in `after`. It touches nothing else, so the same
    fingerprint always means the same rows. Raise `version` with any change to those rows.
    """

    name: str
    version: int
    compute: Callable[[Any, Frames, Output], None]
    datasets: tuple[Dataset, ...] = ()
    after: tuple[str, ...] = ()
