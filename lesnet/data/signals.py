"""Stretches of the signal itself, for the convolutional networks."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal

import torch
from einops import rearrange
from torch import Tensor
from torch.nn import functional

from lesnet.cohort.entries import Entry, condition_key
from lesnet.common.errors import InputError, listing, require_positive
from lesnet.common.prose import Citations
from lesnet.common.text import as_names
from lesnet.data.base import Axis, EEGDataModule
from lesnet.data.examples import DataSpec
from lesnet.features.windows import cut, cut_all, zscore

SCALES = {
    "max": "divided by its largest absolute value",
    "std": "divided by its standard deviation",
    "microvolts": "in microvolts",
}


class FragmentDataModule(EEGDataModule):
    """An example is (channels, samples), or (channels, frequencies).

    Args:
        samples: Samples in a fragment.
        domain: The signal itself, or the amplitude of its FFT.
        scale: Divide a fragment by its largest absolute value or by its standard deviation, or leave it in microvolts.
    """

    def __init__(
        self,
        samples: int = 100,
        domain: Literal["time", "frequency"] = "time",
        scale: Literal["max", "std", "microvolts"] = "max",
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        require_positive(samples=samples)
        if scale not in SCALES:
            raise InputError(f"--data.scale must be one of {listing(SCALES)}, not {scale}.")
        self.samples, self.domain, self.scale = samples, domain, scale
        self.holds_signal = domain == "time"

    def min_samples(self, sfreq: float) -> int:
        return self.samples

    def featurise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        fragments = cut_all(signals, self.samples)
        if self.domain == "frequency":
            fragments = torch.fft.rfft(fragments).abs()
        if self.scale == "microvolts":
            return 1e6 * fragments
        size = fragments.abs().amax((1, 2)) if self.scale == "max" else fragments.std((1, 2))
        return fragments / size.clamp(min=1e-200)[:, None, None]

    def _axes(self, spec: DataSpec) -> list[Axis]:
        return [spec.channels, "sample" if self.holds_signal else "bin"]

    def features_text(self, spec: DataSpec, cite: Citations) -> str:
        what = "the amplitude spectrum of " * (self.domain == "frequency")
        return f"One input was {what}a fragment of {self.samples} samples of all channels, {SCALES[self.scale]}."


class ChannelDataModule(EEGDataModule):
    """An example is (1, time): a z-scored crop of one channel or region.

    Args:
        seconds: The length of a crop.
        pad: Fill a shorter stretch with zeros, as the paper does. The padding's length can identify a person.
    """

    holds_signal = True

    def __init__(self, seconds: float = 4.0, pad: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        require_positive(seconds=seconds)
        self.seconds, self.pad = seconds, pad

    def min_samples(self, sfreq: float) -> int:
        return round((min(self.seconds, 1) if self.pad else self.seconds) * sfreq)

    def featurise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        length = round(self.seconds * sfreq)
        crops = [
            zscore(cut(signal, length))
            if signal.shape[1] >= length
            else functional.pad(zscore(signal), (0, length - signal.shape[1]))[None]
            for signal in signals
        ]
        return rearrange(torch.cat(crops), "crop channel time -> (crop channel) 1 time")

    def features_text(self, spec: DataSpec, cite: Citations) -> str:
        padded = ", padded with zeros if it was shorter" * self.pad
        return f"One input was a standardised window of {self.seconds:g} s of one channel{padded}."


class PairedChannelDataModule(ChannelDataModule):
    """An example is (conditions, time): the same channel of one subject in each condition.

    Args:
        conditions: The conditions to pair, in the order of the network's branches.
    """

    def __init__(self, conditions: list[str] | str = "EO,EC", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.conditions = list(as_names(conditions) or ())
        if len(set(map(condition_key, self.conditions))) < 2:
            raise InputError(f"Fusion needs two conditions or more, not {listing(self.conditions)}.")

    def _bundle(self, entries: Sequence[Entry], notices: list[str]) -> list[tuple[Entry, ...]]:
        recordings: dict[str, dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
        for entry in entries:
            recordings[entry.subject][condition_key(entry.value("condition"))].append(entry)
        pairs = {
            subject: list(zip(*(found[condition_key(name)] for name in self.conditions), strict=False))
            for subject, found in recordings.items()
        }
        if not any(pairs.values()):
            raise InputError(
                f"No subject has a recording in each of {listing(self.conditions)}. "
                "Give a condition column, file names that end in _eo and _ec, or --data.annotations."
            )
        if lacking := [subject for subject, found in pairs.items() if not found]:
            notices.append(f"Left out, since they lack one of {listing(self.conditions)}: {listing(lacking, 50)}.")
        return [pair for found in pairs.values() for pair in found]

    def features_text(self, spec: DataSpec, cite: Citations) -> str:
        return f"{super().features_text(spec, cite)} It was paired with the same channel in the other conditions."
