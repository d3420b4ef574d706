"""A view as a CSV or Parquet file."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from warehouse.report.exports.reading import Extract
from warehouse.report.names import inert


def write_csv(path: Path, extract: Extract) -> None:
    with path.open("wb") as file, pyarrow.csv.CSVWriter(file, extract.view.columns) as writer:
        for table in extract.tables():
            writer.write_table(pa.table([_inert(column) for column in table.columns], schema=table.schema))


def _inert(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if column.type != pa.string():
        return column
    distinct = column.unique()
    harmless = pa.array(map(inert, distinct.to_pylist()), pa.string())
    return column if harmless == distinct else harmless.take(pc.index_in(column, distinct))


def write_parquet(path: Path, extract: Extract) -> None:
    with (
        path.open("wb") as file,
        pyarrow.parquet.ParquetWriter(file, extract.view.columns, compression="zstd") as writer,
    ):
        for table in extract.tables():
            writer.write_table(table)
