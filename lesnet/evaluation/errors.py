"""How well a score is predicted: its errors, and its correlation among the people who may be compared."""

from dataclasses import dataclass, replace

import numpy as np

from lesnet.evaluation.covariates import columns_of, without
from lesnet.evaluation.peers import centred
from lesnet.evaluation.predictions import Predictions, first_of, numbered, vote
from lesnet.evaluation.ranking import spread_of

NAMES = ("r2", "correlation", "mae", "baseline_mae")


@dataclass(frozen=True)
class Errors:
    """Of one repeat. `influence` has for each metric how far each of the `family` rows moves it.

    `free` is the share of the rows' degrees of freedom that centring and the covariates leave.
    """

    values: dict[str, float]
    influence: dict[str, np.ndarray]
    family: np.ndarray
    free: float


def _one_row_a_person(rows: Predictions) -> Predictions:
    """Between people, a person's several visits count by their mean."""
    person = numbered(rows.subject, rows.block)
    if rows.is_paired or person.max() == numbered(person, rows.label).max():
        return rows
    means = vote(np.column_stack([rows.label, rows.probabilities, rows.covariates]), person)
    first = rows.take(first_of(person))
    return replace(first, label=means[:, 0], probabilities=means[:, 1:3], covariates=means[:, 3:])


def errors_of(rows: Predictions) -> Errors:
    """R² is against the training mean or, if the rows are centred, against the mean of the people compared."""
    rows = _one_row_a_person(rows)
    truth, (predicted, mean) = rows.label, rows.probabilities.T
    misses, plain_misses = truth - predicted, truth - mean
    # The training mean is lower where the fold's own scores are higher, and the calibration's slope moves likewise.
    scaled = (predicted - mean) / spread_of(rows, predicted - mean)
    kept, left, free = rows.is_compared, np.zeros((len(truth), 3)), 0.0
    if kept.any():
        own = rows.take(kept)
        columns = centred(columns_of(own.covariates), own.cell)
        columns[np.abs(columns) < 1e-9] = 0
        left[kept] = without(centred(np.column_stack([truth, predicted - mean, scaled])[kept], own.cell), columns)
        left[np.abs(left) < 1e-9 * np.abs([truth, predicted, scaled]).max(axis=1)] = 0
        free = 1 - (own.cell.max() + 1 + (np.linalg.matrix_rank(columns) if columns.size else 0)) / kept.sum()
    values, influence = dict.fromkeys(NAMES, np.nan), dict.fromkeys(NAMES, np.zeros(len(truth)))
    if left[:, 0].any() and left[:, 2].any():
        values["correlation"], influence["correlation"] = _correlation(left[:, 0], left[:, 2], _widening(rows, kept))
    counted = kept if rows.is_centred else np.ones_like(kept)
    if rows.is_centred:
        misses, plain_misses = np.array([left[:, 0] - left[:, 1], left[:, 0]]) / np.sqrt(max(free, 1e-12))
    if plain_misses.any():
        ratio = (misses**2).sum() / (plain_misses**2).sum()
        values["r2"], influence["r2"] = 1 - ratio, (ratio * plain_misses**2 - misses**2) / (plain_misses**2).sum()
    for name, sizes in {"mae": np.abs(misses), "baseline_mae": np.abs(plain_misses)}.items() if counted.any() else ():
        values[name] = sizes[counted].mean()
        influence[name] = (sizes - values[name]) * counted / counted.sum()
    return Errors(values, {name: own[counted] for name, own in influence.items()}, rows.family[counted], free)


def _widening(rows: Predictions, kept: np.ndarray) -> float:
    """Each fold is dealt low and high scores alike, so scores vary more within folds than they do at large."""
    own = rows.take(kept)
    within, at_large = (
        (centred(own.label[:, None], sets) ** 2).sum() / (len(sets) - sets.max() - 1)
        for sets in (own.cell, numbered(own.block))
    )
    return max(1.0, within / at_large)


def _correlation(truth: np.ndarray, predicted: np.ndarray, widening: float) -> tuple[float, np.ndarray]:
    """Of centred values, with Thorndike's correction for the range."""
    a, b = truth / np.linalg.norm(truth), predicted / np.linalg.norm(predicted)
    r = float(np.clip(a @ b, -1, 1))
    return r / np.sqrt(widening * (1 - r**2) + r**2), a * b - r * (a**2 + b**2) / 2
