"""Simulated counts, (sexes, years, ages), written as the files that offices deliver."""

from collections.abc import Iterable

from warehouse.demo.simulation import SEXES
from warehouse.demography._arrays import Floats


def _ages(counts: Floats) -> list[str]:
    last = counts.shape[-1] - 1
    return [*map(str, range(last)), f"{last}+"]


def hmd_text(population: str, what: str, years: Iterable[int], counts: Floats) -> str:
    lines = [
        f"{population}, {what}\tSimulated data",
        "",
        f"{'Year':>6}{'Age':>8}{'Female':>14}{'Male':>14}{'Total':>14}",
    ]
    for year, (women, men) in zip(years, counts.swapaxes(0, 1).tolist(), strict=True):
        for age, female, male in zip(_ages(counts), women, men, strict=True):
            lines.append(f"{year:6}{age:>8}{female:14.2f}{male:14.2f}{female + male:14.2f}")
    return "\n".join(lines) + "\n"


def tidy_csv(population: str, time: str, times: Iterable[object], **columns: Floats) -> str:
    """`time` is the name of the column that holds `times`."""
    lines = [",".join(["population", "sex", time, "age", *columns])]
    ages = _ages(next(iter(columns.values())))
    for t, when in enumerate(times):
        for s, sex in enumerate(SEXES):
            for age, *values in zip(
                ages, *(column[s, t].tolist() for column in columns.values()), strict=True
            ):
                lines.append(
                    f"{population},{sex},{when},{age}," + ",".join(f"{value:.2f}" for value in values)
                )
    return "\n".join(lines) + "\n"
