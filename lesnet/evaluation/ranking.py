"""The AUROC, as the share of comparable pairs that are ranked rightly."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lesnet.evaluation.covariates import columns_of
from lesnet.evaluation.peers import centred
from lesnet.evaluation.predictions import Predictions, numbered


def ranked_by(rows: Predictions, k: int, overlap: np.ndarray) -> np.ndarray:
    """(rows,): the evidence for class k, on one scale for all folds and without what the covariates explain of it."""
    own, n_classes = rows.probabilities[:, k], rows.probabilities.shape[1]
    if not (rows.covariates.size or np.isfinite(rows.spread).all()):
        return own
    others = np.delete(rows.probabilities, k, axis=1).sum(axis=1) / (n_classes - 1)
    odds = np.log(own.clip(min=1e-12) / others.clip(min=1e-12))[:, None]
    odds /= spread_of(rows, odds[:, 0])[:, None]
    if rows.covariates.size:
        # The slopes are those among people of one class, so that none of the class's own effect is taken out.
        columns, block, root = columns_of(rows.covariates), numbered(rows.cell), np.sqrt(overlap)[:, None]
        design = centred(np.column_stack([columns, np.eye(n_classes)[rows.label]]), block, overlap) * root
        design[np.abs(design) < 1e-9] = 0
        slopes = np.linalg.pinv(design, rtol=1e-9) @ (centred(odds, block, overlap) * root)
        odds -= columns @ slopes[: columns.shape[1]]
    return odds[:, 0].round(10)


def spread_of(rows: Predictions, outputs: np.ndarray) -> np.ndarray:
    """(rows,): the scale of each one's model. Where training didn't measure it, that of the model's own outputs."""
    if np.isfinite(rows.spread).all():
        return rows.spread.clip(min=1e-12)
    model = numbered(rows.repeat, rows.model)
    squares = centred(outputs[:, None], model)[:, 0] ** 2
    return np.sqrt(np.bincount(model, squares) / np.bincount(model)).clip(min=1e-9)[model]


def _contests(scores: np.ndarray, own: np.ndarray, cell: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """(2, rows): the weight of a row's rivals that it is ranked rightly against, and that of all its rivals."""
    level = numbered(cell, scores)

    def below_and_all(side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        at, total = np.bincount(level, weight * side), np.bincount(cell, weight * side)
        return (at.cumsum() - at / 2)[level] - (total.cumsum() - total)[cell], total[cell]

    (others_below, others), (own_below, owns) = below_and_all(~own), below_and_all(own)
    return np.where(own, [others_below, others], [owns - own_below, owns])


@dataclass(frozen=True)
class Ranking:
    """One class, the `own` rows, against the rest. A pair weighs the product of its rows' `weight`.

    `right` and `pairs` are (rows,): the weight of a row's pairs that are ranked rightly, and of all its pairs.
    """

    rows: Predictions
    own: np.ndarray
    weight: np.ndarray
    right: np.ndarray
    pairs: np.ndarray

    @classmethod
    def of(cls, rows: Predictions, k: int, overlap: np.ndarray) -> "Ranking":
        scores, own = ranked_by(rows, k, overlap), rows.label == k
        weight = np.sqrt(overlap) if rows.is_paired else overlap  # a person's two rows stand for one chance
        found = _contests(scores, own, rows.cell, weight)
        if not rows.is_paired and np.isin(rows.subject[own], rows.subject[~own]).any():
            found -= _contests(scores, own, numbered(rows.cell, rows.subject), weight)
        return cls(rows, own, weight, *(found * weight).clip(min=0))

    @property
    def total(self) -> float:
        return float(self.pairs[self.own].sum())

    @property
    def auroc(self) -> float:
        return min(1.0, float(self.right[self.own].sum()) / self.total) if self.total > 1e-12 else np.nan

    def by_family(self, values: np.ndarray) -> np.ndarray:
        """(2, families): the sums of (rows,) values on either side, as shares of all pairs."""
        return np.array([np.bincount(self.rows.family, values * side) for side in (self.own, ~self.own)]) / self.total

    @property
    def influence(self) -> np.ndarray:
        """(2, families): how far each moves the AUROC."""
        return self.by_family(self.right - self.auroc * self.pairs)

    def squared_shares(self) -> tuple[float, float]:
        """The summed squares of each pair of families' share of all pairs, and of each family's."""
        rows = self.rows
        sides = [sparse.csr_array((self.weight * side, (rows.cell, rows.family))) for side in (self.own, ~self.own)]
        of_pairs = float((sides[0] @ sides[0].T).multiply(sides[1] @ sides[1].T).sum()) / self.total**2
        of_families = float((self.by_family(self.pairs) ** 2).sum())
        return min(of_pairs, of_families / 2), of_families
