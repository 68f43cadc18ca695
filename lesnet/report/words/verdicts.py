"""What the terminal and the pages say that a result shows, and what it doesn't."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from lesnet.common.errors import listing
from lesnet.common.prose import sentences
from lesnet.report.words.findings import alike_text, group_finding
from lesnet.report.words.tables import METRIC_NAMES, filled, number, scheme_text
from lesnet.results.cohort import Confound
from lesnet.results.metrics import LEAKY_WARNING, Claim, Metrics, RunMetrics, SecondCohort
from lesnet.results.runs import Audit, Comparison, Leakage, Shuffles
from lesnet.tasks import Task
from lesnet.tasks.words import Words

MOST_ALIKE = 3
WITHIN_SITES = ", comparing people within each site"
NO_CLAIM = {
    "leaky": "The model has seen these people, so this is no estimate for new ones.",
    "sites": "A group has its sites to itself, so the figures pool the sites, and can't tell the group from the site.",
    "interval": "This is not shown to be above {chance}.",
    "within_site": "Within sites the predictions are not shown to follow the score, so this may only tell the site.",
    "adjusted": "Beyond what was adjusted for, this is not shown to be above {chance}.",
    "shuffles": "In the audit, shuffled labels did as well too often, so this is not shown to be above {chance}.",
}


def verdict(metrics: Metrics, config: Mapping[str, Any] | None = None) -> str:
    """Of a run with this config, or else of a saved model on a second cohort."""
    if metrics.subject[metrics.main] is None and not config:
        return f"{metrics.n_subjects} subjects, all alike in what is predicted, so nothing can be set against chance."
    where = f"in {scheme_text(config)}" if config else "of a second cohort"
    basis = f"with 95% intervals, on {metrics.n_subjects} subjects {where}{WITHIN_SITES * bool(metrics.within_sites)}"
    figures = filled(metrics.task.words.figures, metrics.subject)
    return sentences(f"{figures}, {basis}.", alike_text(metrics), _reading(metrics), group_finding(metrics))


def _reading(metrics: Metrics) -> str:
    chance = metrics.task.words.chance
    if metrics.chance.reason:
        return NO_CLAIM[metrics.chance.reason].format(chance=chance)
    if metrics.caveats:
        twice = (
            "no person stands on both sides of a split"
            if isinstance(metrics, RunMetrics)
            else "no person was counted twice"
        )
        provisos = [twice] * (metrics.caveats != metrics.doubts_of_weights)
        provisos += ["the pretrained weights never saw these people"] * bool(metrics.doubts_of_weights)
        reading = f"This is above {chance} only if {' and '.join(provisos)}: see the warning."
    else:
        reading = f"This is above {chance} on people that the model had not seen."
    if "r2" in metrics.subject and (metrics.subject.intervals["r2"][0] or 0) <= 0:
        reading += " The interval of R² holds 0, so it may do no better than the mean."
    flagged = [row.name for row in metrics.confounds if row.flagged and not row.adjusted]
    return reading + f" But it may come from a confound: {listing(flagged)}." * bool(flagged)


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
    return list(filter(None, found))


def comparison_warnings(comparison: Comparison) -> list[str]:
    """Those of the best model's run."""
    best = comparison.ranked[0]
    flagged = flagged_text(best.confounds, best.task.words).replace("Confounds:", f"Confounds, for {best.name}:", 1)
    return list(filter(None, [*comparison.caveats, NO_CLAIM["sites"] * (best.chance.reason == "sites"), flagged]))


def flagged_text(confounds: Sequence[Confound], words: Words) -> str:
    if not (flagged := [row for row in confounds if row.flagged]):
        return ""
    sources = " and from ".join(f"{row.name} (AUROC {row.auroc:.2f})" for row in flagged)
    found = [f"Confounds: FLAGGED: {words.predicted} can be predicted from {sources} alone."]
    if adjusted := [row.name for row in flagged if row.adjusted]:
        found.append(f"The adjusted result accounts for {listing(adjusted, 20)}.")
    for used, wording in words.uses.items():
        if names := [row.name for row in flagged if row.used is used and not row.adjusted]:
            found.append(wording.format(listing(names, 20)))
    return " ".join(found)


def confound_findings(confounds: Sequence[Confound], words: Words) -> list[str]:
    """Never a bare all-clear: it says how much was tested, and what was not."""
    tested = [row for row in confounds if not row.not_tested]
    none = f"Confounds: none of the {len(tested)} tested is shown to predict the {words.target}."
    found = flagged_text(confounds, words) or none
    if doubtful := [row.name for row in tested if not row.flagged and row.p is not None and row.p <= 0.05]:
        found += f" {words.unequal} before the correction for {len(tested)} tests: {listing(doubtful, 20)}."
    by_reason = defaultdict(list)
    for row in confounds:
        by_reason[row.not_tested].append(row.name)
    reasons = "; ".join(f"{listing(names, 20)} ({reason})" for reason, names in by_reason.items() if reason)
    return [found, *[f"Not tested: {reasons}."] * bool(reasons)]


def audit_findings(audit: Audit, metrics: Metrics) -> list[str]:
    """One plain answer each for leakage and chance."""
    return [_leakage(audit.leakage, metrics.task), _shuffles(audit.chance, metrics.chance, metrics.main)]


def _leakage(leakage: Leakage, task: Task) -> str:
    if not (leakage.honest and leakage.leaky):
        return f"Leakage: not tested. {leakage.not_tested}"
    keys = f"subject_{task.headline[0]}", f"window_{task.by_window}"
    honest, leaky = ([number(own[key]) for key in keys] for own in (leakage.honest, leakage.leaky))
    return (
        f"Leakage: split by subject, {METRIC_NAMES[task.headline[0]]} is {honest[0]} and window "
        f"{METRIC_NAMES[task.by_window].replace('Acc', 'acc')} {honest[1]}. The leaky window-level split would report "
        f"{leaky[0]} and {leaky[1]}."
    )


def _shuffles(shuffles: Shuffles, claim: Claim, main: str) -> str:
    if not (count := shuffles.count):
        cost = f"Each shuffle takes about {shuffles.estimated_seconds_each:.0f} s"
        why = shuffles.not_tested or f"{cost}; --permutations 19 is the least that can reach p = 0.05."
        return f"Chance: not tested. {why}"
    if shuffles.p > 0.05:
        reading = "The result is not shown to beat chance." if count >= 19 else "So few shuffles can't reach p = 0.05."
    elif claim.above:
        reading = "The result beats chance."
    elif claim.reason in ("adjusted", "within_site"):
        reading = "Shuffling also breaks the tie to covariates and sites, so that doesn't mend the verdict."
    elif claim.reason == "leaky":
        reading = "This is for the split by subject, not for the run's own figures."
    else:
        reading = "That is suggestive, but the verdict asks for more, and makes no claim."
    return (
        f"Chance: p = {shuffles.p:.3f} for the first repeat's {METRIC_NAMES[main]} of {shuffles.observed:.3f}, from "
        f"{count} refits on shuffled labels (mean {METRIC_NAMES[main]} {sum(shuffles.null) / count:.3f}; "
        f"{shuffles.seconds:.0f} s). {reading}"
    )
