"""The weighted LES's training cases, in blocks where there are many.

The evidence costs the cube of the number of cases at every step, and only chooses a few weights. So a large cohort's is
summed over blocks of whole families. The ridge regression itself is always solved once, on everyone.
"""

import os
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import torch
from torch import Tensor

from lesnet.data.splits import deal
from lesnet.errors import InputError
from lesnet.models.evidence import Evidence
from lesnet.models.solving import Labellings, covariance_of, solve
from lesnet.models.terms import Terms

MOST_IN_A_BLOCK = 600
MOST_CASES = 10_000
# The copies of the features, and the cases x cases matrices, that the last solve holds at once.
FEATURE_COPIES, MATRICES = 2.5, 14


def require_room(n_cases: int, n_features: int, n_outputs: int) -> None:
    remedy = "Train on a part of the cohort and `lesnet score` the rest, or choose a --config such as les_nn_bands."
    if n_cases > MOST_CASES:
        raise InputError(f"les_weighted takes at most {MOST_CASES:,} subjects, not {n_cases:,}. {remedy}")
    needed = 8 * n_cases * (FEATURE_COPIES * n_features + (MATRICES + 2 * n_outputs) * n_cases)
    with suppress(AttributeError):  # Windows has no sysconf
        if needed > (present := os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")):
            raise InputError(
                f"les_weighted needs about {needed / 1e9:.0f} GB for {n_cases:,} subjects with {n_features:,} features "
                f"each, and this machine has {present / 1e9:.0f} GB. Fewer --data.pick_channels need less. {remedy}"
            )


class Problem:
    """`terms_of` gives the terms of the cases at these indices."""

    def __init__(self, terms_of: Callable[[np.ndarray], Terms], labelled: Labellings) -> None:
        self.terms_of, self.labelled = terms_of, labelled
        labels, family = labelled.labels[0], labelled.family.cpu().numpy()
        strata = labels if labels.dtype.kind != "f" else labels > np.median(labels)
        block = deal(strata, family, -(-len(labels) // MOST_IN_A_BLOCK), np.random.default_rng(0))
        members = [np.flatnonzero(block == number) for number in np.unique(block)]
        self.blocks = [(terms_of(index), labelled.take(index)) for index in members]

    def loss(self, evidence: Evidence) -> Tensor:
        """Minus the log posterior, per case."""
        each = [evidence.misfit(covariance_of(terms, evidence, own), own.targets[0]) for terms, own in self.blocks]
        return (torch.stack(each).sum() + evidence.prior()) / self.labelled.labels.shape[1]

    def solve(self, evidence: Evidence) -> tuple[Terms, Tensor, Tensor]:
        """Give the network its weights. It returns everyone's terms, and what their `explain` takes."""
        whole, self.blocks = self.blocks[0][0] if len(self.blocks) == 1 else None, []
        terms = whole or self.terms_of(np.arange(self.labelled.labels.shape[1]))
        return terms, *solve(terms, evidence, self.labelled)
