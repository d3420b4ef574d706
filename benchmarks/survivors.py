"""Each method's error in the 90+ total, from deaths alone: python benchmarks/survivors.py

The HMD's deaths are cut at each year 1980-1995, by sex. The truth is what the later deaths show.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from warehouse import demography
from warehouse.demography.exposures.self_tested import PRIOR, plain_estimates, plain_mean
from warehouse.demography.exposures.triangles import spread_open_group
from warehouse.readers import Hints, read

POPULATIONS = ["AUS", "AUT", "CAN", "DNK", "ESP", "FRATNP", "GBRTENW", "GBR_NIR", "IRL", "NLD", "PRT", "SWE"]
UNTOUCHED = ["BEL", "ISL"]
CUTS, TUNING_CUTS = range(1980, 1996), range(1970, 2001)
PEERS = ["survivor_ratio", "das_gupta", "mortality_decline", "recursive_kannisto"]


def cases(folder, population, cuts):
    """The 50 years of deaths before each cut-off, (cases, years, ages), and the true survivors."""
    path = min((folder / "data/hmd" / population).glob("2*/Deaths_1x1.txt"))
    cells = read(path.read_bytes(), path.name, Hints())[0].cells["deaths"].query("year >= 1920")
    squares = cells["deaths"].to_numpy().reshape(2, -1, 111)
    lower, upper = spread_open_group(squares[..., 110], np.full(squares.shape[:2], 110), 131)
    lower[..., :110] = upper[..., :110] = squares[..., :110] / 2
    deaths = demography.cohort_deaths(lower, upper)
    # The few who were 80 in 1995 and outlive the data are estimated.
    truth = demography.extinct_generations(deaths, demography.estimate_survivors(deaths).persons)
    padded, at = (
        np.pad(deaths, ((0, 0), (50, 0), (0, 0)), constant_values=np.nan),
        np.array(cuts) - cells["year"].min(),
    )
    return np.concatenate([padded[:, cut : cut + 50] for cut in at]), np.concatenate(
        [truth[:, cut] for cut in at]
    )


def tuning_rows(deaths, truth):
    by_ratio, by_deaths, change = (values[:, 0] for values in plain_estimates(deaths))
    total = truth[:, 90:].sum(-1)
    return np.column_stack([np.log(total / plain_mean(by_ratio, by_deaths)), change, total])


def tune(rows):
    """The prior's four constants, by maximum likelihood."""
    error, change, total = rows.T

    def deviance(p):
        variance = p[2] ** 2 + p[3] ** 2 / total
        return (np.log(variance) + (error - p[0] - p[1] * change) ** 2 / variance).sum()

    bias, pace, spread, noise = minimize(deviance, [0.05, -2, 0.04, 2]).x.tolist()
    return replace(PRIOR, bias=bias, pace=pace, spread=abs(spread), noise=noise**2)


def inside(bounds, truth):
    return (bounds[1] <= truth) & (truth <= bounds[2]), (bounds[0] <= truth) & (truth <= bounds[3])


def measure(folder, peers=PEERS):
    """A row per population, sex and cut-off, with `auto` tuned without that population."""
    tuning = {population: tuning_rows(*cases(folder, population, TUNING_CUTS)) for population in POPULATIONS}
    tables = {}
    for population in POPULATIONS + UNTOUCHED:
        deaths, truth = cases(folder, population, CUTS)
        over = np.cumsum(truth[:, ::-1], axis=1)[:, ::-1]
        prior = tune(np.concatenate([rows for other, rows in tuning.items() if other != population]))
        free = demography.estimate_survivors(deaths, from_age=80, _prior=prior)
        held = demography.estimate_survivors(deaths, total=over[:, 90], _prior=prior)
        persons = {name: getattr(demography, name)(deaths).persons for name in peers} | {"auto": free.persons}
        table = {name: values[:, 90:].sum(-1) / over[:, 90] - 1 for name, values in persons.items()}
        table["inside 80%"], table["inside 95%"] = inside(free.bounds_over[..., 90], over[:, 90])
        for label, fit in (("free", free), ("constrained", held)):
            for age in (80, 100) if fit is free else (100,):
                table[f"{label} {age}+ error"] = fit.persons[:, age:].sum(-1) / over[:, age] - 1
                table[f"{label} {age}+ inside 80%"] = inside(fit.bounds_over[..., age], over[:, age])[0]
            table[f"{label} single ages 90-100 inside 80%"] = inside(
                fit.bounds[..., 90:101], truth[:, 90:101]
            )[0].mean(-1)
        tables[population] = pd.DataFrame(table)
    return pd.concat(tables).astype(float), tune(np.concatenate(list(tuning.values())))


if __name__ == "__main__":
    table, prior = measure(
        Path(os.environ.get("WAREHOUSE_TEST_SHARED", Path(__file__).parents[2] / "shared"))
    )
    shown = [*PEERS, "auto", "inside 80%", "inside 95%"]
    summary = table[shown].abs().groupby(level=0, sort=False).mean()
    summary.loc["all twelve"], summary.loc["their bias"] = (
        table.loc[POPULATIONS, shown].abs().mean(),
        table.loc[POPULATIONS, shown[:5]].mean(),
    )
    print(
        "Mean absolute error of the 90+ total, in percent. BEL and ISL are in no tuning, and not in the mean."
    )
    (100 * summary).to_string(sys.stdout, float_format="%.1f", na_rep="")
    mean = summary.loc["all twelve"]
    print(f"\n\nauto over the better plain method: {mean['auto'] / mean[PEERS[:2]].min():.3f}\n")
    print((100 * table.loc[POPULATIONS].drop(columns=shown).abs().mean()).to_string(float_format="%.1f"))
    print(f"\nTuned on all twelve: {prior}")
