"""What is wrong with a recording's signal. Every rule compares it with itself, so none knows a label or a microvolt."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lesnet.checking.seconds import HIGH, LOW, WHOLE, Seconds
from lesnet.common.errors import listing
from lesnet.common.numbers import median

NOT_EEG, ARTEFACT, HUM, AMPLITUDE = "not EEG", "heavy artefact", "mains hum", "unusual amplitude"
FLAT, NOISY, SCALED, BRIDGED = "flat channels", "noisy channels", "wrongly scaled channels", "bridged channels"
CLIPPED, MARKED = "clipped channels", "marked bad channels"
BAD_CHANNELS = (FLAT, NOISY, SCALED, BRIDGED, CLIPPED, MARKED)
KINDS = (NOT_EEG, ARTEFACT, HUM, AMPLITUDE, *BAD_CHANNELS)

FEWEST_WINDOWS, FEWEST_CHANNELS, FEWEST_TO_RELATE = 2, 3, 6
# EEG falls by far more from 2-13 Hz to above 20 Hz, and no rhythm stands this far above the rest.
LEAST_FALL_DB, TALLEST_PEAK_DB = 2, 40
# Neighbours on a scalp correlate at 0.6 and more.
UNRELATED, ALL_THE_SAME = 0.25, 0.999
# Ratios of amplitude to the typical channel's. A bad one is this far off; or less so, and far from every other.
OFF_SCALE, STRONG, FAR = 5, 3, 6
# A bridged pair's slow waves differ so many times less than neighbours' do. Noise hides that at higher frequencies.
BRIDGED_RATIO, BRIDGED_BAND, BRIDGED_CORRELATION = 4.5, (1, 8), 0.9
# Noise changes the shape of a channel's spectrum by more, and a wrong gain by less.
SAME_SHAPE_DB = 3
HEAVY_SHARE, DROWNING_SHARE = 0.2, 0.35
# Hum stands so far above the frequencies beside it, with this share of the EEG's power: in most channels, or in one.
HUM_DB, HUM_SHARE, HUM_SHARE_IN_ONE = 12, 0.05, 1


@dataclass(frozen=True)
class Problem:
    """Of some `channels`, or else of the whole recording. `weight` is about the share of it that is spoilt."""

    kind: str
    channels: Sequence[str] = ()
    detail: str = ""
    weight: float = 0

    def __str__(self) -> str:
        return f"{self.kind}: {', '.join(filter(None, [listing(self.channels, 12), self.detail]))}"

    @property
    def drowns(self) -> bool:
        return self.kind == NOT_EEG or (self.kind == ARTEFACT and self.weight > DROWNING_SHARE)

    @property
    def sentence(self) -> str:
        return sentence_of(str(self))


def sentence_of(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def among(problems: Iterable[Problem], channels: Collection[str]) -> list[Problem]:
    """Those that are left where only these channels are used."""
    narrowed = [(own, [name for name in own.channels if name in channels]) for own in problems]
    return [replace(own, channels=names) for own, names in narrowed if names or not own.channels]


def bad_channels(problems: Iterable[Problem]) -> list[str]:
    return list(dict.fromkeys(name for own in problems if own.kind in BAD_CHANNELS for name in own.channels))


def of_channels(kind: str, names: Sequence[str], n_channels: int) -> list[Problem]:
    return [Problem(kind, list(map(str, names)), weight=len(names) / n_channels)] if len(names) else []


def problems_of(seconds: Seconds) -> list[Problem]:
    """Of the channels in `seconds`, none of which is flat."""
    if len(seconds.starts) < FEWEST_WINDOWS or not seconds.bins(WHOLE).any():
        return []
    share = float((is_artefact := seconds.artefacts()).mean())
    if reason := _why_not_eeg(seconds.only(~is_artefact) if HEAVY_SHARE <= share < 1 else seconds):
        return [Problem(NOT_EEG, detail=reason, weight=2)]
    found = _bad_channels(seconds) if len(seconds.channels) >= FEWEST_CHANNELS else []
    if share >= HEAVY_SHARE:
        found.append(Problem(ARTEFACT, detail=f"in {share:.0%} of the time", weight=share))
    return found + _hum(seconds)


def _why_not_eeg(seconds: Seconds) -> str:
    spectrum, n = median(seconds.spectra, axis=0), len(seconds.channels)
    whole, slow, fast = (spectrum[seconds.bins(band)] for band in (WHOLE, (2, 13), HIGH))
    if _decibels(whole.max(), median(whole)) > TALLEST_PEAK_DB and np.sort(whole)[-5:].sum() > 0.999 * whole.sum():
        return "it is a pure tone, as from a signal generator"
    if len(slow) and len(fast) and _decibels(slow.mean(), fast.mean()) < LEAST_FALL_DB:
        return "its spectrum is as flat as that of noise"
    if n >= FEWEST_CHANNELS and median(np.abs(seconds.correlations[np.triu_indices(n, 1)])) > ALL_THE_SAME:
        return "every channel carries the same signal"
    by_chance = np.clip(1.2 / np.sqrt(len(seconds.starts)), UNRELATED, 2 * UNRELATED)
    if n >= FEWEST_TO_RELATE and median(np.abs(seconds.correlations).max(axis=1)) < by_chance:
        return "its channels are unrelated, unlike electrodes on one head"
    return ""


def _bad_channels(seconds: Seconds) -> list[Problem]:
    names, size = np.array(seconds.channels), _sizes(seconds, WHOLE, 0.5)
    closest = np.abs(seconds.correlations).max(axis=1)
    is_off = (size > OFF_SCALE) | (size < 1 / OFF_SCALE)
    shape = _decibels(seconds.spectra, median(seconds.spectra, axis=0))[:, seconds.bins(WHOLE)]
    is_related = closest > min(UNRELATED, median(closest) / 2)
    scaled = is_off & ((size < 1) | (shape.std(axis=1) < SAME_SHAPE_DB) | (closest > 0.9 * median(closest)))
    noisy = is_off | (~is_related & (len(names) >= FEWEST_TO_RELATE))
    for band in (band for band in (LOW, WHOLE, HIGH) if seconds.bins(band).any()):
        # The upper quartile also finds a channel that is noisy for only part of the time.
        if (strong := _sizes(seconds, band, 0.75) > STRONG).any():
            nearest = seconds.distances(band).min(axis=2)
            far = np.quantile(nearest / median(nearest, axis=1)[:, None].clip(min=1e-30), 0.75, axis=0)
            noisy |= strong & (far > FAR)
    kinds = {NOISY: noisy & ~scaled, SCALED: scaled, BRIDGED: _bridged(seconds) & ~noisy}
    return [one for kind, is_so in kinds.items() for one in of_channels(kind, names[is_so].tolist(), len(names))]


def _sizes(seconds: Seconds, band: tuple[float, float], quantile: float) -> np.ndarray:
    """(channels,): each one's amplitude over the typical channel's in the same second."""
    amplitudes = seconds.amplitudes(band)
    return np.quantile(amplitudes / median(amplitudes, axis=0).clip(min=1e-30), quantile, axis=1)


def _bridged(seconds: Seconds) -> np.ndarray:
    """(channels,): whether each is all but a copy of another."""
    nearest = median(seconds.distances(BRIDGED_BAND), axis=0).min(axis=1)
    is_near = BRIDGED_RATIO * nearest < np.quantile(nearest, 0.6)
    return is_near & (seconds.correlations.max(axis=1) > BRIDGED_CORRELATION)


def _hum(seconds: Seconds) -> list[Problem]:
    eeg = median(seconds.spectra[:, seconds.bins(WHOLE)].sum(axis=1))
    for mains, apart in seconds.from_the_mains.items():
        line, beside = seconds.spectra[:, apart <= 1], seconds.spectra[:, (apart > 2) & (apart <= 6)]
        if not (line.size and beside.size):
            continue
        is_peak = _decibels(line.max(axis=1), median(beside, axis=1)) > HUM_DB
        shares = is_peak * line.sum(axis=1) / max(eeg, 1e-30)
        if (share := float(median(shares))) > HUM_SHARE:
            detail = (
                f"at {mains} Hz, with {share:.0%} of the EEG's power" if share < 2 else f"at {mains} Hz, above the EEG"
            )
            return [Problem(HUM, detail=detail, weight=0.03)]
        if names := np.array(seconds.channels)[shares > HUM_SHARE_IN_ONE].tolist():
            return [Problem(HUM, names, f"at {mains} Hz", weight=0.02)]
    return []


def _decibels(power: np.ndarray | np.floating, other: np.ndarray | np.floating) -> np.ndarray:
    return 10 * (np.log10(power + 1e-30) - np.log10(other + 1e-30))
