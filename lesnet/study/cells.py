"""A table's cells as people type them: numbers with units, missing codes, and several words for one thing."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from lesnet.common.text import to_number

BLANK = ("", "n/a", "#n/a", "na", "nan", "null", "-", ".")
UNKNOWN = ("unknown", "unk", "missing", "not known", "?", "??")
SEXES = dict.fromkeys(("m", "male", "man", "boy"), "male") | dict.fromkeys(
    ("f", "female", "w", "woman", "girl"), "female"
)
ANSWERS = dict.fromkeys(("y", "yes", "true"), "yes") | dict.fromkeys(("n", "no", "false"), "no")
YEARS = re.compile(r"(y|yo|y\.o|y/o|yrs?|years?( old)?|a|j|jahre?|ans)?\.?")
QUANTITY = re.compile(r"(?:[<>~≥≤]=?|ca\.?)? ?([-+\u2212]?\d*[.,]?\d+(?:e[-+]?\d+)?)\+? ?([^\W\d_%][^\d]{0,9}|%)?")
# 99, 999, 9999.9, 998, 888 and 777, with or without a minus.
MISSING_CODE = re.compile(r"-?(9{2,}(\.9+)?|9{2,}[78]|7{3,}|8{3,})|-([1789]|77|88|9[78])")
FEWEST_FOR_OUTLIERS = 10


def quantities_of(keys: Sequence[str], column: str) -> dict[str, float]:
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


def categories_of(keys: Sequence[str], column: str) -> dict[str, str]:
    words = SEXES if column == "sex" else ANSWERS
    has_words = column == "sex" and any(key in SEXES for key in keys)  # among M and F, a 1 could be either
    return {key: words.get(key.rstrip("."), key) for key in keys if not (has_words and QUANTITY.fullmatch(key))}


def missing_codes(numbers: Collection[float]) -> set[float]:
    """The usual codes, where they lie far from all other values, or are the only negative ones."""
    codes = {number for number in numbers if MISSING_CODE.fullmatch(f"{number:.10g}")}
    if len(others := set(numbers) - codes) < 2:
        return set()
    low, high = min(others), max(others)

    def is_apart(code: float) -> bool:
        return max(low - code, code - high) > high - low or (code < 0 <= low and low - code > 2)

    return set(filter(is_apart, codes))


def outliers(numbers: Collection[float]) -> list[float]:
    """The lowest or the highest value, if it lies twice the others' range away from them."""
    if len(values := sorted(set(numbers))) < FEWEST_FOR_OUTLIERS:
        return []
    gaps = {values[0]: values[1] - values[0], values[-1]: values[-1] - values[-2]}
    return [value for value, gap in gaps.items() if gap > 2 * (values[-2] - values[1])]
