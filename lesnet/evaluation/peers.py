"""Who may be compared with whom, and what each person then weighs.

Sites differ in their equipment and their share of patients, and each fold's model has its own offset and scale.
Comparing across either would count that for the model, or against it.
"""

from dataclasses import replace

import numpy as np

from lesnet.evaluation.covariates import columns_of, leanings
from lesnet.evaluation.predictions import Predictions, first_of, numbered, shares_its_block

# With fewer families in a fold, as under leave-one-out, the folds' scores are brought to one scale and pooled.
FEWEST_IN_A_FOLD = 2


def allows_comparison(block: np.ndarray, label: np.ndarray) -> bool:
    """Whether each class shares a block with another class, or a score varies within some block."""
    is_mixed = shares_its_block(block, label)
    return bool(is_mixed.any()) and (label.dtype.kind == "f" or set(label[is_mixed]) == set(label))


def needs_spread(is_score: bool, tested_families: int) -> bool:
    """Whether a fold's scores may have to be set beside another fold's."""
    return is_score or tested_families <= FEWEST_IN_A_FOLD


def within_folds(rows: Predictions) -> Predictions:
    """Under the leaky split a person has no one fold."""
    fold = numbered(rows.repeat, rows.fold)
    families = np.median(np.bincount(fold[first_of(numbered(fold, rows.family))]))
    is_pooled = rows.fold.min() < 0 or families < FEWEST_IN_A_FOLD
    return replace(rows, model=rows.fold * (not is_pooled))


def within_sites(rows: Predictions) -> Predictions:
    """Where the sites allow no comparison they are pooled, and the result then makes no claim."""
    return rows.among(rows.site) if len(set(rows.site)) > 1 and allows_comparison(rows.site, rows.label) else rows


def centred(values: np.ndarray, sets: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
    """(rows, k) values less their weighted mean in each of the numbered `sets`."""
    weight = np.ones(len(sets)) if weight is None else weight
    sums = np.zeros((sets.max() + 1, values.shape[1]))
    np.add.at(sums, sets, values * weight[:, None])
    return values - (sums / np.bincount(sets, weight).clip(min=1e-300)[:, None])[sets]


def balancing(label: np.ndarray, block: np.ndarray, weight: np.ndarray) -> np.ndarray | None:
    """(rows,) weights under which every class has the same mix of blocks. None if no block has every class.

    Of two classes, a block counts by its pairs of people.
    """
    block, label = numbered(block), numbered(label)
    counts = np.zeros((block.max() + 1, label.max() + 1))
    np.add.at(counts, (block, label), weight)
    with np.errstate(divide="ignore"):
        worth = counts.sum(axis=1) / (1 / counts).sum(axis=1)
    return weight * worth[block] / counts[block, label].clip(min=1e-300) if worth.any() else None


def fit_of_labels(rows: Predictions) -> np.ndarray | None:
    """What the covariates say of the labels within blocks: (rows, classes) log probabilities, or (rows, 2) means and
    SDs of a score. None if no covariate varies there."""
    if not rows.covariates.size:
        return None
    once, case, block = first_of(rows.people()), rows.people(), numbered(rows.block)
    label, block, ones = rows.label[once], block[once], np.ones(len(once))
    if rows.is_score:
        weight = ones
    else:
        weight = 1 / np.bincount(own := numbered(block, label))[own]
        weight *= np.bincount(block, weight)[block] > 1.5  # a block of one class says nothing
        weight *= np.bincount(block, 1 / np.bincount(own)[own] ** 2)[block] ** -1.0
    if not weight.any():
        return None
    columns = centred(columns_of(rows.covariates[once]), block, weight)
    if not (columns := columns[:, np.abs(columns[weight > 0]).max(axis=0, initial=0) > 1e-9]).size:
        return None
    label = centred(label[:, None], block)[:, 0] if rows.is_score else label
    found = leanings(columns, label, weight, rows.probabilities.shape[1])
    return found[case]


def overlap_weights(rows: Predictions) -> np.ndarray:
    """(rows,): each person's chance of being in another class, given the covariates.

    So weighted, the classes have the same means in them (Li et al., 2018, doi:10.1080/01621459.2016.1260466).
    """
    fit = fit_of_labels(rows)
    return np.ones(len(rows.label)) if fit is None else (1 - np.exp(fit[np.arange(len(fit)), rows.label])).clip(1e-9)


def decision_weights(rows: Predictions, overlap: np.ndarray) -> np.ndarray:
    """(rows,): for a metric of decisions. Each class keeps its size, and has the others' mix of blocks."""
    weight = balancing(rows.label, numbered(rows.repeat, rows.block), overlap)
    weight = overlap if weight is None else weight
    own = numbered(rows.repeat, rows.label)
    return weight * (np.bincount(own) / np.bincount(own, weight).clip(min=1e-300))[own]
