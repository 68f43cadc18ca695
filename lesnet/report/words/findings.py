"""Sentences on a study's further questions: groups, covariates, thresholds and the choice of a model."""

from collections.abc import Iterator, Sequence

from lesnet.common.errors import listing
from lesnet.common.prose import counted, sentences
from lesnet.report.words.tables import METRIC_NAMES, estimate, filled, number, with_interval
from lesnet.results.claims import eeg_adds, finds_more_than_the_group
from lesnet.results.cohort import Reading
from lesnet.results.metrics import Adapting, Metrics, Result, RunMetrics
from lesnet.results.runs import Choice

ROLES = {"covariate": "", "adjusted": "adjusted for", "ignore": "ignored"}
CURVE_READING = (
    "A curve that still rises at its end suggests that more people would help. It doesn't say how far the rise "
    "would go on."
)


def group_finding(metrics: Metrics) -> str:
    if not metrics.groups_differ:
        return ""
    start = f"The groups differ in {metrics.target}."
    if not (within := metrics.within_groups):
        return f"{start} It doesn't vary within them, so this only tells the groups apart."
    where = "them and the sites" if metrics.within_sites else "them"
    reading = (
        "it finds more than the group" if finds_more_than_the_group(metrics) else "the model may only find the group"
    )
    return f"{start} Within {where}: {filled(metrics.task.words.brief, within)}, so {reading}."


def columns_text(columns: Sequence[Reading]) -> str:
    """How the table was read."""
    shown = []
    for own in columns:
        facts = [own.type * (own.role != "ignore"), ROLES.get(own.role, own.role), own.note]
        shown.append(f"{own.name} ({', '.join(filter(None, facts))})")
    return f"Columns: {'; '.join(shown)}. --data.columns corrects this." * bool(columns)


def alike_text(result: Result) -> str:
    if not (adjusted := result.adjusted):
        return ""
    return filled(result.task.words.alike, adjusted, columns=" and ".join(adjusted.columns))


def further_findings(metrics: Metrics) -> Iterator[str]:
    """Those that the verdict doesn't hold."""
    yield metrics.task.note
    if metrics.within_sites and metrics.pooled:
        # Before folds were kept apart, only two metrics kept to the sites.
        is_partial = metrics.within_folds is None
        which = "The AUROC and the balanced accuracy compare" if is_partial else "Every metric compares"
        which = "No site has every group, so only the AUROC compares" if metrics.decisions_pool_sites else which
        by_fold = bool(metrics.within_folds) and metrics.main == "auroc"
        folds = "The AUROC also keeps to pairs of one fold, whom one model scored. " * by_fold
        yield (
            f"{which} people within a site. {folds}"
            f"Pooled, the {METRIC_NAMES[metrics.main]} would be {number(metrics.pooled[metrics.main])}, which also "
            f"counts any offset between the sites{' or the folds' * bool(metrics.within_folds)}."
        )
    elif metrics.within_site:
        yield f"Within sites: {filled(metrics.task.words.brief, metrics.within_site)}."
    if (within := metrics.within_person) and (others := metrics.n_subjects - (within.n_subjects or 0)):
        target, at_a_site = metrics.task.words.target, " at a site" * bool(metrics.within_sites)
        yield f"Not compared with themselves: {counted(others, 'person')} with only one {target}{at_a_site}."
    for name, group in metrics.groups.items():
        if group.is_constant:
            yield (
                f"Everyone in {name} has the same {metrics.target}, {group.mean:g}. If that was filled in and not "
                "measured, leave the group out with --data.groups."
            )
    if (own := metrics.adjusted) and own.gain and own.covariates_alone and own.with_eeg:
        yield (
            f"Does the EEG add anything to {' and '.join(own.columns)}? "
            f"{'Yes' if eeg_adds(metrics) else 'That is not shown'}: {METRIC_NAMES[metrics.main]} is "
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
    if isinstance(metrics, RunMetrics) and metrics.adapting:
        yield adapting_finding(metrics.adapting)
    if isinstance(metrics, RunMetrics) and (values := metrics.predictive_values):
        yield (
            f"At a prevalence of {values.prevalence:g}, the positive predictive value would be "
            f"{with_interval(values, 'ppv')} and the negative one {with_interval(values, 'npv')}, "
            "if the people there were like this cohort's."
        )


def adapting_finding(own: Adapting) -> str:
    skipped = f"Too few controls for that at {listing(own.skipped)}." * bool(own.skipped)
    if not (own.before and own.after):
        return f"Adapting with {own.controls} controls was not tried. {skipped}"
    changes = [
        f"the {name} from {number(own.before[name], '.2f')} to {number(own.after[name], '.2f')}"
        for name in ("sensitivity", "specificity")
    ]
    return sentences(
        f"Adapting to each held-out site with {own.controls} of its controls, who were then not tested, takes the "
        f"balanced accuracy from {with_interval(own.before, 'balanced_accuracy')} to "
        f"{with_interval(own.after, 'balanced_accuracy')}, {' and '.join(changes)}. That is the mean of {own.draws} "
        "draws of controls; every other figure is without adapting.",
        skipped,
    )


def choice_finding(chosen: Choice) -> str:
    picks = listing((f"{name} in {count}" for name, count in chosen.picked.items() if count), 20)
    return sentences(
        f"Choosing inside each fold gives {METRIC_NAMES[chosen.main]} {with_interval(chosen.subject, chosen.main)}.",
        alike_text(chosen),
        f"Within people: {filled(chosen.task.words.brief, within)}."
        if (within := chosen.within_person) and within.is_main
        else "",
        f"That is {'above' if chosen.chance.above else 'not shown to be above'} chance, and it is the figure to "
        f"report. Picked of {sum(chosen.picked.values())} folds: {picks}.",
    )
