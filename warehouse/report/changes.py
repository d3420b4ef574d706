"""The report's opening: what changed since the release before, and why, in words."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from warehouse.report.figures import Figures
from warehouse.report.queries import CAUSES
from warehouse.report.releases import Release
from warehouse.report.selection import Rows

PEOPLE = {"female": "Women", "male": "Men", "total": "Both sexes"}
CAUSE_NAMES = dict(zip(CAUSES, ("revised data", "new data", "assumptions", "method"), strict=True))

_BECAUSE = {
    "revised data": "earlier data were revised",
    "new data": "new data arrived",
    "assumptions": "the assumptions changed",
    "method": "the method changed",
}
_DATASETS = {
    "given_exposures": "exposures",
    "centenarians": "records of the very old",
    "forecasts": "other offices' forecasts",
}
# What rounds to 0.00 years is not a move.
_VISIBLE = 0.005


@dataclass(frozen=True)
class Move:
    """One life expectancy before and after. `causes` are in years, the largest first."""

    sex: str
    basis: str
    age: int
    year: int
    old: float
    new: float
    causes: tuple[tuple[str, float], ...]

    @property
    def revision(self) -> float:
        return self.new - self.old

    @property
    def size(self) -> float:
        """Causes that cancel each other are still news."""
        return max([abs(self.revision), *(abs(years) for _, years in self.causes)])


@dataclass(frozen=True)
class Change:
    population: str
    is_new: bool
    inputs: list[str]
    moves: list[Move]

    @property
    def largest(self) -> float:
        return max((abs(move.revision) for move in self.moves), default=0)


def at_age(age: int) -> str:
    return f"at {age}" if age else "at birth"


def span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}\N{EN DASH}{last}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def input_changes(rows: Rows) -> dict[str, list[str]]:
    """A sentence for each population and dataset."""
    parts = defaultdict(list)
    for row in sorted(rows.records(), key=lambda row: row["change"], reverse=True):
        years = "" if row["year_from"] is None else f" for {span(row['year_from'], row['year_to'])}"
        parts[row["population"], row["dataset"]].append(
            f"{counted(row['cells'], 'figure')} {row['change']}{years}"
        )
    sentences = defaultdict(list)
    for (population, dataset), own in sorted(parts.items()):
        subject = _DATASETS.get(dataset, dataset.replace("_", " "))
        sentences[population].append(f"{subject.capitalize()}: {'; '.join(own)}.")
    return dict(sentences)


def sexes_of(figures: Figures) -> list[str]:
    """Both sexes together are shown only where there is nothing else."""
    return [sex for sex in figures if sex != "total"] or list(figures)


def moves_of(figures: Figures) -> list[Move]:
    """Period life expectancy at 65, or the first age there is: as measured, and on a basis that moved much."""
    moves = [
        _move(sex, each)
        for sex in sexes_of(figures)
        for each in figures[sex].get("revisions", ())
        if each["kind"] == "period"
    ]
    moves = [move for move in moves if move.size >= _VISIBLE]
    age = min((move.age for move in moves), key=lambda age: (age != 65, age), default=None)
    moves = [move for move in moves if move.age == age]
    projected = [move for move in moves if move.basis != "observed"]
    fanned = {
        line["basis"] for own in figures.values() for line in own.get("expectancy", ()) if "lower_80" in line
    }
    # One with an interval says more, so another must have moved twice as far.
    chosen = max(projected, key=lambda move: move.size * (1 + (move.basis in fanned)), default=None)
    basis = chosen and chosen.basis
    return [move for name in ("observed", basis) for move in moves if move.basis == name]


def _move(sex: str, revisions: Mapping[str, Any]) -> Move:
    shown = {name: each[revisions["shown"]] for name, each in revisions.items() if isinstance(each, list)}
    causes = [
        (name, shown[part]) for part, name in CAUSE_NAMES.items() if abs(shown.get(part) or 0) >= _VISIBLE
    ]
    causes.sort(key=lambda cause: -abs(cause[1]))
    figure = shown["year"], shown["old_ex"], shown["new_ex"]
    return Move(sex, revisions["basis"], revisions["age"], *figure, tuple(causes))


def headline(change: Change) -> str | None:
    """A population's largest move, as a sentence."""
    if change.largest < _VISIBLE:
        return None
    move = max(change.moves, key=lambda move: abs(move.revision))
    when = f"in {move.year}" if move.basis == "observed" else f"projected for {move.year}"
    sentence = (
        f"For {PEOPLE[move.sex].lower()} in {change.population}, life expectancy {at_age(move.age)} {when} "
        f"is revised {'up' if move.revision > 0 else 'down'} by {abs(move.revision):.2f} years, to {move.new:.2f}"
    )
    # The cause of a fall is never one that pushed the other way.
    along = [name for name, years in move.causes if years * move.revision > 0]
    if not along:
        return f"{sentence}."
    return f"{sentence}, {'mainly ' if len(along) > 1 else ''}because {_BECAUSE[along[0]]}."


def setting_changes(before: Release, release: Release) -> list[str]:
    old, new = json.loads(before.settings), json.loads(release.settings)
    olds, news = old.pop("populations", {}), new.pop("populations", {})
    found = list(_differences("", old, new))
    for name in sorted(olds.keys() | news.keys()):
        # A population without settings of its own follows the general ones, whose changes are listed already.
        own = _differences("", olds.get(name, old), news.get(name, new))
        found += [f"For {name}, {each}" for each in own if each not in found]
    if before.product_version != release.product_version:
        found.append(f"The software went from version {before.product_version} to {release.product_version}")
    return found


def _differences(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        by_sex = all({"female", "male"} <= each.keys() <= PEOPLE.keys() for each in (old, new))
        if by_sex and all(own == each["male"] for each in (old, new) for own in each.values()):
            yield from _differences(key, old["male"], new["male"])
            return
        for name in sorted(old.keys() | new.keys()):
            yield from _differences(f"{key}.{name}" if key else name, old.get(name), new.get(name))
    elif old != new:
        if isinstance(old, dict) or isinstance(new, dict):
            yield f"{key} was {'removed' if new is None else 'added' if old is None else 'changed'}"
        else:
            was, now = (
                "unset" if each is None else json.dumps(each, ensure_ascii=False) for each in (old, new)
            )
            yield f"{key} went from {was} to {now}"
