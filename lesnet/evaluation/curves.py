"""The ROC curve with its band, and the calibration curve with its intervals."""

import numpy as np
from sklearn.metrics import roc_curve

from lesnet.evaluation.intervals import Z
from lesnet.evaluation.metrics import positive_classes
from lesnet.evaluation.predictions import Predictions, first_of, vote
from lesnet.evaluation.ranking import ranked_by

FALSE_POSITIVE_RATES = np.linspace(0, 1, 401)
CALIBRATION_BINS = 5


def wilson(share: np.ndarray, count: np.ndarray | float, z: np.ndarray | float) -> np.ndarray:
    """The limit of Wilson's interval that lies `z` SDs above a share of `count` people."""
    pull = z**2 / count
    return (share + pull / 2 + z * np.sqrt(share * (1 - share) / count + pull / (4 * count))) / (1 + pull)


def class_roc(rows: Predictions, k: int) -> np.ndarray | None:
    """The sensitivity for class k at each of `FALSE_POSITIVE_RATES`: the mean of the cells' curves, by their pairs.

    Its area is the AUROC.
    """
    scores, is_own, curves, pairs = ranked_by(rows, k, np.ones(len(rows.label))), rows.label == k, [], []
    for cell in (rows.cell == number for number in range(rows.cell.max() + 1)):
        if count := is_own[cell].sum() * (~is_own[cell]).sum():
            curves.append(np.interp(FALSE_POSITIVE_RATES, *roc_curve(is_own[cell], scores[cell])[:2]))
            pairs.append(count)
    return np.average(curves, axis=0, weights=pairs) if curves else None


def mean_roc(rows: Predictions) -> np.ndarray:
    """Averaged over the classes, as the AUROC is."""
    curves = [class_roc(rows, k) for k in positive_classes(rows.probabilities.shape[1])]
    return np.mean([curve for curve in curves if curve is not None] or [FALSE_POSITIVE_RATES], axis=0)


def roc_band(curve: np.ndarray, rows: Predictions, k: int, reuse: float) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper edge of a pointwise 95% band: the envelope of each point's uncertainty in both directions.

    Families count once, and `reuse` widens it for the choice of training subjects, as it does the AUROC's interval.
    """
    members, others = (len(set(rows.family[(rows.label == k) == side])) / (1 + reuse) for side in (True, False))
    angles = np.linspace(0, np.pi / 2, 10)[:, None]
    # Upright stretches are filled in, since their lower ends matter to the lower edge.
    rates, curve = np.repeat(FALSE_POSITIVE_RATES, 2), np.append(0, np.repeat(curve, 2)[:-1])

    def edges(z: float) -> list[np.ndarray]:
        across, up = wilson(rates, others, -z * np.sin(angles)), wilson(curve, members, z * np.cos(angles))
        return [np.interp(FALSE_POSITIVE_RATES, x, y, left=0, right=1) for x, y in zip(across, up, strict=True)]

    return np.min(edges(-Z), axis=0), np.max(edges(Z), axis=0)


def calibration_points(rows: Predictions, k: int) -> dict[str, np.ndarray]:
    """People in bins of their mean probability of class k: each bin's mean, observed share, count and Wilson limits."""
    case = rows.people()
    predicted, is_own = vote(rows.probabilities, case)[:, k], rows.label[first_of(case)] == k
    bins = np.unique((predicted * CALIBRATION_BINS).astype(int).clip(0, CALIBRATION_BINS - 1), return_inverse=True)[1]
    count, (mean, observed) = np.bincount(bins), vote(np.column_stack([predicted, is_own]), bins).T
    families = np.bincount(np.unique(np.column_stack([bins, rows.family[first_of(case)]]), axis=0)[:, 0])
    limits = {name: wilson(observed, families, z) for name, z in (("low", -Z), ("high", Z))}
    return {"predicted": mean, "observed": observed, "count": count} | limits
