"""A result from its predictions, and the one place that decides whether it may be called above chance."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import msgspec
import numpy as np

from lesnet.evaluation.intervals import estimates, scores_from
from lesnet.evaluation.peers import balancing
from lesnet.evaluation.predictions import Predictions
from lesnet.evaluation.scores import Scores
from lesnet.results.metrics import Claim, Metrics, Result, Shuffles
from lesnet.tasks import Task

# One-sided, as the lower limit of a 95% interval is.
LEVEL = 0.025
# Shuffles that can't decide still withdraw a claim, if they could have reached this p and didn't.
WITHDRAWING_LEVEL = 0.05
Kind = TypeVar("Kind", bound=Result)


def claim_of(scores: Scores, shuffles: Shuffles | None) -> Claim:
    """The exact test decides where there is one, and else the interval."""
    if shuffles and shuffles.decides:
        is_above = shuffles.p <= LEVEL and scores.is_estimated_above_chance
    else:
        is_withdrawn = shuffles and 1 / (1 + shuffles.count) <= WITHDRAWING_LEVEL < shuffles.p
        is_above = scores.is_above_chance and not is_withdrawn
    return Claim(is_above, None if is_above else "shuffles" if scores.is_above_chance else "interval")


def judged(result: Kind, audited: Shuffles | None = None) -> Kind:
    """With the claim that all its parts allow. Of the run's shuffles and an audit's, the more count."""
    tests = [own for own in (audited, result.shuffles) if own and own.count]
    shuffles = max(tests, key=lambda own: (own.decides, own.count), default=None)
    claim, within = claim_of(result.decisive, shuffles), result.within_person
    if result.leaky:
        claim = Claim(False, "leaky")
    elif (len(result.sites) > 1 and result.within_sites is False) or (
        within and within.is_main and within.chance.reason == "sites"
    ):
        claim = Claim(False, "sites")
    elif claim.reason == "interval" and result.decisive is result.adjusted and result.subject.is_above_chance:
        claim = Claim(False, "adjusted")
    if within and (within.is_main or claim.reason in ("leaky", "sites")):
        within = msgspec.structs.replace(within, chance=claim)
    return msgspec.structs.replace(
        result, chance=claim, within_person=within, shuffles=shuffles if shuffles and shuffles.decides else None
    )


def with_intervals(task: Task, subjects: Predictions, reuse: float) -> Scores:
    """`reuse` is the share of the training subjects that are tested too."""
    intervals = scores_from(estimates(subjects, reuse), task.with_intervals).intervals
    return task.score(subjects).as_part_of(Scores, intervals=intervals)


def of_parts(task: Task, parts: Mapping[str, Predictions], reuse: float) -> dict[str, Scores]:
    return {
        name: with_intervals(task, rows, reuse).as_part_of(Scores, n_subjects=len(set(rows.subject)))
        for name, rows in parts.items()
    }


def of_those_compared(task: Task, rows: Predictions, reuse: float) -> Scores:
    """The main metrics, and the number of people who have someone to be compared with."""
    found = scores_from(estimates(rows, reuse, task.by_part), task.by_part)
    return found.as_part_of(Scores, n_subjects=len(set(rows.subject[rows.is_compared])))


def result_of(task: Task, rows: Predictions, reuse: float, split: str = "") -> Result:
    """Of rows as they are compared between people."""
    unblocked = replace(rows, block=np.array(0), is_centred=False)
    pooled = replace(unblocked, model=np.array(0), spread=np.array(np.nan))
    by_site: dict[str, Any] = {"pooled": task.score(pooled).only(task.by_part)}
    if any(np.unique(rows.site).tolist()):
        # Under the site split, nobody who trained a site's model is tested at that site.
        by_site["sites"] = of_parts(task, unblocked.by_site(), 0 if split == "site" else reuse)
        by_site["within_sites"] = rows.is_centred
    if len(set(rows.site)) > 1 and rows.is_score:
        by_site["within_site"] = of_those_compared(task, rows, reuse) if rows.is_centred else None
    elif rows.is_centred:
        by_site["decisions_pool_sites"] = balancing(rows.label, rows.block, np.ones(len(rows.label))) is None
    subject, has_folds = with_intervals(task, rows, reuse), bool(rows.model.any() or not rows.fold.any())
    return judged(Result(subject=subject, chance=Claim(False, None), within_folds=has_folds, **by_site))


def eeg_adds(result: Result) -> bool:
    """A gain alone is not enough: a covariates' model that fits badly leaves the EEG something to learn of them."""
    gain = result.adjusted and result.adjusted.gain
    return bool(gain and gain.interval[0] > 0 and result.chance.above)


def finds_more_than_the_group(metrics: Metrics) -> bool:
    return bool(metrics.within_groups and metrics.within_groups.is_above_chance and metrics.chance.above)
