"""From a batch of files to the slices that change."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from warehouse._datasets import DATASETS, Dataset
from warehouse.pipeline.findings import Finding, year_ranges
from warehouse.pipeline.shelf import Shelf
from warehouse.readers import Delivery
from warehouse.store.snapshots import SLICE_KEY, derived_totals


@dataclass(frozen=True)
class Parcel:
    """A delivery with its cells on a shelf. `parts` has, by dataset, a row for each slice and the way to its cells."""

    name: str
    format: str
    warnings: Sequence[tuple[str, str]]
    parts: Mapping[str, tuple[pd.DataFrame, Callable[[], pd.DataFrame]]]

    @classmethod
    def of(cls, delivery: Delivery, shelf: Shelf) -> "Parcel":
        parts = {}
        for name, frame in delivery.cells.items():
            cells, summary = summarise_slices(DATASETS[name], frame[DATASETS[name].columns])
            parts[name] = summary, shelf.put(cells)
        return cls(delivery.name, delivery.format, delivery.warnings, parts)


@dataclass(frozen=True)
class Offer:
    """What a batch delivers: one winning version of each slice.

    `slices` has the key, `digest` and the position of its `file`. `cells` has, by dataset and file, the index of its
    first slice and the way to its cells.
    """

    slices: pd.DataFrame
    cells: dict[tuple[str, int], tuple[int, Callable[[], pd.DataFrame]]]
    findings: list[Finding]

    def cells_of(self, dataset: Dataset, slices: pd.DataFrame) -> pd.DataFrame:
        """The column `slice` refers to the index of `slices`."""
        own = slices.loc[slices["dataset"] == dataset.name, "file"].unique()
        parts = [(first, get()) for first, get in (self.cells[dataset.name, file] for file in sorted(own))]
        cells = pd.concat(
            [frame.assign(slice=frame["slice"] + first) for first, frame in parts], ignore_index=True
        )
        return cells[cells["slice"].isin(slices.index)]


def make_offer(deliveries: Sequence[Parcel]) -> Offer:
    """Where files cover the same slice the finer wins, and of equals the one delivered later."""
    summaries, cells, first = [], {}, 0
    for position, delivery in enumerate(deliveries):
        for name, (summary, get) in delivery.parts.items():
            cells[name, position] = first, get
            summaries.append(summary.assign(file=position))
            first += len(summary)
    slices = pd.concat(summaries, ignore_index=True).sort_values(["fineness", "file"], kind="stable")
    loses = slices.duplicated(SLICE_KEY, keep="last")
    winners = slices[~loses].sort_index()
    return Offer(winners, cells, _compare(slices[loses], winners, [delivery.name for delivery in deliveries]))


def summarise_slices(dataset: Dataset, cells: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Sort the cells and number their slices; describe each slice in a row."""
    cells = cells.assign(slice=cells.groupby(dataset.slice).ngroup()).sort_values(["slice", *dataset.cell])
    starts = np.flatnonzero(np.diff(cells["slice"].to_numpy(), prepend=-1))
    numeric = [name for name in (*dataset.cell, *dataset.values) if name != "validation"]
    # NaN has many bit patterns, and no cell is negative.
    numbers = np.ascontiguousarray(
        np.nan_to_num(cells[numeric].to_numpy(dtype=np.float64), nan=-1.0), dtype="<f8"
    )
    text = cells["flag"].fillna("").astype(str)
    text = cells["validation"] + " " + text if "validation" in cells else text
    words = text.tolist() if (text != "").any() else []
    digests = []
    for start, end in zip(starts, [*starts[1:], len(cells)], strict=True):
        own_words = "\0".join(words[start:end]).encode() if any(words[start:end]) else b""
        digests.append(hashlib.sha256(numbers[start:end].tobytes() + own_words).hexdigest()[:32])

    def any_cell(marked: pd.Series) -> np.ndarray:
        return np.logical_or.reduceat(marked.to_numpy(), starts)

    shape = cells.reindex(columns=["age", "age_span", "birth_year"])
    has_values = any_cell(cells[list(dataset.values)].notna().any(axis=1))
    head = cells.iloc[starts].reset_index(drop=True)
    year = head["year"] if "year" in head else head["reference_date"].dt.year
    first, *rest = (head[name].astype(str) for name in dataset.period)
    period = first.str.cat(rest, sep=" ") if rest else first
    return cells, head[["population", "sex"]].assign(
        dataset=dataset.name,
        period=period,
        year=year,
        digest=digests,
        total=np.add.reduceat(cells[dataset.values[0]].fillna(0).to_numpy(), starts),
        fineness=has_values
        * (
            2
            + any_cell(shape["birth_year"].notna() & shape["age"].notna())
            - any_cell((shape["age_span"] > 1) | (shape["age_span"].isna() & (shape["age"] == 0)))
        ),
    )


def _compare(losers: pd.DataFrame, winners: pd.DataFrame, names: Sequence[str]) -> list[Finding]:
    pairs = losers.merge(winners, on=SLICE_KEY, suffixes=("_lost", ""))
    pairs["gap"] = (pairs["total"] - pairs["total_lost"]).abs()
    pairs["equal"] = pairs["fineness"] == pairs["fineness_lost"]
    additive = pairs["dataset"].isin([name for name, dataset in DATASETS.items() if dataset.additive])
    # Rounding each cell to two decimals can move a total by about one.
    differs = (additive & (pairs["gap"] > 1.5)) | (pairs["equal"] & (pairs["digest"] != pairs["digest_lost"]))
    findings = []
    for (dataset, population, lost, won, equal), rows in pairs[differs].groupby(
        ["dataset", "population", "file_lost", "file", "equal"]
    ):
        message = (
            f"{names[lost]} and {names[won]} disagree on the {dataset} of {year_ranges(rows['year'])}, "
            f"by up to {rows['gap'].max():,.2f} in a total; "
            f"the second is {'later' if equal else 'finer'} and was taken."
        )
        findings.append(
            Finding("files_disagree", "warning", message, population, value=float(rows["gap"].max()))
        )
    return findings


def changed_slices(offer: Offer, current: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """The offered slices that differ from `current`, with their `slice_no` if they have one.

    A total is never stored beside both its sexes: an offered one is left out, and a stored one is
    removed, which shows as a row without a digest.
    """
    offered = offer.slices
    derived = partial(derived_totals, known=pd.concat([offered[SLICE_KEY], current[SLICE_KEY]]))
    findings = [
        Finding(
            "total_not_stored",
            "warning",
            f"The {dataset} of {year_ranges(rows['year'])} for both sexes together were not taken, "
            "because totals are derived from the counts by sex.",
            population,
        )
        for (dataset, population), rows in offered[derived(offered)].groupby(["dataset", "population"])
    ]
    now = current.rename(columns={"digest": "digest_now"}).set_index(SLICE_KEY)
    offered = offered[~derived(offered)].join(now, on=SLICE_KEY)
    changed = offered[offered["digest"] != offered["digest_now"]]
    # Each is put down to a file that brought that dataset.
    files = dict(zip(offer.slices["dataset"], offer.slices["file"], strict=True))
    removed = current[derived(current) & current["dataset"].isin(files)]
    removed = removed.assign(digest=None, file=removed["dataset"].map(files))
    # Negative labels, which no offered cell refers to.
    return pd.concat([changed, removed.set_axis(-1 - removed.index)]), findings
