"""Reading and checking `warehouse.toml`."""

import difflib
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from warehouse._errors import InputError, SettingsError
from warehouse.readers.text import decode

TEMPLATE = Path(__file__).with_name("warehouse.toml")
OBSERVED = "observed"


def _rising(pair: list[int]) -> list[int]:
    if pair[0] > pair[1]:
        raise ValueError("the first number must not exceed the second")
    return pair


def _apart(pair: list[int]) -> list[int]:
    if pair[0] == pair[1]:
        raise ValueError("the two ages must differ")
    return pair


def _reaches_old_age(ages: list[int]) -> list[int]:
    if ages[1] < 80 or ages[1] - ages[0] < 10:
        raise ValueError("must span at least 11 ages and reach 80, so that the table can be closed")
    return ages


def _distinct(items: list[Any]) -> list[Any]:
    return [item for i, item in enumerate(items) if item not in items[:i]]


def _for_every_sex(rate: Any) -> Any:
    return rate if isinstance(rate, dict) else dict.fromkeys(("female", "male", "total"), rate)


def _cron(expression: str) -> str:
    try:
        valid = len(expression.split()) == 5 and CronSim(expression, datetime(2000, 1, 1))
    except CronSimError:
        valid = False
    if not valid:
        raise ValueError("it should be five cron fields, such as '0 2 * * *'")
    return expression


def _timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("it should name a time zone, such as 'Europe/Dublin'") from None
    return name


