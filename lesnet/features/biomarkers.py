"""The measures of one recording that clinical papers report, and their place in one cached vector."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
import torch
from torch import Tensor

from lesnet.features.aperiodic import fit_spectrum
from lesnet.features.bands import band_eigenvalues
from lesnet.features.connectivity import connectivity
from lesnet.features.entropy import fuzzy_entropy
from lesnet.features.les import statistic
from lesnet.features.microstates import field_peaks
from lesnet.features.spectra import Band, Spectra, bins, power_at_two_references
from lesnet.features.windows import cut_all, map_chunks

FIT_RANGE = (2.0, 40.0)
# A channel with less than this share of the median channel's power is flat.
FLAT_SHARE = 1e-6


@dataclass(frozen=True)
class Biomarkers:
    """For windows of `length` samples. `bands` adjoin and ascend."""

    bands: Sequence[Band]
    length: int
    sfreq: float

    @property
    def span(self) -> slice:
        return bins((self.bands[0][0], self.bands[-1][1]), self.length, self.sfreq)

    @property
    def hertz(self) -> np.ndarray:
        return np.arange(self.span.start, self.span.stop) * self.sfreq / self.length

    @property
    def is_fitted(self) -> np.ndarray:
        """(frequencies,): those that the aperiodic fit reads."""
        return (self.hertz >= FIT_RANGE[0]) & (self.hertz <= FIT_RANGE[1])

    def shapes(self, n_channels: int) -> dict[str, tuple[int, ...]]:
        """`fits` hold the offset, the exponent and the alpha peak: for each channel, then for their mean.

        The microstates' `peaks` come last, since each recording has its own number of them.
        """
        return {
            "density": (n_channels, len(self.hertz)),
            "fits": (n_channels + 1, 3),
            "connectivity": (2, len(self.bands), n_channels, n_channels),
            "entropy": (n_channels,),
            "les": (len(self.bands),),
            "peaks": (-1, 2 + n_channels),
        }

    def unpack(self, vector: np.ndarray, n_channels: int) -> dict[str, np.ndarray]:
        shapes = self.shapes(n_channels)
        parts = np.split(vector, np.cumsum([math.prod(shape) for shape in shapes.values()])[:-1])
        return {name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}

    def measure(self, signals: Sequence[Tensor]) -> Tensor:
        """From (channels, time) signals in volts. The density is in µV²/Hz; flat channels are NaN."""
        spectra = Spectra(signals, self.length, self.sfreq, self.bands[-1][1])
        power, averaged = spectra.mean(lambda chunk: power_at_two_references(chunk[..., self.span]).sum(0))
        is_flat = power.sum(1) <= FLAT_SHARE * power.sum(1).median()
        density = (power * 1e12 * self.length / self.sfreq).masked_fill(is_flat[:, None], torch.nan)
        windows = cut_all(signals, self.length)
        les = map_chunks(self._les, windows, windows[0].numel())
        parts = (
            density,
            density.new_tensor(self._fits(density.log10(), averaged[~is_flat].log10())),
            connectivity(signals, self.length, self.bands, self.sfreq).masked_fill(
                is_flat | is_flat[:, None], torch.nan
            ),
            fuzzy_entropy(windows).mean(0).masked_fill(is_flat, torch.nan),
            torch.cat(les).mean(0),
            density.new_tensor(field_peaks([signal.cpu().numpy() for signal in signals], self.sfreq)),
        )
        return torch.cat([part.double().flatten() for part in parts])

    def _les(self, windows: Tensor) -> Tensor:
        return statistic(band_eigenvalues(windows, self.bands, self.sfreq), "von_neumann")

    def _fits(self, logs: Tensor, averaged: Tensor) -> list[tuple[float, ...]]:
        """Activity at the reference can hide the alpha peak, and the average can cancel it: the clearer one counts."""
        spectra = torch.cat([logs, logs.nanmean(0)[None], averaged.mean(0)[None]]).cpu().numpy()[:, self.is_fitted]
        *channels, mean, other = (fit_spectrum(self.hertz[self.is_fitted], spectrum) for spectrum in spectra)
        peak = max(mean, other, key=lambda fit: fit.alpha_height).alpha_peak_hz
        return [astuple(fit)[:3] for fit in (*channels, replace(mean, alpha_peak_hz=peak))]
