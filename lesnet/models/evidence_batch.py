"""The weighted LES fitted to many labellings of the same subjects at once, for the test with shuffled labels.

The standardised features and their inner products don't depend on the labels. They are computed once, and each
labelling then takes the steps that `LESWeighted` takes, on subjects x subjects matrices.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from lesnet.models.calibration import calibrate_many
from lesnet.models.evidence import INTERCEPT_VARIANCE, Evidence, leave_family_out


def _kernel(products: Tensor, mixture: Tensor) -> Tensor:
    """(products, rows, cases) and (labellings, products) to (labellings, rows, cases)."""
    return (mixture @ products.flatten(1)).unflatten(1, products.shape[1:]) + INTERCEPT_VARIANCE


@dataclass(frozen=True)
class Labellings:
    """`labels` and `weight` are (labellings, cases), `targets` has a last axis of classes, and `family` is (cases,)."""

    labels: np.ndarray
    targets: Tensor
    weight: Tensor
    family: Tensor


def fit_labellings(
    train: Tensor, test: Tensor, labelled: Labellings, evidence: Evidence, adam: torch.optim.Optimizer, steps: int
) -> Tensor:
    """(labellings, test rows, classes) logits, from the `Terms.products` of the training and the test rows.

    `evidence` has one row of parameters a labelling.
    """
    targets, weight, kinship = labelled.targets, labelled.weight, evidence.kinship(labelled.family)
    n_cases, n_classes = targets.shape[1:]
    sizes = train.diagonal(dim1=1, dim2=2).mean(1)

    def inverse_of(kernel: Tensor, noise: Tensor) -> Tensor:
        covariance = kernel + kinship.to(kernel)
        covariance.diagonal(dim1=1, dim2=2).add_(noise)
        return torch.cholesky_inverse(torch.linalg.cholesky(covariance)).mT  # symmetric, and so laid out by rows

    # The steps only choose a few weights, for which float32 is ample. The last solve is in float64.
    quick, quick_targets = train.float(), targets.float()
    for _ in range(steps):
        mixed, noise = evidence.mixture(sizes), evidence.noise(weight)
        with torch.no_grad():  # the gradient of `Evidence.forward` by its covariance, in closed form
            inverse = inverse_of(_kernel(quick, mixed.float()), noise.float())
            dual = inverse @ quick_targets
            scaled = dual * (n_cases / (dual * quick_targets).sum((1, 2)))[:, None, None]
            slope = torch.baddbmm(inverse, scaled, dual.mT, alpha=-1).mul_((n_classes - 1) / 2)
            by_mixture = slope.flatten(1) @ quick.flatten(1).T
        adam.zero_grad()
        linearised = (mixed * by_mixture).sum() + (noise * slope.diagonal(dim1=1, dim2=2)).sum()
        ((linearised + evidence.prior()) / n_cases).backward()
        adam.step()

    with torch.no_grad():
        kernel = _kernel(train, mixed := evidence.mixture(sizes))
        inverse = inverse_of(kernel, evidence.noise(weight))
        unseen = (kernel[..., None] * leave_family_out(inverse, targets, labelled.family)).sum(2)
        scores = (_kernel(test, mixed) @ inverse @ targets).cpu()
    slopes, offsets = calibrate_many(unseen.cpu().numpy(), labelled.labels, weight.cpu().numpy())
    return torch.from_numpy(slopes)[:, None, None] * scores + torch.from_numpy(offsets)[:, None]
