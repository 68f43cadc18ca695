"""Sentences on a study's further questions: groups, covariates, thresholds and the choice of a model."""

from collections.abc import Iterator

from lesnet.common.errors import listing
from lesnet.common.prose import sentences
from lesnet.evaluation.scores import Scores
from lesnet.report.words.tables import METRIC_NAMES, estimate, filled, number, with_interval
from lesnet.results.metrics import Metrics, Result, RunMetrics
from lesnet.results.runs import Choice

CURVE_READING = (
    "A curve that still rises at its end suggests that more people would help. It doesn't say how far the rise "
    "would go on."
)


def score_text(scores: Scores) -> str:
    return filled("R² {r2} and correlation {correlation}", scores)


def group_finding(metrics: Metrics) -> str:
    if not metrics.groups_differ:
        return ""
    start = f"The groups differ in {metrics.target}."
    if not (within := metrics.within_groups):
        return f"{start} It doesn't vary within them, so this only tells the groups apart."
    reading = "so it finds more than the group" if within.is_above_chance else "so the model may only find the group"
    return f"{start} Within them: {score_text(within)}, {reading}."


def alike_text(result: Result) -> str:
    if not (adjusted := result.adjusted):
        return ""
    return filled(result.task.words.alike, adjusted, columns=" and ".join(adjusted.columns))


def further_findings(metrics: Metrics) -> Iterator[str]:
    """Those that the verdict doesn't hold."""
    yield metrics.task.note
    if metrics.within_sites and metrics.pooled:
        yield (
            "The AUROC and the balanced accuracy compare people within a site; the other metrics pool the sites. "
            f"Pooled, the AUROC would be {number(metrics.pooled['auroc'])}, which also counts any offset between "
            "the sites."
        )
    if metrics.within_site:
        yield f"Within sites: {score_text(metrics.within_site)}."
    if (own := metrics.adjusted) and own.gain and own.covariates_alone and own.with_eeg:
        yield (
            f"Does the EEG add anything to {' and '.join(own.columns)}? "
            f"{'Yes' if own.gain.interval[0] > 0 else 'That is not shown'}: {METRIC_NAMES[metrics.main]} is "
            f"{with_interval(own.covariates_alone, metrics.main)} without the EEG and "
            f"{with_interval(own.with_eeg, metrics.main)} with it, a difference of "
            f"{estimate(own.gain.difference, own.gain.interval, '+.3f')}, p = {own.gain.p:.2g}."
        )
    if isinstance(metrics, RunMetrics) and metrics.decision:
        ((name, wanted),), thresholds = metrics.decision.wanted.items(), metrics.decision.thresholds
        yield (
            f"Each fold chose its threshold for a {name} of {wanted:g} on its own training subjects, from "
            f"{min(thresholds):.3g} to {max(thresholds):.3g}. On the test subjects the {name} is "
            f"{with_interval(metrics.subject, name)}, and every metric of decisions is at those thresholds."
        )
    if isinstance(metrics, RunMetrics) and (values := metrics.predictive_values):
        yield (
            f"At a prevalence of {values.prevalence:g}, the positive predictive value would be "
            f"{with_interval(values, 'ppv')} and the negative one {with_interval(values, 'npv')}, "
            "if the people there were like this cohort's."
        )


def choice_finding(chosen: Choice) -> str:
    picks = listing((f"{name} in {count}" for name, count in chosen.picked.items() if count), 20)
    return sentences(
        f"Choosing inside each fold gives {METRIC_NAMES[chosen.main]} {with_interval(chosen.subject, chosen.main)}.",
        alike_text(chosen),
        f"That is {'above' if chosen.chance.above else 'not shown to be above'} chance, and it is the figure to "
        f"report. Picked of {sum(chosen.picked.values())} folds: {picks}.",
    )
