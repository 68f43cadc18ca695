"""Per-electrode band features of short frames. The network renders them as images."""

from dataclasses import replace
from typing import Any, Literal

import torch
from einops import rearrange
from torch import Tensor

from lesnet.common.errors import InputError, require_positive
from lesnet.common.prose import Citations
from lesnet.data.base import Axis, EEGDataModule
from lesnet.data.examples import DataSpec
from lesnet.features.entropy import fuzzy_entropy
from lesnet.features.windows import cut
from lesnet.preprocessing.filters import band_pass
from lesnet.preprocessing.pipeline import Pipeline

RGB_BANDS = {"theta": (4.0, 7.0), "alpha": (8.0, 13.0), "beta": (14.0, 30.0)}


class TopomapDataModule(EEGDataModule):
    """An example is a trial, (frames, 3, channels): one value a frame, band (theta, alpha, beta) and electrode.

    Args:
        feature: Fuzzy entropy, or the log of the frame's FFT power.
        frames: Frames in a trial.
        frame_seconds: The length of a frame.
        step_seconds: The time from one frame to the next.
    """

    def __init__(
        self,
        feature: Literal["fuzzy_entropy", "fft"] = "fuzzy_entropy",
        frames: int = 6,
        frame_seconds: float = 0.4,
        step_seconds: float = 0.2,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        require_positive(frames=frames, frame_seconds=frame_seconds, step_seconds=step_seconds)
        self.feature, self.frames = feature, frames
        self.frame_seconds, self.step_seconds = frame_seconds, step_seconds

    def _check(self, pipeline: Pipeline) -> list[str]:
        sfreq = pipeline.layout.sfreq
        if sfreq <= 2 * RGB_BANDS["beta"][1] or round(self.frame_seconds * sfreq) < 4:
            raise InputError(f"{sfreq:g} Hz is too low for the beta band, or for frames of {self.frame_seconds:g} s.")
        return []

    def _lengths(self, sfreq: float) -> tuple[int, int]:
        return round(self.frame_seconds * sfreq), max(1, round(self.step_seconds * sfreq))

    def min_samples(self, sfreq: float) -> int:
        frame, step = self._lengths(sfreq)
        return frame + (self.frames - 1) * step

    def featurise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        bands = [torch.cat([self._band(signal, band, sfreq) for signal in signals]) for band in RGB_BANDS.values()]
        return rearrange(bands, "band trial channel frame -> trial frame band channel")

    def _band(self, signal: Tensor, band: tuple[float, float], sfreq: float) -> Tensor:
        """(channels, time) to (trials, channels, frames). The continuous signal is filtered, then cut."""
        passed = torch.from_numpy(band_pass(signal.cpu().numpy(), sfreq, *band)).to(signal.device)
        frames = cut(passed, self.min_samples(sfreq)).unfold(-1, *self._lengths(sfreq))
        if self.feature == "fuzzy_entropy":
            return fuzzy_entropy(frames)
        power = torch.fft.rfft(frames).abs().square().mean(-1)
        return (power + 1e-6 * power.mean()).clamp(min=1e-200).log()

    def describe(self, spec: DataSpec) -> DataSpec:
        return replace(spec, bands=[list(band) for band in RGB_BANDS.values()])

    def _axes(self, spec: DataSpec) -> list[Axis]:
        return ["frame", spec.band_names("Hz"), spec.channels]

    def features_text(self, spec: DataSpec, cite: Citations) -> str:
        value = f"fuzzy entropy {cite('chen')}" if self.feature == "fuzzy_entropy" else "log power"
        return (
            f"The features were each electrode's {value} in the theta (4-7 Hz), alpha (8-13 Hz) and beta (14-30 Hz) "
            f"bands. One input was {self.frames} frames of {self.frame_seconds:g} s, {self.step_seconds:g} s apart."
        )
