"""Runs of windowed eigenvalues, for LES-NN and the classical LES pipelines."""

from typing import Any, Literal

import torch
from torch import Tensor

from lesnet.data.base import EEGDataModule
from lesnet.errors import InputError, require_positive
from lesnet.features.eigenvalues import window_eigenvalues
from lesnet.features.windows import cut_all, zscore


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
        require_positive(run_length=run_length)
        if window < 2:
            raise InputError(f"window must be 2 samples or more, not {window}.")
        self.window, self.run_length, self.standardise = window, run_length, standardise

    def min_samples(self, sfreq: float) -> int:
        return self.window

    def featurise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        eigenvalues = torch.cat([window_eigenvalues(signal, self.window, self.standardise) for signal in signals])
        runs = max(1, len(eigenvalues) // self.run_length)
        order = torch.arange(runs * self.run_length, device=eigenvalues.device) % len(eigenvalues)
        return eigenvalues[order].unflatten(0, (runs, self.run_length))


class WindowDataModule(EigenvalueDataModule):
    """For `lesnet spectrum`. An example is one window: its eigenvalues, then its entries' fourth cumulant."""

    def featurise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        eigenvalues = torch.cat([window_eigenvalues(signal, self.window, self.standardise) for signal in signals])
        moments = [zscore(chunk).square().square().mean((1, 2)) for chunk in cut_all(signals, self.window).split(64)]
        return torch.column_stack([eigenvalues, torch.cat(moments) - 3])
