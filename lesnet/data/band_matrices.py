"""The features of the default model."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain, combinations_with_replacement, pairwise
from typing import Any

import torch
from torch import Tensor

from lesnet.common.errors import InputError, as_numbers
from lesnet.common.prose import Citations, series
from lesnet.data.base import joined
from lesnet.data.examples import DataSpec
from lesnet.data.extraction import Extractor
from lesnet.data.spectra import SpectrumDataModule, covariance_text, windows_text
from lesnet.data.view_index import ViewIndex
from lesnet.features.bands import ALL, MATRIX_BASIS, Rows, log_spectrum, mean_basis_matrices, to_triangle
from lesnet.features.channel_sets import interleaved_sets
from lesnet.features.spectra import Band, Spectra
from lesnet.features.views import View, band_contrasts, band_steps, phase_lags, relative_spectrum
from lesnet.features.windows import map_on_device
from lesnet.preprocessing.pipeline import Pipeline

ARSIGNY = (
    "Arsigny et al., 2006. Log-Euclidean metrics for fast and simple calculus on diffusion tensors. "
    "doi:10.1002/mrm.20965"
)
VIEWS = {
    "matrices": "the matrix logarithm of each band's covariance",
    "contrasts": "the logarithms minus their mean over bands",
    "steps": "the differences between the logarithms of neighbouring bands",
    "phase_lags": "the imaginary part of the logarithm of each band's cross-spectral matrix",
    "spectrum": "each channel's relative log spectrum, as recorded and at the average reference",
}
WITHOUT_VIEWS = {
    "matrices": "the logarithm, a regularised logarithm, the square root and the identity of each matrix",
    "spectrum": "each channel's log power spectrum",
}


class BandMatrixDataModule(SpectrumDataModule):
    """An example is one vector: its `views`, one after the other.

    Without views it holds the window means of phi_k(S_b), which unfold to (window lengths, bands, basis, triangle),
    and then the (channels, frequencies) log spectrum.

    Args:
        matrix_seconds: The window lengths at which the band matrices are taken. Views take the mean over them.
        views: Any of `matrices` (log S_b), `contrasts` (less its mean over bands), `steps` (less the band below),
            `phase_lags` and `spectrum` (relative, as recorded and at the average reference).
        set_size: On a dense cap, take the views' matrices over interleaved sets of about this many channels.
    """

    def __init__(
        self,
        matrix_seconds: list[float] = [1.0, 2.0],  # noqa: B006
        views: list[View] | None = None,
        set_size: int | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if set_size is not None and set_size < 2:
            raise InputError(f"set_size must be 2 or more, not {set_size}.")
        self.set_size = set_size
        self._rows: list[list[int]] = []
        self.matrix_seconds, self.views = (
            as_numbers("matrix_seconds", matrix_seconds),
            list(dict.fromkeys(views)) if views else None,
        )
        self._require_resolution(min(matrix_seconds, default=0))

    def min_samples(self, sfreq: float) -> int:
        return round(max(self.seconds, *self.matrix_seconds) * sfreq)

    def _sets(self, channels: Sequence[str], positions: Mapping[str, Sequence[float]]) -> list[list[int]]:
        """None where the cap stays whole."""
        sets = interleaved_sets(channels, positions, self.set_size) if self.views and self.set_size else []
        return sets * (len(sets) > 1)

    def extractor(self, pipeline: Pipeline) -> Extractor:
        twin = copy.copy(self)
        twin._rows = self._sets(pipeline.channels, pipeline.layout.positions)
        return super(BandMatrixDataModule, twin).extractor(pipeline)

    def summarise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        return self._summaries([signals], sfreq)[0]

    def _featurise_many(self, recordings: Sequence[list[Tensor]], sfreq: float) -> Sequence[Tensor]:
        parts = [self._parts(signals, sfreq) for signals in recordings]
        return self._summaries(list(chain(*parts)), sfreq).split(list(map(len, parts)))

    def _summaries(self, recordings: Sequence[list[Tensor]], sfreq: float) -> Tensor:
        """(recordings, features)."""
        bands, span = self._bands(sfreq), self._span(sfreq)
        spectra = cache(
            lambda seconds: map_on_device(lambda own: self._spectra(own, sfreq, seconds), recordings, device)
        )
        device = recordings[0][0].device

        def of_each(compute: Callable[[Spectra, Band], Tensor]) -> Tensor:
            return torch.stack(map_on_device(lambda own: compute(own, span), spectra(float(self.seconds)), device))

        def by_set(compute: Callable[[Rows], Tensor]) -> Tensor:
            return torch.cat(list(map(compute, self._rows)), dim=-1) if self._rows else compute(ALL)

        def matrices(n_basis: int) -> Tensor:
            def of_set(rows: Rows) -> Tensor:
                each = [mean_basis_matrices(spectra(float(s)), bands, n_basis, rows) for s in self.matrix_seconds]
                return to_triangle(torch.stack(each, dim=1))

            return by_set(of_set)

        if not self.views:
            return torch.cat([matrices(len(MATRIX_BASIS)).flatten(1), of_each(log_spectrum).flatten(1)], dim=1)
        logs = cache(lambda: matrices(1).mean(1))
        compute: dict[str, Callable[[], Tensor]] = {
            "matrices": logs,
            "contrasts": lambda: band_contrasts(logs()),
            "steps": lambda: band_steps(logs()),
            "phase_lags": lambda: by_set(partial(phase_lags, spectra(float(self._lag_seconds())), bands)),
            "spectrum": lambda: of_each(relative_spectrum),
        }
        return torch.cat([compute[view]().flatten(1) for view in self.views], dim=1)

    def describe(self, spec: DataSpec) -> DataSpec:
        sets = self._sets(spec.channels, spec.positions)
        return replace(super().describe(spec), views=list(self.views or ()), channel_sets=sets)

    def _lag_seconds(self) -> float:
        """The window of the phase lags: a second, if the other windows are as long and it resolves the bands."""
        narrowest = min(high - low for low, high in pairwise(self.band_edges))
        return min(max(1, 2 / narrowest), *self.matrix_seconds)

    def name_features(self, spec: DataSpec) -> list[str]:
        bands, spectrum = spec.band_names("Hz"), self._axes(spec)
        if not self.views:
            lengths = [f"{seconds:g}s" for seconds in self.matrix_seconds]
            pairs = list(map(":".join, combinations_with_replacement(spec.channels, 2)))
            return joined(["matrices"], lengths, bands, list(MATRIX_BASIS), pairs) + joined(["spectrum"], *spectrum)
        index, names = ViewIndex.of(spec), list[str]()
        for view, size in index.sizes.items():
            if view == "spectrum":
                names += joined([view], ["recorded", "average"], *spectrum)
                continue
            own = slice(len(names), len(names) + size)
            for (below, band), (first, second) in zip(index.bands[:, own].T, index.channels[:, own].T, strict=True):
                which = bands[band] if below == band else f"{bands[band]}/{bands[below]}"
                names.append(f"{view}:{which}:{spec.channels[first]}:{spec.channels[second]}")
        return names

    def features_text(self, spec: DataSpec, cite: Citations) -> str:
        lengths = {"phase_lags": self._lag_seconds(), "spectrum": self.seconds}
        notes = {view: f" (in windows of {own:g} s)" for view, own in lengths.items() if [own] != self.matrix_seconds}
        texts: dict[str, str] = {view: VIEWS[view] for view in self.views or ()} or WITHOUT_VIEWS
        sets = f", within each of {len(spec.channel_sets)} interleaved sets of channels" * bool(spec.channel_sets)
        return (
            f"{covariance_text(spec)}, in {windows_text(*self.matrix_seconds)}{sets}. The features were log-Euclidean "
            f"{cite(ARSIGNY)} and related means over the windows: "
            f"{series((text + notes.get(view, '') for view, text in texts.items()), ';')}."
        )
