"""From scores to probabilities, fitted to scores that are themselves held out."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

MIN_SLOPE = 0.01
SLOPE_PRIOR_SD = 5.0


def calibrate(scores: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """The slope and (classes,) offsets for which softmax(slope x scores + offsets) fits the labels best.

    `scores` is (cases, classes), with the margin at about 1, and `weights` sum to the number of people.
    The slope stays positive, so no ranking is turned round, and its weak prior keeps it finite when the
    classes separate.
    """
    truth = np.eye(scores.shape[1])[labels]

    def objective(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        slope, offsets = parameters[0], parameters[1:]
        logs = log_softmax(slope * scores + offsets, axis=1)
        errors = (np.exp(logs) - truth) * weights[:, None]
        value = -(logs * truth).sum(axis=1) @ weights + (slope / SLOPE_PRIOR_SD) ** 2 / 2 + offsets @ offsets / 2
        return value, np.array([(errors * scores).sum() + slope / SLOPE_PRIOR_SD**2, *(errors.sum(axis=0) + offsets)])

    start, bounds = np.eye(1 + scores.shape[1])[0], [(MIN_SLOPE, None)] + [(None, None)] * scores.shape[1]
    best = minimize(objective, start, jac=True, bounds=bounds, tol=1e-12).x
    return float(best[0]), best[1:]
