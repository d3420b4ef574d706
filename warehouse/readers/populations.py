"""One code for each population: the HMD's or ISO 3166 alpha-3 where known, else the label itself."""

import re
import unicodedata
from functools import cache

import pycountry

_LONGEST = 100

# HMD populations that are not a whole country, and names that ISO spells otherwise.
_NAMES = {
    "england and wales": "GBRTENW",
    "england and wales total population": "GBRTENW",
    "england and wales civilian population": "GBRCENW",
    "england and wales civilian national population": "GBRCENW",
    "france total population": "FRATNP",
    "france civilian population": "FRACNP",
    "france civilian national population": "FRACNP",
    "germany total population": "DEUTNP",
    "east germany": "DEUTE",
    "west germany": "DEUTW",
    "new zealand total population": "NZL_NP",
    "new zealand maori": "NZL_MA",
    "new zealand non maori": "NZL_NM",
    "northern ireland": "GBR_NIR",
    "scotland": "GBR_SCO",
    "united kingdom total population": "GBR_NP",
    "republic of korea": "KOR",
    "russia": "RUS",
    "u s a": "USA",
    "u k": "GBR",
}
# The HMD's own codes for these countries' series.
_IN_HMD_TITLES = {"DEU": "DEUTNP", "FRA": "FRATNP", "GBR": "GBR_NP", "NZL": "NZL_NP"}
_HMD_CODES = {*_NAMES.values(), *_IN_HMD_TITLES.values()}


def _words(label: str) -> str:
    return " ".join(re.findall(r"\w+", label.casefold().replace("&", " and "))).removeprefix("the ")


@cache
def _known() -> dict[str, str]:
    codes = {_words(code): code for code in _HMD_CODES}
    for country in pycountry.countries:
        for key in ("alpha_3", "name", "official_name", "common_name"):
            if label := dict(country).get(key):
                codes[_words(label)] = country.alpha_3
    return codes | _NAMES


@cache
def _short_codes() -> dict[str, str]:
    codes = {country.alpha_2: country.alpha_3 for country in pycountry.countries}
    return codes | {"UK": "GBR", "EL": "GRC"}  # Eurostat's spellings


def known_code(label: str) -> str | None:
    return _known().get(_words(label))


def population_code(label: str, *, two_letter_codes: bool = True) -> str:
    label = " ".join(unicodedata.normalize("NFC", label).split())
    if not label:
        raise ValueError("the population is blank")
    if len(label) > _LONGEST or not label.isprintable():
        raise ValueError(f"a population's name must be printable and at most {_LONGEST} characters long")
    short = _short_codes().get(label.upper()) if two_letter_codes else None
    # A label with other signs, such as "<Chad>", is somebody's own name and stays as it is.
    plain = re.fullmatch(r"[\w ,.&()'-]+", label)
    return short or (plain and known_code(label)) or label


def are_country_codes(labels: list[str]) -> bool:
    """Whether two-letter labels stand for countries: CA beside TX and NY is not Canada."""
    return all(label.upper() in _short_codes() for label in labels if len(label) == 2)


def hmd_code(label: str) -> str:
    code = population_code(label)
    return _IN_HMD_TITLES.get(code, code)
