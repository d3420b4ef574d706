"""Ages, sexes, years and dates as files label them. Each parser raises ValueError with the cause."""

import math
import re
from datetime import date

from warehouse._datasets import OLDEST_AGE

_SEXES = {
    **dict.fromkeys(("female", "females", "f", "women"), "female"),
    **dict.fromkeys(("male", "males", "m", "men"), "male"),
    **dict.fromkeys(("total", "t", "both", "both sexes", "all"), "total"),
}
_AGE = re.compile(r"(\d{1,3})(?:\.0+)?\s*(?:(\+)|[-\u2013]\s*(\d{1,3}))?")
_YEAR = re.compile(r"(\d{4})(?:\.0+)?")
_DATE = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ]00:00(?::00)?)?")
_FIRST_YEAR, _LAST_YEAR = 1500, 2200


def parse_sex(label: str) -> str:
    try:
        return _SEXES[label.strip().lower()]
    except KeyError:
        raise ValueError(f"the sex {label[:40]!r} is not female, male or total") from None


def parse_age(label: str) -> tuple[float, float]:
    """The first age and the span. An open group has a NaN span, and an unknown age is NaN in both."""
    if label.lower() in ("unk", "unknown"):
        return math.nan, math.nan
    match = _AGE.fullmatch(label)
    if not match:
        raise ValueError(f"the age {label[:40]!r} is not like 85, 80-84, 110+ or unknown")
    first, last = int(match[1]), int(match[3] or match[1])
    if not first <= last <= OLDEST_AGE:
        raise ValueError(f"the age {label!r} is not within 0-{OLDEST_AGE}")
    return first, math.nan if match[2] else last - first + 1


def parse_year(label: str) -> int:
    if re.fullmatch(r"\d{4}\s*-\s*\d{4}", label):
        raise ValueError(f"{label!r} spans several years; only single years can be read")
    match = _YEAR.fullmatch(label)
    if not match or not _FIRST_YEAR <= int(match[1]) <= _LAST_YEAR:
        raise ValueError(f"{label[:40]!r} is not a year from {_FIRST_YEAR} to {_LAST_YEAR}")
    return int(match[1])


def parse_birth_year(label: str) -> float:
    return math.nan if label.lower() in ("", ".", "na") else parse_year(label)


def parse_date(label: str) -> date:
    """Year first only: 01/07/2020 is January in one country and July in the next."""
    match = _DATE.fullmatch(label.strip())
    if not match:
        raise ValueError(f"the date {label[:40]!r} is not written as YYYY-MM-DD")
    year = parse_year(match[1])
    try:
        return date(year, int(match[2]), int(match[3]))
    except ValueError:
        raise ValueError(f"there is no such date as {label!r}") from None


def describe_age(age: float, span: float) -> str:
    if math.isnan(age):
        return "unknown"
    if math.isnan(span):
        return f"{age:.0f}+"
    return f"{age:.0f}" if span == 1 else f"{age:.0f}-{age + span - 1:.0f}"
