"""What the name of a column, or a title, says is in it."""

import re
from collections.abc import Mapping

from warehouse.readers.labels.words import (
    has_letters,
    known,
    mentions,
    phrase,
    position,
    readings,
    vocabulary,
    words,
)

LIFE_TABLE_COLUMNS = ("qx", "mx", "ax", "lx", "ex")
MEASURES = ("deaths", "persons", "exposure", "births", "awards", *LIFE_TABLE_COLUMNS)
PERSONAL = ("name", "birth_date", "death_date", "award_date", "event_date")

# Names that count only as a whole.
_WHOLE = {
    "age": vocabulary("x"),
    "age_span": vocabulary("age_span age_interval open_interval"),
    "population": vocabulary("population pop_name state land entity"),
    "birth_year": vocabulary("cohort generation yob geburtsjahr fodelsear geboortejaar"),
    "reference_date": vocabulary("date reference_date stichtag datum fecha"),
    "year": vocabulary("an ar ano anos rok ev ref_date"),
    "count_kind": vocabulary("kind"),
    "age_basis": vocabulary("agedef age_definition"),
    "flag": vocabulary("flag flags status obs_flag obs_status flag_and_footnotes observation_status symbol"),
    "ignore": vocabulary("last_update conf_status decimals release release_no notes footnotes"),
    "id": vocabulary("id identifier person_id record_id pid ref reference number_of_record ppsn ssn nin"),
    "name": vocabulary("name full_name person nom nombre nome naam namn"),
    "birth_date": vocabulary(
        "dob born birthdate bdate birth birthday geburtsdatum geboortedatum fodelsedatum"
    ),
    "death_date": vocabulary(
        "dod died deathdate ddate death sterbedatum todesdatum overlijdensdatum dodsdatum"
    ),
    "event": vocabulary("event event_type type_of_event record_type"),
    "value": vocabulary(
        "value values obs_value observation_value count counts number n wert anzahl valeur valor valore waarde aantal "
        "varde antal"
    ),
}
# Words that count anywhere in a name. The first role to match wins.
_WITHIN = {
    "birth_date": vocabulary(
        "date_of_birth birth_date date_de_naissance fecha_de_nacimiento data_di_nascita"
    ),
    "death_date": vocabulary("date_of_death death_date date_de_deces fecha_de_defuncion data_di_morte"),
    "award_date": vocabulary("date_of_award award_date bounty_date date_of_bounty"),
    "census_date": vocabulary("date_of_census census_date last_seen seen_alive date_alive"),
    "event_date": vocabulary("date_of_event event_date"),
    "name": vocabulary(
        "surname forename first_name last_name given_name family_name vorname nachname prenom"
    ),
    "validation": vocabulary("validation validated verified verification"),
    "birth_year": vocabulary("year_of_birth birth_year annee_de_naissance ano_de_nacimiento anno_di_nascita"),
    "part": vocabulary(
        "marital marsta civilstand familienstand estado_civil etat_matrimonial stato_civile burgerlijke sivilstand "
        "cause icd citizen citizenship nationality nationalitat nacionalidad of_birth c_birth education month religion "
        "ethnicity ethnic race"
    ),
    "age": vocabulary(
        "age ages alter altersjahre altersgruppe altersgruppen edad edades idade idades etario eta leeftijd alder "
        "ika wiek vek eletkor vanus agegroup"
    ),
    "sex": vocabulary("sex gender geschlecht sexe sexo sesso geslacht kon kjonn sukupuoli plec pohlavi"),
    "unit": vocabulary("unit units uom einheit unite unidad scalar_factor"),
    "frequency": vocabulary("freq frequency"),
    "year": vocabulary(
        "year years time period jahr jahre zeit annee periode periodo anno jaar perioden vuosi tid"
    ),
    "population": vocabulary(
        "country countries geo geography geopolitical region regions area county counties province provinces "
        "territory district municipality location iso nuts bundesland bundeslander gebiet pays departement pais "
        "provincias provincia comunidad comunidades regiao territorio regione regio lan kommun fylke omrade alue kraj"
    ),
    "measure": vocabulary(
        "statistic statistics indicator indic measure variable contents tabellinnehall tiedot"
    ),
}

