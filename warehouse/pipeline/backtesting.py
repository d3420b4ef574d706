"""`warehouse backtest`: a track record for the bases of the settings, on the newest release's data."""

from collections.abc import Sequence
from contextlib import closing

import pandas as pd

from warehouse._errors import WarehouseError
from warehouse.pipeline.basis_settings import Projection, UNModel
from warehouse.pipeline.batch import run_jobs
from warehouse.pipeline.plan import Job, Planner
from warehouse.pipeline.settings import Settings, load_settings
from warehouse.pipeline.stages import backtests, exposures
from warehouse.pipeline.steps import announced
from warehouse.pipeline.workers import workers_for
from warehouse.store import releases, schema
from warehouse.store.database import Database
from warehouse.store.files import Home, take_lock
from warehouse.store.publishing import publish
from warehouse.store.querying import query
from warehouse.store.results import list_backtests
from warehouse.store.snapshots import Snapshots

_USUAL_CUTOFFS = 10
SUMMARY = """
    SELECT basis, age, count(*) AS forecasts, avg(error) AS bias, avg(abs(error)) AS mean_absolute_error,
        avg(CAST(inside_80 AS INTEGER)) AS coverage_80, avg(CAST(inside_95 AS INTEGER)) AS coverage_95
    FROM compare.forecast_errors AS e
    WHERE origin = 'backtest' AND horizon = ? AND age IN ({ages}) AND population IN ({populations}) AND (sex <> 'total'
        OR population NOT IN (SELECT population FROM latest.life_tables WHERE sex <> 'total'))
    GROUP BY basis, age ORDER BY age, mean_absolute_error
"""


def backtest(
    home: Home,
    first: int | None,
    last: int | None,
    horizon: int,
    bases: Sequence[str],
    populations: Sequence[str],
    workers: int,
) -> pd.DataFrame:
    if not 1 <= horizon <= 100 or workers < 1 or (first or 0) > (last or 10_000):
        raise WarehouseError(
            "a back-test needs a horizon of 1 to 100 years, a worker, and its first cut-off before its last"
        )
    settings = load_settings(home.settings)
    with (
        take_lock(home),
        closing(Database.of(home)) as database,
        closing(workers_for(home, workers, settings.dask)) as pool,
    ):
        schema.prepare(home, database)
        releases.start_draft(database)
        snapshots = Snapshots.working(database)
        release = snapshots.release()
        spans = query(
            home,
            "SELECT population, min(year), max(year), min(age) FROM latest.life_tables GROUP BY population ORDER BY 1",
        )
        tabled = {
            code: rest for code, *rest in zip(*(column.to_pylist() for column in spans.columns), strict=True)
        }
        if unknown := set(populations) - tabled.keys():
            raise WarehouseError(f"release {release.name} has no life tables of {min(unknown)!r}")
        planner, jobs = Planner(snapshots.slices(release.release_no), settings), []
        for code in dict.fromkeys(populations) or tabled:
            start, end, _ = tabled[code]
            latest = min(last or (end - horizon if (first or 0) <= end - horizon else end), end - 1)
            cutoffs = range(max(latest - _USUAL_CUTOFFS + 1 if first is None else first, start), latest + 1)
            jobs += _jobs(planner, settings, code, list(cutoffs), horizon, bases)
        if unknown := set(bases) - {name for job in jobs for name in job.settings.model_dump()["bases"]}:
            raise WarehouseError(f"{min(unknown)!r} is not a basis in the settings that can be back-tested")
        if not jobs:
            raise WarehouseError(
                "there is nothing to back-test: no basis, or no cut-off within the years of the data"
            )
        peers = list({each.fingerprint: each for job in jobs for each in job.upstream}.values())
        run_jobs(database, release.release_no, [*peers, *jobs], pool, announced)
        ids = snapshots.stored([job.fingerprint for job in jobs])
        listed = [
            (ids[job.fingerprint], job.population, name)
            for job in jobs
            for name in job.settings.model_dump()["bases"]
        ]
        list_backtests(database, release.release_no, listed)
        publish(home, database)
    codes = [job.population for job in jobs]
    ages = sorted(
        {0, 65} | {int(backtests.AGES[tabled[code][2] <= backtests.AGES][:1].sum()) for code in codes}
    )
    sql = SUMMARY.format(ages=", ".join(map(str, ages)), populations=", ".join("?" * len(codes)))
    summary = query(home, sql, [horizon, *codes]).to_pandas()
    return summary[summary["basis"].isin(bases)].reset_index(drop=True) if bases else summary


def _jobs(
    planner: Planner, settings: Settings, code: str, cutoffs: list[int], horizon: int, wanted: Sequence[str]
) -> list[Job]:
    """A basis that rests on another office's forecast is left out: that office knew later data."""
    methods = settings.of(code)
    bases = {
        str(name): basis
        for name, basis in methods["projections"].items()
        if isinstance(basis, Projection)
        and basis.covers(code)
        and not isinstance(basis, UNModel)
        and not basis.edition()
        if name in wanted or not wanted
    }
    if not (bases and cutoffs):
        return []
    table = backtests.Backtest.model_validate(
        {"cutoffs": cutoffs, "horizon": horizon, "bases": bases}
        | {stage: methods[stage][None] for stage in ("exposures", "life_tables")}
    )
    members = planner.members({peer for basis in bases.values() for peer in basis.peers()})
    for peer in members:
        planner.add_own(exposures.STAGE, peer)
    after = {"group": planner.found("exposures", members)} if members else {}
    return [planner.add(backtests.STAGE, code, None, table, planner.inputs(backtests.STAGE, code), after)]
