"""A threshold for a wanted sensitivity or specificity, and predictive values at a prevalence."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit, logit

from lesnet.evaluation.peers import decision_weights, overlap_weights
from lesnet.evaluation.predictions import Predictions, voted
from lesnet.evaluation.scores import Scores
from lesnet.experiments.adapting import controls_centre
from lesnet.experiments.experiment import Experiment, window_predictions
from lesnet.results.metrics import Decision, PredictiveValues
from lesnet.settings.config import Plan
from lesnet.study.splits import Split
from lesnet.training.fitting import train_fold
from lesnet.training.result import FoldResult


def chosen_inside(experiment: Experiment, split: Split) -> dict[str, Any]:
    """From inner folds of the split's training subjects: the `threshold`, and the `controls_centre` for `--adapt`.

    Each is there only if it is wanted, and only on the first rank.
    """
    plan = experiment.plan
    wants_threshold, wants_centre = plan.sensitivity or plan.specificity, plan.adapt and len(split.test)
    if not (wants_threshold or wants_centre):
        return {}
    inner = experiment.inside(split)
    fitted = [train_fold(inner.config, inner.serving(own), inner.device)[1] for own in inner.splits]
    if not (results := [result for result in fitted if result]):
        return {}
    rows = inner.features.study.decisive(voted(window_predictions(inner.features, inner.splits, results)))
    found: dict[str, Any] = {"threshold": threshold_for(rows, plan)} if wants_threshold else {}
    return found | ({"controls_centre": controls_centre(rows, inner.features.spec.task)} if wants_centre else {})


def threshold_for(rows: Predictions, plan: Plan) -> float:
    """A new person falls among n others at any of n + 1 places, so the k-th from the end is passed k times in n + 1."""
    is_own, sign = rows.label == bool(plan.sensitivity), 1 if plan.sensitivity else -1
    order = np.argsort(sign * rows.probabilities[is_own, 1])
    # People weigh as they do in the result, and each has a mean weight of 1.
    places = decision_weights(rows, overlap_weights(rows))[is_own][order].cumsum()
    allowed = (1 - (plan.sensitivity or plan.specificity or 1)) * (len(places) + 1) + 1e-9
    edge = rows.probabilities[is_own, 1][order][max(0, int((places <= allowed).sum()) - 1)]
    return float(np.nextafter(edge, -1) if plan.sensitivity else edge)


def decision_of(plan: Plan, results: Sequence[FoldResult]) -> Decision | None:
    wanted = {name: value for name in ("sensitivity", "specificity") if (value := getattr(plan, name))}
    return Decision(wanted, [result.details["threshold"] for result in results]) if wanted else None


def predictive_values(scores: Scores, prevalence: float) -> PredictiveValues:
    """By Bayes' rule. An interval joins those of the sensitivity and the specificity, on their ratio's logarithm."""
    # Each row is (low, estimate, high).
    sensitivity, specificity = (
        np.array([scores.intervals[name][0], scores[name], scores.intervals[name][1]], float)
        for name in ("sensitivity", "specificity")
    )
    found: dict[str, Any] = {"prevalence": prevalence, "intervals": {}}
    cases = {"ppv": (sensitivity, specificity, prevalence), "npv": (specificity, sensitivity, 1 - prevalence)}
    for name, (hits, others_hits, prior) in cases.items():
        top, bottom = np.log(hits.clip(min=1e-9)), np.log((1 - others_hits).clip(min=1e-9))
        odds = logit(prior) + top[1] - bottom[1]
        # Where a share is 0, its logarithm has no distance to a limit, and the limits themselves are taken.
        reach = np.hypot(top - top[1], bottom - bottom[1])
        limits = (
            odds + reach[[0, 2]] * [-1, 1] if hits[1] and others_hits[1] < 1 else logit(prior) + (top - bottom)[[0, 2]]
        )
        is_defined = np.isfinite(odds) and (hits[1] or others_hits[1] < 1)
        found[name] = float(expit(odds)) if is_defined else None
        found["intervals"][name] = expit(limits).tolist() if is_defined else [None, None]
    return PredictiveValues(**found)
