"""Fitting the weighted LES: ridge regression in the dual, with its few free choices set by the evidence.

For given weights of the terms, the best A_b follow in closed form from a subjects x subjects kernel. Those weights and
the ridge strength maximise the marginal likelihood of the training labels.
"""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

# The ridge's prior: its centre, and the standard deviation of its logarithm.
RIDGE, RIDGE_SD = 0.1, 1.0
INTERCEPT_VARIANCE = 10.0


@dataclass(frozen=True)
class Standardised:
    """Training values less their mean, over `scale`."""

    values: Tensor
    mean: Tensor
    scale: Tensor

    @classmethod
    def of(cls, values: Tensor) -> "Standardised":
        """(cases, ...), with a scale for each entry."""
        mean = values.mean(0)
        scale = floored((values - mean).square().mean(0).sqrt())
        return cls((values - mean) / scale, mean, scale)

    def like(self, other: Tensor) -> Tensor:
        return (other - self.mean) / self.scale


def floored(spread: Tensor) -> Tensor:
    """An entry that hardly varies, such as a dead channel's, must not be blown up."""
    return torch.maximum(spread, 0.05 * spread.mean(-1, keepdim=True)).clamp(min=1e-6)


def blend(kernels: Tensor, variances: Tensor) -> Tensor:
    """The weighted sum of (terms, cases, cases) kernels.

    Not an einsum: its gradient would be a `bmm` of inner size 1, for which CUDA builds of torch need a C compiler.
    """
    return (variances @ kernels.flatten(1)).view(kernels.shape[1:])


class Evidence(nn.Module):
    """The free choices and their sizes, each in units of its prior's SD. `batch` holds several sets of them."""

    ridge: Tensor
    # How much of their class relatives may share for reasons that are not in the EEG.
    family_variance = 0.0

    def __init__(self, batch: tuple[int, ...], **sizes: int) -> None:
        super().__init__()
        for name, size in (sizes | {"ridge": 1}).items():
            self.register_parameter(name, nn.Parameter(torch.zeros(*batch, size, dtype=torch.float64)))

    def mixture(self, sizes: Tensor) -> Tensor:
        """(..., products): the weight of each of the terms' `products`, given the means of their diagonals."""
        raise NotImplementedError

    def noise(self, weight: Tensor) -> Tensor:
        """(..., cases). A rare class's cases get less noise, which balances the classes."""
        return RIDGE * (RIDGE_SD * self.ridge).exp() / weight

    def kinship(self, family: Tensor) -> Tensor:
        """(cases, cases): a random effect for each family, as in a mixed model."""
        related = family[:, None] == family
        return self.family_variance * (related & (related.sum(1) > 1))

    def optimiser(self, lr: float) -> torch.optim.Optimizer:
        # The gradient is exact, so little momentum is needed, and more would overshoot.
        return torch.optim.Adam(self.parameters(), lr, betas=(0.6, 0.99))

    def prior(self) -> Tensor:
        return torch.stack([values.square().sum() for values in self.parameters()]).sum() / 2

    def covariance(self, kernel: Tensor, weight: Tensor, family: Tensor) -> Tensor:
        """(cases, cases)."""
        return kernel + INTERCEPT_VARIANCE + self.noise(weight).diag() + self.kinship(family)

    def misfit(self, covariance: Tensor, targets: Tensor) -> Tensor:
        """Minus the log evidence for (cases, classes) targets, with the overall scale profiled out."""
        root = torch.linalg.cholesky(covariance)
        distance = torch.linalg.solve_triangular(root, targets, upper=False).square().sum()
        return max(1, targets.shape[1] - 1) * (len(targets) / 2 * distance.log() + root.diagonal().log().sum())


def fixed_effects(columns: Tensor) -> Tensor:
    """(cases, cases), for standardised (cases, k) covariates. They explain what they can, and the EEG the rest."""
    return INTERCEPT_VARIANCE * columns @ columns.T


def leave_family_out(inverse: Tensor, targets: Tensor, family: Tensor) -> Tensor:
    """(..., cases, cases, classes): row i holds the dual coefficients of the model that never saw i's family."""
    dual = inverse @ targets
    result = dual.new_empty(*inverse.shape, dual.shape[-1])
    for value in family.unique():
        own = (family == value).nonzero()[:, 0]
        columns = inverse[..., own]
        correction = torch.linalg.solve(columns[..., own, :], dual[..., own, :])
        # Not a batched matrix product, whose inner size would be 1 for a subject without relatives: see `blend`.
        result[..., own, :, :] = (dual - (columns[..., None] * correction.unsqueeze(-3)).sum(-2)).unsqueeze(-3)
    return result
