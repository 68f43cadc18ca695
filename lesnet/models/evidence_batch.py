"""The weighted LES fitted to many labellings of the same subjects at once, for the test with shuffled labels.

The standardised features and their inner products don't depend on the labels. They are computed once, and each
labelling then takes the steps that `LESWeighted` takes, on subjects x subjects matrices.
"""

from dataclasses import dataclass

import numpy as np
import torch
from einops import einsum, rearrange
from torch import Tensor

from lesnet.models.calibration import calibrate_many
from lesnet.models.evidence import INTERCEPT_VARIANCE, Evidence, leave_family_out


@dataclass(frozen=True)
class Products:
    """Inner products with the training cases: (matrices x pairs of basis functions + 1, rows, cases).

    Any phi's kernels are weighted sums of them. The spectrum's is the last.
    """

    values: Tensor

    @classmethod
    def between(cls, rows: tuple[Tensor, Tensor], cases: tuple[Tensor, Tensor]) -> "Products":
        """Each is a standardised (n, matrices, basis, triangle) and (n, channels, frequencies)."""
        k, l = torch.triu_indices(rows[0].shape[2], rows[0].shape[2])  # noqa: E741
        each = einsum(rows[0], cases[0], "a matrix k entry, b matrix l entry -> matrix k l a b")
        pairs = each[:, k, l] + (k != l).to(each)[:, None, None] * each[:, l, k]
        spectrum = rows[1].flatten(1) @ cases[1].flatten(1).T
        return cls(torch.cat([pairs.flatten(0, 1), spectrum[None]]))

    def kernel(self, mixture: Tensor) -> Tensor:
        """(labellings, products) to (labellings, rows, cases)."""
        return (mixture @ self.values.flatten(1)).unflatten(1, self.values.shape[1:]) + INTERCEPT_VARIANCE


@dataclass(frozen=True)
class Labellings:
    """`labels` and `weight` are (labellings, cases), `targets` has a last axis of classes, and `family` is (cases,)."""

    labels: np.ndarray
    targets: Tensor
    weight: Tensor
    family: Tensor


def fit_labellings(
    train: Products,
    test: Products,
    labelled: Labellings,
    evidence: Evidence,
    spectrum_size: int,
    adam: torch.optim.Optimizer,
    steps: int,
) -> Tensor:
    """(labellings, test rows, classes) logits. `evidence` has one row of parameters a labelling."""
    targets, weight = labelled.targets, labelled.weight
    n_cases, n_classes = targets.shape[1:]
    sizes = rearrange(
        train.values[:-1].diagonal(dim1=1, dim2=2).mean(1), "(m pair) -> pair m", m=evidence.bands.shape[-1]
    )

    def mixture() -> Tensor:
        phi = evidence.coefficients()
        k, l = torch.triu_indices(phi.shape[1], phi.shape[1])  # noqa: E741
        pairs = phi[:, k] * phi[:, l]
        variances = evidence.variances(pairs @ sizes, spectrum_size)
        return torch.cat([(variances[:, :-1, None] * pairs[:, None]).flatten(1), variances[:, -1:]], dim=1)

    def inverse_of(kernel: Tensor, noise: Tensor) -> Tensor:
        covariance = kernel.clone()
        covariance.diagonal(dim1=1, dim2=2).add_(noise)
        return torch.cholesky_inverse(torch.linalg.cholesky(covariance)).mT  # symmetric, and so laid out by rows

    # The steps only choose a few weights, for which float32 is ample. The last solve is in float64.
    quick, quick_targets = Products(train.values.float()), targets.float()
    for _ in range(steps):
        mixed, noise = mixture(), evidence.noise(weight)
        with torch.no_grad():  # the gradient of `Evidence.forward` by its covariance, in closed form
            inverse = inverse_of(quick.kernel(mixed.float()), noise.float())
            dual = inverse @ quick_targets
            scaled = dual * (n_cases / (dual * quick_targets).sum((1, 2)))[:, None, None]
            slope = torch.baddbmm(inverse, scaled, dual.mT, alpha=-1).mul_((n_classes - 1) / 2)
            by_mixture = slope.flatten(1) @ quick.values.flatten(1).T
        adam.zero_grad()
        linearised = (mixed * by_mixture).sum() + (noise * slope.diagonal(dim1=1, dim2=2)).sum()
        ((linearised + evidence.prior()) / n_cases).backward()
        adam.step()

    with torch.no_grad():
        kernel = train.kernel(mixed := mixture())
        inverse = inverse_of(kernel, evidence.noise(weight))
        unseen = (kernel[..., None] * leave_family_out(inverse, targets, labelled.family)).sum(2)
        scores = (test.kernel(mixed) @ inverse @ targets).cpu()
    slopes, offsets = calibrate_many(unseen.cpu().numpy(), labelled.labels, weight.cpu().numpy())
    return torch.from_numpy(slopes)[:, None, None] * scores + torch.from_numpy(offsets)[:, None]
