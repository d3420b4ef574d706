"""Refitting a population's bases at past cut-offs. Exposures are made afresh too, since later deaths revise them."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from warehouse._datasets import LIFE_TABLES
from warehouse.pipeline.basis_settings import Projection
from warehouse.pipeline.method_settings import Exposures, LifeTables, Table
from warehouse.pipeline.stages import exposures, life_tables, projections
from warehouse.pipeline.stages.projections import project
from warehouse.pipeline.stages.projections.model import pasts
from warehouse.pipeline.stages.stage import CannotRun, Frames, Output, Stage
from warehouse.store.snapshots import as_stored

AGES = np.array([0, 65, 80, 90])


class Backtest(Table):
    cutoffs: list[int]
    horizon: int
    exposures: Exposures
    life_tables: LifeTables
    bases: dict[str, Projection]

    def recorded(self) -> dict[str, Any]:
        versions = [stage.version for stage in (exposures.STAGE, life_tables.STAGE, projections.STAGE)]
        return self.model_dump() | {
            "bases": {name: basis.recorded() for name, basis in self.bases.items()},
            "versions": versions,
        }


def compute(settings: Backtest, frames: Frames, output: Output) -> None:
    for cutoff in settings.cutoffs:
        known = {dataset.name: _until(frames[dataset.name], cutoff) for dataset in STAGE.datasets}
        # A past never reaches beyond its own last year, so neither does its group.
        known |= {name: frames[name] for name in frames.keys() & {"group"}}
        for stage, table in (
            (exposures.STAGE, settings.exposures),
            (life_tables.STAGE, settings.life_tables),
        ):
            own = Output()
            with suppress(CannotRun):
                stage.compute(table, known, own)
            known[stage.name] = as_stored(stage.name, own.rows[stage.name])
        for past in pasts(known, output, project) if len(known["life_tables"]) else ():
            for name, basis in settings.bases.items() if past.years[-1] == cutoff else ():
                with suppress(CannotRun):
                    future = project(
                        basis.model_copy(update={"horizon": settings.horizon}),
                        replace(past, cohorts=False),
                        Output(),
                    )
                    values = {
                        column: own[:, -settings.horizon :, AGES]
                        for column, own in vars(future.period).items()
                    }
                    output.add(
                        "backtests",
                        ~np.isnan(values["ex"]),
                        sex=past.sex_column(3),
                        basis=name,
                        cutoff=cutoff,
                        year=cutoff + 1 + np.arange(settings.horizon)[:, None],
                        age=AGES,
                        **values,
                    )


def _until(cells: pd.DataFrame, year: int) -> pd.DataFrame:
    """What was known once `year` had ended, which includes the count on the 1 January after it."""
    return cells[cells["year"] <= year if "year" in cells else cells["reference_date"] <= f"{year + 1}-01-01"]


STAGE = Stage("backtests", 1, compute, datasets=(*exposures.STAGE.datasets, LIFE_TABLES))
