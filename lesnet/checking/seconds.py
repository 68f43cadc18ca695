"""A recording's spectrum second by second, from which its problems are judged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lesnet.checking.traits import coefficients_at, evenly
from lesnet.common.numbers import median
from lesnet.recordings.recording import Recording

Band = tuple[float, float]
LOW, MIDDLE, HIGH, WHOLE = (1, 5), (5, 20), (20, 40), (2, 40)
MAINS = (50, 60)
HIGHEST_HZ = 66
MOST_SECONDS, MOST_PAIRS = 120, 4_000_000
# A second is an artefact if a quarter of the channels are so many times stronger than in their quiet seconds.
# Alpha alone can rise by more than the lower factor when the eyes close.
ARTEFACT_FACTORS = {LOW: 4, MIDDLE: 8, HIGH: 4}
QUIET_SHARE = 0.2


@dataclass(frozen=True)
class Seconds:
    """`coefficients` is (channels, windows, hertz), of the windows of `length` samples at these `starts`."""

    channels: Sequence[str]
    starts: list[int]
    length: int
    sfreq: float
    coefficients: np.ndarray

    @classmethod
    def of(cls, recording: Recording, channels: Sequence[str], most: int = MOST_SECONDS) -> "Seconds":
        """At most so many, from all over the recording."""
        length = min(max(2, round(recording.sfreq)), max(stop - start for start, stop in recording.segments))
        starts = evenly(
            [at for start, stop in recording.segments for at in range(start, stop - length + 1, length)], most
        )
        coefficients = coefficients_at(recording, channels, starts, length, 1, HIGHEST_HZ)
        # In any unit, float32 then holds their squares.
        coefficients /= max(float(median(np.abs(coefficients[:, ::8, 1:]))), 1e-30)
        return cls(channels, starts, length, recording.sfreq, coefficients)

    def only(self, chosen: np.ndarray) -> "Seconds":
        """`chosen` is (windows,) and boolean."""
        return replace(self, starts=np.array(self.starts)[chosen].tolist(), coefficients=self.coefficients[:, chosen])

    @cached_property
    def from_the_mains(self) -> dict[int, np.ndarray]:
        """Each bin's distance in Hz from each mains frequency, or from where a low rate folds that to."""
        hertz = np.arange(self.coefficients.shape[2])
        return {mains: np.abs(hertz - abs(mains - self.sfreq * round(mains / self.sfreq))) for mains in MAINS}

    def bins(self, band: Band) -> np.ndarray:
        """(hertz,): those of the band that the rate carries, less the mains."""
        hertz = np.arange(self.coefficients.shape[2])
        is_clear = np.all([apart > 2 for apart in self.from_the_mains.values()], axis=0) | (hertz < HIGH[0])
        return (hertz >= band[0]) & (hertz < min(band[1], 0.45 * self.sfreq)) & is_clear

    @cached_property
    def power(self) -> np.ndarray:
        return self.coefficients.real**2 + self.coefficients.imag**2

    @cached_property
    def spectra(self) -> np.ndarray:
        """(channels, hertz): the median over the seconds."""
        return median(self.power, axis=1)

    def amplitudes(self, band: Band) -> np.ndarray:
        """(channels, windows)."""
        return np.sqrt(self.power[..., self.bins(band)].sum(axis=2))

    def _covariances(self, band: Band) -> np.ndarray:
        """(windows, channels, channels), of fewer windows on a dense cap."""
        step = -(-len(self.starts) * len(self.channels) ** 2 // MOST_PAIRS)
        own = np.ascontiguousarray(self.coefficients[:, ::step, self.bins(band)].transpose(1, 0, 2), np.complex128)
        return own.view(float) @ own.view(float).mT

    def distances(self, band: Band) -> np.ndarray:
        """(windows, channels, channels): the amplitude of each pair's difference, which no reference changes."""
        covariances = self._covariances(band)
        power = np.einsum("wcc->wc", covariances)
        squares = (power[:, :, None] + power[:, None] - 2 * covariances).clip(min=0)
        return np.sqrt(squares) + np.diag(np.full(len(self.channels), np.inf))

    @cached_property
    def correlations(self) -> np.ndarray:
        """(channels, channels): the median over the seconds, with 0 for a channel and itself."""
        covariances = self._covariances(WHOLE)
        spread = np.sqrt(np.einsum("wcc->wc", covariances)).clip(min=1e-30)
        return median(covariances / spread[:, :, None] / spread[:, None], axis=0) * (1 - np.eye(len(self.channels)))

    def artefacts(self) -> np.ndarray:
        """(windows,): whether each is one."""
        found = np.zeros(len(self.starts), bool)
        for band, factor in ARTEFACT_FACTORS.items():
            amplitudes = self.amplitudes(band)
            quiet = np.quantile(amplitudes, QUIET_SHARE, axis=1, keepdims=True)
            found |= (amplitudes > factor * quiet).mean(axis=0) >= 0.25
        return found
