"""Test functions phi, and the linear eigenvalue statistics sum(phi(x)) that they define."""

from collections.abc import Callable
from typing import Literal

import torch
from torch import Tensor

Function = Callable[[Tensor], Tensor]
StatisticName = Literal["lrt", "wasserstein", "nagao", "von_neumann"]
STATISTIC_TITLES = {
    "lrt": "likelihood ratio",
    "wasserstein": "Wasserstein",
    "nagao": "Nagao",
    "von_neumann": "von Neumann",
}
# Above the rounding and 16-bit quantisation noise that fills a null space.
FLOOR = 1e-7

STATISTICS: dict[str, Function] = {
    "lrt": lambda x: x - x.log() - 1,
    "wasserstein": lambda x: x - 2 * x.sqrt() + 1,
    "nagao": lambda x: (x - 1).square(),
    "von_neumann": lambda x: -x * x.log(),
}

# Equation 14 of Liu et al. (2023). The first five are its smaller basis.
BASIS: dict[str, Function] = {
    "sqrt(x)": torch.sqrt,
    "x": lambda x: x,
    "x^2": torch.square,
    "log(x)": torch.log,
    "x log(x)": lambda x: x * x.log(),
    "x^3": lambda x: x**3,
    "x^4": lambda x: x**4,
    "log(1+x)": torch.log1p,
    "1/(1-x)": lambda x: 1 / (1 - x).clamp(min=1e-3),  # a window of rank one sits on the pole
    "exp(x)": torch.exp,
}


def shares(eigenvalues: Tensor) -> Tensor:
    """Scale (..., channels) eigenvalues to sum to 1, with the null space floored."""
    total = eigenvalues.sum(-1, keepdim=True).clamp(min=torch.finfo(eigenvalues.dtype).tiny)
    return (eigenvalues / total).clamp(min=FLOOR)


def basis_values(x: Tensor, size: int) -> Tensor:
    """(batch, ...) to (batch, size, ...): the first `size` basis functions of each value."""
    return torch.stack([function(x) for function in list(BASIS.values())[:size]], dim=1)


def statistic(eigenvalues: Tensor, name: str) -> Tensor:
    """A classical LES of (..., channels) eigenvalues, shaped (...)."""
    return STATISTICS[name](shares(eigenvalues)).sum(-1)
