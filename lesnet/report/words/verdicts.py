"""What the terminal and the pages say that a result shows, and what it doesn't."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from lesnet.common.errors import listing
from lesnet.common.prose import sentences
from lesnet.report.words.confounds import flagged_text, open_flags
from lesnet.report.words.findings import alike_text, group_finding
from lesnet.report.words.tables import METRIC_NAMES, filled, number, scheme_text
from lesnet.results.claims import LEVEL, WITHDRAWING_LEVEL
from lesnet.results.metrics import LEAKY_WARNING, Claim, Metrics, RunMetrics, SecondCohort, Shuffles
from lesnet.results.runs import Audit, Comparison, Leakage
from lesnet.study.shuffles import FIRST_COUNT

MOST_ALIKE = 3
WITHIN_SITES = ", comparing people within each site"
NO_CLAIM = {
    "leaky": "The model has seen these people, so this is no estimate for new ones.",
    "sites": "A group has its sites to itself, so the figures pool the sites, and can't tell the group from the site.",
    "interval": "This is not shown to be above {chance}.",
    "within_site": "Within sites the predictions are not shown to follow the score, so this may only tell the site.",
    "adjusted": "Beyond what was adjusted for, this is not shown to be above {chance}.",
    "shuffles": "Shuffled labels did as well too often, so this is not shown to be above {chance}.",
}


def verdict(metrics: Metrics, config: Mapping[str, Any] | None = None) -> str:
    """Of a run with this config, or else of a saved model on a second cohort."""
    if metrics.subject[metrics.main] is None and not config:
        return f"{metrics.n_subjects} subjects, all alike in what is predicted, so nothing can be set against chance."
    words, within = metrics.task.words, metrics.within_person
    basis = f"with 95% intervals, on {{}} subjects {f'in {scheme_text(config)}' if config else 'of a second cohort'}"
    if within and within.is_main:
        adjusted = f", and adjusted for {' and '.join(metrics.adjusted.columns)}" if metrics.adjusted else ""
        first = f"Within people: {filled(words.brief, within)}, {basis.format(within.n_subjects)}{adjusted}."
        between = f"Between different people: {filled(words.brief, metrics.adjusted or metrics.subject)}."
        return sentences(first, _reading(metrics), between, group_finding(metrics))
    basis = basis.format(metrics.n_subjects) + WITHIN_SITES * bool(metrics.within_sites)
    first = f"{'Between people: ' * bool(within)}{filled(words.figures, metrics.subject)}, {basis}."
    return sentences(first, alike_text(metrics), _reading(metrics), _within_people(metrics), group_finding(metrics))


def _within_people(metrics: Metrics) -> str:
    if not (within := metrics.within_person):
        return ""
    words = metrics.task.words
    reading = f"{'above' if within.chance.above else 'not shown to be above'} {words.chance}"
    figures = filled(words.brief, within)
    return f"Within people, from visit to visit: {figures}, on {within.n_subjects}, which is {reading}."


def _provisos(metrics: Metrics) -> list[str]:
    is_run = isinstance(metrics, RunMetrics)
    found = {
        "no person stands on both sides of a split"
        if is_run
        else "no person was counted twice": metrics.has_look_alikes,
        "the pretrained weights never saw these people": metrics.doubts_of_weights,
        "these people are new to the model": isinstance(metrics, SecondCohort) and metrics.unchecked,
    }
    return [text for text, applies in found.items() if applies]


def _reading(metrics: Metrics) -> str:
    chance, scores = metrics.task.words.chance, metrics.decisive
    if reason := metrics.chance.reason:
        return sentences(NO_CLAIM[reason].format(chance=chance), _exact_test(metrics))
    if provisos := _provisos(metrics):
        reading = f"This is above {chance} only if {' and '.join(provisos)}: see the warning."
    elif isinstance(metrics, SecondCohort):
        reading = f"This is above {chance} on people whom the model did not recognise from its training."
    else:
        reading = f"This is above {chance} on people that the model had not seen."
    is_unsure = "r2" in scores and (scores.intervals["r2"][0] or 0) <= 0
    flagged = [row.name for row in open_flags(metrics.confounds)]
    return sentences(
        reading,
        _exact_test(metrics),
        "The predictions follow the score, though their errors are not shown to be below the mean's." * is_unsure,
        f"But it may come from a confound: {listing(flagged)}." * bool(flagged),
    )


def _exact_test(metrics: Metrics) -> str:
    if metrics.chance.reason in ("leaky", "sites"):
        return ""
    if not (shuffles := metrics.shuffles):
        is_open = metrics.chance.reason in ("interval", "adjusted") and metrics.decisive.is_estimated_above_chance
        can_audit = isinstance(metrics, RunMetrics) and metrics.split != "holdout"
        return "The exact test of `lesnet audit` misses fewer real effects." * (is_open and can_audit)
    as_good = round(shuffles.p * (1 + shuffles.count)) - 1
    text = f"Of {shuffles.count} shuffles of the labels, {as_good or 'none'} did as well (p = {shuffles.p:.2g})."
    is_at_odds = metrics.chance.above and not metrics.decisive.is_above_chance
    return text + " That exact test decides; the interval errs on the wide side." * is_at_odds


def summed_up(warnings: Sequence[str]) -> list[str]:
    """Warnings of the form `file: text`, with those that differ only in the file and in numbers said once."""
    alike = defaultdict(list)
    for warning in warnings:
        alike[re.sub(r"[\d.]+", "", warning.partition(": ")[2]) or warning].append(warning)
    return [
        line
        for own in alike.values()
        for line in (own if len(own) <= MOST_ALIKE else [f"{len(own)} recordings, such as {own[0]}"])
    ]


def warnings_of(metrics: Metrics) -> list[str]:
    """What must stand beside the figures."""
    found = [LEAKY_WARNING * bool(metrics.leaky), *metrics.caveats, flagged_text(metrics.confounds, metrics.task.words)]
    if isinstance(metrics, SecondCohort) and metrics.unfamiliar:
        found.append(
            f"{len(metrics.unfamiliar)} of the {metrics.n_subjects} subjects are unlike the training data, so the "
            "model may not suit them."
        )
    if isinstance(metrics, SecondCohort) and metrics.unchecked:
        found.append(
            f"{len(metrics.unchecked)} of the {metrics.n_subjects} subjects could not be compared with the people whom "
            "the model was trained on: it keeps no fingerprints, or shares under three channels with their recordings. "
            "If it has seen them, every figure is inflated."
        )
    return list(filter(None, found))


def comparison_warnings(comparison: Comparison) -> list[str]:
    """Those of the best model's run."""
    best = comparison.ranked[0]
    flagged = flagged_text(best.confounds, best.task.words).replace("Confounds:", f"Confounds, for {best.name}:", 1)
    return list(filter(None, [*comparison.caveats, NO_CLAIM["sites"] * (best.chance.reason == "sites"), flagged]))


