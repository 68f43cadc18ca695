"""The Marchenko-Pastur law, and the limit mean and variance of a linear eigenvalue statistic."""

import math

import torch
from torch import Tensor

from lesnet.features.les import Function

NODES = 2048
TERMS = 512


def support(c: float) -> tuple[float, float]:
    """The edges of the bulk, for c = channels / samples."""
    return (1 - math.sqrt(c)) ** 2, (1 + math.sqrt(c)) ** 2


def marchenko_pastur(x: Tensor, c: float) -> Tensor:
    """The density at x. For c > 1 it integrates to 1/c; the rest is a mass at zero."""
    low, high = support(c)
    density = ((high - x) * (x - low)).clamp(min=0).sqrt() / (2 * math.pi * c * x)
    return torch.where((x > low) & (x < high), density, 0)


def _nodes(c: float) -> tuple[Tensor, Tensor]:
    angles = (torch.arange(NODES, dtype=torch.float64) + 0.5) * math.pi / NODES
    return angles, 1 + c + 2 * math.sqrt(c) * angles.cos()


def limit_mean(phi: Function, c: float) -> float:
    """The limit of the statistic per eigenvalue: the integral of phi against the law."""
    angles, x = _nodes(c)
    bulk = (2 * phi(x) * angles.sin().square() / x).mean()
    return float(bulk + (1 - 1 / c) * phi(x.new_zeros(())) if c > 1 else bulk)


def limit_variance(phi: Function, c: float, fourth_cumulant: float = 0.0, standardised: bool = False) -> float:
    """The central-limit variance of the statistic, for independent entries.

    With a_k the cosine coefficients of phi(1 + c + 2 sqrt(c) cos t), it is sum(k a_k^2) / 2 + kappa_4 a_1^2 / 4.
    Standardising each channel removes both k = 1 terms, so the fourth cumulant then drops out.
    """
    angles, x = _nodes(c)
    k = torch.arange(1, TERMS + 1, dtype=torch.float64)
    a = 2 * (phi(x) * (k[:, None] * angles).cos()).mean(1)
    first = 0 if standardised else (2 + fourth_cumulant) * a[0] ** 2 / 4
    return float(first + (k * a.square())[1:].sum() / 2)
