"""What a raw recording's spectrum tells of the person and of the equipment."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft

from lesnet.common.numbers import median
from lesnet.recordings.channels import TEN_TWENTY, in_canonical_order
from lesnet.recordings.recording import Recording

MOST_CHANNELS = 24
BAND_EDGES = (1, 4, 8, 13, 20, 30, 45)
HIGHEST_HZ = 128
# At the average reference the channels have nothing in common but rounding.
AVERAGE_SHARE = 1e-3
MOST_SECONDS, MOST_LONG_WINDOWS, LONG_SECONDS = 120, 12, 4
# Channels are transformed a few at a time, so that they stay in the CPU's cache.
CACHED_VALUES = 1 << 17


@dataclass(frozen=True)
class Traits:
    """`covariances` is (2, bands, channels, channels), of the first and of the second half, at the average reference.

    `power` is (channels, hertz): the log power in steps of 1 Hz.
    """

    channels: list[str]
    covariances: np.ndarray
    power: np.ndarray

    def packed(self) -> np.ndarray:
        return np.concatenate([self.covariances.ravel(), self.power.ravel()]).astype(np.float32)

    @classmethod
    def unpacked(cls, channels: list[str], values: np.ndarray) -> "Traits":
        n = len(channels)
        covariances, power = np.split(values, [2 * (len(BAND_EDGES) - 1) * n * n])
        return cls(channels, covariances.reshape(2, -1, n, n), power.reshape(n, -1))


def sampled_channels(channels: tuple[str, ...]) -> list[str]:
    """The 10-20 electrodes where a cap has most of them, so that different caps share them; else an even spread."""
    ordered = in_canonical_order(list(channels))
    if len(ordered) <= MOST_CHANNELS:
        return ordered
    usual = [name for name in ordered if name in TEN_TWENTY]
    spread = [ordered[index] for index in np.linspace(0, len(ordered) - 1, MOST_CHANNELS).astype(int)]
    return usual if 2 * len(usual) > len(TEN_TWENTY) else spread


def evenly(starts: list[int], most: int) -> list[int]:
    return [starts[index] for index in np.unique(np.linspace(0, len(starts) - 1, most).astype(int))]


def _coefficients(recording: Recording, channels: list[str], seconds: int, most: int) -> np.ndarray:
    """(channels, windows, bins) of Hann windows from all over the recording, with bins 1 / `seconds` Hz apart."""
    size = max(2, round(seconds * recording.sfreq))
    length = min(size, max(stop - start for start, stop in recording.segments))
    starts = [at for start, stop in recording.segments for at in range(start, stop - length + 1, max(1, length // 2))]
    return coefficients_at(recording, channels, evenly(starts, most), length, seconds, HIGHEST_HZ).astype(np.complex128)


def coefficients_at(
    recording: Recording, channels: Sequence[str], starts: list[int], length: int, seconds: int, highest_hz: int
) -> np.ndarray:
    """(channels, starts, bins) of Hann windows of `length` samples, in microvolts and single precision."""
    size = max(2, round(seconds * recording.sfreq))
    rows = [recording.channels.index(name) for name in channels]
    taper = np.hanning(length + 2)[1:-1].astype(np.float32)

    def transformed(some: list[int]) -> np.ndarray:
        exact = recording.windows(some, starts, length)
        exact -= exact.mean(axis=2, keepdims=True)
        # In microvolts and without the offset, float32 has digits enough.
        windows = np.multiply(exact, 1e6 / length, out=np.empty(exact.shape, np.float32))
        windows *= taper
        return fft.rfft(windows, size)[..., : seconds * highest_hz + 1]

    step = max(1, CACHED_VALUES // (len(starts) * size))
    return np.concatenate([transformed(rows[first : first + step]) for first in range(0, len(rows), step)])


def measure_traits(recording: Recording) -> Traits:
    channels = sampled_channels(recording.channels)
    coefficients = _coefficients(recording, channels, 1, MOST_SECONDS)
    power = np.log((np.abs(coefficients) ** 2).mean(axis=1) + 1e-30)
    coefficients = coefficients[..., : BAND_EDGES[-1]] - coefficients[..., : BAND_EDGES[-1]].mean(axis=0)
    middle = coefficients.shape[1] // 2
    halves = coefficients[:, : max(middle, 1)], coefficients[:, middle:]
    covariances = np.array([[_covariance(half[..., a:b]) for a, b in pairwise(BAND_EDGES)] for half in halves])
    return Traits(channels, covariances / max(covariances.max(), 1e-300), power)


def _covariance(band: np.ndarray) -> np.ndarray:
    """Of (channels, windows, bins). Each window gets the median's power, so that no artefact dominates."""
    power = (np.abs(band) ** 2).sum(axis=(0, 2)).clip(min=1e-200)
    levelled = (band * np.sqrt(median(power) / power)[:, None]).reshape(len(band), -1)
    return (levelled @ levelled.conj().T).real / len(power)


def measure_equipment(recording: Recording) -> dict[str, float]:
    """The filter edges in Hz, the mains' height in dB, and the share of the signal that all channels have in common."""
    coefficients = _coefficients(recording, sampled_channels(recording.channels), LONG_SECONDS, MOST_LONG_WINDOWS)
    power = np.abs(coefficients) ** 2
    decibels = 10 * np.log10(median(power.reshape(-1, power.shape[2]), axis=0) + 1e-30)
    hertz = np.arange(len(decibels)) / LONG_SECONDS

    def level(low: float, high: float) -> float:
        chosen = decibels[(hertz >= low) & (hertz <= high)]
        return float(median(chosen)) if len(chosen) else np.nan

    brain = (hertz >= 1) & (hertz < 30)
    common = (np.abs(coefficients[..., brain].mean(axis=0)) ** 2).sum(axis=1)
    # Unfiltered EEG rises towards 0 Hz, and loses a few dB in a third of an octave.
    low_edges = [edge for edge in np.arange(0.25, 3, 0.25) if level(edge, edge) < level(2, 4) - 6]
    steps = 20 * 2 ** (np.arange(16) / 6)
    high_edges = [edge for edge in steps if level(1.1 * edge, 1.2 * edge) < level(0.8 * edge, 0.9 * edge) - 9]
    lines = [
        level(mains - 0.25, mains + 0.25) - level(mains - 3, mains + 3) for mains in (50, 60) if hertz[-1] > mains + 3
    ]
    return {
        "low_edge": float(max(low_edges, default=0)),
        "high_edge": float(min(high_edges, default=HIGHEST_HZ)),
        "common_share": float(median(common / power[..., brain].mean(axis=0).sum(axis=1).clip(min=1e-200))),
        **({"line_noise": max(lines)} if lines else {}),
    }
