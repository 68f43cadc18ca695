"""From a recording to its examples: the same steps for a cohort and for a saved model's new recording."""

import inspect
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from lesnet.cohort.entries import Entry
from lesnet.common.errors import InputError
from lesnet.features.windows import full_precision, with_float64
from lesnet.preprocessing.pipeline import Pipeline
from lesnet.recordings.recording import Recording

if TYPE_CHECKING:
    from lesnet.data.base import EEGDataModule


@dataclass(frozen=True)
class Extractor:
    """`method` is asked only for its settings and hooks, never for a cohort or a split."""

    method: "EEGDataModule"
    pipeline: Pipeline

    @property
    def annotations(self) -> Mapping[str, str] | None:
        return self.method.selection.annotations

    def bundles(self, entries: Sequence[Entry], notices: list[str]) -> list[tuple[Entry, ...]]:
        """The recordings that make up an example together."""
        return self.method._bundle(entries, notices)

    def clean(self, entry: Entry, recording: Recording, unit_factor: float) -> tuple[Recording, dict[str, Any]]:
        """The clean recording, and what was removed from it."""
        if entry.annotation:
            recording = recording.during(entry.annotation, (self.annotations or {}).values())
            if not recording.segments:
                raise InputError(f"{entry.path}: nothing usable is annotated {entry.annotation!r}.")
        return self.pipeline.apply(recording, unit_factor)

    def featurise(
        self, recording: Recording, removed: dict[str, Any], device: torch.device
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """The (examples, *input_shape) features, and how much of the recording cleaning kept and removed."""
        device = with_float64(torch.empty(0, device=device)).device
        signals = [torch.from_numpy(piece).to(device) for piece in self._long_enough(recording)]
        with full_precision(device):
            features = self.method.featurise(signals, recording.sfreq)
        return features.float().cpu().numpy(), {"seconds": recording.seconds, **removed}

    def _long_enough(self, recording: Recording) -> list[np.ndarray]:
        shortest = self.method.min_samples(recording.sfreq)
        if pieces := [piece for piece in recording.pieces() if piece.shape[1] >= shortest]:
            return pieces
        longest = max(stop - start for start, stop in recording.segments) / recording.sfreq
        raise InputError(
            f"{recording.name}: too short: its longest usable stretch is {longest:.3g} s, and one window needs "
            f"{shortest / recording.sfreq:.3g} s ({shortest} samples). Leave it out, or train with shorter windows."
        )

    def settings(self) -> dict[str, Any]:
        """The arguments that the method's classes add to those of `EEGDataModule`."""
        with_arguments = [cls for cls in self.method._own_classes() if "__init__" in vars(cls)]
        names = {name for cls in with_arguments for name in inspect.signature(cls).parameters}
        return {name: getattr(self.method, name) for name in sorted(names - {"kwargs"})}

    def key(self) -> list[Any]:
        """All that the features depend on, but for the recording."""
        # A user's own feature code can change without a release.
        return [self.settings(), list(map(_source, self.users_classes)), self.pipeline.key(), self.annotations]

    @property
    def users_classes(self) -> list[type]:
        return [cls for cls in self.method._own_classes() if not cls.__module__.startswith("lesnet.")]


def _source(cls: type) -> str:
    try:
        return inspect.getsource(cls)
    except (OSError, TypeError):
        return uuid.uuid4().hex  # as in a notebook: the code can't be seen, so nothing cached is trusted
