"""Statistical offices' own files, through the command line, against their known totals."""

import json

import pytest

from tests.support import BARE, command

HOUSE_SETTINGS = BARE

UNFLAGGED = [
    "eurostat/demo_r_magec_1_Data.csv",
    "eurostat/demo_r_d2jan_1_Data.csv",
    "eurostat/demo_pjan_1_Data.csv",
    "eurostat/estat_demo_pjan_filtered_en.csv",
    "destatis/12411-0005_$F.csv",
    "destatis/12613-0003_$F.csv",
    "statcan/1710000501-eng.csv",
    "ons/MF_ewuksyoadeathspopdata_tcm77-427952.xlsx",
    "ons/singleyearlifetablesnorthernireland2.xls",
    "../published/ireland_deaths_99_plus.csv",
]
FLAGGED = {
    "cso/FY006A_census2022_population_by_age.csv": ["--date", "2022-04-03"],
    "scb/BE0101N1_20260208-222751.csv": ["--kind", "population", "--date", "12-31"],
    "hmd/IRL/undated-later/Deaths_1x1.txt": ["--population", "IRL"],
}


@pytest.fixture(scope="module")
def offices(new_warehouse, shared):
    home = new_warehouse(BARE).directory
    printed = command("-C", home, "ingest", *UNFLAGGED, cwd=shared / "data").stdout
    for name, flags in FLAGGED.items():
        printed += command("-C", home, "ingest", shared / "data" / name, *flags).stdout
    command("-C", home, "refresh")
    return home, printed


def ask(offices, query):
    return [
        tuple(row.values())
        for row in json.loads(command("-C", offices[0], "sql", query, "--format", "json").stdout)
    ]


def test_known_deaths(offices):
    totals = ask(offices, "SELECT population, year, sex, sum(deaths) FROM latest.deaths GROUP BY ALL")
    assert set(totals) >= {
        ("PRT", 2005, "male", 55_493), ("PRT", 2005, "female", 51_971),
        ("DEU", 2022, "male", 532_333), ("DEU", 2022, "female", 534_008),
        ("GBRTENW", 2011, "male", 234_660),
    }  # fmt: skip


def test_known_populations(offices):
    totals = ask(
        offices,
        "SELECT population, reference_date, kind, sex, sum(persons) FROM latest.population_counts GROUP BY ALL",
    )
    assert set(totals) >= {
        ("PRT", "2005-01-01", "estimate", "male", 5_053_722), ("PRT", "2005-01-01", "estimate", "female", 5_440_950),
        ("IRL", "2022-04-03", "census", "total", 5_149_139),
        ("SWE", "2024-12-31", "estimate", "male", 5_324_785), ("SWE", "2024-12-31", "estimate", "female", 5_262_925),
        ("CAN", "2021-07-01", "estimate", "total", 38_239_864),
        ("DEU", "1970-12-31", "estimate", "total", 61_001_164),
        ("GBRTENW", "2014-07-01", "estimate", "male", 28_294_511),
    }  # fmt: skip
    one = "SELECT persons FROM latest.population_counts WHERE population = 'IRL' AND reference_date = '2024-01-01' AND age = 1"
    assert ask(offices, one) == [(56_751,)]
    assert "summed over marital status" in offices[1]


def test_open_groups_flags_and_regions(offices):
    opens = "SELECT DISTINCT age FROM latest.population_counts WHERE population = 'PRT' AND age_span IS NULL AND age > 0 ORDER BY 1"
    assert ask(offices, opens) == [(85,), (100,)]
    assert ("bep",) in ask(offices, "SELECT DISTINCT flag FROM latest.population_counts")
    counties = "SELECT count(DISTINCT population), sum(persons) FROM latest.population_counts WHERE population LIKE '%Council'"
    assert ask(offices, counties) == [(31, 5_149_139)]


def test_published_life_tables_and_centenarian_counts(offices):
    for view in ("published_life_tables", "life_tables"):
        [(e0,)] = ask(
            offices,
            f"SELECT ex FROM latest.{view} WHERE population = 'GBR_NIR' AND sex = 'male' AND year = 2018 AND age = 0",
        )
        assert e0 == pytest.approx(78.84, abs=0.005)
    assert ask(
        offices,
        "SELECT min(age), min(year) FROM latest.centenarians WHERE population = 'IRL' AND sex = 'female'",
    ) == [(99, 1967)]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("eurostat/demo_r_mwk_ts.json", "the data are weekly ('2015-W01') and there are no ages"),
        ("cso/FY006A_census2022_population_by_age.csv", "needs its reference date"),
        ("scb/BE0101N1_20260208-222751.csv", "--kind"),
    ],
)
def test_what_a_file_does_not_say_is_asked_for(house, shared, name, message):
    assert message in command("-C", house.directory, "ingest", shared / "data" / name, status=1).stderr


def test_every_hmd_file_with_a_title_goes_in_as_it_is(house, shared):
    files = [path for path in (shared / "data/hmd").glob("*/*/*") if "undated" not in str(path)]
    summaries = house.ingest(files, dry_run=True)
    assert [summary.contents["population"].item() for summary in summaries] == [
        path.parts[-3] for path in files
    ]
    assert not any(summary.warnings for summary in summaries)


def test_a_dry_run_shows_what_would_change(house, shared):
    house.ingest(shared / "data/hmd/IRL/2019-10-01/Deaths_1x1.txt")
    house.refresh()
    later = shared / "data/hmd/IRL/undated-later/Deaths_1x1.txt"
    lines = command(
        "-C", house.directory, "ingest", later, "--population", "IRL", "--dry-run"
    ).stdout.splitlines()
    assert lines[0] == "Deaths_1x1.txt (HMD text, utf-8)"
    assert (lines[1].split()[-3:], lines[3].split()[-3:]) == (
        ["revised", "added", "removed"],
        ["1906", "1110", "0"],
    )
    assert house.status().staged == ()
