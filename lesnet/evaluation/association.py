"""Rank tests of whether one set of columns tells anything of another, on one row a subject."""

import numpy as np
from scipy import stats

from lesnet.evaluation.covariates import columns_of, without
from lesnet.evaluation.peers import centred
from lesnet.evaluation.predictions import numbered


def ranked(values: np.ndarray) -> np.ndarray:
    """Each column of (rows, columns) as ranks, so that no outlier decides a test."""
    return stats.rankdata(values, axis=0)


def _span(columns: np.ndarray, blocks: np.ndarray, given: np.ndarray) -> np.ndarray:
    """An orthonormal (rows, rank) basis of the columns, less their mean in each block and what `given` explains."""
    vectors, sizes, _ = np.linalg.svd(without(centred(columns, blocks), given), full_matrices=False)
    return vectors[:, sizes > 1e-9 * max(np.abs(columns).max(), 1e-300) * len(columns)]


def association_p(
    first: np.ndarray, second: np.ndarray, family: np.ndarray, blocks: np.ndarray, covariates: np.ndarray | None = None
) -> float | None:
    """The p of no association between two (rows, columns) tables within `blocks`; None if either doesn't vary there.

    The statistic is n times the summed squared canonical correlations. That is Pearson's chi-squared for two tables of
    indicators, and Kruskal and Wallis's H for ranks against indicators. Relatives who resemble each other in both
    tables count as fewer people. What the (rows, k) `covariates` explain of either doesn't count.
    """
    blocks, given = numbered(blocks), np.empty((len(blocks), 0))
    if covariates is not None and covariates.size:
        given = _span(columns_of(covariates), blocks, given) if np.ptp(covariates, axis=0).any() else given
    a, b = _span(first, blocks, given), _span(second, blocks, given)
    if not (degrees := a.shape[1] * b.shape[1]):
        return None
    products = (a[:, :, None] * b[:, None]).reshape(len(a), -1)
    by_family = np.zeros((family.max() + 1, degrees))
    np.add.at(by_family, family, products)
    inflation = max(1, (by_family**2).sum() / max((products**2).sum(), 1e-300))
    statistic = (len(a) - len(set(blocks)) - given.shape[1]) * (products.sum(axis=0) ** 2).sum() / inflation
    return float(stats.chi2.sf(statistic, degrees))
