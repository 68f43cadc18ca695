"""How each column of a cohort's table is read, and what it is for. It is decided here, once."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lesnet.cohort.entries import Entry
from lesnet.cohort.roles import PLACES, Stated
from lesnet.common.errors import InputError, listing
from lesnet.common.text import name_key, to_number
from lesnet.results.cohort import Reading
from lesnet.study.cells import BLANK, UNKNOWN, categories_of, missing_codes, outliers, quantities_of
from lesnet.study.dates import ANY_DATE, days_of, hour_of, serial_days


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({'|'.join(words.split())})s?(?![a-z])")


SCALES = _any_word(
    "panss bprs sans saps bnss cains sops sips caarms gaf sofas cgi psyrats cdss mmse moca cdr adas ham-?[ad] hdrs "
    "hrsd madrs bdi bai phq gad qids ymrs y-?bocs updrs ados"
)
QUANTITIES = _any_word(
    "age education dose cpz duration onset years months weeks hours iq bmi weight height score total"
)
CODES = _any_word(
    "batch site scanner amplifier device machine cap operator rater technician room ward pair id code session"
)
# Numbers may be codes if nearly everyone shares theirs with others.
PEOPLE_A_CODE, SHARE_OF_CODED = 3, 0.9


@dataclass(frozen=True)
class Column:
    """`meanings` gives the value of each text that has one. Dates that can be read in two ways have a second.

    A category that is written as numbers keeps them, since their order may matter. A run that lesnet 0.2 began
    trains on it `as_released`. What `is_guessed` could be read otherwise, and its `note` says how.
    """

    name: str
    type: str
    meanings: Sequence[Mapping[str, float] | Mapping[str, str]]
    role: str = "covariate"
    note: str = ""
    warnings: tuple[str, ...] = ()
    is_guessed: bool = False
    as_released: bool = False

    def of(self, entries: Iterable[Entry], reading: int = 0) -> np.ndarray:
        """(entries,): floats with NaN, or texts with "", for what is missing."""
        meaning = self.meanings[reading]
        missing = np.nan if isinstance(next(iter(meaning.values()), ""), float) else ""
        return np.array([meaning.get(name_key(entry.value(self.name)), missing) for entry in entries])

    def reading(self) -> Reading:
        return Reading(name=self.name, type=self.type, role=self.role, note=self.note)


Columns = Mapping[str, Column]


def is_known(values: np.ndarray) -> np.ndarray:
    return np.isfinite(values) if values.dtype.kind == "f" else values != ""


def read_columns(
    entries: Sequence[Entry], stated: Mapping[str, Stated], target: str = "group", is_score: bool = False
) -> dict[str, Column]:
    """`target` is the entries' own name for that column."""
    names = ["group"] * any(entry.group for entry in entries)
    names += dict.fromkeys([*(name for entry in entries for name in entry.columns), *stated])
    roles = {place: role for role, place in PLACES.items()} | {n: own.role for n, own in stated.items() if own.role}
    columns = {}
    for name in names:
        own, role = stated.get(name, Stated()), "target" if name == target else roles.get(name, "")
        if role == "target" and is_score:
            column = _read(name, entries, own, "number")
        else:
            is_name = name == "group" or role in ("person", "site", "family")
            column = _read(name, entries, own, "name" if is_name else "category" * (role == "target"))
        if not role and column.type == "number" and _is_a_scale(name):
            role = "likely outcome"
        columns[name] = replace(column, role=role) if role else column
    return columns


def described(columns: Columns) -> list[Column]:
    """Each column once: not the copy that holds its role's place, nor the target under another name."""
    copies = {PLACES[own.role] for own in columns.values() if PLACES.get(own.role, own.name) != own.name}
    return [own for own in columns.values() if own.name not in copies or own.role == "target"]


def _is_a_scale(name: str) -> bool:
    """Not `panss_rater`."""
    return bool(SCALES.search(name) and not CODES.search(name))


