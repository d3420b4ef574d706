"""`warehouse demo`: build the example, then show how its forecasts moved."""

import shlex
from pathlib import Path

from warehouse import demo
from warehouse.cli.output import print_table, progress


def run_demo(directory: Path | None) -> None:
    built = demo.prepare(directory)
    print(f"Demo warehouse: {built.directory}")
    print("The SIM_ countries are simulated. IRL starts from Ireland's 2015 table (Whelan, 2022).")
    for release in demo.RELEASES:
        print(f"\n{release.story}", flush=True)
        with progress():
            result = demo.deliver(built, release)
        print(result or f"Release {release.name} was there already.", flush=True)

    print(
        f"\nWomen's life expectancy at 65: measured for {demo.LAST_YEAR}, and Lee-Carter's forecast for 2050"
    )
    rows = demo.revisions(built)
    print_table(
        ["release", "population", "cause", "was", "now", "truth", "2050 was", "2050 now", "revision"], rows
    )
    print("\nIreland's life expectancy at birth in 2020, on the CSO's 2018 targeting basis")
    ireland = built.sql(demo.IRELAND)
    print_table(list(ireland.columns), ireland.to_numpy().tolist())

    here = (
        built.directory.relative_to(Path.cwd())
        if built.directory.is_relative_to(Path.cwd())
        else built.directory
    )
    print("\nTry next:")
    for query in demo.NEXT_QUERIES:
        print(f'  warehouse -C {shlex.quote(str(here))} sql "{query}"')
