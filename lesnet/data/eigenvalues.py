"""Runs of windowed eigenvalues, for LES-NN and the classical LES pipelines."""

from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import Any, Literal

import torch
from torch import Tensor

from lesnet.common.errors import InputError, require_positive
from lesnet.common.prose import Citations
from lesnet.data.base import Axis, EEGDataModule
from lesnet.data.examples import DataSpec
from lesnet.data.spectra import SpectrumDataModule, covariance_text, windows_text
from lesnet.features.bands import band_eigenvalues
from lesnet.features.eigenvalues import window_eigenvalues
from lesnet.features.windows import cut, cut_all, cut_in_blocks, map_chunks, zscore


def _in_runs(windows: Tensor, length: int) -> Tensor:
    """(windows, ...) to (runs, length, ...)."""
    runs = max(1, len(windows) // length)
    return windows[torch.arange(runs * length, device=windows.device) % len(windows)].unflatten(0, (runs, length))


class EigenvalueDataModule(EEGDataModule):
    """An example is (run_length, channels): the ascending eigenvalues of consecutive windows.

    Args:
        window: Samples in a window, W.
        run_length: Windows in an example, L. A recording with fewer repeats its windows to fill one.
        standardise: Standardise each channel of a window, or the block as a whole.
    """

    def __init__(
        self,
        window: int = 200,
        run_length: int = 16,
        standardise: Literal["channel", "block"] = "channel",
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        require_positive(window=window, run_length=run_length)
        if window < 2:
            raise InputError(f"window must be 2 samples or more, not {window}.")
        self.window, self.run_length, self.standardise = window, run_length, standardise

    def min_samples(self, sfreq: float) -> int:
        return self.window

    def featurise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        return _in_runs(self._eigenvalues([signals])[0], self.run_length)

    def _featurise_many(self, recordings: Sequence[list[Tensor]], sfreq: float) -> Sequence[Tensor]:
        return [_in_runs(own, self.run_length) for own in self._eigenvalues(recordings)]

    def _eigenvalues(self, recordings: Sequence[list[Tensor]]) -> Sequence[Tensor]:
        """Each recording's (windows, channels). Their whole windows are joined, and solved together."""
        whole = [signal[:, : signal.shape[1] // self.window * self.window] for signal in chain(*recordings)]
        found = window_eigenvalues(
            torch.cat(whole, dim=1) if len(whole) > 1 else whole[0], self.window, self.standardise
        )
        return found.split([sum(signal.shape[1] // self.window for signal in signals) for signals in recordings])

    def _axes(self, spec: DataSpec) -> list[Axis]:
        return ["window", "eigenvalue"]

    def features_text(self, spec: DataSpec, cite: Citations) -> str:
        matrix = "correlation" if self.standardise == "channel" else "scaled covariance"
        return (
            f"The features were the eigenvalues of the channels' {matrix} matrix, in windows of {self.window} "
            f"samples without overlap. One input was a run of {self.run_length} windows."
        )


class BandEigenvalueDataModule(SpectrumDataModule):
    """An example is (run_length, bands, channels): each band's eigenvalues, as shares of their window's power.

    Args:
        run_length: Half-overlapping windows in an example. A recording with fewer repeats its windows to fill one.
    """

    def __init__(self, run_length: int = 16, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        require_positive(run_length=run_length)
        self.run_length = run_length

    def featurise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        return torch.cat(
            [_in_runs(self.summarise(part, sfreq), self.run_length) for part in self._parts(signals, sfreq)]
        )

    def _featurise_many(self, recordings: Sequence[list[Tensor]], sfreq: float) -> Sequence[Tensor]:
        parts, length = [self._parts(signals, sfreq) for signals in recordings], self.min_samples(sfreq)
        counts = [sum(len(cut(signal, length, length // 2)) for signal in part) for part in chain(*parts)]
        found = iter(self.summarise(list(chain(*chain(*parts))), sfreq).split(counts))
        return [torch.cat([_in_runs(next(found), self.run_length) for _ in own]) for own in parts]

    def summarise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        length, of_chunk = self.min_samples(sfreq), partial(band_eigenvalues, bands=self._bands(sfreq), sfreq=sfreq)
        windows = cut_in_blocks(signals, length, length // 2)
        return torch.cat([chunk for own in windows for chunk in map_chunks(of_chunk, own, own[0].numel())])

    def _axes(self, spec: DataSpec) -> list[Axis]:
        return ["window", spec.band_names("Hz"), "eigenvalue"]

    def features_text(self, spec: DataSpec, cite: Citations) -> str:
        return (
            f"{covariance_text(spec)}, in {windows_text(self.seconds)}. The features were its eigenvalues, as "
            f"fractions "
            f"of the window's power. One input was a run of {self.run_length} windows."
        )


class WindowDataModule(EigenvalueDataModule):
    """For `lesnet spectrum`. An example is one window: its eigenvalues, then its entries' fourth cumulant."""

    _featurise_many = EEGDataModule._featurise_many

    def featurise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        (eigenvalues,) = self._eigenvalues([signals])
        moments = [zscore(chunk).square().square().mean((1, 2)) for chunk in cut_all(signals, self.window).split(64)]
        return torch.column_stack([eigenvalues, torch.cat(moments) - 3])
