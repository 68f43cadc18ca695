"""Fitting the weighted LES: ridge regression in the dual, with its few free choices set by the evidence.

For a given phi, the best A_b follow in closed form from a subjects x subjects kernel. Phi, the bands' weights,
the spectrum's weight and the ridge strength maximise the marginal likelihood of the training labels.
"""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

# Priors, as standard deviations around phi = log with even weights. Tight, since cohorts are small.
PHI_SD, BAND_SD, BLEND_SD, RIDGE_SD = 0.2, 0.5, 0.5, 1.0
BLEND_LOGIT, RIDGE = -0.5, 0.1
INTERCEPT_VARIANCE = 10.0


@dataclass(frozen=True)
class Standardised:
    """Training values less their mean, over `scale`."""

    values: Tensor
    mean: Tensor
    scale: Tensor

    def like(self, other: Tensor) -> Tensor:
        return (other - self.mean) / self.scale


def _floored(spread: Tensor) -> Tensor:
    """An entry that hardly varies, such as a dead channel's, must not be blown up."""
    return torch.maximum(spread, 0.05 * spread.mean(-1, keepdim=True)).clamp(min=1e-6)


def standardise_basis(basis: Tensor) -> Standardised:
    """(cases, matrices, basis, triangle), in place. Scale is one number an entry times one a function, so that
    a linear model of the result is still Tr(A phi(S)), with one phi for all bands."""
    mean = basis.mean(0)
    variance = basis.var(0, correction=0)
    by_entry = _floored(variance[:, :1].sqrt())
    by_function = (variance / by_entry.square()).mean((0, 2), keepdim=True).sqrt().clamp(min=1e-4)
    return Standardised(basis.sub_(mean).div_(by_entry * by_function), mean, by_entry * by_function)


def standardise_spectrum(spectrum: Tensor) -> Standardised:
    """(cases, channels, frequencies)."""
    mean, scale = spectrum.mean(0), _floored(spectrum.std(0, correction=0))
    return Standardised((spectrum - mean) / scale, mean, scale)


def blend(kernels: Tensor, variances: Tensor) -> Tensor:
    """The weighted sum of (terms, cases, cases) kernels.

    Not an einsum: its gradient would be a `bmm` of inner size 1, for which CUDA builds of torch need a C compiler.
    """
    return (kernels * variances[:, None, None]).sum(0)


class Evidence(nn.Module):
    """The free choices, each in units of its prior's standard deviation. `batch` holds several sets of them."""

    def __init__(self, n_matrices: int, n_basis: int, batch: tuple[int, ...] = ()) -> None:
        super().__init__()
        self.phi, self.bands, self.blend, self.ridge = (
            nn.Parameter(torch.zeros(*batch, size, dtype=torch.float64)) for size in (n_basis - 1, n_matrices, 1, 1)
        )

    def coefficients(self) -> Tensor:
        """(..., basis): phi in the standardised basis, where the logarithm has weight 1."""
        return torch.cat([torch.ones_like(self.blend), PHI_SD * self.phi], dim=-1)

    def variances(self, sizes: Tensor, spectrum_size: int) -> Tensor:
        """(..., matrices + 1): each kernel's prior variance, given the (..., matrices) means of their diagonals."""
        share = torch.sigmoid(BLEND_LOGIT + BLEND_SD * self.blend)
        weights = (BAND_SD * self.bands).softmax(-1)
        size = (weights * sizes).sum(-1, keepdim=True).clamp(min=1e-12)
        return torch.cat([(1 - share) * weights / size, share / spectrum_size], dim=-1)

    def noise(self, weight: Tensor) -> Tensor:
        """(..., cases). A rare class's cases get less noise, which balances the classes."""
        return RIDGE * (RIDGE_SD * self.ridge).exp() / weight

    def prior(self) -> Tensor:
        return torch.stack([values.square().sum() for values in self.parameters()]).sum() / 2

    def kernels(self, basis: Tensor, spectrum: Tensor) -> tuple[Tensor, Tensor]:
        """The (matrices + 1, cases, cases) kernels, the spectrum's last, and each one's prior variance."""
        mixed = (self.coefficients() @ basis).transpose(0, 1)
        by_band, by_spectrum = mixed @ mixed.mT, spectrum.flatten(1) @ spectrum.flatten(1).T
        variances = self.variances(by_band.diagonal(dim1=1, dim2=2).mean(1), spectrum[0].numel())
        return torch.cat([by_band, by_spectrum[None]]), variances

    def covariance(self, kernels: Tensor, variances: Tensor, weight: Tensor) -> Tensor:
        """(cases, cases)."""
        return blend(kernels, variances) + INTERCEPT_VARIANCE + self.noise(weight).diag()

    def forward(self, basis: Tensor, spectrum: Tensor, targets: Tensor, weight: Tensor) -> Tensor:
        """Minus the log posterior for (cases, classes) targets, per case, with the overall scale profiled out."""
        root = torch.linalg.cholesky(self.covariance(*self.kernels(basis, spectrum), weight))
        misfit = torch.linalg.solve_triangular(root, targets, upper=False).square().sum()
        evidence = (targets.shape[1] - 1) * (len(targets) / 2 * misfit.log() + root.diagonal().log().sum())
        return (evidence + self.prior()) / len(targets)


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
