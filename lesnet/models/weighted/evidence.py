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
MOST_IN_FLOAT64 = 600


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
        covariance = kernel + INTERCEPT_VARIANCE
        covariance.diagonal().add_(self.noise(weight))
        return covariance.add_(self.kinship(family)) if len(family.unique()) < len(family) else covariance

    def forward(self, covariance: Tensor, targets: Tensor) -> Tensor:
        """Minus the log posterior for (cases, classes) targets, per case, with the overall scale profiled out."""
        return ((_quickly if len(targets) > MOST_IN_FLOAT64 else _exactly)(covariance, targets) + self.prior()) / len(
            targets
        )


def _minus_log_evidence(root: Tensor, targets: Tensor) -> Tensor:
    misfit = torch.linalg.solve_triangular(root, targets, upper=False).square().sum()
    return max(1, targets.shape[1] - 1) * (len(targets) / 2 * misfit.log() + root.diagonal().log().sum())


def _exactly(covariance: Tensor, targets: Tensor) -> Tensor:
    return _minus_log_evidence(torch.linalg.cholesky(covariance), targets)


def _quickly(covariance: Tensor, targets: Tensor) -> Tensor:
    """In float32 and with the gradient in closed form, several times quicker. The steps only choose a few weights."""
    quick = covariance.float()
    root, failed = torch.linalg.cholesky_ex(quick.detach())
    if failed:
        return _exactly(covariance, targets)
    slope = slope_of(torch.cholesky_inverse(root).mT[None], targets.float()[None])[0]
    linear = quick.flatten() @ slope.flatten()
    return _minus_log_evidence(root, targets.float()) + (linear - linear.detach())


def slope_of(inverse: Tensor, targets: Tensor) -> Tensor:
    """The gradient of minus the log evidence by its covariance, from that one's (batch, cases, cases) inverse."""
    n_cases, n_classes = targets.shape[1:]
    dual = inverse @ targets
    scaled = dual * (n_cases / (dual * targets).sum((1, 2)))[:, None, None]
    return torch.baddbmm(inverse, scaled, dual.mT, alpha=-1).mul_(max(1, n_classes - 1) / 2)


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
