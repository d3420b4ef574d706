"""Events and validation statuses in records of the very old. Errors never repeat the label."""

from warehouse.readers.labels.words import mentions, phrase, vocabulary

_EVENTS = {
    "death": vocabulary("death deaths died dead deceased d tod deces defuncion"),
    "birthday": vocabulary("birthday award awards bounty bounties greeting telegram b"),
    "alive": vocabulary("alive living census seen a"),
}
_STATUSES = {
    "unvalidated": vocabulary(
        "unvalidated unverified not_validated not_verified not_checked unchecked pending unknown disputed "
        "no n false 0"
    ),
    "refuted": vocabulary("refuted rejected invalid invalidated disproved debunked"),
    "validated": vocabulary("validated verified valid confirmed yes y true 1"),
}


def parse_event(label: str) -> str:
    for event, names in _EVENTS.items():
        if phrase(label) in names or mentions(label, {name for name in names if len(name) > 1}):
            return event
    raise ValueError("the event is not death, birthday or alive; say which with --alias 'event:LABEL=death'")


def parse_validation(label: str) -> str:
    for status, names in _STATUSES.items():
        if phrase(label) in names or not label:
            return status
    raise ValueError(
        "the status is not validated, unvalidated or refuted; say which with --alias 'validation:LABEL=validated'"
    )
