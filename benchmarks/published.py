"""Each published table of graduation and closing beside ours. Needs the real data."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from warehouse import Warehouse
from warehouse.demography import close_with_law, open_group_expectancy, period_life_table
from warehouse.readers import Hints, read

ROOT = Path(__file__).resolve().parent.parent
PUBLISHED = ROOT / "tests/published"
# Mean absolute errors in e65, e75 and e85, as an independent recomputation of Ediev's methods found them.
EDIEV = {
    "classical": (4.33, 1.61, 0.47),
    "kannisto": (3.39, 3.35, 1.09),
    "horiuchi_coale": (0.71, 0.22, 0.04),
    "mitra": (0.41, 0.19, 0.05),
}


def irish_kannisto(shared, folder):
    """Whelan's q beside the pipeline's, for the windows that need no census."""
    house = Warehouse.init(folder)
    (folder / "warehouse.toml").write_text(
        """
        exposures.split = "diagonal"
        [graduations.whelan]
        criterion = "relative_least_squares"
        q_rule = "midpoint"
        ages = [83, 100]
        windows = [[1950, 1960], [1960, 1970], [1970, 1980], [1980, 1990]]
        """
    )
    house.ingest(shared / "data/hmd/IRL/2019-10-01/Deaths_1x1.txt")
    house.refresh()
    paper = pd.read_csv(PUBLISHED / "ireland_kannisto.csv").query("year_from <= 1980")
    paper = pd.wide_to_long(paper, "q", ["sex", "year_from"], "age")["q"].rename("published").reset_index()
    both = paper.merge(
        house.sql("SELECT sex, year_from, age, qx FROM latest.graduated_rates WHERE graduation = 'whelan'")
    )
    return both.assign(gap=(both["qx"] - both["published"]).abs())


def open_groups(shared):
    """The error of each estimate of e(a), in the last year of four of the HMD's populations, by sex."""
    errors = []
    for folder in ("AUS/2019-03-15", "GBRTENW/2018-04-02", "DEUTNP/2018-12-17", "ESP/2018-10-05"):
        deaths, exposure = (
            _surface(shared / "data/hmd" / folder / f"{name}_1x1.txt") for name in ("Deaths", "Exposures")
        )
        sexes, d, e = np.array(["female", "male"]), deaths[:, -1], exposure[:, -1]
        truth = period_life_table(close_with_law(d, e).mx, sex=sexes).ex
        for age in (65, 75, 85):
            rate, growth = (
                d[:, age:].sum(1) / e[:, age:].sum(1),
                np.log(e[:, age:].sum(1) / exposure[:, -11, age:].sum(1)) / 10,
            )
            found = {
                method: open_group_expectancy(rate, age, growth=growth, sex=sexes, method=method)
                for method in ("classical", "horiuchi_coale", "mitra")
            }
            below = np.arange(age - 20, age)
            slope, level = np.polyfit(below, logit(d[:, below] / e[:, below]).T, 1)
            free = expit(level[:, None] + slope[:, None] * np.arange(age, 131))
            found["kannisto"] = period_life_table(free, first_age=age).ex[:, 0]
            errors.append(pd.DataFrame(found, index=[age, age]).sub(truth[:, age], axis=0).abs())
    return pd.concat(errors).groupby(level=0).mean()


def _surface(path):
    [delivery] = read(path.read_bytes(), path.name, Hints())
    [cells] = delivery.cells.values()
    values = cells.sort_values(["sex", "year", "age"])["deaths" if "deaths" in cells else "exposure"]
    return values.to_numpy().reshape(2, -1, 111)


def main(shared):
    with tempfile.TemporaryDirectory() as folder:
        irish = irish_kannisto(shared, Path(folder))
    print(
        irish.pivot(index=["sex", "year_from"], columns="age", values=["published", "qx"])
        .round(3)
        .to_string()
    )
    print(open_groups(shared).round(3).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared")
