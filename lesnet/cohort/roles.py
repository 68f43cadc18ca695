"""What `--data.columns` says of a table's columns: each one's type, its role and its codes for a missing value."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from lesnet.common.errors import InputError, listing
from lesnet.common.text import name_key

ColumnSettings: TypeAlias = Mapping[str, str | Sequence[str]]
TYPES = ("number", "category", "date", "day_first", "month_first")
ROLES = ("target", "person", "family", "site", "visit", "covariate", "outcome", "ignore")
OTHER_WORDS = {
    **dict.fromkeys(("numeric", "continuous"), "number"),
    **dict.fromkeys(("categorical", "factor"), "category"),
    **{"ignored": "ignore", "subject": "person", "session": "visit"},
}
# The column of an entry that each of these roles is kept in.
PLACES = {"family": "family", "site": "site", "visit": "session"}
# A run of lesnet 0.2 must go on with the values that it began with.
AS_RELEASED = "as_in_0.2"
EXAMPLE = '--data.columns "{batch: category, mmse: outcome missing=77, notes: ignore}"'


@dataclass(frozen=True)
class Stated:
    """What is left empty is inferred."""

    type: str = ""
    role: str = ""
    missing: tuple[str, ...] = ()
    as_released: bool = False


def stated_in(settings: ColumnSettings | None) -> dict[str, Stated]:
    if not isinstance(settings, Mapping | None):
        raise InputError(f"--data.columns takes a mapping, as in {EXAMPLE}.")
    found = {str(name): _stated(name, words) for name, words in (settings or {}).items()}
    for role in ("target", "person", *PLACES):
        if len(names := [name for name, own in found.items() if own.role == role]) > 1:
            raise InputError(f"--data.columns: {listing(names)} can't both be the {role}. Choose one.")
    return found


def _stated(name: str, given: str | Sequence[str]) -> Stated:
    text = " ".join(map(str, given)) if isinstance(given, list | tuple) else str(given or "")
    stated = Stated()
    for written in re.sub(r"\s*=\s*", "=", name_key(text)).split() or [""]:
        word = OTHER_WORDS.get(written, written)
        if word.startswith("missing="):
            stated = replace(stated, missing=(*stated.missing, word.removeprefix("missing=")))
        elif word == AS_RELEASED:
            stated = replace(stated, as_released=True)
        elif word in TYPES and not stated.type:
            stated = replace(stated, type=word)
        elif word in ROLES and not stated.role:
            stated = replace(stated, role=word)
        else:
            raise InputError(
                f"--data.columns: {name} can't be {text!r}. Give one type ({listing(TYPES)}), one role "
                f"({listing(ROLES)}) or missing=CODE, as in {EXAMPLE}."
            )
    return stated
