"""A text export's times and counters: the rate that they give, and where samples are missing.

A wireless headset stamps samples when they arrive, late and in bursts. Delays are made up and losses are not, so a gap
is a step after which the stamps stay late.
"""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np

from lesnet.recordings.exports.cells import CLOCK, Column

USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 2000, 2048)
# The range spans less than a factor of 1,000, so at most one unit of time fits it.
SLOWEST_HZ, FASTEST_HZ = 30, 20_001
SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
LONGEST_DELAY_SECONDS, CATCH_UP_SECONDS = 2, 4
DAY = 86_400


@dataclass(frozen=True)
class Timing:
    """`gaps` are the rows before which samples are missing. `jitter` is in seconds, and 0 for an exact clock."""

    sfreq: float
    gaps: np.ndarray
    jitter: float


def seconds_of(column: Column, rows: np.ndarray) -> np.ndarray | None:
    """(rows,) times in seconds; None if the column only numbers the samples, or has many holes."""
    numbers = _filled_in(column.numbers[rows])
    if not np.isfinite(numbers).all():
        return _time_of_day(column.text_at(rows))
    if len(numbers) < 3 or not (numbers != numbers[0]).any():
        return None
    if unit := _unix_unit(numbers[0]):
        return (numbers - numbers[0]) * unit
    steps = np.diff(numbers)
    step = float(np.median(steps)) or float(steps.clip(min=0).mean())
    if (step == 1 and _stated_unit(column.title) != 1e-3) or step <= 0:
        return None
    fitting = (unit for unit in SECONDS.values() if SLOWEST_HZ <= 1 / (step * unit) < FASTEST_HZ)
    return (numbers - numbers[0]) * (_stated_unit(column.title) or next(fitting, 1.0))


def _filled_in(numbers: np.ndarray) -> np.ndarray:
    """A few missing stamps follow from their neighbours."""
    rows, known = np.arange(len(numbers)), np.flatnonzero(np.isfinite(numbers))
    if not 0.9 * len(rows) < len(known) < len(rows):
        return numbers
    step = np.median(np.diff(numbers[known]) / np.diff(known))
    return step * rows + np.interp(rows, known, numbers[known] - step * known)


def _stated_unit(title: str) -> float | None:
    return SECONDS.get(re.split(r"[\s_(\[]", title.lower().rstrip(")] "))[-1])


def _unix_unit(stamp: float) -> float:
    return next((unit for unit in SECONDS.values() if 6e8 < stamp * unit < 4e9), 0.0)


def _time_of_day(texts: np.ndarray) -> np.ndarray | None:
    """The date is not needed, so its order of day and month doesn't matter."""
    found = [match for text in texts if (match := CLOCK.search(text))]
    if len(found) < max(len(texts), 3):
        return None
    seconds = np.array([3600 * int(m[1] or 0) + 60 * int(m[2]) + float(m[3].replace(",", ".")) for m in found])
    # Midnight comes round, and so does the hour where a spreadsheet has cut it off.
    seconds = np.unwrap(seconds, period=DAY if found[0][1] else 3600)
    return seconds - seconds[0] if np.ptp(seconds) else None


def day_of(column: Column, row: int) -> int | None:
    if unit := _unix_unit(stamp := column.numbers[row]):
        return date(1970, 1, 1).toordinal() + int(stamp * unit // DAY)
    try:
        return date.fromisoformat(column.text_at(slice(row, row + 1))[0][:10]).toordinal()
    except ValueError:
        return None


def timing_of(seconds: np.ndarray, known_cuts: np.ndarray) -> Timing:
    """`known_cuts` are rows at which the clock may do anything, such as the first of each epoch."""
    steps = np.diff(seconds)
    typical = float(np.median(steps))
    is_regular = np.abs(steps - typical) <= 0.51 * typical
    is_exact = typical > 0 and is_regular.mean() > 0.9
    period = float(steps[is_regular].mean()) if is_exact else _rough_period(seconds)
    is_break = (steps > max(LONGEST_DELAY_SECONDS, 2 * period)) | (steps < -(3 * period if is_exact else 0.25))
    is_break[known_cuts - 1] = True
    steps = np.where(is_break, period, steps)
    joined = np.concatenate([[0], steps.cumsum()])
    for _ in range(3):
        lag = joined - period * np.arange(len(joined))
        jitter = 0.0 if is_exact else _jitter(lag, period)
        gaps = np.flatnonzero(is_break | _stays_late(lag, period, 0.6 * period + jitter)) + 1
        period = _fitted_period(joined, gaps) or period
    # A device's own clock is a little off the computer's.
    doubt = (0.1 * period + jitter) / max(joined[-1], period) + (1e-4 if is_exact else 0.005)
    return Timing(_nominal(1 / period, doubt), gaps, jitter)


def _rough_period(seconds: np.ndarray) -> float:
    span = max(1, min(len(seconds) // 4, 512))
    return float(np.median(seconds[span:] - seconds[:-span])) / span or float(np.ptp(seconds)) / len(seconds)


def _jitter(lag: np.ndarray, period: float) -> float:
    """The usual range of the delays within a second or so."""
    return float(np.median([np.ptp(part) for part in np.array_split(lag, max(1, int(len(lag) * min(period, 0.1))))]))


def _stays_late(lag: np.ndarray, period: float, tolerance: float) -> np.ndarray:
    """(steps,): whether the least delay after the step is well above the least before it."""
    reach, since = max(1, round(CATCH_UP_SECONDS / period)), 0
    found = np.diff(lag) > tolerance
    for row in np.flatnonzero(found) + 1:
        found[row - 1] = lag[row : row + reach].min() - lag[max(since, row - reach) : row].min() > tolerance
        since = int(row) if found[row - 1] else since
    return found


def _fitted_period(seconds: np.ndarray, gaps: np.ndarray) -> float:
    """The slope that all the stretches share, by least squares."""
    stretch = np.searchsorted(gaps, rows := np.arange(len(seconds)), side="right")
    centred = rows - (np.bincount(stretch, rows) / np.bincount(stretch))[stretch]
    return max(0.0, float(centred @ seconds / max(centred @ centred, 1)))


def _nominal(rate: float, doubt: float) -> float:
    candidates = min(USUAL_RATES, key=lambda usual: abs(usual - rate)), round(rate)
    return float(next((near for near in candidates if abs(near / rate - 1) <= doubt), round(rate, 2)))


def skips_of(counter: np.ndarray) -> np.ndarray:
    """The rows before which a counter skips. It may wrap round, and one that seldom counts evenly says nothing."""
    steps = np.diff(counter)
    if not len(steps) or not (usual := np.median(steps)) > 0 or (steps == usual).mean() < 0.9:
        return np.empty(0, int)
    wraps = (counter[:-1] == counter.max()) & (counter[1:] < counter.min() + 2 * usual)
    return np.flatnonzero((steps > usual) | ((steps < 0) & ~wraps)) + 1
