import csv
import io
import json
import subprocess
import sys

import pytest

from tests.support import command, country, deliver, rows, value, with_exposures, with_populations

GOOD = with_populations(country())["deaths.txt"]
LINES = GOOD.splitlines(keepends=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "".join(LINES[:500]) + LINES[500][:20],
            "line 501: 2 fields where the header has 5; the file is truncated",
        ),
        ("".join(LINES[:500]), "line 500: the year 2004 stops at age 52, before its last age group"),
        (
            "".join([*LINES[:9], "2000 6 -1.00 2.00 1.00\n", *LINES[10:]]),
            "line 10: the value '-1.00' in column female is negative",
        ),
        (
            "".join([*LINES[:9], LINES[8], *LINES[9:]]),
            "line 10: deaths of A, female, 2000, age 5 is a duplicate of the cell on line 9",
        ),
        ("\n<!DOCTYPE html>\n<html><form>Log in</form></html>", "line 2: this is an HTML page"),
    ],
    ids=["cut in a line", "cut between lines", "negative", "duplicate", "login page"],
)
def test_bad_files_are_refused_and_nothing_of_them_is_stored(house, tmp_path, text, message):
    (tmp_path / "Deaths_1x1.txt").write_text(text)
    (tmp_path / "good.txt").write_text(GOOD)
    done = command("-C", house.directory, "ingest", "good.txt", "Deaths_1x1.txt", status=1, cwd=tmp_path)
    assert done.stderr.startswith(f"error: Deaths_1x1.txt, {message}")
    assert deliver(house, {"Deaths_1x1.txt": text}).errors[0].startswith(f"Deaths_1x1.txt, {message}")
    assert (house.status().releases, value(house, "SELECT count(*) FROM store.deaths")) == (0, 0)
    assert not (house.directory / "private/archive").exists()


def test_a_first_day_on_the_command_line(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text(with_exposures())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WAREHOUSE_HOME", str(tmp_path / "home"))
    assert "is not a warehouse" in command("status", status=1).stderr
    command("init")
    assert "2000-2014" in command("ingest", "a.csv", "--dry-run").stdout
    assert command("refresh").stdout == "Nothing new, so no release was made.\n"
    command("ingest", "a.csv")
    (tmp_path / "a.csv").unlink()
    assert json.loads(command("status", "--format", "json").stdout)["staged"] == ["a.csv"]

    (tmp_path / "home/inbox/empty.csv").touch()
    done = command("refresh", "--name", "first", "--as-of", "2020-02-03", status=1)
    assert "Published release first." in done.stdout
    assert "projections: A" in done.stderr
    assert "error: empty.csv, line 1: the file is empty" in done.stderr
    assert "first, as of 2020-02-03" in command("status").stdout
    assert command("releases").stdout.splitlines()[2].split()[:4] == [
        "first",
        "1",
        "2020-02-03",
        "published",
    ]
    assert "up to date" in command("upgrade").stdout


def test_users_text_stays_text(house):
    names = ["'; --", "<script>", "=1+1", "[bold]../x{y}"]
    text = "population,sex,year,age,deaths\n" + "".join(f"{name},male,2000,0,5\n" for name in names)
    deliver(house, {"a.csv": text}, name="'); DROP TABLE x; --")
    query = (
        "SELECT population, age_span, birth_year, sum(age) AS n FROM latest.deaths GROUP BY ALL ORDER BY 1"
    )

    def printed(format):
        return command("-C", house.directory, "sql", query, "--format", format).stdout

    assert json.loads(printed("json")) == [
        {"population": n, "age_span": 1, "birth_year": None, "n": 0} for n in names
    ]
    assert list(csv.reader(io.StringIO(printed("csv"))))[3] == ["'=1+1", "1", "", "0"]
    assert all(name in printed("table") for name in names[-2:])
    assert rows(house, "SELECT DISTINCT release FROM latest.results") == [("'); DROP TABLE x; --",)]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["sql", "SELECT nope FROM latest.deaths"], 1, "nope"),
        (["ingest", "absent.csv"], 1, "absent.csv: No such file"),
        (["refresh", "--as-of", "soon"], 2, "--as-of"),
        (["ingest", "a.csv", "--kind", "weather"], 2, "--kind"),
        (["ingest", "a.csv", "--alias", "1=male"], 2, "such as sex:1=male"),
        (["demo"], 1, "is not empty"),
    ],
)
def test_mistakes_get_a_message_and_their_exit_status(house, arguments, status, message):
    assert message in command("-C", house.directory, *arguments, status=status).stderr


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("import warehouse.cli", {"numpy", "pandas", "duckdb", "sqlalchemy", "prefect", "pydantic"}),
        ("import warehouse.demography", {"pandas", "duckdb", "sqlalchemy", "prefect", "pydantic"}),
    ],
)
def test_light_imports_stay_light(statement, unwanted):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{statement}; import sys; print(*sys.modules)"], text=True
    )
    assert not unwanted & set(loaded.split())
