"""Metrics in resamples of the people tested. All repeats share a resample: they aren't more people."""

import numpy as np

from lesnet.evaluation.metrics import defined_mean, errors, overall, ratio, site_numbers
from lesnet.evaluation.predictions import Predictions

RESAMPLES = 2000


def resampled(predictions: Predictions) -> dict[str, np.ndarray]:
    """Each metric in every resample of families, (resamples,). The same people give the same resamples."""
    families, first = np.unique(predictions.family, return_index=True)
    site = site_numbers(predictions)
    strata = (site if predictions.is_score else predictions.label * (site.max() + 1) + site)[first]
    rng = np.random.default_rng(0)
    counts = np.zeros((RESAMPLES, len(families)))
    for stratum in np.unique(strata):
        size = int((strata == stratum).sum())
        counts[:, strata == stratum] = rng.multinomial(size, np.full(size, 1 / size), RESAMPLES)
    repeats = [
        weighted(rows, counts[:, np.searchsorted(families, rows.family)], site[own])
        for repeat in np.unique(predictions.repeat)
        for own in [predictions.repeat == repeat]
        for rows in [predictions.take(own)]
    ]
    return {name: defined_mean(np.array([repeat[name] for repeat in repeats]), 0) for name in repeats[0]}


def weighted(rows: Predictions, counts: np.ndarray, site: np.ndarray) -> dict[str, np.ndarray]:
    """The metrics when row i, of the set `site[i]`, is counted `counts[:, i]` times."""
    if rows.is_score:
        return errors(rows, counts)
    tables = [_weighted_tables(rows.take(site == number), counts[:, site == number]) for number in np.unique(site)]
    return overall(*(np.stack(parts, axis=1) for parts in zip(*tables, strict=True)))


def _weighted_tables(rows: Predictions, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n_classes = rows.probabilities.shape[1]
    cell = rows.label * n_classes + rows.called
    confusion = (counts @ np.eye(n_classes**2)[cell]).reshape(-1, n_classes, n_classes)
    auroc = []
    for k in range(n_classes):
        own, scores = rows.label == k, rows.probabilities[:, k]
        wins = (np.sign(scores[own, None] - scores[~own]) + 1) / 2
        pairs = counts[:, own].sum(axis=1) * counts[:, ~own].sum(axis=1)
        auroc.append(ratio((counts[:, own] @ wins * counts[:, ~own]).sum(axis=1), pairs))
    return confusion, np.column_stack(auroc)
