"""Dates and times of day, as people write them."""

import re
from collections.abc import Collection, Mapping
from datetime import date

# How each month begins, in English, German, French, Spanish, Italian, Portuguese and Dutch.
MONTHS = (
    "jan|jän|ene|gen",
    "feb|fév|fev",
    "mar|mär|mrz|maa|mrt",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic",
)
CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::\d\d(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)?(?:z| ?utc|[-+]\d\d:?\d\d)?")
FILLERS = re.compile(r"(?<=\d)(st|nd|rd|th|er|t)\b|\b(of|de|at|(mon|tue|wed|thu|fri|sat|sun)[a-z]*)\b")
ANY_DATE = re.compile(r"\d{1,4}([-./])\d{1,2}\1\d{1,4}")
YEARS = range(1900, 2100)
LAST_SHORT_YEAR = 49


def hour_of(key: str) -> float | None:
    if not (found := CLOCK.fullmatch(key)):
        return None
    hour = int(found[1]) % 12 + 12 * (found[3] == "p") if found[3] else int(found[1])
    return hour + int(found[2]) / 60


def _day(year: str, month: int | str, day: int | str) -> float | None:
    whole = int(year) + (2000 if int(year) <= LAST_SHORT_YEAR else 1900) * (len(year) == 2)
    try:
        return float(date(whole, int(month), int(day)).toordinal()) if whole in YEARS else None
    except (ValueError, OverflowError):
        return None


def _readings(key: str) -> tuple[float | None, float | None]:
    """The day's number if the day is written before the month, and if it is written after."""
    text = FILLERS.sub(" ", CLOCK.sub("", key)).strip()
    numbers, words = re.findall(r"[0-9]+", text), re.findall(r"[^\W\d_年月日]+", text)
    if not 0 < len(numbers) <= 3 or max(map(len, numbers)) > 8:
        return None, None
    is_year_first, day = len(numbers[0]) == 4, None
    if words:
        month = next((at for at, starts in enumerate(MONTHS, start=1) if re.match(starts, words[0])), None)
        *days, year = numbers[::-1] if is_year_first else numbers
        day = _day(year, month, days[0] if days else 1) if month and len(words) == 1 and len(days) < 2 else None
    elif len(numbers) == 3 and not is_year_first:
        return _day(numbers[2], numbers[1], numbers[0]), _day(numbers[2], numbers[0], numbers[1])
    elif len(numbers) == 3:
        day = _day(*numbers)
    elif re.fullmatch(r"\d{4}[-/]\d\d?|\d\d?[-/]\d{4}", text):
        day = _day(max(numbers, key=len), min(numbers, key=len), 1)
    elif len(text) == len(numbers[0]) == 8 and not (day := _day(text[:4], text[4:6], text[6:])):
        return _day(text[4:], text[2:4], text[:2]), _day(text[4:], text[:2], text[2:4])
    return day, day


def days_of(keys: Collection[str], order: str = "") -> list[dict[str, float]]:
    """Each date's day. There are two such readings if the dates don't settle whether the day or the month is first."""
    both = {key: found for key in keys if any(found := _readings(key))}
    day_first = {key: first or second or 0 for key, (first, second) in both.items()}
    month_first = {key: second or first or 0 for key, (first, second) in both.items()}
    shows_day_first = any(not second or (first != second and "." in key[:3]) for key, (first, second) in both.items())
    shows_month_first = any(not first for first, _ in both.values())
    if order in ("day_first", "month_first"):
        return [day_first if order == "day_first" else month_first]
    if shows_day_first != shows_month_first or day_first == month_first:
        return [day_first if shows_day_first else month_first]
    return [day_first, month_first]


def serial_days(numbers: Mapping[str, float]) -> dict[str, float]:
    """Of the numbers that a spreadsheet shows as dates from 1970 to 2050. They stay on its own scale."""
    return {key: number for key, number in numbers.items() if 25_569 <= number < 55_000}