_COUNTS = {
    "deaths": vocabulary(
        "deaths death dead gestorbene gestorbenen sterbefalle todesfalle deces defunciones obitos decessi morti "
        "overledenen sterfte doda dode dodsfall kuolleet zgony zemreli"
    ),
    "exposure": vocabulary("exposure exposures exposed person_years"),
    "births": vocabulary(
        "births lebendgeborene geburten naissances nacimientos nados nati geboorten levendgeborenen fodda fodte "
        "syntyneet urodzenia"
    ),
    "awards": vocabulary("awards bounties bounty birthdays"),
    "persons": vocabulary(
        "population populations pop pops residents inhabitants bevolkerung bevoelkerung bevolkerungsstand einwohner "
        "poblacion populacao popolazione bevolking folkmangd folkmangden befolkning folketal folkemengde vaesto "
        "ludnosc"
    ),
}
_TABLE_COLUMNS = {
    "qx": vocabulary(
        "qx q_x nqx probdeath probability_of_dying probability_of_death sterbewahrscheinlichkeit"
    ),
    "mx": vocabulary("mx m_x nmx deathrate"),
    "ax": vocabulary("ax a_x nax"),
    "lx": vocabulary("lx l_x survivors uberlebende"),
    "ex": vocabulary("ex e_x lifexp life_expectancy expectation_of_life lebenserwartung"),
}
_LIFE_TABLE = vocabulary(
    "life_table life_tables lifetable sterbetafel table_de_mortalite tablas_de_mortalidad"
)
_NOT_COUNTS = vocabulary(
    "rate rates ratio percent percentage per share proportion change growth increase mean median average density "
    "expectancy expectation projected projection projections taux tasa tasas taxa tasso quote ziffer sterbeziffern "
    "anteil prozent durchschnitt folkokning pc dx tx px"
)
_END_OF_YEAR = re.compile(
    r"\bage[ds]? (?:\w+ ){0,2}(?:end of (?:the )?year|year end|31 december|december 31)|\bage reached|\bage attained in"
    r"|\bage atteint|\balter am jahresende|\bleeftijd (?:op )?31 december|\balder (?:vid|ved) \w+ (?:slut|utgang)"
)


def role_of(name: str, chosen: Mapping[str, str]) -> str | None:
    """The role of a column that labels its rows. `chosen` is the user's own mapping."""
    if role := chosen_role(name, chosen):
        return role
    if len(name) > 120 or not has_letters(name):
        return None
    for reading in readings(name):
        text = re.sub(r"( [0-9]{1,2})+$", "", phrase(reading))
        if role := next((role for role, names in _WHOLE.items() if known(text, names)), None):
            return role
    if re.search(r"(?:^| )(?:by|nach|par|por) ", phrase(name)):
        return None
    return next((role for role, names in _WITHIN.items() if mentions(name, names)), None)


def chosen_role(name: str, chosen: Mapping[str, str]) -> str | None:
    return next((role for column, role in chosen.items() if phrase(column) == phrase(name) != ""), None)


def is_not_counts(text: str) -> bool:
    return "%" in text or mentions(text, _NOT_COUNTS)


def measure_of(label: str) -> str | None:
    """What a heading or the label of a statistic counts, as one of `MEASURES`."""
    # Lx is person-years, not lx.
    if not has_letters(label) or re.search(r"\bn?L[ _(]?x\b", label):
        return None
    for column, names in _TABLE_COLUMNS.items():
        if mentions(label, names if len(words(label)) <= 3 else {name for name in names if len(name) > 3}):
            return column
    return "persons" if phrase(label) == "persons" else None if is_not_counts(label) else subject_of(label)


def subject_of(title: str) -> str | None:
    """The first thing that a title says it counts; "qx" for a life table."""
    if mentions(title, _LIFE_TABLE):
        return "qx"
    found = [
        (at, measure) for measure, names in _COUNTS.items() if (at := position(title, names)) is not None
    ]
    return min(found)[1] if found else None


def is_subject_word(word: str) -> bool:
    return any(known(word, names) for names in _COUNTS.values())


def without_age_basis(text: str) -> str:
    """ "Age on 31 December" is no day of counting."""
    return _END_OF_YEAR.sub("", phrase(text)) if says_end_of_year(text) else text


def says_end_of_year(text: str) -> bool:
    return bool(_END_OF_YEAR.search(phrase(text)))
