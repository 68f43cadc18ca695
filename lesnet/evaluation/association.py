"""Rank tests of whether one set of columns tells anything of another, on one row a subject."""

import numpy as np
from scipy import stats


def ranked(values: np.ndarray) -> np.ndarray:
    """Each column of (rows, columns) as ranks, so that no outlier decides a test."""
    return stats.rankdata(values, axis=0)


def _span(columns: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """An orthonormal (rows, rank) basis of the columns, less their mean in each block."""
    centred = columns.astype(float)
    for block in np.unique(blocks):
        centred[blocks == block] -= centred[blocks == block].mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return vectors[:, sizes > 1e-9 * max(np.abs(columns).max(), 1e-300) * len(columns)]


def association_p(first: np.ndarray, second: np.ndarray, family: np.ndarray, blocks: np.ndarray) -> float | None:
    """The p of no association between two (rows, columns) tables within `blocks`; None if either doesn't vary there.

    The statistic is n times the summed squared canonical correlations. That is Pearson's chi-squared for two tables of
    indicators, and Kruskal and Wallis's H for ranks against indicators. Relatives who resemble each other in both
    tables count as fewer people.
    """
    a, b = _span(first, blocks), _span(second, blocks)
    if not (degrees := a.shape[1] * b.shape[1]):
        return None
    products = (a[:, :, None] * b[:, None]).reshape(len(a), -1)
    by_family = np.zeros((family.max() + 1, degrees))
    np.add.at(by_family, family, products)
    inflation = max(1, (by_family**2).sum() / max((products**2).sum(), 1e-300))
    statistic = (len(a) - len(set(blocks))) * (products.sum(axis=0) ** 2).sum() / inflation
    return float(stats.chi2.sf(statistic, degrees))
