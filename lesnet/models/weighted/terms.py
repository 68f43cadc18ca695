"""What `LESWeighted` asks of its training cases, whichever features they have."""

from collections.abc import Sequence
from typing import Any, Protocol

import torch
from einops import einsum
from torch import Tensor

from lesnet.data.examples import DataSpec


class Terms(Protocol):
    """The standardised (cases, features) of a training fold. `evidence` and `network` are the kind's own."""

    network: Any

    def __init__(self, spec: DataSpec, network: Any, cases: Tensor) -> None: ...

    @staticmethod
    def network_for(spec: DataSpec) -> Any: ...

    @staticmethod
    def evidence_for(spec: DataSpec, batch: tuple[int, ...] = ()) -> Any: ...

    def kernel(self, evidence: Any) -> Tensor:
        """(cases, cases)."""

    def products(self, rows: Tensor | None = None) -> Tensor:
        """(products, rows, cases): inner products of which every kernel is a weighted sum. By default the cases'."""

    def store(self, evidence: Any, dual: Tensor) -> None:
        """Give the network the weights that (cases, classes) dual coefficients stand for."""

    def explain(self, evidence: Any, pull: Tensor, scores: Tensor) -> dict[str, Any]:
        """A kernel's sum against the (cases, cases) `pull` is how far it moves left-out subjects to their class."""


def as_shares(names: Sequence[str], gains: Tensor) -> dict[str, float]:
    return dict(zip(names, (gains / gains.abs().sum().clamp(min=1e-12)).tolist(), strict=True))


def by_band(spectrum: Tensor, spec: DataSpec) -> list[Tensor]:
    """(..., frequencies), split into the bands."""
    hertz = torch.tensor(spec.frequencies, device=spectrum.device)
    return [spectrum[..., (hertz >= low) & (hertz < high)] for low, high in spec.bands]


def haufe_patterns(spectrum: Tensor, scores: Tensor, spec: DataSpec) -> dict[str, Any]:
    """The covariance of each channel's log band power with a class's score, per SD of it.

    `spectrum` is centred, (cases, channels, frequencies), and `scores` is (cases, classes).
    """
    power = torch.stack([part.mean(-1) for part in by_band(spectrum, spec)], dim=1)
    scores = scores / scores.std(0, correction=0).clamp(min=1e-12)
    patterns = einsum(scores, power, "case label, case band channel -> label band channel") / len(scores)
    names = spec.classes or [spec.score]
    shown = range(len(names)) if len(names) != 2 else [1]
    return {names[k]: dict(zip(spec.band_names(), patterns[k].tolist(), strict=True)) for k in shown}
