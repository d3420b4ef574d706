"""Which results a release needs, and their fingerprints."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from warehouse.pipeline.method_settings import Table
from warehouse.pipeline.settings import Settings
from warehouse.pipeline.stages import STAGES
from warehouse.pipeline.stages.stage import Stage


@dataclass(frozen=True)
class Job:
    """One result. `after` has the fingerprints it builds on, by stage; `datasets` all inputs behind it."""

    stage: Stage
    population: str
    name: str | None
    settings: Table
    after: Mapping[str, str]
    datasets: frozenset[str]
    fingerprint: str


def to_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False)


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def plan(slices: pd.DataFrame, settings: Settings) -> list[Job]:
    """Every job of a release with these slices, which are in key order. No cell is read."""
    lines = slices["sex"] + " " + slices["period"] + " " + slices["digest"]
    inputs: dict[str, dict[str, str]] = {}
    for (population, dataset), group in lines.groupby([slices["population"], slices["dataset"]]):
        inputs.setdefault(population, {})[dataset] = _sha256("\n".join(group.tolist()))

    jobs = []
    for population, digests in inputs.items():
        earlier: dict[str, Job] = {}
        for stage in STAGES:
            own = {
                dataset.name: digests[dataset.name] for dataset in stage.datasets if dataset.name in digests
            }
            upstream = [earlier[name] for name in stage.after if name in earlier]
            if not own and not upstream:
                continue
            after = {job.stage.name: job.fingerprint for job in upstream}
            datasets = frozenset(own).union(*(job.datasets for job in upstream))
            for name, table in settings.of(population)[stage.name].items():
                what = [stage.name, stage.version, population, name, table.model_dump(), own, after]
                earlier[stage.name] = Job(
                    stage, population, name, table, after, datasets, _sha256(to_json(what))
                )
                jobs.append(earlier[stage.name])
    return jobs
