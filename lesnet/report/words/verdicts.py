"""What the terminal and the pages say that a result shows, and what it doesn't."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from lesnet.common.errors import listing
from lesnet.report.words.findings import alike_text, group_finding
from lesnet.report.words.tables import METRIC_NAMES, main_metric, number, scheme_text, with_interval

Confounds = Sequence[Mapping[str, Any]]
MOST_ALIKE = 3
NO_CLAIM = {
    "leaky": "The model has seen these people, so this is no estimate for new ones.",
    "sites": "A group has its sites to itself, so the figures pool the sites, and can't tell the group from the site.",
    "interval": "This is not shown to be above {chance}.",
    "within_site": "Within sites the predictions are not shown to follow the score, so this may only tell the site.",
    "adjusted": "Beyond what was adjusted for, this is not shown to be above {chance}.",
    "shuffles": "In the audit, shuffled labels did as well too often, so this is not shown to be above {chance}.",
}
# For a flagged confound, by whether the model uses it: with classes, and with a score.
USES = {
    True: (
        "The model uses {}: among people of one group, its score depends on that.",
        "The model uses {}: among people of like scores, its prediction depends on that.",
    ),
    False: (
        "Within groups the score is not shown to depend on {}, which doesn't rule it out.",
        "Among people of like scores the prediction is not shown to depend on {}, which doesn't rule it out.",
    ),
    None: (
        "Whether the model uses {} can't be told, since that doesn't vary within a group.",
        "Whether the model uses {} can't be told, since that doesn't vary among people of like scores.",
    ),
}


def verdict(metrics: Mapping[str, Any], config: Mapping[str, Any]) -> str:
    within = ", comparing people within each site" * metrics.get("within_sites", False)
    basis = f"with 95% intervals, on {metrics['n_subjects']} subjects in {scheme_text(config)}{within}"
    alike = alike_text(metrics) if "adjusted" in metrics else ""
    sentences = f"{_figures(metrics['subject'])}, {basis}.", alike, _reading(metrics), group_finding(metrics)
    return " ".join(filter(None, sentences))


def _figures(subject: Mapping[str, Any]) -> str:
    if "auroc" in subject:
        accuracy = with_interval(subject, "balanced_accuracy")
        return f"AUROC {with_interval(subject, 'auroc')} and balanced accuracy {accuracy}"
    return (
        f"R² {with_interval(subject, 'r2')}, correlation {with_interval(subject, 'correlation')} and MAE "
        f"{with_interval(subject, 'mae')} against {number(subject['baseline_mae'])} for the training mean"
    )


def _reading(metrics: Mapping[str, Any]) -> str:
    chance = "chance" if "target" in metrics else "chance (0.5)"
    if not metrics["chance"]["above"]:
        return NO_CLAIM[metrics["chance"]["reason"]].format(chance=chance)
    if metrics["caveats"]:
        proviso = "no person stands on both sides of a split" if "split" in metrics else "no person was counted twice"
        reading = f"This is above {chance} only if {proviso}: see the warning."
    else:
        reading = f"This is above {chance} on people that the model had not seen."
    if "target" in metrics and (metrics["subject"]["intervals"]["r2"][0] or 0) <= 0:
        reading += " The interval of R² holds 0, so it may do no better than the mean."
    flagged = [row["name"] for row in metrics["confounds"] if row["flagged"] and not row.get("adjusted")]
    return reading + f" But it may come from a confound: {listing(flagged)}." * bool(flagged)


def score_verdict(metrics: Mapping[str, Any]) -> str:
    """Of a saved model on a second cohort."""
    if metrics["subject"][main_metric(metrics)] is None:
        return (
            f"{metrics['n_subjects']} subjects, all alike in what is predicted, so nothing can be set against chance."
        )
    within = ", comparing people within each site" * metrics.get("within_sites", False)
    basis = f"with 95% intervals, on {metrics['n_subjects']} subjects of a second cohort{within}"
    sentences = f"{_figures(metrics['subject'])}, {basis}.", _reading(metrics), group_finding(metrics)
    return " ".join(filter(None, sentences))


def score_warnings(metrics: Mapping[str, Any]) -> list[str]:
    count, everyone = len(metrics["unfamiliar"]), metrics["n_subjects"]
    unlike = f"{count} of the {everyone} subjects are unlike the training data, so the model may not suit them."
    return [*warnings_of(metrics), *[unlike] * bool(count)]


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


def site_text(metrics: Mapping[str, Any]) -> list[str]:
    if not metrics.get("within_sites"):
        return []
    return [
        "The AUROC and the balanced accuracy compare people within a site; the other metrics pool the sites. Pooled, "
        f"the AUROC would be {number(metrics['pooled']['auroc'])}, which also counts any offset between the sites."
    ]


def warnings_of(metrics: Mapping[str, Any]) -> list[str]:
    """What must stand beside the figures."""
    return [*metrics.get("caveats", ()), *filter(None, [flagged_text(metrics.get("confounds", ()))])]


def comparison_warnings(comparison: Mapping[str, Any]) -> list[str]:
    """Those of the best model's run."""
    best = max(comparison["models"], key=lambda model: model["subject"][main_metric(model)])
    pooled = [NO_CLAIM["sites"]] * (best.get("chance", {}).get("reason") == "sites")
    flagged = flagged_text(best.get("confounds", ())).replace("Confounds:", f"Confounds, for {best['name']}:", 1)
    return [*comparison.get("caveats", ()), *pooled, *filter(None, [flagged])]


