"""From a recording to its examples: the same steps for a cohort and for a saved model's new recording."""

import inspect
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lesnet.checking.problems import NOISY, SCALED, bad_channels
from lesnet.checking.quality import Summary
from lesnet.cohort.entries import Entry
from lesnet.common.errors import InputError
from lesnet.features.windows import full_precision, with_float64
from lesnet.preprocessing.pipeline import Pipeline
from lesnet.preprocessing.profile import profile_of
from lesnet.recordings.recording import Recording


@dataclass(frozen=True)
class Extractor:
    """A DataModule's own `classes`, `settings` and hooks, without its cohort or split."""

    pipeline: Pipeline
    classes: Sequence[type]
    settings: dict[str, Any]
    shortest: int
    compute: Callable[[Sequence[list[Tensor]], float], Sequence[Tensor]]
    bundles: Callable[[Sequence[Entry], list[str]], list[tuple[Entry, ...]]]

    def clean(self, entry: Entry, recording: Recording, summary: Summary) -> tuple[Recording, dict[str, Any]]:
        """The clean recording, and what was removed from it."""
        noisy = bad_channels(own for own in summary.problems_in(entry.annotation) if own.kind in (NOISY, SCALED))
        recording = recording.during(entry.annotation) if entry.annotation else recording
        return self.pipeline.apply(recording, summary.unit_factor, summary.flat, noisy)

    def featurise(
        self, recording: Recording, removed: dict[str, Any], device: torch.device
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """The (examples, *input_shape) features, and how much of the recording cleaning kept and removed."""
        return self.features_of([self.long_enough(recording)], device)[0], self.details(recording, removed)

    def features_of(self, recordings: Sequence[list[np.ndarray]], device: torch.device) -> list[np.ndarray]:
        """From each recording's stretches that are `long_enough`."""
        device = with_float64(torch.empty(0, device=device)).device
        signals = [_on_device(pieces, device) for pieces in recordings]
        with full_precision(device):
            found = self.compute(signals, self.pipeline.layout.sfreq)
        return [features.float().cpu().numpy() for features in found]

    def details(self, recording: Recording, removed: dict[str, Any]) -> dict[str, Any]:
        return {
            "seconds": recording.seconds,
            "profile": profile_of(recording, self.pipeline.cleaning.h_freq),
            **removed,
        }

    def long_enough(self, recording: Recording) -> list[np.ndarray]:
        if pieces := [piece for piece in recording.pieces() if piece.shape[1] >= self.shortest]:
            return pieces
        longest = max(stop - start for start, stop in recording.segments) / recording.sfreq
        raise InputError(
            f"{recording.name}: too short: its longest unbroken segment is {longest:.3g} s, and one window needs "
            f"{self.shortest / recording.sfreq:.3g} s ({self.shortest} samples). "
            "Leave it out, or train with shorter windows."
        )

    def key(self) -> list[Any]:
        """All that the features depend on, but for the recording."""
        # A user's own feature code can change without a release.
        return [self.settings, list(map(_source, self.users_classes)), self.pipeline.key()]

    @property
    def users_classes(self) -> list[type]:
        return [cls for cls in self.classes if not cls.__module__.startswith("lesnet.")]


def _on_device(pieces: list[np.ndarray], device: torch.device) -> list[Tensor]:
    """A GPU gets them in one copy."""
    if device.type == "cpu" or len(pieces) == 1:
        return [torch.from_numpy(piece).to(device) for piece in pieces]
    return list(torch.from_numpy(np.hstack(pieces)).to(device).split([piece.shape[1] for piece in pieces], dim=1))


def _source(cls: type) -> str:
    try:
        return inspect.getsource(cls)
    except (OSError, TypeError):
        return uuid.uuid4().hex  # as in a notebook: the code can't be seen, so nothing cached is trusted
