"""Everything that is known of a recording apart from its analysed EEG: what may confound, or be adjusted for."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logsumexp

from lesnet.checking.checked import CheckedCohort
from lesnet.checking.quality import Summary
from lesnet.checking.traits import AVERAGE_SHARE, HIGHEST_HZ
from lesnet.recordings.formats import suffix_of
from lesnet.study.columns import Columns, described
from lesnet.study.items import Item

# Reviewers ask for these, so their absence is said.
USUAL_COLUMNS = ("age", "sex", "site")
NOT_STATED, POWER_ABOVE = "not stated", "power above"
# A measure with so few values, as a count of channels has, is also taken as categories.
MOST_LEVELS = 5


@dataclass(frozen=True)
class Measure:
    """One value an item: texts, with "" for missing; numbers, with NaN; or (items, channels) numbers.

    `values` is a sentence if there are none. `type` and `role` are as a column's. `other` is a date's second reading.
    """

    name: str
    values: np.ndarray | str
    type: str = "number"
    role: str = "covariate"
    other: np.ndarray | None = None


@dataclass(frozen=True)
class _Recorded:
    """An item's first recording: as its file is, and what cleaning did to the `channels` that are used."""

    item: Item
    file: Summary
    channels: Sequence[str]

    def cleaned(self, key: str) -> Any:
        return self.item.features[0].details[key]

    @property
    def interpolated(self) -> set[str]:
        """Before export, or by lesnet."""
        return {*self.file.interpolated, *self.cleaned("interpolated")}.intersection(self.channels)

    @property
    def rank(self) -> int:
        """Each channel that lesnet rebuilds costs one more, unless it had nothing of its own."""
        rebuilt = set(self.cleaned("interpolated")) - {*self.file.interpolated, *self.file.flat}
        lost = len(self.file.channels) - self.file.rank + len(rebuilt) + sum(self.cleaned("components").values())
        return min(self.file.rank, len(self.channels) - lost)


MEASURES: dict[str, Callable[[_Recorded], str | float | None]] = {
    "original rate": lambda own: f"{own.file.sfreq:.4g}",
    "file format": lambda own: suffix_of(own.item.entries[0].path),
    "reference": lambda own: own.file.reference or NOT_STATED,
    "channel set": lambda own: " ".join(sorted(own.file.channels)),
    "filters in the header": lambda own: own.file.filters or NOT_STATED,
    "recording day": lambda own: own.file.day,
    "recording length": lambda own: own.file.seconds,
    "overall amplitude": lambda own: own.file.log_measures()["amplitude"],
    "rejected share": lambda own: own.cleaned("rejected_share"),
    "interpolated channels": lambda own: len(own.interpolated),
    "rank": lambda own: own.rank,
    "flat or clipped channels": lambda own: len({*own.file.flat, *own.file.clipped}.intersection(own.channels)),
    "breaks in the recording": lambda own: own.file.stretches - 1,
    "line noise": lambda own: own.file.equipment.get("line_noise"),
    "measured high-pass filter edge": lambda own: own.file.equipment["low_edge"],
    "measured low-pass filter edge": lambda own: own.file.equipment["high_edge"],
    "measured average reference": lambda own: "yes" if own.file.equipment["common_share"] < AVERAGE_SHARE else "no",
}
SHORT_NAMES = {
    **dict.fromkeys(("length", "seconds", "duration"), "recording length"),
    **dict.fromkeys(("interpolated", "rebuilt channels"), "interpolated channels"),
    **{"amplitude": "overall amplitude", "rate": "original rate", "day": "recording day", "data rank": "rank"},
}


def measure_named(written: str) -> str | None:
    """The measure that a user's name means. Underscores and hyphens may stand for spaces."""
    name = " ".join(re.split(r"[\s_-]+", written.casefold().removesuffix(" (of the file)").strip()))
    known = {own.replace("-", " "): own for own in MEASURES} | SHORT_NAMES
    return POWER_ABOVE if name.startswith(POWER_ABOVE) else known.get(name)


def of_table(items: Sequence[Item], columns: Columns) -> Iterator[Measure]:
    """Relatives are one unit of every split and test, so the number of their family can tell a model nothing."""
    entries = [item.entries[0] for item in items]
    targets = [[entry.value(own.name) for entry in entries] for own in columns.values() if own.role == "target"]
    for column in described(columns):
        is_target = [entry.value(column.name) for entry in entries] in targets
        if not is_target and column.role not in ("family", "person", "ignore"):
            other = column.of(entries, 1) if len(column.meanings) > 1 else None
            yield Measure(column.name, column.of(entries), column.type, column.role, other)
    yield from (Measure(name, "not in the cohort's table") for name in USUAL_COLUMNS if name not in columns)


def of_recordings(items: Sequence[Item], cohort: CheckedCohort, columns: Columns, top: float) -> dict[str, Measure]:
    """By their keys in `MEASURES`, and `POWER_ABOVE` the `top` of the analysed band."""
    recorded = [_Recorded(item, cohort.summary(item.entries[0]), cohort.layout.channels) for item in items]
    found = {name: _measure(name, list(map(read, recorded))) for name, read in MEASURES.items()}
    found[POWER_ABOVE] = _power_above([own.file for own in recorded], top)
    return {key: replace(own, name=f"{key} (of the file)") if key in columns else own for key, own in found.items()}


def _measure(name: str, values: list[Any]) -> Measure:
    if name == "line noise" and None in values:
        return Measure(name, "a sampling rate is too low to carry it")
    if set(values) <= {None, NOT_STATED}:
        return Measure(name, "no file states it")
    if isinstance(values[0], str):
        return Measure(name, np.array(values), "category")
    kind = "date" if name == "recording day" else "category" if len(set(values)) <= MOST_LEVELS else "number"
    return Measure(name, np.array(values, float), kind)


def _power_above(summaries: Sequence[Summary], top: float) -> Measure:
    """Each channel's log power before cleaning, from the top of the analysed band to the lowest Nyquist frequency."""
    name = f"{POWER_ABOVE} {top:g} Hz"
    above = slice(int(np.ceil(top)), int(min(HIGHEST_HZ, *(summary.sfreq / 2 for summary in summaries))))
    channels = sorted(set(summaries[0].trait_channels).intersection(*(s.trait_channels for s in summaries)))
    if above.stop - above.start < 2:
        return Measure(name, "the sampling rate leaves nothing above the analysed band")
    if not channels:
        return Measure(name, "the recordings share too few channels")
    powers = [
        logsumexp(traits.power[[traits.channels.index(channel) for channel in channels], above], axis=1)
        for traits in (summary.traits() for summary in summaries)
    ]
    return Measure(name, np.array(powers) + 2 * np.log([[summary.unit_factor] for summary in summaries]))
