"""From a recording as read to the clean signal that features are computed from."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from lesnet.checking.layout import Layout
from lesnet.common.errors import InputError, listing
from lesnet.common.imports import require_packages
from lesnet.common.storage import settings_key
from lesnet.preprocessing.caps import NOTHING_DONE, CapFit
from lesnet.preprocessing.cleaning import Cleaning, clean
from lesnet.preprocessing.sources import Sources, region_kernels, to_sources
from lesnet.recordings.recording import Recording


@dataclass(frozen=True)
class Pipeline:
    """The same object serves a cohort and, from a saved model, a new recording. `kernels` lead to sources.

    With a `cap`, a recording needn't have the layout's channels.
    """

    layout: Layout
    cleaning: Cleaning
    kernels: dict[str, np.ndarray]
    cap: CapFit | None = None

    def __post_init__(self) -> None:
        if self.cleaning.ica:
            require_packages("--data.cleaning.ica", ["mne_icalabel", "picard"], "ica")

    @property
    def channels(self) -> list[str]:
        return list(self.kernels) or self.layout.channels

    def key(self) -> str:
        # The cohort's amplitude acts only through a recording's own factor.
        kernels = {name: kernel.astype(np.float32).tolist() for name, kernel in self.kernels.items()}
        return settings_key(
            asdict(replace(self.layout, amplitude=0)), asdict(self.cleaning), kernels, self.cap and asdict(self.cap)
        )

    def apply(
        self, recording: Recording, unit_factor: float, flat: Collection[str] = (), noisy: Collection[str] = ()
    ) -> tuple[Recording, dict[str, Any]]:
        """The clean recording, and what was done to it. The `cap` may rebuild its `flat` and `noisy` channels."""
        fitted = NOTHING_DONE
        if self.cap:
            recording, fitted = self.cap.bring(recording, self.layout, flat, noisy)
        elif missing := [name for name in self.layout.channels if name not in recording.channels]:
            raise InputError(f"{recording.name}: lacks the channels {listing(missing, 30)}, which the model needs.")
        recording = replace(recording.pick(self.layout.channels), positions=self.layout.positions)
        recording, removed = clean(recording, self.cleaning, self.layout.sfreq)
        rebuilt = [name for name in self.layout.channels if name in (*removed["interpolated"], *fitted["rebuilt"])]
        removed |= {"interpolated": rebuilt, "mapped": fitted["mapped"], "new_reference": fitted["new_reference"]}
        if unit_factor != 1:
            recording = replace(recording, data=recording.data * unit_factor)
        return to_sources(recording, self.kernels) if self.kernels else recording, removed


def make_pipeline(layout: Layout, cleaning: Cleaning, sources: Sources, cap: CapFit | None = None) -> Pipeline:
    kernels = region_kernels(sources, layout.channels, layout.positions) if sources.head else {}
    return Pipeline(layout, cleaning, kernels, cap)