def flagged_text(confounds: Confounds) -> str:
    if not (flagged := [row for row in confounds if row["flagged"]]):
        return ""
    sources = " and from ".join(f"{row['name']} (AUROC {row['auroc']:.2f})" for row in flagged)
    is_score = "of_halves" in flagged[0]
    target = "the upper half of the scores" if is_score else "the class"
    sentences = [f"Confounds: FLAGGED: {target} can be predicted from {sources} alone."]
    if adjusted := [row["name"] for row in flagged if row.get("adjusted")]:
        sentences.append(f"The adjusted result accounts for {listing(adjusted, 20)}.")
    flagged = [row for row in flagged if not row.get("adjusted")]
    for used, wordings in USES.items():
        if names := [row["name"] for row in flagged if row.get("used", "") is used]:
            sentences.append(wordings[is_score].format(listing(names, 20)))
    return " ".join(sentences)


def confound_findings(confounds: Confounds) -> list[str]:
    """Never a bare all-clear: it says how much was tested, and what was not."""
    tested = [row for row in confounds if "not_tested" not in row]
    is_score = any(row.get("of_halves") for row in confounds)
    target, unequal = ("score", "Related to the score") if is_score else ("class", "Unequal between the groups")
    found = flagged_text(confounds) or f"Confounds: none of the {len(tested)} tested is shown to predict the {target}."
    if doubtful := [row["name"] for row in tested if not row["flagged"] and row.get("p", 1) <= 0.05]:
        found += f" {unequal} before the correction for {len(tested)} tests: {listing(doubtful, 20)}."
    by_reason = defaultdict(list)
    for row in confounds:
        by_reason[row.get("not_tested")].append(row["name"])
    reasons = "; ".join(f"{listing(names, 20)} ({reason})" for reason, names in by_reason.items() if reason)
    return [found, *[f"Not tested: {reasons}."] * bool(reasons)]


def audit_findings(audit: Mapping[str, Any], metrics: Mapping[str, Any]) -> list[str]:
    """One plain answer each for leakage and chance."""
    main = main_metric(metrics)
    return [_leakage(audit["leakage"], main), _shuffles(audit["chance"], metrics["chance"], main)]


def _leakage(leakage: Mapping[str, Any], main: str) -> str:
    if "not_tested" in leakage:
        return f"Leakage: not tested. {leakage['not_tested']}"
    honest, leaky = leakage["honest"], leakage["leaky"]
    key, name = ("window_accuracy", "accuracy") if main == "auroc" else ("window_mae", "MAE")
    return (
        f"Leakage: split by subject, {METRIC_NAMES[main]} is {honest[f'subject_{main}']:.3f} and window {name} "
        f"{honest[key]:.3f}. The leaky window-level split would report "
        f"{leaky[f'subject_{main}']:.3f} and {leaky[key]:.3f}."
    )


def _shuffles(shuffles: Mapping[str, Any], claim: Mapping[str, Any], main: str) -> str:
    if not (count := shuffles["count"]):
        cost = f"Each shuffle takes about {shuffles['estimated_seconds_each']:.0f} s"
        why = shuffles.get("not_tested", f"{cost}; --permutations 19 is the least that can reach p = 0.05.")
        return f"Chance: not tested. {why}"
    if shuffles["p"] > 0.05:
        reading = "The result is not shown to beat chance." if count >= 19 else "So few shuffles can't reach p = 0.05."
    elif claim["above"]:
        reading = "The result beats chance."
    elif claim["reason"] in ("adjusted", "within_site"):
        reading = "Shuffling also breaks the tie to covariates and sites, so that doesn't mend the verdict."
    elif claim["reason"] == "leaky":
        reading = "This is for the split by subject, not for the run's own figures."
    else:
        reading = "That is suggestive, but the verdict asks for more, and makes no claim."
    return (
        f"Chance: p = {shuffles['p']:.3f} for the first repeat's {METRIC_NAMES[main]} of "
        f"{shuffles[f'observed_{main}']:.3f}, from "
        f"{count} refits on shuffled labels (mean {METRIC_NAMES[main]} {sum(shuffles[f'null_{main}']) / count:.3f}; "
        f"{shuffles['seconds']:.0f} s). {reading}"
    )
