"""A result from its predictions, and the one place that decides whether it may be called above chance."""

from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec import UNSET

from lesnet.evaluation.intervals import estimates, scores_from
from lesnet.evaluation.predictions import Predictions
from lesnet.evaluation.scores import Scores
from lesnet.results.metrics import Claim, Result
from lesnet.results.runs import Shuffles
from lesnet.tasks import Task

# An audit whose shuffles could have reached this p, and didn't, withdraws the claim.
SHUFFLED_LEVEL = 0.05


Kind = TypeVar("Kind", bound=Result)


def judged(result: Kind, shuffles: Shuffles | None = None) -> Kind:
    """With the claim that all its parts allow."""
    within_site = result.within_site
    objections = {
        "leaky": result.leaky,
        "sites": len(result.sites) > 1 and result.within_sites is False,
        "interval": not result.task.beats_chance(result.subject),
        "within_site": within_site is not UNSET and not (within_site and within_site.is_above_chance),
        "adjusted": result.adjusted and not result.adjusted.is_above_chance,
        "shuffles": shuffles and 1 / (1 + shuffles.count) <= SHUFFLED_LEVEL < shuffles.p,
    }
    reason = next((name for name, applies in objections.items() if applies), None)
    return msgspec.structs.replace(result, chance=Claim(reason is None, reason))


def with_intervals(task: Task, subjects: Predictions, reuse: float) -> Scores:
    """`reuse` is the share of the training subjects that are tested too."""
    intervals = scores_from(estimates(subjects, reuse), task.with_intervals).intervals
    return task.score(subjects).as_part_of(Scores, intervals=intervals)


def of_parts(task: Task, parts: Mapping[str, Predictions], reuse: float) -> dict[str, Scores]:
    return {
        name: with_intervals(task, rows, reuse).as_part_of(Scores, n_subjects=len(set(rows.subject)))
        for name, rows in parts.items()
    }


def result_of(task: Task, subjects: Predictions, reuse: float, split: str = "") -> Result:
    by_site: dict[str, Any] = {}
    if any(np.unique(subjects.site).tolist()):
        # Under the site split, nobody who trained a site's model is tested at that site.
        sites = of_parts(task, subjects.by_site(), 0 if split == "site" else reuse)
        by_site = task.across_sites(subjects, reuse) | {"sites": sites}
    return judged(Result(subject=with_intervals(task, subjects, reuse), chance=Claim(False, None), **by_site))
