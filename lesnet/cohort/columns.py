"""A table's further columns as people type them: numbers with units, and the several words for one thing."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from lesnet.cohort.entries import Entry
from lesnet.common.errors import listing
from lesnet.common.text import name_key, to_number

BLANK = ("", "n/a", "#n/a", "na", "nan", "null", "-", ".")
UNKNOWN = ("unknown", "unk", "missing", "not known", "?", "??")
SEXES = dict.fromkeys(("m", "male", "man", "boy"), "male") | dict.fromkeys(
    ("f", "female", "w", "woman", "girl"), "female"
)
ANSWERS = dict.fromkeys(("y", "yes", "true"), "yes") | dict.fromkeys(("n", "no", "false"), "no")
YEARS = re.compile(r"(y|yo|y\.o|y/o|yrs?|years?( old)?|a|j|jahre?|ans)?\.?")
QUANTITY = re.compile(r"(?:[<>~≥≤]=?|ca\.?)? ?([-+\u2212]?\d*[.,]?\d+(?:e[-+]?\d+)?)\+? ?([^\W\d_%][^\d]{0,9}|%)?")
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
ANY_DATE = re.compile(r"\d{1,4}([-./])\d{1,2}\1\d{1,4}")


@dataclass(frozen=True)
class Column:
    """One value a recording: floats with NaN, or texts with "", for what is missing. `unread` ones count as missing."""

    name: str
    values: np.ndarray
    unread: tuple[str, ...] = ()


def read_columns(entries: Sequence[Entry]) -> list[Column]:
    names = dict.fromkeys(name for entry in entries for name in entry.columns)
    return [column_in(entries, name) for name in names]


def column_in(entries: Sequence[Entry], name: str) -> Column:
    return read_column(name, [entry.value(name) for entry in entries])


def read_column(name: str, texts: Sequence[str]) -> Column:
    """Numbers if most of what is filled in is one, and else categories."""
    keys = [name_key(text) for text in texts]
    filled = [key for key in keys if key not in (*BLANK, *UNKNOWN)]
    numbers = _dates(filled) or _quantities(filled, name)
    if name != "site" and numbers and 2 * sum(key in numbers for key in filled) >= len(filled):
        values = np.array([numbers.get(key, np.nan) for key in keys])
        is_read = np.isfinite(values)
    else:
        words = SEXES if name == "sex" else ANSWERS
        # Among M and F, a 1 could be either.
        has_codes = name == "sex" and any(key in SEXES for key in filled)
        known = {key: words.get(key.rstrip("."), key) for key in filled if not (has_codes and key in numbers)}
        values = np.array([known.get(key, "") for key in keys])
        is_read = values != ""
    unread = [text for text, key, read in zip(texts, keys, is_read, strict=True) if not read and key not in BLANK]
    return Column(name, values, tuple(dict.fromkeys(unread)))


def _dates(keys: Sequence[str]) -> dict[str, float]:
    days = {}
    for key in keys:
        try:
            days[key] = float(date.fromisoformat(key[:10]).toordinal()) if ISO_DATE.match(key) else np.nan
        except ValueError:
            days[key] = np.nan
    return {key: day for key, day in days.items() if np.isfinite(day)}


def _quantities(keys: Sequence[str], column: str) -> dict[str, float]:
    """The numbers that have no unit or the usual one: `6 months` is no age among years."""
    found = {key: match for key in keys if (match := QUANTITY.fullmatch(key))}
    units = {key: match[2] or "" for key, match in found.items()}
    if column == "age":
        units = {key: "" if YEARS.fullmatch(unit) else unit for key, unit in units.items()}
    counts = Counter(units[key] for key in keys if key in units and (units[key] or column == "age"))
    usual = max(sorted(counts), key=counts.__getitem__, default="")
    if column != "age" and len(counts) > 1 and 2 * counts.total() > len(keys):
        return {}  # codes such as 1a, 1b, 2a, or doses of different things
    numbers = {key: to_number(found[key][1]) for key, unit in units.items() if unit in ("", usual)}
    return {key: number for key, number in numbers.items() if number is not None}


def unread_notices(entries: Sequence[Entry]) -> list[str]:
    """Dates can identify a person, so they are not quoted."""
    return [
        f"In the column {column.name}, these count as missing: "
        f"{listing(dict.fromkeys('a date' if ANY_DATE.search(text) else repr(text[:30]) for text in column.unread))}."
        for column in read_columns(entries)
        if column.unread
    ]