def _read(name: str, entries: Sequence[Entry], stated: Stated, usual_type: str) -> Column:
    pairs = dict.fromkeys((entry.subject, name_key(entry.value(name))) for entry in entries)
    codes = {to_number(code) for code in stated.missing} - {None}
    is_name = usual_type == "name" and name != "site"  # any text can be one
    absent = {"", *stated.missing} | (set() if is_name else {*BLANK, *UNKNOWN})
    keys = [key for _, key in pairs if key not in absent and to_number(key) not in codes]  # once a person
    column = replace(_inferred(name, keys, stated, usual_type), as_released=stated.as_released)
    wanted = "date" if stated.type.endswith("_first") else stated.type
    if wanted and stated.role != "ignore" and column.type != wanted:
        raise InputError(f"--data.columns: most values of {name} are no {wanted}.")
    lost = {key for _, key in pairs} - column.meanings[0].keys() - set(BLANK)
    # Dates can identify a person, so they are not quoted.
    texts = (entry.value(name) for entry in entries if name_key(entry.value(name)) in lost)
    shown = listing(dict.fromkeys("a date" if ANY_DATE.search(text) else repr(text[:30]) for text in texts))
    if not lost or name == "site":
        return column
    remedy = f' If they are real values, add --data.columns "{{{name}: {column.type}}}".'
    were_codes = not stated.type and any(to_number(key) is not None for key in lost.intersection(keys))
    warning = f"In the column {name}, these count as missing: {shown}.{remedy * were_codes}"
    note = "; ".join(filter(None, [column.note, f"missing: {shown}"]))
    return replace(column, note=note, warnings=(warning, *column.warnings))


def _inferred(name: str, keys: Sequence[str], stated: Stated, usual_type: str) -> Column:
    """Dates or numbers if most of what is filled in is one, and else categories."""

    def holds_most(read: Collection[str]) -> bool:
        return bool(read) and 2 * sum(key in read for key in keys) >= len(keys)

    wanted = stated.type or usual_type
    if wanted == "name" and stated.as_released:
        return _inferred(name, keys, stated, "category")
    if wanted == "name":
        return Column(name, "category", [{key: key for key in keys}])
    if wanted not in ("number", "category") and holds_most((readings := days_of(set(keys), wanted))[0]):
        if stated.as_released and not holds_most([key for key in keys if re.match(r"\d{4}-\d\d-\d\d", key)]):
            return _inferred(name, keys, stated, "number")
        note = "read both with the day first and with the month first" * (len(readings) > 1)
        return Column(name, "date", readings, note=note, is_guessed=bool(note))
    numbers = quantities_of(keys, name) | {key: hour for key in keys if (hour := hour_of(key)) is not None}
    if (wanted == "date" or (not wanted and "date" in name)) and holds_most(days := serial_days(numbers)):
        return Column(name, "date", [days])
    has_words = wanted == "category" and any(to_number(key) is None for key in keys)
    if not holds_most(numbers) or has_words or name == "site":
        return Column(name, "category", [categories_of(keys, name)])
    return _of_numbers(name, keys, numbers, stated, wanted)


def _of_numbers(name: str, keys: Sequence[str], numbers: dict[str, float], stated: Stated, wanted: str) -> Column:
    codes = missing_codes(numbers.values())
    if not (stated.type or stated.as_released):
        numbers = {key: number for key, number in numbers.items() if number not in codes}
    column = Column(name, "category", [numbers])
    is_quantity = stated.role == "outcome" or _is_a_scale(name) or QUANTITIES.search(name)
    are_codes = name == "sex" or CODES.search(name) or len(set(numbers.values())) <= 2
    if wanted == "category" or (are_codes and not (wanted or is_quantity)):
        return column
    if not (wanted or is_quantity) and _may_be_codes([key for key in keys if key in numbers]):
        # As categories, a quantity only costs some power. As a quantity, codes hide what they stand for.
        return replace(column, note="its numbers may be codes", is_guessed=True)
    far = sorted({*outliers(numbers.values()), *codes.intersection(numbers.values())})
    warnings = tuple(
        f"In the column {name}, {value:g} lies far from the other values, and is used as it is. If it stands for a "
        f'missing one, add --data.columns "{{{name}: missing={value:g}}}".'
        for value in far
    )
    return replace(column, type="number", warnings=warnings)


def are_shared(values: Sequence[object]) -> bool:
    """Whether nearly everyone shares their value with others, as with batches, recording days and matched pairs."""
    counts = Counter(values).values()
    return set(counts) == {2} or sum(n for n in counts if n >= PEOPLE_A_CODE) >= SHARE_OF_CODED * len(values)


def _may_be_codes(keys: Sequence[str]) -> bool:
    """Bare numbers that are shared, or that count from 0 or 1 and mostly repeat."""
    if None in (numbers := [to_number(key) for key in keys]):
        return False
    levels = set(numbers)
    are_counted = levels in (set(range(len(levels))), set(range(1, len(levels) + 1))) and len(keys) >= 2 * len(levels)
    return are_counted or are_shared(numbers)
