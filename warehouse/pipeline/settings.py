"""Reading and checking `warehouse.toml`."""

import difflib
import json
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, BaseModel, Field, ValidationError

from warehouse._datasets import SEXES
from warehouse._errors import InputError, SettingsError, WarehouseError
from warehouse.pipeline.basis_settings import EVERY_POPULATION, MODELS, Projection, link_bases
from warehouse.pipeline.method_settings import SINGLE_TABLES, Dask, Graduation, Named, NamedClosing, Table
from warehouse.pipeline.sources.source import Source
from warehouse.readers.formats.text import decode

TEMPLATE = Path(__file__).with_name("warehouse.toml")
OBSERVED = "observed"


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


class Schedule(Table):
    cron: Annotated[str, AfterValidator(_cron)] = "0 2 * * *"
    timezone: Annotated[str, AfterValidator(_timezone)] = "UTC"


class Inbox(Table):
    settle_seconds: float = Field(2, ge=0, le=600)


class Report(Named):
    keep: int | None = Field(None, ge=1)


class Gate(Table):
    enabled: bool = True
    largest_revision: float = Field(0.2, gt=0)
    smallest_new_year: float = Field(0.5, ge=0, le=1)
    smallest_total: float = Field(20, ge=0)


_DEFAULTS: dict[str, Any] = {
    **{stage: {} for stage in SINGLE_TABLES},
    "gate": {},
    "closings": {"kannisto": {}, "coale_kisker": {}, "denuit_goderniaux": {}, "constrained": {}},
    "graduations": {
        "annual": {},
        "comparison": {
            "laws": ["gompertz", "makeham", "kannisto", "beard", "log_quadratic"],
            "window_years": 10,
        },
        "whole_table": {"laws": ["p_spline"], "window_years": 3, "latest_windows": 1},
    },
    "projections": {"targeting": {}, "lee_carter": {}},
}

# By stage, then by the name of a graduation or basis; None names a stage's only result.
Methods = Mapping[str, Mapping[str | None, Table]]
T = TypeVar("T", bound=BaseModel)


@dataclass(frozen=True)
class Settings:
    default: Methods
    populations: Mapping[str, Methods]
    gates: Mapping[str | None, Gate]
    schedule: Schedule
    inbox: Inbox
    sources: list[Source]
    dask: Dask
    report: Report
    database: str | None = field(repr=False)

    def gate_of(self, population: str) -> Gate:
        return self.gates.get(population, self.gates[None])

    def of(self, population: str) -> Methods:
        return self.populations.get(population, self.default)

    def record(self) -> dict[str, Any]:
        """What a release keeps: every method's settings with the defaults filled in. Sources may hold secrets."""

        def plain(methods: Methods) -> dict[str, Any]:
            dumped = {
                stage: {name: t.model_dump() for name, t in named.items()} for stage, named in methods.items()
            }
            return {stage: named.get(None, named) for stage, named in dumped.items()}

        return {
            **plain(self.default),
            "populations": {code: plain(m) for code, m in self.populations.items()},
        }


def recorded_settings(record: str) -> Settings:
    """The methods as a release recorded them."""
    written = json.loads(record)
    try:
        populations = {code: _methods(own, "", {}) for code, own in written["populations"].items()}
        default = _methods(written, "", {})
    except SettingsError as error:
        raise WarehouseError(
            f"a release has settings from a newer mortality-warehouse than this one ({error}); "
            "install the newer version"
        ) from None
    return Settings(default, populations, {None: Gate()}, Schedule(), Inbox(), [], Dask(), Report(), None)


def load_settings(path: Path) -> Settings:
    data = path.read_bytes() if path.exists() else b""
    try:
        written = tomllib.loads(decode(data, str(path)).content if data.strip() else "")
        _refuse_unknown(
            written,
            [
                *_DEFAULTS,
                "populations",
                "schedule",
                "inbox",
                "sources",
                "database",
                "groups",
                "dask",
                "report",
            ],
            "",
        )
        database = written.pop("database", None)
        if not isinstance(database, str | None):
            raise SettingsError('database must be text, such as "postgresql://user@host/name"')
        groups = _groups(written.pop("groups", {}))
        overrides = _tables(written.pop("populations", {}), "populations")
        schedule = _validate(Schedule, written.pop("schedule", {}), "schedule")
        inbox = _validate(Inbox, written.pop("inbox", {}), "inbox")
        dask = _validate(Dask, written.pop("dask", {}), "dask")
        report = _validate(Report, written.pop("report", {}), "report")
        sources = _sources(written.pop("sources", []))
        shared = _merge(_DEFAULTS, written)
        default, populations = _methods(shared, "", groups), {}
        gates: dict[str | None, Gate] = {None: _validate(Gate, shared["gate"], "gate")}
        for code, override in overrides.items():
            _refuse_unknown(override, list(_DEFAULTS), f"populations.{code}.")
            own = _merge(shared, override)
            populations[code] = _methods(own, f"populations.{code}.", groups)
            gates[code] = _validate(Gate, own["gate"], f"populations.{code}.gate")
    except InputError as error:
        raise SettingsError(str(error)) from None
    except (tomllib.TOMLDecodeError, SettingsError) as error:
        raise SettingsError(f"{path}: {error}") from None
    return Settings(default, populations, gates, schedule, inbox, sources, dask, report, database)


