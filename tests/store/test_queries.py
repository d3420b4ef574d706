"""Queries and bulk transfers behave alike on both engines."""

from contextlib import closing
from datetime import date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sqlalchemy as sa

from tests.support import rows
from warehouse import QueryError
from warehouse.store.database import Database, fetch, fetch_arrow, load

AWKWARD = ["", "\\.", "\\N", "NULL", 'a,"b"\r\nc', "'; --", "100% ? $x \\", "Éire 日本", None]


def test_parameters_are_values_and_only_where_they_are_meant(engine, house):
    assert rows(house, "SELECT " + ", ".join(f"? AS c{n}" for n in range(len(AWKWARD))), *AWKWARD) == [
        tuple(AWKWARD)
    ]
    quoted = """SELECT '?%s''?' AS "?", /* ? /* ? */ ? */ $$?$$ AS b, 1-? AS c, ? IS NULL AS d -- ?"""
    assert rows(house, quoted, -2, None) == [("?%s'?", "?", 3, True)]
    named = "SELECT $n + $n AS n, 'a' IN $some AS a, 'a' NOT IN $some AS b, 1 IN $none AS c, $day AS day"
    given = {"n": 20_000, "some": ["a", "'"], "none": [], "day": date(2020, 2, 29)}
    assert house._rows(named, given).to_pylist() == [
        {"n": 40_000, "a": True, "b": False, "c": False, "day": date(2020, 2, 29)}
    ]
    for query, values in (("SELECT ?, ?", [1]), ("SELECT ?", [1, 2]), ("SELECT $a", {"b": 1})):
        with pytest.raises(QueryError, match=r"(?i)parameter"):
            house.sql(query, values)


def test_results_have_plain_types(engine, house):
    found = house._rows(
        "SELECT count(*) AS a, sum(n) AS b, sum(CAST(n AS BIGINT)) AS c, avg(n) AS d, 0.5 AS e, ? AS f, "
        "max(n) AS g, TIMESTAMP '2020-01-02 03:04:05' AS h FROM (VALUES (1), (3)) AS t (n)",
        [0.1],
    )
    assert found.schema.types == [*[pa.int64()] * 3, *[pa.float64()] * 3, pa.int32(), pa.timestamp("us")]
    assert [*found.to_pylist()[0].values()] == [2, 4, 4, 2, 0.5, 0.1, 3, datetime(2020, 1, 2, 3, 4, 5)]
    empty = house._rows("SELECT release, release_no, as_of FROM history.releases")
    assert empty.schema.types == [pa.string(), pa.int32(), pa.date32()]


def test_queries_cannot_write(engine, house):
    with pytest.raises(QueryError, match="read-only"):
        house.sql("DELETE FROM store.meta")
    with pytest.raises(QueryError):
        house.sql("COMMIT; DELETE FROM store.meta; COMMIT")
    with pytest.raises(QueryError, match="nope"):
        house.sql("SELECT nope FROM latest.deaths")
    assert rows(house, "SELECT name FROM store.meta")


def test_what_is_loaded_is_fetched_exactly(engine, house):
    columns = {"n": sa.Integer, "age": sa.Integer, "x": sa.Double, "text": sa.String, "day": sa.Date}
    table = sa.Table(
        "sample", sa.MetaData(), *map(sa.Column, columns, columns.values()), prefixes=["TEMPORARY"]
    )
    numbers = [0.1 + 0.2, 5e-324, 1.7976931348623157e308, -1 / 3, np.inf, -np.inf, 1e22, 0, None]
    given = {
        "n": range(9),
        "age": [1.0] * 8 + [None],
        "x": numbers,
        "text": pa.array(AWKWARD).dictionary_encode(),
    }
    with closing(Database.of(house._home)) as database, database.transaction() as connection:
        table.create(connection)
        load(connection, table, pa.table(given))
        load(
            connection,
            table,
            pd.DataFrame({"n": [9], "x": np.nan, "text": None, "day": pd.Timestamp(1751, 1, 1)}),
        )
        assert fetch_arrow(connection, sa.select(table).order_by(table.c.n)).to_pydict() == {
            "n": [*range(10)],
            "age": [*[1] * 8, None, None],
            "x": [*numbers, None],
            "text": [*AWKWARD, None],
            "day": [*[None] * 9, date(1751, 1, 1)],
        }
        assert fetch(connection, sa.select(table.c.age))["age"].isna().sum() == 2
        assert fetch(connection, sa.select(table).where(table.c.text.in_(AWKWARD[4:7])))["n"].tolist() == [
            4,
            5,
            6,
        ]
        assert fetch(connection, sa.select(table).where(table.c.n.in_([])))["x"].dtype == float
