"""The exact test: does the result stand out among those of shuffled labels?"""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from lesnet.evaluation.exchange import Exchange
from lesnet.evaluation.metrics import discrimination
from lesnet.evaluation.predictions import Predictions
from lesnet.results.claims import LEVEL
from lesnet.results.metrics import Shuffles

# From (shuffles, cases) donors of labels to each shuffle's held-out (cases, outputs) predictions and (cases,) spreads.
Refit: TypeAlias = Callable[[np.ndarray], Iterable[tuple[np.ndarray, np.ndarray]]]
# 39 is the least that can reach the level. The rest follow only if these leave the answer open.
FIRST_COUNT, FULL_COUNT = 39, 199
FAR_OFF_SDS = 4
# With fewer labellings, the true one comes up again too often for a low p.
FEWEST_LABELLINGS = 200
# Different rankings differ by at least one pair in millions, and equal ones by rounding alone.
TIE = 1e-9


def shuffled(rows: Predictions, donors: np.ndarray, refit: Refit | None) -> list[Predictions]:
    """One repeat's rows under each shuffle. Without `refit` no tested person trains, so the predictions stay."""
    fitted = refit(donors) if refit else [(rows.probabilities, rows.spread)] * len(donors)
    return [
        replace(rows, label=rows.label[own], probabilities=probabilities, spread=spread)
        for own, (probabilities, spread) in zip(donors, fitted, strict=True)
    ]


def summary_of(rows: Predictions, null: list[Predictions], started: float, decides: bool) -> Shuffles:
    """`rows` are the run's own, of all its repeats. Ties count against them."""
    name = "correlation" if rows.is_score else "auroc"
    true, *others = map(discrimination, [rows, *null])
    found: dict[str, Any] = {f"observed_{key}": value for key, value in true.items()}
    found |= {f"null_{key}": [own[key] for own in others] for key in true}
    p, seconds = _p_of(true[name], found[f"null_{name}"]), time.perf_counter() - started
    decides &= len(null) >= FIRST_COUNT
    return Shuffles(
        count=len(null), estimated_seconds_each=seconds / len(null), **found, p=p, seconds=seconds, decides=decides
    )


def _p_of(observed: float, null: list[float]) -> float:
    return (1 + sum(value >= observed - TIE for value in null)) / (1 + len(null))


def first_repeat(rows: Predictions) -> tuple[Predictions, bool]:
    """Its rows, and whether it tests everyone whom the run tests. Repeated holdouts don't."""
    first = rows.take(rows.repeat == rows.repeat.min())
    return first, len(first.label) == rows.people().max() + 1


def quick_test(rows: Predictions, refit: Refit | None, seed: int) -> Shuffles | None:
    """It stops once the answer is settled (Besag and Clifford, 1991). None if shuffles can't decide."""
    (first, is_whole), started = first_repeat(rows), time.perf_counter()
    if not is_whole or (exchange := Exchange.of(first)).count() < FEWEST_LABELLINGS:
        return None
    donors = exchange.donors(FULL_COUNT, np.random.default_rng([seed, 1]))
    null = shuffled(first, donors[:FIRST_COUNT], refit)
    found = summary_of(rows, null, started, True)
    as_good = round(found.p * (1 + FIRST_COUNT))  # the true labels among them
    is_far_off = as_good == 1 and found.observed > np.mean(found.null) + FAR_OFF_SDS * np.std(found.null)
    if is_far_off or as_good > LEVEL * (1 + FULL_COUNT):
        return found
    return summary_of(rows, null + shuffled(first, donors[FIRST_COUNT:], refit), started, True)
