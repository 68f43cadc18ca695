"""Features that sum up a whole recording: band matrices, covariances, spectra and plain statistics."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any, Self

import torch
from torch import Tensor

from lesnet.common.errors import InputError, listing, require_positive
from lesnet.data.base import EEGDataModule
from lesnet.data.examples import DataSpec
from lesnet.features.bands import (
    MATRIX_BASIS,
    log_spectrum,
    mean_basis_matrices,
    mean_covariances,
    to_triangle,
)
from lesnet.features.spectra import Band, Spectra, bins
from lesnet.features.statistics import seven_statistics
from lesnet.features.views import View, band_contrasts, band_steps, phase_lags, relative_spectrum
from lesnet.features.windows import cut
from lesnet.preprocessing.pipeline import Pipeline

BAND_EDGES = [1.0, 3.0, 5.0, 7.0, 9.0, 11.0, 13.0, 17.0, 22.0, 30.0, 45.0]
WINDOW_SPLIT_PARTS = 5


def carried(bands: list[Band], sfreq: float) -> list[Band]:
    return [band for band in bands if band[1] <= sfreq / 2]


def check_bands(bands: list[Band], pipeline: Pipeline) -> list[str]:
    sfreq = pipeline.layout.sfreq
    if not carried(bands, sfreq):
        raise InputError(f"A sampling rate of {sfreq:g} Hz carries none of the bands.")
    dropped = listing(f"{low:g}-{high:g} Hz" for low, high in bands if high > sfreq / 2)
    return [f"Bands dropped, since {sfreq:g} Hz can't carry them: {dropped}."] if dropped else []


def lag_seconds(band_edges: list[float], matrix_seconds: list[float]) -> float:
    """The window of the phase lags: a second, if the other windows are as long and it resolves the bands."""
    narrowest = min(high - low for low, high in pairwise(band_edges))
    return min(max(1, 2 / narrowest), *matrix_seconds)


class SummaryDataModule(EEGDataModule):
    """One example a recording, or one for each of its equal parts.

    Args:
        parts: Cut a recording into this many examples, as far as its length allows.
    """

    def __init__(self, parts: int = 1, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        require_positive(parts=parts)
        self.parts = parts

    def summarise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        raise NotImplementedError

    def featurise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        return torch.stack([self.summarise(part, sfreq) for part in self._parts(signals, sfreq)])

    def _parts(self, signals: list[Tensor], sfreq: float) -> list[list[Tensor]]:
        each = -(-self.parts // len(signals))
        shortest = self.min_samples(sfreq)
        pieces = [p for signal in signals for p in signal.tensor_split(min(each, signal.shape[1] // shortest), dim=1)]
        shares = torch.arange(len(pieces)).tensor_split(min(self.parts, len(pieces)))
        return [[pieces[index] for index in share] for share in shares]

    def for_window_split(self) -> Self:
        twin = copy.copy(self)
        twin.parts = max(self.parts, WINDOW_SPLIT_PARTS)
        return twin


class StatisticsDataModule(SummaryDataModule):
    """An example is (channels, 7): the LES papers' baseline statistics."""

    def summarise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        return seven_statistics(torch.cat(signals, dim=1))