def _sources(tables: Any) -> list[Source]:
    if not isinstance(tables, list):
        raise SettingsError("each source is a table headed [[sources]], with double brackets")
    sources = [_validate(Source, table, f"sources[{number}]") for number, table in enumerate(tables, 1)]
    names = [source.name for source in sources]
    if twice := [name for name in names if names.count(name) > 1]:
        raise SettingsError(f"two sources are named {twice[0]!r}")
    return sources


def _merge(base: Mapping[str, Any], override: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in override.items():
        old = merged.get(key)
        if (
            isinstance(value, dict)
            and isinstance(old, int | float)
            and key.endswith("_rate")
            and value.keys() <= set(SEXES)
        ):
            # A rate for one sex overrides a shared rate for that sex alone.
            old = {"female": old, "male": old}
        merged[key] = _merge(old, value) if isinstance(value, dict) and isinstance(old, dict) else value
    return merged


def _methods(written: Mapping[str, Any], prefix: str, groups: Mapping[str, list[str]]) -> Methods:
    readers: dict[str, Callable[[str, dict[str, Any], str], Named]] = {
        "closings": lambda name, table, key: _validate(NamedClosing, {"closing": name, **table}, key),
        "graduations": lambda _, table, key: _validate(Graduation, table, key),
        "projections": partial(_projection, groups=groups),
    }
    methods: dict[str, Mapping[str | None, Table]] = {
        stage: {None: _validate(model, written[stage], prefix + stage)}
        for stage, model in SINGLE_TABLES.items()
    }
    for stage, read in readers.items():
        tables = _tables(written[stage], prefix + stage)
        named = {name: read(name, table, f"{prefix}{stage}.{name}") for name, table in tables.items()}
        methods[stage] = {name: table for name, table in named.items() if table.enabled}
    try:
        link_bases(
            {
                str(name): basis
                for name, basis in methods["projections"].items()
                if isinstance(basis, Projection)
            }
        )
    except ValueError as error:
        raise SettingsError(f"{prefix}projections.{error}") from None
    return methods


def _groups(written: Any) -> dict[str, list[str]]:
    if not isinstance(written, dict) or not all(
        isinstance(codes, list) and all(isinstance(code, str) for code in codes) for codes in written.values()
    ):
        raise SettingsError('[groups] holds lists of populations, such as nordic = ["DNK", "NOR", "SWE"]')
    return {EVERY_POPULATION: [EVERY_POPULATION], **written}


def _projection(name: str, table: Mapping[str, Any], key: str, groups: Mapping[str, list[str]]) -> Projection:
    if name == OBSERVED:
        raise SettingsError(f"{key}: the name {OBSERVED!r} is kept for the past; choose another")
    model = table.get("model", name)
    if not isinstance(model, str) or model not in MODELS:
        found = f"is {model!r}, but " if "model" in table else ""
        raise SettingsError(f"{key}.model {found}must be one of: {', '.join(MODELS)}")
    if isinstance(group := table.get("group"), str):
        if group not in groups:
            raise SettingsError(
                f"{key}.group is {group!r}, but must be a list of populations or one of: {', '.join(groups)}"
            )
        table = {**table, "group": groups[group]}
    return _validate(MODELS[model], {**table, "model": model}, key)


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
        field, problem = first_problem(error)
        advice = "; rates are fractions, such as 0.015 for 1.5%, or a table by sex" * field.endswith(
            "term_rate"
        )
        raise SettingsError(f"{'.'.join(filter(None, (key, field)))}{problem}{advice}") from None


def first_problem(error: ValidationError) -> tuple[str, str]:
    """The key at fault, and the words that follow it in a message."""
    first = error.errors()[0]
    field = str(first["loc"][0]) if first["loc"] else ""
    cause = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if first["type"] == "missing":
        return field, " is needed"
    # An address or a header may hold a secret.
    return field, f": {cause}" if field in (
        "",
        "url",
        "pxweb",
        "api",
        "headers",
    ) else f" is {first['input']!r}: {cause}"
