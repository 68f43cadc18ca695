"""The weighted LES without views: a learnt phi, a weight for each band, and the log of Welch's spectrum."""

from typing import Any

import numpy as np
import torch
from einops import einsum
from torch import Tensor

from lesnet.data.examples import DataSpec
from lesnet.features.bands import MATRIX_BASIS
from lesnet.models.weighted.evidence import Evidence, Standardised, blend, floored
from lesnet.models.weighted.terms import as_shares, by_band, haufe_patterns
from lesnet.networks.weighted_les import WeightedLES

# Priors, as standard deviations around phi = log with even weights. Tight, since cohorts are small.
PHI_SD, BAND_SD, BLEND_SD, BLEND_LOGIT = 0.2, 0.5, 0.5, -0.5
PAIRS = torch.triu_indices(len(MATRIX_BASIS), len(MATRIX_BASIS)).tolist()


class BasisEvidence(Evidence):
    phi: Tensor
    bands: Tensor
    blend: Tensor

    def __init__(self, n_matrices: int, spectrum_size: int, batch: tuple[int, ...] = ()) -> None:
        super().__init__(batch, phi=len(MATRIX_BASIS) - 1, bands=n_matrices, blend=1)
        self.spectrum_size = spectrum_size

    def coefficients(self) -> Tensor:
        """(..., basis): phi in the standardised basis, where the logarithm has weight 1."""
        return torch.cat([torch.ones_like(self.blend), PHI_SD * self.phi], dim=-1)

    def variances(self, sizes: Tensor) -> Tensor:
        """(..., matrices + 1): each kernel's prior variance, given the (..., matrices) means of their diagonals."""
        share = torch.sigmoid(BLEND_LOGIT + BLEND_SD * self.blend)
        weights = (BAND_SD * self.bands).softmax(-1)
        size = (weights * sizes).sum(-1, keepdim=True).clamp(min=1e-12)
        return torch.cat([(1 - share) * weights / size, share / self.spectrum_size], dim=-1)

    def mixture(self, sizes: Tensor) -> Tensor:
        pairs = self.coefficients()[..., PAIRS[0]] * self.coefficients()[..., PAIRS[1]]
        variances = self.variances(pairs @ sizes[:-1].unflatten(0, (self.bands.shape[-1], -1)).T)
        return torch.cat([(variances[..., :-1, None] * pairs[..., None, :]).flatten(-2), variances[..., -1:]], dim=-1)


def _standardise_basis(basis: Tensor) -> Standardised:
    """(cases, matrices, basis, triangle), in place. Scale is one number an entry times one a function, so that
    a linear model of the result is still Tr(A phi(S)), with one phi for all bands."""
    mean = basis.mean(0)
    variance = basis.var(0, correction=0)
    by_entry = floored(variance[:, :1].sqrt())
    by_function = (variance / by_entry.square()).mean((0, 2), keepdim=True).sqrt().clamp(min=1e-4)
    return Standardised(basis.sub_(mean).div_(by_entry * by_function), mean, by_entry * by_function)


def _count_matrices(spec: DataSpec) -> int:
    n = len(spec.channels)
    return (spec.input_shape[0] - n * len(spec.frequencies)) // (len(MATRIX_BASIS) * n * (n + 1) // 2)


class BasisTerms:
    """`Terms` of which each band's matrix is one, and the spectrum the last."""

    def __init__(self, spec: DataSpec, network: WeightedLES, cases: Tensor) -> None:
        basis, spectrum = network.unfold(cases)
        self.spec, self.network = spec, network
        self.basis, self.spectrum = _standardise_basis(basis), Standardised.of(spectrum)

    @staticmethod
    def network_for(spec: DataSpec) -> WeightedLES:
        return WeightedLES(_count_matrices(spec), len(spec.channels), len(spec.frequencies), spec.n_outputs)

    @staticmethod
    def evidence_for(spec: DataSpec, batch: tuple[int, ...] = ()) -> BasisEvidence:
        return BasisEvidence(_count_matrices(spec), len(spec.channels) * len(spec.frequencies), batch)

    def _kernels(self, evidence: BasisEvidence) -> tuple[Tensor, Tensor]:
        """The (matrices + 1, cases, cases) kernels, and each one's prior variance."""
        mixed, spectrum = (evidence.coefficients() @ self.basis.values).transpose(0, 1), self.spectrum.values.flatten(1)
        each = mixed @ mixed.mT
        variances = evidence.variances(each.diagonal(dim1=1, dim2=2).mean(1))
        return torch.cat([each, (spectrum @ spectrum.T)[None]]), variances

    def kernel(self, evidence: BasisEvidence) -> Tensor:
        return blend(*self._kernels(evidence))

    def products(self, rows: Tensor | None = None) -> Tensor:
        """One for each matrix and pair of basis functions, then the spectrum's."""
        basis, spectrum = self.basis.values, self.spectrum.values
        if rows is not None:
            basis, spectrum = self.network.unfold(rows)
            basis, spectrum = self.basis.like(basis), self.spectrum.like(spectrum)
        each = einsum(basis, self.basis.values, "a matrix k entry, b matrix l entry -> matrix k l a b")
        first, second = torch.tensor(PAIRS, device=each.device)
        pairs = each[:, first, second] + (first != second).to(each)[:, None, None] * each[:, second, first]
        return torch.cat([pairs.flatten(0, 1), (spectrum.flatten(1) @ self.spectrum.values.flatten(1).T)[None]])

    def store(self, evidence: BasisEvidence, dual: Tensor) -> None:
        variances, phi, scale = self._kernels(evidence)[1], evidence.coefficients(), self.basis.scale
        matrices = einsum(dual, phi @ self.basis.values, "case label, case matrix entry -> label matrix entry")
        spectrum = einsum(dual, self.spectrum.values, "case label, case channel hertz -> label channel hertz")
        self.network.phi.copy_(phi * scale[0, 0, 0] / scale[0, :, 0])
        self.network.matrices.copy_(matrices * variances[:-1, None] / scale[:, 0])
        self.network.spectrum.copy_(spectrum * variances[-1] / self.spectrum.scale)
        centre = torch.cat([self.basis.mean.flatten(), self.spectrum.mean.flatten()])
        self.network.bias.copy_(-self.network.terms(centre[None])[0].sum(-1))

    def explain(self, evidence: BasisEvidence, pull: Tensor, scores: Tensor) -> dict[str, Any]:
        x = torch.logspace(-4, np.log10(len(self.spec.channels)), 200, dtype=torch.float64)
        function = {
            "x": x.tolist(),
            "phi": (self.network.phi.cpu() @ torch.stack([f(x) for f in MATRIX_BASIS.values()])).tolist(),
            "x_label": "eigenvalue over the window's mean eigenvalue",
            "basis": list(MATRIX_BASIS),
            "weights": evidence.coefficients().tolist(),
            "note": "Weights are per standard deviation of each basis matrix, with the logarithm's fixed at 1.",
        }
        kernels, variances = self._kernels(evidence)
        matrices = (kernels * variances[:, None, None])[:-1].unflatten(0, (-1, len(self.spec.bands))).sum(0)
        parts = [part.flatten(1) for part in by_band(self.spectrum.values, self.spec)]
        gains = ((matrices + variances[-1] * torch.stack([part @ part.T for part in parts])) * pull).sum((1, 2))
        return {
            "test_function": function,
            "contributions": as_shares(self.spec.band_names(), gains),
            "patterns": haufe_patterns(self.spectrum.values * self.spectrum.scale, scores, self.spec),
        }
