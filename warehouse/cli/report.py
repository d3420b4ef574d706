"""`warehouse report` and `warehouse export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import warehouse
from warehouse.cli.ingest import text_option
from warehouse.cli.output import progress


class ExportFormat(StrEnum):
    csv = "csv"
    parquet = "parquet"
    xlsx = "xlsx"
    hmd = "hmd"


Release = Annotated[
    str | None,
    typer.Argument(
        metavar="[RELEASE]", help="Its name or number. Default: the newest published.", show_default=False
    ),
]


def report(
    context: typer.Context,
    release: Release = None,
    output: Annotated[
        Path | None, text_option("PATH", "The file or folder to write to. Default: reports/.")
    ] = None,
) -> None:
    """Write a release's report: one HTML file that works offline."""
    print(warehouse.Warehouse.open(context.obj).report(release, output=output))


def export(
    context: typer.Context,
    release: Release = None,
    format: Annotated[
        ExportFormat, typer.Option("--format", help="hmd is life tables in the HMD's text layout.")
    ] = ExportFormat.csv,
    output: Annotated[Path, typer.Option(metavar="PATH", help="A folder, or an .xlsx file.")] = Path(
        "export"
    ),
    view: Annotated[list[str] | None, text_option("NAME", "Only this view. Can be repeated.")] = None,
    population: Annotated[
        list[str] | None, text_option("CODE", "Only this population. Can be repeated.")
    ] = None,
) -> None:
    """Write a release as CSV, Parquet, a workbook or life tables."""
    with progress():
        paths = warehouse.Warehouse.open(context.obj).export(
            release, format=format.value, output=output, views=view or (), populations=population or ()
        )
    print(*paths, sep="\n")
