"""Which results a release needs, and their fingerprints."""

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from warehouse._datasets import FORECASTS
from warehouse.pipeline.basis_settings import EVERY_POPULATION, Projection, UNModel
from warehouse.pipeline.method_settings import Table
from warehouse.pipeline.settings import Settings
from warehouse.pipeline.stages import STAGES, editions, projections, un_model
from warehouse.pipeline.stages.stage import Stage
from warehouse.readers.labels.populations import country_of_series

WORLD = "World"
# The frames that are not named like the table that they come from.
FRAME_TABLES = {"group": "exposures", "edition": "projected_life_expectancy"}


@dataclass(frozen=True, eq=False)
class Job:
    """One result. `inputs` has the populations whose cells it reads, by dataset; of forecasts, only `edition`.

    `after` has the jobs that it builds on, by the name of the frame that their rows make.
    """

    stage: Stage
    population: str
    name: str | None
    settings: Table
    fingerprint: str
    inputs: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    after: Mapping[str, tuple["Job", ...]] = field(default_factory=dict)
    edition: str | None = None

    @property
    def upstream(self) -> list["Job"]:
        return [job for jobs in self.after.values() for job in jobs]

    @property
    def sources(self) -> set[tuple[str, str, str | None]]:
        """Every dataset, population and edition behind it."""
        own = {(dataset, code, self.edition) for dataset, codes in self.inputs.items() for code in codes}
        return own.union(*(job.sources for job in self.upstream))


def to_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False)


def digest(value: Any) -> str:
    return hashlib.sha256(to_json(value).encode()).hexdigest()


def plan(slices: pd.DataFrame, settings: Settings, only: Collection[str] | None = None) -> list[Job]:
    """Every job of a release with these slices, which are in key order, stage by stage. No cell is read."""
    return Planner(slices, settings).jobs(only)


class Planner:
    def __init__(self, slices: pd.DataFrame, settings: Settings) -> None:
        self.settings, self.made = settings, dict[tuple[str, str, str | None], Job]()
        lines: dict[tuple[str, str], list[str]] = {}
        columns = (slices[name].tolist() for name in ("dataset", "population", "sex", "period", "digest"))
        self.editions: dict[str, dict[str, None]] = {}
        for dataset, population, sex, period, content in zip(*columns, strict=True):
            if dataset == FORECASTS.name:
                dataset = period.rsplit(" ", 2)[0]
                self.editions.setdefault(dataset, {})[population] = None
            lines.setdefault((dataset, population), []).append(f"{sex} {period} {content}")
        # By dataset or edition, and population.
        self.digests = {
            key: hashlib.sha256("\n".join(own).encode()).hexdigest() for key, own in lines.items()
        }
        self.populations = sorted({population for _, population in lines})

    def jobs(self, only: Collection[str] | None = None) -> list[Job]:
        """With `only`, those of these populations and of the groups that they are in."""
        codes = self.populations
        if only is not None:
            bases = (
                b
                for code in only
                for b in self.settings.of(code)["projections"].values()
                if isinstance(b, Projection)
            )
            codes = self.members({*only, *(peer for basis in bases for peer in basis.peers())})
        for stage in STAGES:
            if stage is editions.STAGE:
                for edition, populations in self.editions.items():
                    for code in populations:
                        self.add(stage, code, edition, Table(), {FORECASTS.name: (code,)}, edition=edition)
            elif stage is not un_model.STAGE:
                for code in codes:
                    self.add_own(stage, code)
        return sorted(self.made.values(), key=lambda job: STAGES.index(job.stage))

    def members(self, group: Collection[str]) -> list[str]:
        return self.populations if EVERY_POPULATION in group else sorted(group)

    def inputs(self, stage: Stage, code: str) -> dict[str, tuple[str, ...]]:
        return {dataset.name: (code,) for dataset in stage.datasets if (dataset.name, code) in self.digests}

    def add_own(self, stage: Stage, code: str) -> None:
        inputs = self.inputs(stage, code)
        for name, table in self.settings.of(code)[stage.name].items():
            after = {earlier: self.found(earlier, [code]) for earlier in stage.after}
            if stage is projections.STAGE and isinstance(table, Projection):
                if not table.covers(code):
                    continue
                after |= self.beyond_own(code, str(name), table, bool(after["life_tables"]))
            if inputs or any(after.values()):
                self.add(stage, code, name, table, inputs, after)

    def beyond_own(
        self, code: str, name: str, basis: Projection, has_tables: bool
    ) -> dict[str, tuple[Job, ...]]:
        """What a basis needs besides its population's exposures and life tables."""
        after, country = {}, basis.country or country_of_series(code)
        if (members := basis.peers()) and has_tables:
            after["group"] = self.found("exposures", self.members(members))
        if isinstance(basis, UNModel):
            edition = basis.source or max(
                (known for known in self.editions if known.startswith("UN ")), default=""
            )
            if country in self.editions.get(edition, ()):
                inputs = {FORECASTS.name: tuple(self.editions[edition])}
                after["e0_paths"] = (
                    self.add(un_model.STAGE, WORLD, name, basis.sampling(), inputs, edition=edition),
                )
        elif has_tables and (edition := basis.edition() or ""):
            after["edition"] = self.found(editions.STAGE.name, [code], edition) or self.found(
                editions.STAGE.name, [country], edition
            )
        return after

    def found(self, stage: str, populations: Iterable[str], name: str | None = None) -> tuple[Job, ...]:
        return tuple(job for code in populations if (job := self.made.get((stage, code, name))))

    def add(
        self,
        stage: Stage,
        population: str,
        name: str | None,
        settings: Table,
        inputs: Mapping[str, tuple[str, ...]],
        after: Mapping[str, tuple[Job, ...]] | None = None,
        edition: str | None = None,
    ) -> Job:
        after = after or {}
        cells = {
            dataset: [self.digests[edition or dataset, code] for code in codes]
            for dataset, codes in inputs.items()
        }
        earlier = {frame: [job.fingerprint for job in jobs] for frame, jobs in after.items() if jobs}
        fingerprint = digest(
            [stage.name, stage.version, population, name, settings.recorded(), cells, earlier]
        )
        job = Job(stage, population, name, settings, fingerprint, inputs, after, edition)
        # Populations can share one fit of the UN's model, or each set their own.
        return self.made.setdefault(
            (stage.name, population, fingerprint if stage is un_model.STAGE else name), job
        )


def with_upstream(jobs: Iterable[Job]) -> list[Job]:
    """These jobs and all that they build on, once each, in the order of the stages."""

    def walk(some: Iterable[Job]) -> Iterator[Job]:
        for job in some:
            yield job
            yield from walk(job.upstream)

    return sorted(
        {job.fingerprint: job for job in walk(jobs)}.values(), key=lambda job: STAGES.index(job.stage)
    )
