"""Features that sum up a whole recording."""

import copy
from typing import Any, Self

import torch
from torch import Tensor

from lesnet.common.errors import require_positive
from lesnet.common.prose import Citations
from lesnet.data.base import Axis, EEGDataModule
from lesnet.data.examples import DataSpec
from lesnet.features.statistics import STATISTIC_NAMES, seven_statistics
from lesnet.features.windows import cut

WINDOW_SPLIT_PARTS = 5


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

    def _axes(self, spec: DataSpec) -> list[Axis]:
        return [spec.channels, STATISTIC_NAMES]

    def features_text(self, spec: DataSpec, cite: Citations) -> str:
        return (
            "The features were seven statistics of each channel: the harmonic mean of its magnitudes, its standard "
            "and mean deviation, kurtosis, root mean square, peak and range."
        )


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

    def _axes(self, spec: DataSpec) -> list[Axis]:
        return ["window", spec.channels, "sample"]

    def features_text(self, spec: DataSpec, cite: Citations) -> str:
        return f"We took {self.windows} evenly spread windows of {self.seconds:g} s, each divided by its SD."
