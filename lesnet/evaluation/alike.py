"""A result among people who are alike in some covariates, in their group or in their site."""

from dataclasses import replace

import numpy as np
from scipy.stats import rankdata

from lesnet.evaluation.covariates import CovariateModel, Design, columns_of, without
from lesnet.evaluation.intervals import estimate_of_pairs, estimates, scores_from
from lesnet.evaluation.metrics import positive_classes, site_numbers
from lesnet.evaluation.predictions import Predictions, first_of
from lesnet.evaluation.scores import Scores

# Two people are alike if they share every category, and each number is within this many SDs.
CALIPER = 0.5
FEWEST_ALIKE = 5


def _are_alike(values: np.ndarray, site: np.ndarray) -> np.ndarray:
    """(people, people), from (people, covariates)."""
    alike = site[:, None] == site
    for column, is_number in zip(values.T, Design.of(values).is_number, strict=True):
        alike &= np.abs(column[:, None] - column) <= CALIPER * column.std() * is_number
    return alike


def classes_overlap(values: np.ndarray, label: np.ndarray) -> bool:
    """Whether each class has some people whom the covariates can't tell from others, and who have their like there."""
    logits = CovariateModel.of(values, label, 1 / np.bincount(label)[label]).outputs(values)
    alike = _are_alike(values, np.zeros(len(label)))
    for k in np.unique(label):
        own, leaning = label == k, logits[:, k] - np.delete(logits, k, axis=1).max(axis=1)
        among_others = leaning[own] <= leaning[~own].max() + 1e-9
        if min(among_others.sum(), alike[own][:, ~own].any(axis=1).sum()) < min(FEWEST_ALIKE, own.sum() / 2):
            return False
    return True


def among_alike(rows: Predictions, values: np.ndarray, reuse: float) -> Scores:
    """The AUROC over pairs of people who are alike, or a score's partial correlation. `values` is (rows, covariates).

    Alike is not equal, so the scores first lose what the covariates explain of them within the classes.
    """
    if rows.is_score:
        return beyond(rows, columns_of(values), reuse)
    case, n_classes = rows.people(), rows.probabilities.shape[1]
    first, columns = first_of(case), columns_of(values)
    alike, aurocs, all_weights = _are_alike(values[first], site_numbers(rows)[first]), [], []
    for k in positive_classes(n_classes):
        is_own, weights, won = rows.label[first] == k, np.zeros(alike.shape), 0.0
        for repeat in np.unique(rows.repeat):
            own = rows.repeat == repeat
            scores = np.full(len(first), np.nan)
            scores[case[own]] = _within_classes(rankdata(rows.probabilities[own, k]), rows.label[own], columns[own])
            pairs = alike & np.outer(is_own & np.isfinite(scores), ~is_own & np.isfinite(scores))
            won += (np.sign(np.round(scores[:, None] - scores, 6))[pairs].sum() + pairs.sum()) / 2
            weights += pairs
        if weights.any():
            aurocs.append(won / weights.sum())
            all_weights.append(weights / weights.sum())
    if not aurocs:
        return scores_from({}, ["auroc"], n_subjects=0)
    found = estimate_of_pairs(float(np.mean(aurocs)), all_weights, rows.family[first], reuse)
    is_paired = np.any([weights.any(axis=0) | weights.any(axis=1) for weights in all_weights], axis=0)
    paired = len(set(rows.subject[first][is_paired]))
    return scores_from({"auroc": found}, ["auroc"], n_subjects=paired)


def _within_classes(scores: np.ndarray, label: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The scores less their slopes on the columns, where the slopes are those among people of one class."""
    classes = np.eye(label.max() + 1)[label]
    slopes = np.linalg.pinv(without(columns, classes), rtol=1e-9) @ without(scores[:, None], classes)
    return scores - (columns @ slopes)[:, 0]


def beyond(rows: Predictions, columns: np.ndarray, reuse: float) -> Scores:
    """R² and correlation of what the (rows, k) columns leave of a score and of its predictions."""
    both = np.column_stack([rows.label, rows.probabilities[:, 0] - rows.probabilities[:, 1]])
    columns = np.column_stack([np.ones(len(both)), columns])
    for repeat in np.unique(rows.repeat):
        both[rows.repeat == repeat] = without(both[rows.repeat == repeat], columns[rows.repeat == repeat])
    both[np.abs(both) < 1e-9 * np.abs(rows.label).max()] = 0
    left = replace(rows, label=both[:, 0], probabilities=np.column_stack([both[:, 1], np.zeros(len(both))]))
    found = estimates(left, reuse, ("r2", "correlation"), spent=np.linalg.matrix_rank(columns) - 1)
    return scores_from(found, ("r2", "correlation"), n_subjects=len(set(rows.subject)))


def within(rows: Predictions, blocks: np.ndarray, reuse: float) -> Scores | None:
    """`beyond` each block's mean. A block in which everyone has the same score says nothing, and is left out."""
    varying = [block for block in np.unique(blocks) if np.ptp(rows.label[blocks == block])]
    kept = np.isin(blocks, varying)
    return beyond(rows.take(kept), blocks[kept, None] == np.array(varying), reuse) if varying else None
