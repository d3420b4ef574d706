"""Our figures beside published ones, through the whole pipeline: python benchmarks/accuracy.py"""

import os
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from warehouse import Warehouse

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("WAREHOUSE_TEST_SHARED", ROOT.parent / "shared"))
AUSTRALIA = SHARED / "data/hmd/AUS/2019-03-15"
AGAINST_THE_HMD = """
    SELECT max(error) AS largest, max(error) FILTER (year >= 1950 AND age IN (0, 65)) AS largest_e0_e65,
        avg(error) FILTER (year >= 1950 AND age = 0) AS mean_e0, avg(error) FILTER (year >= 1950 AND age = 85) AS mean_e85
    FROM (SELECT year, age, abs(a.ex - b.ex) AS error
          FROM latest.life_tables AS a JOIN latest.published_life_tables AS b USING (sex, year, age))
"""
OPTIONS = "\n[projections.lee_carter]\nenabled = false\n"


def build(folder, files, settings=OPTIONS, **options):
    house = Warehouse.init(tempfile.mkdtemp(dir=folder))
    (house.directory / "warehouse.toml").write_text(settings)
    house.ingest(files, **options)
    house.refresh()
    return house


def regrouped(folder, name, edges):
    """One of Australia's files, with its ages summed into the groups that start at `edges`."""
    title = (AUSTRALIA / name).read_text().splitlines()[0]
    table = pd.read_csv(AUSTRALIA / name, sep=r"\s+", skiprows=2)
    labels = [f"{a}-{b - 1}" for a, b in pairwise(edges)] + [f"{edges[-1]}+"]
    groups = pd.cut(table["Age"].str.rstrip("+").astype(int), [*edges, np.inf], right=False, labels=labels)
    sums = table.drop(columns="Age").groupby(["Year", groups]).sum()
    path = Path(tempfile.mkdtemp(dir=folder), name)
    path.write_text(f"{title}\n\n" + sums.to_csv(sep=" ", float_format="%.2f"))
    return path


def australia(folder):
    both, fives = ("Deaths_1x1.txt", "Population.txt"), [0, 1, *range(5, 101, 5)]
    inputs = {
        "deaths and exposures": [AUSTRALIA / "Deaths_1x1.txt", AUSTRALIA / "Exposures_1x1.txt"],
        "triangles and population": [AUSTRALIA / "Deaths_lexis.txt", AUSTRALIA / "Population.txt"],
        "squares and population": [AUSTRALIA / name for name in both],
        **{
            f"the same, to {top}+": [regrouped(folder, name, list(range(top + 1))) for name in both]
            for top in (100, 90)
        },
        **{
            f"in fives, to {e[-1]}+": [regrouped(folder, name, e) for name in both]
            for e in (fives, fives[:-3])
        },
    }
    tables = sorted(AUSTRALIA.glob("?ltper_1x1.txt"))
    errors = {
        name: build(folder, files + tables).sql(AGAINST_THE_HMD).iloc[0] for name, files in inputs.items()
    }
    print("Australia: absolute errors in life expectancy, in years")
    print(pd.DataFrame(errors).T.to_string(float_format="%.3f"))


def ireland(folder):
    settings = "[projections.targeting]\nshort_term_rate = { male = 0.025, female = 0.020 }"
    house = build(folder, [ROOT / "warehouse/demo/ireland_base_2015_qx.csv"], settings, population="IRL")
    ours = house.sql(
        "SELECT sex, age, kind || '_ex' AS variable, ex FROM latest.life_expectancy WHERE year = 2020"
    )
    both = (
        pd.read_csv(ROOT / "tests/published/ireland_life_expectancy_2020.csv")
        .melt(["sex", "age"])
        .merge(ours)
    )
    print(
        f"\nIreland: largest error in {len(both)} life expectancies, {(both['ex'] - both['value']).abs().max():.3f}"
    )


def lee_carter(folder):
    house = build(folder, [SHARED / "data/tidy/england_wales_males.csv"], "")
    ours = house.sql("SELECT deviance FROM latest.projection_fits WHERE basis = 'lee_carter'")[
        "deviance"
    ].item()
    theirs = pd.read_csv(SHARED / "reference/stmomo_fits.csv", index_col="model").loc["lc_0_100", "deviance"]
    print(f"Lee-Carter deviance: ours {ours:.4f}, StMoMo {theirs:.4f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in (australia, ireland, lee_carter):
            part(scratch)
