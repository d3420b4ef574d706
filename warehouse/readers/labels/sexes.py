"""Sexes."""

from collections.abc import Collection
from functools import lru_cache

from warehouse.readers.labels.words import UNKNOWN, is_total, known, phrase, readings, vocabulary, words

_FEMALE = vocabulary(
    "female females women woman girls weiblich frauen femmes femme feminin filles mujeres mujer femenino mulheres "
    "mulher feminino femmine femmina donne vrouwen vrouw kvinnor kvinna kvinder kvinner naiset kobiety zeny nok naised"
)
_MALE = vocabulary(
    "male males men man boys mannlich maennlich manner maenner hommes homme masculin garcons hombres hombre varones "
    "masculino homens homem maschi maschio uomini mannen maend menn miehet mezczyzni muzi ferfiak mehed"
)
_BOTH = vocabulary(
    "both both_sexes both_genders persons people hm mf ambos ambos_sexos ambos_los_sexos les_deux_sexes "
    "beide_geschlechter bada_konen begge_kjonn"
)
_INITIALS = {
    "f": "female",
    "w": "female",
    "k": "female",
    "m": "male",
    "h": "male",
    "b": "total",
    "e": "total",
}


def parse_sex(label: str, among: Collection[str] = ()) -> str:
    """ "female", "male" or "total". `among` are the column's other labels: beside H, M is mujeres or mulheres."""
    if sex := sex_of(label):
        return sex
    initial, others = phrase(label), {phrase(other) for other in among}
    if initial == "m" and "h" in others:
        return "female"
    # Beside V, M is a man in Dutch and a woman in Spanish.
    if initial in _INITIALS and "v" not in others:
        return _INITIALS[initial]
    raise ValueError(
        f"the sex {label[:40]!r} is not female, male or total; say which with --alias 'sex:LABEL=male'"
    )


@lru_cache(maxsize=8192)
def sex_of(label: str) -> str | None:
    """The sex that a whole label names in words."""
    for reading in readings(label):
        text = phrase(reading)
        for sex, names in (("female", _FEMALE), ("male", _MALE), ("total", _BOTH)):
            if known(text, names):
                return sex
        if is_total(reading) and len(sexes_in(reading)) != 1:
            return "total"
        if text in ("f", "m") and reading != label:
            return _INITIALS[text]
    return None


def are_sexes(labels: Collection[str]) -> bool:
    """Whether the labels name both sexes and nothing else, if only by initials."""
    try:
        return {parse_sex(label, labels) for label in set(labels)} >= {"female", "male"}
    except ValueError:
        return False


def is_unknown_sex(label: str) -> bool:
    return any(
        phrase(reading) in UNKNOWN | {"u", "unbestimmt", "indeterminate"} for reading in readings(label)
    )


def sex_word(word: str) -> str | None:
    return "female" if known(word, _FEMALE) else "male" if known(word, _MALE) else None


def sexes_in(text: str) -> set[str]:
    return {sex for word in words(text) if (sex := sex_word(word))}
