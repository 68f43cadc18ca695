"""What the terminal and the pages say that a result shows, and what it doesn't."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from lesnet.common.errors import listing
from lesnet.common.prose import sentences
from lesnet.report.words.answers import rates_text
from lesnet.report.words.confounds import flagged_text, open_flags
from lesnet.report.words.findings import alike_text, group_finding
from lesnet.report.words.tables import METRIC_NAMES, filled, number, question_of, scheme_text, with_interval
from lesnet.results.claims import LEVEL, WITHDRAWING_LEVEL
from lesnet.results.metrics import LEAKY_WARNING, Claim, Metrics, RunMetrics, SecondCohort, Shuffles
from lesnet.results.runs import Audit, Comparison, Leakage
from lesnet.study.shuffles import FIRST_COUNT

MOST_ALIKE = 3
WITHIN_SITES = ", comparing people within each site"
NO_CLAIM = {
    "leaky": "The model has seen these people, so this is no estimate for new ones.",
    "sites": "A group has its sites to itself, so the figures pool the sites, and can't tell the group from the site.",
    "interval": "{claimed} is not shown to be above {chance}.",
    "within_site": "Within sites the predictions are not shown to follow the score, so this may only tell the site.",
    "adjusted": "Beyond what was adjusted for, this is not shown to be above {chance}.",
    "shuffles": "Shuffled labels did as well too often, so this is not shown to be above {chance}.",
}


def verdict(metrics: Metrics, config: Mapping[str, Any] | None = None) -> str:
    """In one paragraph: of a run with this config, or else of a saved model on a second cohort."""
    if metrics.subject[metrics.main] is None and not config:
        return how_well(metrics)
    flagged = [row.name for row in open_flags(metrics.confounds)] * (not metrics.chance.reason)
    first, *rest = _figures(
        metrics, f", on {{}} subjects {f'in {scheme_text(config)}' if config else 'of a second cohort'}"
    )
    doubt = f"But it may come from a confound: {listing(flagged)}." * bool(flagged)
    return sentences(first, belief(metrics), doubt, *rest)


def how_well(metrics: Metrics) -> str:
    if metrics.subject[metrics.main] is None:
        return f"{metrics.n_subjects} subjects, all alike in what is predicted, so nothing can be set against chance."
    return sentences(*_figures(metrics, ""))


def _figures(metrics: Metrics, whom: str) -> list[str]:
    """Those of the main question first. `whom` has a place for the number of people."""
    words, within = metrics.task.words, metrics.within_person
    if within and within.is_main:
        adjusted = f", and adjusted for {' and '.join(metrics.adjusted.columns)}" if metrics.adjusted else ""
        basis = f"with 95% intervals{whom.format(within.n_subjects)}{adjusted}"
        between = f"Between different people: {filled(words.brief, metrics.adjusted or metrics.subject)}."
        return [f"Within people: {filled(words.brief, within)}, {basis}.", between, group_finding(metrics)]
    basis = f"with 95% intervals{whom.format(metrics.n_subjects)}{WITHIN_SITES * bool(metrics.within_sites)}"
    first = f"{'Between people: ' * bool(within)}{filled(words.figures, metrics.subject)}, {basis}."
    return [sentences(first, alike_text(metrics)), rates_text(metrics), _within_people(metrics), group_finding(metrics)]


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


def belief(metrics: Metrics) -> str:
    """Whether the main result is above chance. Confounds are left to the warnings."""
    words, scores = metrics.task.words, metrics.decisive
    if reason := metrics.chance.reason:
        return sentences(NO_CLAIM[reason].format(claimed=words.claimed, chance=words.chance), _exact_test(metrics))
    if provisos := _provisos(metrics):
        whom = f"only if {' and '.join(provisos)}: see the warning"
    elif isinstance(metrics, SecondCohort):
        whom = "on people whom the model did not recognise from its training"
    else:
        whom = "on people that the model had not seen"
    is_unsure = "r2" in scores and (scores.intervals["r2"][0] or 0) <= 0
    return sentences(
        f"{words.claimed} is above {words.chance} {whom}.",
        _exact_test(metrics),
        "So the predictions rise with the score. They are not shown to come closer to it than its mean does."
        * is_unsure,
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
            "the model was trained on: it keeps no fingerprints, or their recordings are too noisy or share too few "
            "channels with it. If it has seen them, every figure is inflated."
        )
    return list(filter(None, found))


def comparison_verdict(comparison: Comparison) -> str:
    """The highest figure is no winner unless the tests say so."""
    best, name = comparison.ranked[0], METRIC_NAMES[comparison.ranked[0].main]
    question = f" ({text.lower()})" if comparison.by_main_question and (text := question_of(best)) else ""
    tests = [test for test in comparison.tests if test.metric == best.main]
    p_of = {
        other: test.p_holm
        for test in tests
        for other in {test.first, test.second}
        if best.name in (test.first, test.second)
    }
    others = [model.name for model in comparison.ranked[1:]]
    beaten = [other for other in others if p_of[other] <= WITHDRAWING_LEVEL]
    level = [other for other in others if other not in beaten]
    return sentences(
        f"No difference in {name} between the models is significant."
        * all(own.p_holm > WITHDRAWING_LEVEL for own in tests),
        f"{best.name} has the highest {name}{question}, {with_interval(comparison.judged_by(best), best.main)} with "
        "its 95% interval.",
        f"It is significantly higher than that of {listing(beaten)}." * bool(beaten),
        f"It is not shown to be better than {listing(level)}." * bool(level),
    )


def comparison_belief(comparison: Comparison) -> str:
    above = [model.name for model in comparison.ranked if model.chance.above]
    return sentences(
        f"Above chance, each tested by itself: {listing(above)}." if above else "No model is shown to be above chance.",
        f"The best of {len(comparison.models)} is an optimistic estimate, since it was picked on these subjects.",
    )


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
