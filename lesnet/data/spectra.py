"""Features by frequency band: spectra and covariances."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

from torch import Tensor

from lesnet.common.errors import InputError, as_numbers, listing, require_positive
from lesnet.common.prose import Citations, series
from lesnet.data.base import Axis
from lesnet.data.examples import DataSpec
from lesnet.data.summaries import SummaryDataModule
from lesnet.features.bands import log_spectrum, mean_covariances
from lesnet.features.spectra import Band, Spectra, bins
from lesnet.preprocessing.pipeline import Pipeline

BAND_EDGES = [1.0, 3.0, 5.0, 7.0, 9.0, 11.0, 13.0, 17.0, 22.0, 30.0, 45.0]


def windows_text(*lengths: float) -> str:
    return f"half-overlapping Hann windows of {series(f'{seconds:g}' for seconds in lengths)} s"


def covariance_text(spec: DataSpec) -> str:
    edges = series(f"{edge:g}" for edge in [spec.bands[0][0], *(high for _, high in spec.bands)])
    return f"The channels' covariance matrix was computed in {len(spec.bands)} frequency bands (edges at {edges} Hz)"


class SpectrumDataModule(SummaryDataModule):
    """An example is (channels, frequencies): the log of Welch's spectrum.

    Args:
        band_edges: Ascending edges of the frequency bands, in Hz. Nothing outside them is read.
        seconds: The length of the Hann windows, which overlap by half.
    """

    def __init__(self, band_edges: list[float] = BAND_EDGES, seconds: float = 2.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.band_edges, self.seconds = as_numbers("band_edges", band_edges), seconds
        self._require_resolution(seconds)

    def _require_resolution(self, seconds: float) -> None:
        require_positive(seconds=seconds)
        widths = [high - low for low, high in pairwise(self.band_edges)]
        if not widths or self.band_edges[0] < 0 or min(widths) * seconds < 1:
            raise InputError(
                f"band_edges must ascend from 0 or more, {1 / seconds:g} Hz apart for {seconds:g} s windows."
            )

    def _bands(self, sfreq: float) -> list[Band]:
        return [band for band in pairwise(self.band_edges) if band[1] <= sfreq / 2]

    def _span(self, sfreq: float) -> Band:
        return self.band_edges[0], self._bands(sfreq)[-1][1]

    def _check(self, pipeline: Pipeline) -> list[str]:
        bands, sfreq = list(pairwise(self.band_edges)), pipeline.layout.sfreq
        if bands[0][1] > sfreq / 2:
            raise InputError(f"A sampling rate of {sfreq:g} Hz carries none of the bands.")
        dropped = listing(f"{low:g}-{high:g} Hz" for low, high in bands if high > sfreq / 2)
        return [f"Bands dropped, since {sfreq:g} Hz can't carry them: {dropped}."] if dropped else []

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

    def _axes(self, spec: DataSpec) -> list[Axis]:
        return [spec.channels, [f"{hertz:g}Hz" for hertz in spec.frequencies]]

    def features_text(self, spec: DataSpec, cite: Citations) -> str:
        return (
            f"The features were each channel's log power spectrum from {spec.bands[0][0]:g} to {spec.bands[-1][1]:g} "
            f"Hz, averaged over {windows_text(self.seconds)} {cite('welch')}."
        )


class CovarianceDataModule(SpectrumDataModule):
    """An example is (bands, channels, channels): the covariance in each band, in square microvolts."""

    def summarise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        return 1e12 * mean_covariances(self._spectra(signals, sfreq, self.seconds), self._bands(sfreq))

    def _axes(self, spec: DataSpec) -> list[Axis]:
        return [spec.band_names("Hz"), spec.channels, spec.channels]

    def features_text(self, spec: DataSpec, cite: Citations) -> str:
        return f"{covariance_text(spec)}, and averaged over {windows_text(self.seconds)}."
