"""Sentences on a study's further questions: groups, covariates, thresholds and the choice of a model."""

from collections.abc import Mapping
from typing import Any

from lesnet.common.errors import listing
from lesnet.evaluation.chance import is_above_chance
from lesnet.report.words.tables import METRIC_NAMES, estimate, main_metric, with_interval

Metrics = Mapping[str, Any]
CURVE_READING = (
    "A curve that still rises at its end suggests that more people would help. It doesn't say how far the rise "
    "would go on."
)


def score_text(scores: Metrics) -> str:
    return f"R² {with_interval(scores, 'r2')} and correlation {with_interval(scores, 'correlation')}"


def group_finding(metrics: Metrics) -> str:
    if not metrics.get("groups_differ"):
        return ""
    start = f"The groups differ in {metrics['target']}."
    if not (within := metrics["within_groups"]):
        return f"{start} It doesn't vary within them, so this only tells the groups apart."
    reading = "so it finds more than the group" if is_above_chance(within) else "so the model may only find the group"
    return f"{start} Within them: {score_text(within)}, {reading}."


def alike_text(metrics: Metrics) -> str:
    adjusted = metrics["adjusted"]
    columns = " and ".join(adjusted["columns"])
    if "auroc" in adjusted:
        return (
            f"Among people alike in {columns}: AUROC {with_interval(adjusted, 'auroc')}, on {adjusted['n_subjects']}."
        )
    return f"Beyond {columns}: {score_text(adjusted)}."


def _gain(metrics: Metrics) -> str:
    adjusted, main = metrics["adjusted"], main_metric(metrics)
    gain = adjusted["gain"]
    return (
        f"Does the EEG add anything to {' and '.join(adjusted['columns'])}? "
        f"{'Yes' if gain['interval'][0] > 0 else 'That is not shown'}: {METRIC_NAMES[main]} is "
        f"{with_interval(adjusted['covariates_alone'], main)} without the EEG and "
        f"{with_interval(adjusted['with_eeg'], main)} with it, a difference of "
        f"{estimate(gain['difference'], gain['interval'], '+.3f')}, p = {gain['p']:.2g}."
    )


def _threshold(metrics: Metrics) -> str:
    ((name, wanted),), thresholds = metrics["decision"]["wanted"].items(), metrics["decision"]["thresholds"]
    return (
        f"Each fold chose its threshold for a {name} of {wanted:g} on its own training subjects, from "
        f"{min(thresholds):.3g} to {max(thresholds):.3g}. On the test subjects the {name} is "
        f"{with_interval(metrics['subject'], name)}, and every metric of decisions is at those thresholds."
    )


def _predictive_values(values: Metrics) -> str:
    return (
        f"At a prevalence of {values['prevalence']:g}, the positive predictive value would be "
        f"{with_interval(values, 'ppv')} and the negative one {with_interval(values, 'npv')}, "
        "if the people there were like this cohort's."
    )


def further_findings(metrics: Metrics) -> list[str]:
    """Those that the verdict doesn't hold."""
    found = [f"Within sites: {score_text(metrics['within_site'])}."] if metrics.get("within_site") else []
    found += [_gain(metrics)] if "gain" in metrics.get("adjusted", ()) else []
    found += [_threshold(metrics)] if "decision" in metrics else []
    return found + ([_predictive_values(metrics["predictive_values"])] if "predictive_values" in metrics else [])


def choice_finding(chosen: Metrics) -> str:
    main, folds = main_metric(chosen), sum(chosen["picked"].values())
    picks = listing((f"{name} in {count}" for name, count in chosen["picked"].items() if count), 20)
    alike = f" {alike_text(chosen)}" if "adjusted" in chosen else ""
    return (
        f"Choosing inside each fold gives {METRIC_NAMES[main]} {with_interval(chosen['subject'], main)}.{alike} "
        f"That is {'above' if chosen['chance']['above'] else 'not shown to be above'} chance, and it is the figure to "
        f"report. Picked of {folds} folds: {picks}."
    )