class WindowSetDataModule(SummaryDataModule):
    """An example is (windows, channels, time): windows spread evenly over a recording, each over its own SD.

    Args:
        seconds: The length of a window.
        windows: How many are taken. A recording with fewer repeats some.
    """

    def __init__(self, seconds: float = 4.0, windows: int = 24, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        require_positive(seconds=seconds, windows=windows)
        self.seconds, self.windows = seconds, windows

    def min_samples(self, sfreq: float) -> int:
        return max(round(self.seconds * sfreq), 9)  # the length of MiniRocket's kernels

    def summarise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        length = self.min_samples(sfreq)
        windows = [window for signal in signals for window in cut(signal, length, length // 2)]
        chosen = torch.stack([windows[at * len(windows) // self.windows] for at in range(self.windows)])
        return chosen / chosen.std((1, 2), keepdim=True).clamp(min=1e-200)


class SpectrumDataModule(SummaryDataModule):
    """An example is (channels, frequencies): the log of Welch's spectrum.

    Args:
        band_edges: Ascending edges of the frequency bands, in Hz. Nothing outside them is read.
        seconds: The length of the Hann windows, which overlap by half.
    """

    def __init__(self, band_edges: list[float] = BAND_EDGES, seconds: float = 2.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.band_edges, self.seconds = list(band_edges), seconds
        self._require_resolution(seconds)

    def _require_resolution(self, seconds: float) -> None:
        require_positive(seconds=seconds)
        widths = [high - low for low, high in pairwise(self.band_edges)]
        if not widths or self.band_edges[0] < 0 or min(widths) * seconds < 1:
            raise InputError(
                f"band_edges must ascend from 0 or more, {1 / seconds:g} Hz apart for {seconds:g} s windows."
            )

    def _bands(self, sfreq: float) -> list[Band]:
        return carried(list(pairwise(self.band_edges)), sfreq)

    def _span(self, sfreq: float) -> Band:
        return self.band_edges[0], self._bands(sfreq)[-1][1]

    def _check(self, pipeline: Pipeline) -> list[str]:
        return check_bands(list(pairwise(self.band_edges)), pipeline)

    def min_samples(self, sfreq: float) -> int:
        return round(self.seconds * sfreq)

    def summarise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        return log_spectrum(self._spectra(signals, sfreq, self.seconds), self._span(sfreq))

    def _spectra(self, signals: list[Tensor], sfreq: float, seconds: float) -> Spectra:
        return Spectra(signals, round(seconds * sfreq), sfreq, self._span(sfreq)[1])

    def describe(self, spec: DataSpec) -> DataSpec:
        length = round(self.seconds * spec.sfreq)
        chosen = bins(self._span(spec.sfreq), length, spec.sfreq)
        frequencies = [index * spec.sfreq / length for index in range(chosen.start, chosen.stop)]
        return replace(spec, bands=[list(band) for band in self._bands(spec.sfreq)], frequencies=frequencies)


class CovarianceDataModule(SpectrumDataModule):
    """An example is (bands, channels, channels): the covariance in each band, in square microvolts."""

    def summarise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        return 1e12 * mean_covariances(self._spectra(signals, sfreq, self.seconds), self._bands(sfreq))


class BandMatrixDataModule(SpectrumDataModule):
    """An example is one vector: its `views`, one after the other.

    Without views it holds the window means of phi_k(S_b), which unfold to (window lengths, bands, basis, triangle),
    and then the (channels, frequencies) log spectrum.

    Args:
        matrix_seconds: The window lengths at which the band matrices are taken. Views take the mean over them.
        views: Any of `matrices` (log S_b), `contrasts` (less its mean over bands), `steps` (less the band below),
            `phase_lags` and `spectrum` (relative, as recorded and at the average reference).
    """

    def __init__(
        self,
        matrix_seconds: list[float] = [1.0, 2.0],  # noqa: B006
        views: list[View] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.matrix_seconds, self.views = list(matrix_seconds), list(dict.fromkeys(views)) if views else None
        self._require_resolution(min(matrix_seconds, default=0))

    def min_samples(self, sfreq: float) -> int:
        return round(max(self.seconds, *self.matrix_seconds) * sfreq)

    def summarise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        bands, span = self._bands(sfreq), self._span(sfreq)
        spectra = cache(lambda seconds: self._spectra(signals, sfreq, seconds))

        def matrices(n_basis: int) -> Tensor:
            each = [mean_basis_matrices(spectra(float(seconds)), bands, n_basis) for seconds in self.matrix_seconds]
            return to_triangle(torch.stack(each))

        if not self.views:
            return torch.cat(
                [matrices(len(MATRIX_BASIS)).flatten(), log_spectrum(spectra(float(self.seconds)), span).flatten()]
            )
        logs = cache(lambda: matrices(1).mean(0))
        compute: dict[str, Callable[[], Tensor]] = {
            "matrices": logs,
            "contrasts": lambda: band_contrasts(logs()),
            "steps": lambda: band_steps(logs()),
            "phase_lags": lambda: phase_lags(spectra(float(lag_seconds(self.band_edges, self.matrix_seconds))), bands),
            "spectrum": lambda: relative_spectrum(spectra(float(self.seconds)), span),
        }
        return torch.cat([compute[view]().flatten() for view in self.views])

    def describe(self, spec: DataSpec) -> DataSpec:
        return replace(super().describe(spec), views=list(self.views or ()))
