"""From scores to probabilities, fitted to scores that are themselves held out."""

import numpy as np
from scipy.special import log_softmax

MIN_SLOPE, MAX_LINE_SLOPE = 0.01, 2.0
SLOPE_PRIOR_SD = 5.0
MOST_STEPS = 100


def calibrate(
    scores: np.ndarray, labels: np.ndarray, weights: np.ndarray, least_slope: float = MIN_SLOPE
) -> tuple[float, np.ndarray]:
    """The slope and (classes,) offsets for which softmax(slope x scores + offsets) fits the labels best.

    `scores` is (cases, classes), with the margin at about 1, and `weights` sum to the number of people.
    The slope stays positive, so no ranking is turned round, and its weak prior keeps it finite when the
    classes separate. `least_slope` is for classes only.
    """
    slopes, offsets = calibrate_many(scores[None], labels[None], weights[None], least_slope)
    return float(slopes[0]), offsets[0]


def calibrate_many(
    scores: np.ndarray, labels: np.ndarray, weights: np.ndarray, least_slope: float = MIN_SLOPE
) -> tuple[np.ndarray, np.ndarray]:
    """`calibrate` for a first axis of problems at once: (problems,) slopes and (problems, classes) offsets."""
    if labels.dtype.kind == "f":
        return _line(scores[..., 0], labels, weights)
    identity = np.eye(scores.shape[-1])
    # Each logit is the dot product of its row here with (slope, *offsets).
    design = np.concatenate([scores[..., None], np.broadcast_to(identity, (*scores.shape, len(identity)))], axis=-1)
    best = _newton(design, identity[labels], weights, np.zeros((len(scores), design.shape[-1])), first_free=0)
    if (low := best[:, 0] < least_slope).any():  # the objective is convex, so the best allowed slope is the least
        start = np.tile(least_slope * np.eye(design.shape[-1])[0], (low.sum(), 1))
        best[low] = _newton(design[low], identity[labels[low]], weights[low], start, first_free=1)
    return best[:, 0], best[:, 1:]


def _line(scores: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For a standardised score: least squares on (problems, cases). With nothing to find, it predicts the mean."""
    mean = np.average(labels, 1, weights, keepdims=True)
    centred = scores - np.average(scores, 1, weights, keepdims=True)
    slopes = (weights * centred * (labels - mean)).sum(1) / ((weights * centred**2).sum(1) + SLOPE_PRIOR_SD**-2)
    slopes = slopes.clip(MIN_SLOPE, MAX_LINE_SLOPE)
    return slopes, mean - slopes[:, None] * np.average(scores, 1, weights, keepdims=True)


def _newton(
    design: np.ndarray, truth: np.ndarray, weights: np.ndarray, best: np.ndarray, first_free: int
) -> np.ndarray:
    """`design` is (problems, cases, classes, parameters). SciPy's minimisers take one problem at a time."""
    precision, free = np.array([SLOPE_PRIOR_SD**-2, *[1] * truth.shape[-1]]), slice(first_free, None)

    def objective(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs = log_softmax(np.einsum("bnkp,bp->bnk", design, parameters), axis=-1)
        return parameters**2 @ precision / 2 - np.einsum("bnk,bnk,bn->b", logs, truth, weights), np.exp(logs)

    value, probabilities = objective(best)
    for _ in range(MOST_STEPS):
        centred = design - np.einsum("bnk,bnkp->bnp", probabilities, design)[:, :, None]
        gradient = precision * best - np.einsum("bnkp,bnk,bn->bp", centred, truth, weights)
        rows = (centred * np.sqrt(probabilities * weights[..., None])[..., None]).reshape(len(best), -1, len(precision))
        hessian, step = rows.mT @ rows + np.diag(precision), np.zeros_like(best)
        step[:, free] = np.linalg.solve(hessian[:, free, free], gradient[:, free, None])[..., 0]
        if not np.abs(step).max() > 1e-10:
            break
        while (worse := (trial := objective(best - step))[0] > value + 1e-9).any():
            step[worse] /= 2
        best, (value, probabilities) = best - step, trial
    return best