def audit_findings(audit: Audit, metrics: Metrics) -> list[str]:
    """One plain answer each for leakage and chance."""
    return [_leakage(audit.leakage, metrics), _shuffles(audit.chance, metrics.chance)]


def _leakage(leakage: Leakage, metrics: Metrics) -> str:
    task, whom = metrics.task, " between people" * bool(metrics.within_person)
    if not (leakage.honest and leakage.leaky):
        return f"Leakage: not tested. {leakage.not_tested}"
    keys = f"subject_{task.headline[0]}", f"window_{task.by_window}"
    honest, leaky = ([number(own[key]) for key in keys] for own in (leakage.honest, leakage.leaky))
    return (
        f"Leakage: split by subject, {METRIC_NAMES[task.headline[0]]}{whom} is {honest[0]} and window "
        f"{METRIC_NAMES[task.by_window].replace('Acc', 'acc')} {honest[1]}. The leaky window-level split would report "
        f"{leaky[0]} and {leaky[1]}."
    )


def _shuffles(shuffles: Shuffles, claim: Claim) -> str:
    if not (count := shuffles.count):
        cost = f"Each shuffle takes about {shuffles.estimated_seconds_each:.0f} s"
        why = shuffles.not_tested or f"{cost}; --permutations {FIRST_COUNT} is the least that can decide."
        return f"Chance: not tested. {why}"
    if shuffles.p > WITHDRAWING_LEVEL:
        reading = "The result is not shown to beat chance." if count >= 19 else "So few shuffles can't reach p = 0.05."
    elif claim.above:
        reading = "The result beats chance."
    elif claim.reason == "leaky":
        reading = "This is for the split by subject, not for the run's own figures."
    elif claim.reason == "sites":
        reading = "That may be the sites' doing, so the verdict makes no claim."
    elif shuffles.decides:
        reading = f"A claim needs p of {LEVEL} or less, as the lower limit of a 95% interval does."
    else:
        reading = "That is suggestive, but the verdict asks for more, and makes no claim."
    name = METRIC_NAMES[shuffles.metric].replace("Corr", "corr")
    return (
        f"Chance: p = {shuffles.p:.3f} for the {name} of {shuffles.observed:.3f}, from {count} refits on "
        f"shuffled labels (mean {name} {sum(shuffles.null) / count:.3f}; {shuffles.seconds:.0f} s). {reading}"
    )
