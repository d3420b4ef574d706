"""Labels reduced to plain words, so that case, accents and footnote marks make no difference."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import lru_cache

DAMAGED = "\ufffd"
_LETTERS = str.maketrans({"ø": "o", "ł": "l", "æ": "ae", "ð": "d", "đ": "d", "\u0131": "i", "\u2019": "'"})
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))
_FOOTNOTE = re.compile(
    r"\s?(?:[*†‡¹²³⁰⁴-⁹⁽⁾]+|\[[^\]]{1,12}\]|\((?:\d{1,2}|[a-z]{1,2}|[¹²³*]|note \d+)\)|(?<=[^\d\s(]) \d{1,2}\))$"
)


def vocabulary(text: str) -> frozenset[str]:
    """Words parted by blanks; an underscore joins the words of a phrase."""
    return frozenset(word.replace("_", " ") for word in text.split())


TOTAL = vocabulary(
    "total totals tot t _t all overall insgesamt gesamt zusammen summe ensemble totale totaal totalt samtliga summa "
    "alle i_alt ialt yhteensa ogolem razem celkem spolu osszesen kokku todos todas tous tutti grand_total"
)
UNKNOWN = vocabulary(
    "unk unknown not_stated not_known not_specified unspecified unbekannt ohne_angabe inconnu non_declare "
    "desconocida desconocido no_consta ignorada ignorado desconhecida sconosciuta ignota non_indicato onbekend "
    "okand uppgift_saknas ukendt uoplyst ukjent uoppgitt tuntematon nieznany nieustalony"
)


def without_footnote(label: str) -> str:
    label = label.strip()
    for _ in range(4):
        match = _FOOTNOTE.search(label[-40:])
        if not match or len(match[0]) == len(label):
            break
        label = label[: -len(match[0])].rstrip()
    return label


@lru_cache(maxsize=8192)
def fold(label: str) -> str:
    """Lower case, without accents or footnote marks, and with UTF-8 that was read as cp1252 put right."""
    label = label[:1000]
    if not label.isascii():
        with suppress(UnicodeError):
            label = label.encode("cp1252").decode("utf-8")
    label = unicodedata.normalize("NFKD", without_footnote(label).casefold().translate(_LETTERS | _DASHES))
    return " ".join("".join(char for char in label if not unicodedata.combining(char)).split())


@lru_cache(maxsize=8192)
def words(label: str) -> tuple[str, ...]:
    """The words and numbers of a label, parting CensusYear and deaths_2020 too."""
    return tuple(
        re.findall(rf"(?:[^\W\d_]|{DAMAGED})+|\d+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label)))
    )


def has_letters(label: str) -> bool:
    return any(map(str.isalpha, label))


def phrase(label: str) -> str:
    return " ".join(words(label))


def known(word: str, among: Collection[str]) -> bool:
    """A letter that a re-save has damaged stands for any one or two."""
    if DAMAGED not in word:
        return word in among
    if not 0 < word.count(DAMAGED) <= min(3, len(word) // 2):
        return False
    pattern = re.compile(re.escape(word).replace(DAMAGED, ".{1,2}"))
    return any(pattern.fullmatch(entry) for entry in among)


def mentions(label: str, among: Collection[str]) -> bool:
    return position(label, among) is not None


def position(label: str, among: Collection[str]) -> int | None:
    """Where the label first has one of these words or phrases."""
    return next((start for start, text in _phrases(label) if known(text, among)), None)


@lru_cache(maxsize=2048)
def _phrases(label: str) -> list[tuple[int, str]]:
    found = words(label)[:60]
    return [
        (i, " ".join(found[i:j])) for i in range(len(found)) for j in range(i + 1, min(i + 5, len(found)) + 1)
    ]


def readings(label: str) -> Iterator[str]:
    """The label, then its halves where it is a code with its text: "IE:Ireland", "00 Sweden"."""
    yield label
    if match := re.fullmatch(r"([\w.-]+) ?: ?(.+)", label) or re.fullmatch(r"(\d+) (\D.*)", label):
        yield match[2]
        if ":" in label:
            yield match[1]


@lru_cache(maxsize=8192)
def is_total(label: str) -> bool:
    for reading in readings(label):
        first, *rest = words(reading) or ("",)
        if " ".join([first, *rest]) in TOTAL or (
            first in TOTAL and len(first) > 2 and len(rest) <= 3 and not re.search(r"\d", reading)
        ):
            return True
    return False
