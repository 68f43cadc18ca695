"""Solving the weighted LES: for one labelling of its training subjects, or for many at once.

The many are for the test with shuffled labels. The features' inner products don't depend on the labels, so they are
computed once, and each labelling then takes the steps that `LESWeighted` takes, on subjects x subjects matrices.
"""

from dataclasses import dataclass

import numpy as np
import torch
from einops import einsum
from torch import Tensor

from lesnet.evaluation.covariates import columns_of, without
from lesnet.models.calibration import calibrate, calibrate_many
from lesnet.models.objectives import objective_of
from lesnet.models.weighted.evidence import INTERCEPT_VARIANCE, Evidence, fixed_effects, leave_family_out, slope_of
from lesnet.models.weighted.terms import Terms
from lesnet.tasks import Task


def _kernel(products: Tensor, mixture: Tensor) -> Tensor:
    """(products, rows, cases) and (labellings, products) to (labellings, rows, cases)."""
    return (mixture @ products.flatten(1)).unflatten(1, products.shape[1:]) + INTERCEPT_VARIANCE


@dataclass(frozen=True)
class Labellings:
    """`labels` and `weight` are (labellings, cases), `targets` has a last axis of classes, and `family` is (cases,).

    A score's `labels` are standardised. `covariates` is (cases, k).
    """

    labels: np.ndarray
    targets: Tensor
    weight: Tensor
    family: Tensor
    covariates: Tensor
    scale: Tensor

    @classmethod
    def of(
        cls, task: Task, labels: np.ndarray, family: np.ndarray, covariates: np.ndarray, device: torch.device
    ) -> "Labellings":
        weight = np.array([task.weights(row, np.arange(len(row))) for row in labels])
        scale = torch.from_numpy(task.scale(labels, weight))
        targets = objective_of(task).ideal_outputs(torch.from_numpy(labels), scale)
        weights, families, columns = (torch.tensor(one).to(device) for one in (weight, family, columns_of(covariates)))
        return cls(
            targets[..., 0].numpy() if len(scale) else labels, targets.to(device), weights, families, columns, scale
        )


def fit_labellings(
    train: Tensor,
    test: Tensor,
    labelled: Labellings,
    evidence: Evidence,
    adam: torch.optim.Optimizer,
    steps: int,
    least_slope: float,
) -> Tensor:
    """(labellings, test rows, classes) logits, from the `Terms.products` of the training and the test rows.

    `evidence` has one row of parameters a labelling.
    """
    targets, weight = labelled.targets, labelled.weight
    nuisance = evidence.kinship(labelled.family) + fixed_effects(labelled.covariates)
    sizes = train.diagonal(dim1=1, dim2=2).mean(1)

    def inverse_of(kernel: Tensor, noise: Tensor) -> Tensor:
        covariance = kernel + nuisance.to(kernel)
        covariance.diagonal(dim1=1, dim2=2).add_(noise)
        return torch.cholesky_inverse(torch.linalg.cholesky(covariance)).mT  # symmetric, and so laid out by rows

    # The steps only choose a few weights, for which float32 is ample. The last solve is in float64.
    quick, quick_targets = train.float(), targets.float()
    for _ in range(steps):
        mixed, noise = evidence.mixture(sizes), evidence.noise(weight)
        with torch.no_grad():
            slope = slope_of(inverse_of(_kernel(quick, mixed.float()), noise.float()), quick_targets)
            by_mixture = slope.flatten(1) @ quick.flatten(1).T
        adam.zero_grad()
        linearised = (mixed * by_mixture).sum() + (noise * slope.diagonal(dim1=1, dim2=2)).sum()
        ((linearised + evidence.prior()) / targets.shape[1]).backward()
        adam.step()

    with torch.no_grad():
        kernel = _kernel(train, mixed := evidence.mixture(sizes))
        inverse = inverse_of(kernel, evidence.noise(weight))
        # The scores that `leave_family_out` leads to, for all families in one solve.
        dual, related = inverse @ targets, labelled.family[:, None] == labelled.family
        unseen = kernel @ dual - (kernel @ inverse * related) @ torch.linalg.solve(inverse * related, dual)
        scores = (_kernel(test, mixed) @ dual).cpu()
    held_out = without(unseen.cpu().numpy(), labelled.covariates.cpu().numpy())
    slopes, offsets = calibrate_many(held_out, labelled.labels, weight.cpu().numpy(), least_slope)
    return torch.from_numpy(slopes)[:, None, None] * scores + torch.from_numpy(offsets)[:, None]


def covariance_of(kernel: Tensor, evidence: Evidence, labelled: Labellings) -> Tensor:
    """(cases, cases), for the first labelling."""
    kernel = kernel + fixed_effects(labelled.covariates) if labelled.covariates.numel() else kernel
    return evidence.covariance(kernel, labelled.weight[0], labelled.family)


@torch.no_grad()
def solve(terms: Terms, evidence: Evidence, labelled: Labellings, least_slope: float) -> tuple[Tensor, Tensor]:
    """Give the terms' network its weights for the first labelling, calibrated on scores of left-out families.

    It returns what `Terms.explain` takes: the pull and the training cases' scores.
    """
    targets, weight = labelled.targets[0], labelled.weight[0]
    kernel = terms.kernel(evidence)
    inverse = torch.linalg.inv(covariance_of(kernel, evidence, labelled))
    unseen, shared = leave_family_out(inverse, targets, labelled.family), kernel + INTERCEPT_VARIANCE
    scores = einsum(shared, unseen, "a b, a b label -> a label").cpu().numpy()
    held_out = without(scores, labelled.covariates.cpu().numpy())
    slope, offsets = calibrate(held_out, labelled.labels[0], weight.cpu().numpy(), least_slope)
    dual = slope * inverse @ targets
    terms.store(evidence, dual)
    terms.network.bias.add_(INTERCEPT_VARIANCE * dual.sum(0) + torch.from_numpy(offsets).to(dual))
    return einsum(unseen, targets, weight, "a b label, a label, a -> a b"), shared @ dual
