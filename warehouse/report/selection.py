"""Many selections in one query, because opening the database costs more than most of them do."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Query = Callable[[str, Sequence[Any]], pa.Table]
Floats = NDArray[np.float64]
Columns = dict[str, Floats]


@dataclass(frozen=True)
class Select:
    """A query, and the columns to take from it by type, as names with blanks between."""

    texts: str
    integers: str
    numbers: str
    sql: str
    parameters: Sequence[Any] = ()


@dataclass(frozen=True)
class Rows:
    table: pa.Table

    def records(self) -> list[dict[str, Any]]:
        return self.table.to_pylist()

    def groups(self, *keys: str, by: str) -> Iterator[tuple[tuple[Any, ...], Columns]]:
        """Each value of the keys, with its numeric columns in the order of `by`. NULL becomes NaN."""
        if not len(self.table):
            return
        coded = [pc.dictionary_encode(self.table[key].combine_chunks(), "encode") for key in keys]
        group = np.ravel_multi_index(
            [each.indices.to_numpy() for each in coded], [len(each.dictionary) for each in coded]
        )
        order = np.lexsort((self.table[by].to_numpy(), group))
        columns = {
            field.name: self.table[field.name].to_numpy().astype(float)[order]
            for field in self.table.schema
            if field.name not in keys and field.type != pa.string()
        }
        starts = np.flatnonzero(np.diff(group[order], prepend=-1))
        labels = zip(*(each.take(order[starts]).to_pylist() for each in coded), strict=True)
        for label, (start, end) in zip(labels, pairwise([*starts.tolist(), len(order)]), strict=True):
            yield label, {name: column[start:end] for name, column in columns.items()}


_TYPES = {
    "texts": ("VARCHAR", pa.string()),
    "integers": ("INTEGER", pa.int32()),
    "numbers": ("DOUBLE PRECISION", pa.float64()),
}


def fetch(query: Query, selects: Mapping[str, Select]) -> dict[str, Rows]:
    """Pad the selections to the same columns, run them as one union, and take its rows apart again."""
    widths = {kind: max(len(getattr(each, kind).split()) for each in selects.values()) for kind in _TYPES}
    slots = [(kind, i) for kind, width in widths.items() for i in range(width)]
    layouts = [
        {(kind, i): name for kind in _TYPES for i, name in enumerate(getattr(each, kind).split())}
        for each in selects.values()
    ]
    parts = []
    for number, (select, layout) in enumerate(zip(selects.values(), layouts, strict=True)):
        columns = ", ".join(
            f"CAST({layout.get((kind, i), 'NULL')} AS {_TYPES[kind][0]}) AS {kind}_{i}" for kind, i in slots
        )
        parts.append(f"SELECT {number} AS part, {columns} FROM ({select.sql}) AS part_{number}")
    # DuckDB 1.5 can hang while it streams a large union. Sorting makes it finish the union first.
    sql = "\nUNION ALL\n".join(parts) + "\nORDER BY part"
    rows = query(sql, [p for each in selects.values() for p in each.parameters])
    edges = pairwise(np.searchsorted(rows["part"].to_numpy(), range(len(parts) + 1)).tolist())
    return {
        name: Rows(
            pa.table(
                {column: rows[f"{kind}_{i}"].cast(_TYPES[kind][1]) for (kind, i), column in layout.items()}
            ).slice(start, end - start)
        )
        for name, layout, (start, end) in zip(selects, layouts, edges, strict=True)
    }


def marks(values: Collection[object]) -> str:
    """The placeholders of an IN list."""
    return ", ".join("?" * len(values))
