"""Everything that is known of a recording apart from its analysed EEG."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from lesnet.checking.traits import AVERAGE_SHARE, HIGHEST_HZ
from lesnet.cohort.columns import read_column, read_columns
from lesnet.common.sheets import column_name
from lesnet.common.text import name_key
from lesnet.data.feature_set import FeatureSet
from lesnet.recordings.formats import suffix_of

# Reviewers ask for these, so their absence is said.
USUAL_COLUMNS = ("age", "sex", "site")
NOT_STATED = "not stated"


@dataclass(frozen=True)
class Measure:
    """One value an item: texts, with "" for missing; numbers, with NaN; or (items, channels) numbers.

    `values` is a sentence if there are none. `also_categories` is for numbers whose equality matters, such as days.
    """

    name: str
    values: np.ndarray | str
    is_column: bool = False
    also_categories: bool = False


def measures_of(features: FeatureSet) -> list[Measure]:
    measures = list(_of_table(features))
    taken = {measure.name for measure in measures}
    own = [*_of_headers(features), *_of_signals(features)]
    return measures + [replace(one, name=f"{one.name} (of the file)") if one.name in taken else one for one in own]


def _of_table(features: FeatureSet) -> Iterator[Measure]:
    entries, target = [item.entries[0] for item in features.items], features.question.target
    columns = [read_column("group", [entry.group for entry in entries]), *read_columns(entries)]
    # Relatives are one unit of every split and test, so their number can tell a model nothing.
    left_out = {name_key(target), column_name(target), "family"}
    yield from (Measure(column.name, column.values, True) for column in columns if column.name not in left_out)
    absent = [name for name in USUAL_COLUMNS if name not in {column.name for column in columns}]
    yield from (Measure(name, "not in the cohort's table", True) for name in absent)


def _of_headers(features: FeatureSet) -> Iterator[Measure]:
    entries = [item.entries[0] for item in features.items]
    summaries = [features.cohort.summary(entry) for entry in entries]
    facts = {
        "original rate": [f"{summary.sfreq:.4g}" for summary in summaries],
        "file format": [suffix_of(entry.path) for entry in entries],
        "reference": [summary.reference or NOT_STATED for summary in summaries],
        "channel set": [" ".join(sorted(summary.channels)) for summary in summaries],
        "filters in the header": [summary.filters or NOT_STATED for summary in summaries],
    }
    for name, texts in facts.items():
        yield Measure(name, "no file states it" if set(texts) == {NOT_STATED} else np.array(texts))
    days = np.array([summary.day for summary in summaries], float)
    yield Measure("recording day", days if np.isfinite(days).any() else "no file states it", also_categories=True)


def _of_signals(features: FeatureSet) -> Iterator[Measure]:
    items, cohort = features.items, features.cohort
    summaries = [cohort.summary(item.entries[0]) for item in items]
    yield Measure("recording length", np.array([summary.seconds for summary in summaries]))
    yield Measure("overall amplitude", np.array([summary.log_measures()["amplitude"] for summary in summaries]))
    yield Measure("rejected share", np.array([item.features[0].details["rejected_share"] for item in items]))

    def measured(key: str) -> np.ndarray:
        return np.array([summary.equipment.get(key) for summary in summaries], float)

    mains = measured("line_noise")
    yield Measure("line noise", mains if np.isfinite(mains).all() else "a sampling rate is too low to carry it")
    yield Measure("measured high-pass filter edge", measured("low_edge"))
    yield Measure("measured low-pass filter edge", measured("high_edge"))
    yield Measure("measured average reference", np.where(measured("common_share") < AVERAGE_SHARE, "yes", "no"))
    yield _power_above(features)


def _power_above(features: FeatureSet) -> Measure:
    """Each channel's log power before cleaning, from the top of the analysed band to the lowest Nyquist frequency."""
    cohort, cleaning = features.cohort, features.extractor.pipeline.cleaning
    top = min([cleaning.h_freq or np.inf, cohort.layout.sfreq / 2, *(band[1] for band in features.spec.bands[-1:])])
    name, entries = f"power above {top:g} Hz", [item.entries[0] for item in features.items]
    summaries = [cohort.summary(entry) for entry in entries]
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