_Pair = Field(min_length=2, max_length=2)
Ages = Annotated[list[Annotated[int, Field(ge=0, le=110)]], _Pair, AfterValidator(_rising)]
Years = Annotated[list[int], _Pair, AfterValidator(_rising)]
Rate = Annotated[float, Field(ge=-0.2, le=0.2)]
RateBySex = Annotated[dict[Literal["female", "male", "total"], Rate], BeforeValidator(_for_every_sex)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class Exposures(Table):
    survivors: Literal["auto", "survivor_ratio"] = "auto"
    split: Literal["auto", "regression", "half"] = "auto"
    constraint_age: Literal[85, 90] = 90
    ratio_years: int = Field(5, ge=1, le=20)
    ratio_cohorts: int = Field(5, ge=1, le=30)


class LifeTables(Table):
    closing: Literal["kannisto"] = "kannisto"
    source: Literal["auto", "counts", "published"] = "auto"


class Named(Table):
    enabled: bool = True


class Graduation(Named):
    laws: Annotated[list[Literal["kannisto"]], Field(min_length=1), AfterValidator(_distinct)] = ["kannisto"]
    criterion: Literal["poisson"] = "poisson"
    ages: Ages = [80, 110]
    by: Literal["period"] = "period"
    windows: Annotated[list[Years], Field(min_length=1), AfterValidator(_distinct)] | None = None


class Projection(Named):
    model: str
    horizon: int = Field(50, ge=1, le=200)


class Targeting(Projection):
    short_term_rate: RateBySex = {}
    long_term_rate: RateBySex = {}
    convergence_years: int = Field(25, ge=1, le=200)
    taper_ages: Annotated[Ages, AfterValidator(_apart)] = [91, 100]
    trend_years: int = Field(10, ge=5, le=200)
    base_year: int | None = None


class LeeCarter(Projection):
    ages: Annotated[Ages, AfterValidator(_reaches_old_age)] | None = None
    years: Years | None = None


class Schedule(Table):
    cron: Annotated[str, AfterValidator(_cron)] = "0 2 * * *"
    timezone: Annotated[str, AfterValidator(_timezone)] = "UTC"


_MODELS: dict[str, type[Projection]] = {"targeting": Targeting, "lee_carter": LeeCarter}
_DEFAULTS: dict[str, Any] = {
    "exposures": {},
    "life_tables": {},
    "graduations": {"annual": {}},
    "projections": {"targeting": {}, "lee_carter": {}},
}

# By stage, then by the name of a graduation or basis; None names a stage's only result.
Methods = Mapping[str, Mapping[str | None, Table]]
T = TypeVar("T", bound=Table)


@dataclass(frozen=True)
class Settings:
    default: Methods
    populations: Mapping[str, Methods]
    schedule: Schedule

    def of(self, population: str) -> Methods:
        return self.populations.get(population, self.default)

    def record(self) -> dict[str, Any]:
        """What a release keeps: every method's settings with the defaults filled in."""

        def plain(methods: Methods) -> dict[str, Any]:
            dumped = {
                stage: {name: t.model_dump() for name, t in named.items()} for stage, named in methods.items()
            }
            return {stage: named.get(None, named) for stage, named in dumped.items()}

        return {
            **plain(self.default),
            "populations": {code: plain(m) for code, m in self.populations.items()},
        }


def load_settings(path: Path) -> Settings:
    data = path.read_bytes() if path.exists() else b""
    try:
        written = tomllib.loads(decode(data, str(path)).content if data.strip() else "")
        _refuse_unknown(written, [*_DEFAULTS, "populations", "schedule"], "")
        overrides = _tables(written.pop("populations", {}), "populations")
        schedule = _validate(Schedule, written.pop("schedule", {}), "schedule")
        shared = _merge(_DEFAULTS, written)
        default, populations = _methods(shared, ""), {}
        for code, override in overrides.items():
            _refuse_unknown(override, list(_DEFAULTS), f"populations.{code}.")
            populations[code] = _methods(_merge(shared, override), f"populations.{code}.")
    except InputError as error:
        raise SettingsError(str(error)) from None
    except (tomllib.TOMLDecodeError, SettingsError) as error:
        raise SettingsError(f"{path}: {error}") from None
    return Settings(default, populations, schedule)


def _merge(base: Mapping[str, Any], override: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in override.items():
        old = merged.get(key)
        if isinstance(value, dict) and isinstance(old, int | float) and key.endswith("_rate"):
            # A rate for one sex overrides a shared rate for that sex alone.
            old = {"female": old, "male": old}
        merged[key] = _merge(old, value) if isinstance(value, dict) and isinstance(old, dict) else value
    return merged


def _methods(written: Mapping[str, Any], prefix: str) -> Methods:
    graduations = {
        name: _validate(Graduation, table, f"{prefix}graduations.{name}")
        for name, table in _tables(written["graduations"], f"{prefix}graduations").items()
    }
    projections = {
        name: _projection(name, table, f"{prefix}projections.{name}")
        for name, table in _tables(written["projections"], f"{prefix}projections").items()
    }
    return {
        "exposures": {None: _validate(Exposures, written["exposures"], f"{prefix}exposures")},
        "life_tables": {None: _validate(LifeTables, written["life_tables"], f"{prefix}life_tables")},
        "graduations": {name: table for name, table in graduations.items() if table.enabled},
        "projections": {name: table for name, table in projections.items() if table.enabled},
    }


def _projection(name: str, table: Mapping[str, Any], key: str) -> Projection:
    if name == OBSERVED:
        raise SettingsError(f"{key}: the name {OBSERVED!r} is kept for the past; choose another")
    model = table.get("model", name)
    if not isinstance(model, str) or model not in _MODELS:
        found = f"is {model!r}, but " if "model" in table else ""
        raise SettingsError(f"{key}.model {found}must be one of: {', '.join(_MODELS)}")
    return _validate(_MODELS[model], {**table, "model": model}, key)


def _tables(value: Any, key: str) -> dict[str, dict[str, Any]]:
    if not isinstance(value, dict):
        raise SettingsError(f"{key} must hold tables, such as [{key}.NAME]")
    for name, table in value.items():
        if not isinstance(table, dict):
            raise SettingsError(f"unknown key {key}.{name}; settings belong in a table such as [{key}.NAME]")
        if not name.strip() or not name.isprintable():
            raise SettingsError(f"{key}: the name {name!r} is blank or not printable")
    return value


def _refuse_unknown(table: Mapping[str, Any], known: list[str], prefix: str) -> None:
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key, known, 1)
            advice = f"did you mean {close[0]}?" if close else f"the keys here are {', '.join(known)}"
            raise SettingsError(f"unknown key {prefix}{key}; {advice}")


def _validate(model: type[T], table: Any, key: str) -> T:
    if not isinstance(table, dict):
        raise SettingsError(f"{key} must be a table, such as [{key}]")
    _refuse_unknown(table, list(model.model_fields), f"{key}.")
    try:
        return model.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        field = str(first["loc"][0])
        cause = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        advice = (
            "; rates are fractions, such as 0.015 for 1.5%, or a table by sex"
            if field.endswith("_rate")
            else ""
        )
        raise SettingsError(f"{key}.{field} is {table[field]!r}: {cause}{advice}") from None
