"""Features that sum up a whole recording: band matrices, covariances, spectra and plain statistics."""

import copy
from dataclasses import replace
from itertools import pairwise
from typing import Any, Self

import torch
from torch import Tensor

from lesnet.data.base import EEGDataModule
from lesnet.data.examples import DataSpec
from lesnet.errors import InputError, listing, require_positive
from lesnet.features.bands import Band, bins, log_spectrum, mean_basis_matrices, mean_covariances, to_triangle
from lesnet.features.statistics import seven_statistics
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
        each = -(-self.parts // len(signals))
        shortest = self.min_samples(sfreq)
        pieces = [p for signal in signals for p in signal.tensor_split(min(each, signal.shape[1] // shortest), dim=1)]
        shares = torch.arange(len(pieces)).tensor_split(min(self.parts, len(pieces)))
        return torch.stack([self.summarise([pieces[index] for index in share], sfreq) for share in shares])

    def for_window_split(self) -> Self:
        twin = copy.copy(self)
        twin.parts = max(self.parts, WINDOW_SPLIT_PARTS)
        return twin


class StatisticsDataModule(SummaryDataModule):
    """An example is (channels, 7): the LES papers' baseline statistics."""

    def summarise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        return seven_statistics(torch.cat(signals, dim=1))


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
        return log_spectrum(signals, round(self.seconds * sfreq), self._span(sfreq), sfreq)

    def describe(self, spec: DataSpec) -> DataSpec:
        length = round(self.seconds * spec.sfreq)
        chosen = bins(self._span(spec.sfreq), length, spec.sfreq)
        frequencies = [index * spec.sfreq / length for index in range(chosen.start, chosen.stop)]
        return replace(spec, bands=[list(band) for band in self._bands(spec.sfreq)], frequencies=frequencies)


class CovarianceDataModule(SpectrumDataModule):
    """An example is (bands, channels, channels): the covariance in each band, in square microvolts."""

    def summarise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        return 1e12 * mean_covariances(signals, self.min_samples(sfreq), self._bands(sfreq), sfreq)


class BandMatrixDataModule(SpectrumDataModule):
    """An example is one vector: the window means of phi_k(S_b), then the log spectrum.

    The first part unfolds to (window lengths, bands, basis, triangle), the second to (channels, frequencies).

    Args:
        matrix_seconds: The window lengths at which the band matrices are taken.
    """

    def __init__(self, matrix_seconds: list[float] = [1.0, 2.0], **kwargs: Any) -> None:  # noqa: B006
        super().__init__(**kwargs)
        self.matrix_seconds = list(matrix_seconds)
        self._require_resolution(min(matrix_seconds, default=0))

    def min_samples(self, sfreq: float) -> int:
        return round(max(self.seconds, *self.matrix_seconds) * sfreq)

    def summarise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        bands = self._bands(sfreq)
        means = [mean_basis_matrices(signals, round(seconds * sfreq), bands, sfreq) for seconds in self.matrix_seconds]
        return torch.cat([to_triangle(torch.stack(means)).flatten(), super().summarise(signals, sfreq).flatten()])
