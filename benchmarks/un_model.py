"""Our fit of the UN's model beside the UN's 2019 forecasts, and Ireland's scenarios beside Whelan's."""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from warehouse import Warehouse

ROOT = Path(__file__).resolve().parent.parent


def build(shared, folder, iterations=6000):
    house = Warehouse.init(folder)
    (folder / "warehouse.toml").write_text(
        f"""
        [projections]
        un = {{ model = "un_bayesian", iterations = {iterations} }}
        scenario = {{ source = "UN 2019" }}
        """
    )
    house.ingest(sorted((shared / "data/un-wpp/wpp2019").iterdir()), edition="2019")
    house.ingest(ROOT / "warehouse/demo/ireland_base_2015_qx.csv", population="IRL")
    house.refresh()
    return house


def against_the_un(house):
    """Female e0 in 2045-2050, whose middle is the turn of 2047, for the countries above 75 in 2015-2020."""
    return house.sql(
        """
        WITH e AS (
            SELECT population, basis, avg(ex) AS ex, avg(upper_80 - lower_80) AS width FROM latest.life_expectancy
            WHERE sex = 'female' AND kind = 'period' AND age = 0 AND year IN (2047, 2048) AND population IN (
                SELECT population FROM latest.forecasts WHERE sex = 'female' AND year = 2015 AND ex > 75)
            GROUP BY population, basis)
        SELECT count(*) AS countries, avg(abs(o.ex - u.ex)) AS error, avg(o.ex - u.ex) AS bias,
            avg(o.width / u.width) AS width
        FROM e AS o JOIN e AS u USING (population) WHERE o.basis = 'un' AND u.basis = 'UN 2019'
        """
    ).iloc[0]


def irish_scenarios(house):
    ours = house.sql(
        """SELECT sex, ex AS median, lower_95, lower_80, upper_80, upper_95 FROM latest.life_expectancy
        WHERE population = 'IRL' AND basis = 'scenario' AND kind = 'cohort' AND year = 2020 AND age = 0"""
    ).melt("sex", var_name="scenario", value_name="ours")
    return pd.read_csv(ROOT / "tests/published/ireland_scenarios.csv").query("born == 2020").merge(ours)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        built = build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared", Path(folder))
        print(against_the_un(built).to_string(), irish_scenarios(built).round(4).to_string(), sep="\n")
        print(built.sql("SELECT * FROM latest.un_model").round(3).to_string())
