"""What the terminal and the pages say that a result shows, and what it doesn't."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from lesnet.errors import listing
from lesnet.report.tables import number, scheme_text, with_interval

Confounds = Sequence[Mapping[str, Any]]
NO_CLAIM = {
    "leaky": "The model has seen these people, so this is no estimate for new ones.",
    "sites": "A group has its sites to itself, so the figures pool the sites, and can't tell the group from the site.",
    "interval": "This is not shown to be above chance (0.5).",
    "shuffles": "In the audit, shuffled labels did as well too often, so this is not shown to be above chance (0.5).",
}


def verdict(metrics: Mapping[str, Any], config: Mapping[str, Any]) -> str:
    subject = metrics["subject"]
    if not metrics["chance"]["above"]:
        reading = NO_CLAIM[metrics["chance"]["reason"]]
    elif metrics["caveats"]:
        reading = "This is above chance (0.5) only if no person stands on both sides of a split: see the warning."
    else:
        reading = "This is above chance (0.5) on people that the model had not seen."
    if metrics["chance"]["above"] and (flagged := [row["name"] for row in metrics["confounds"] if row["flagged"]]):
        reading += f" But it may come from a confound: {listing(flagged)}."
    within = ", comparing people within each site" * metrics.get("within_sites", False)
    return (
        f"AUROC {with_interval(subject, 'auroc')} and balanced accuracy {with_interval(subject, 'balanced_accuracy')}, "
        f"with 95% intervals, on {metrics['n_subjects']} subjects in {scheme_text(config)}{within}. {reading}"
    )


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
    best = max(comparison["models"], key=lambda model: model["subject"]["auroc"])
    pooled = [NO_CLAIM["sites"]] * (best.get("chance", {}).get("reason") == "sites")
    flagged = flagged_text(best.get("confounds", ())).replace("Confounds:", f"Confounds, for {best['name']}:", 1)
    return [*comparison.get("caveats", ()), *pooled, *filter(None, [flagged])]


def flagged_text(confounds: Confounds) -> str:
    if not (flagged := [row for row in confounds if row["flagged"]]):
        return ""
    sources = " and from ".join(f"{row['name']} (AUROC {row['auroc']:.2f})" for row in flagged)
    sentences = [f"Confounds: FLAGGED: the class can be predicted from {sources} alone."]
    uses = {
        True: "The model uses {}: among people of one group, its score depends on that.",
        False: "Within groups the score is not shown to depend on {}, which doesn't rule it out.",
        None: "Whether the model uses {} can't be told, since that doesn't vary within a group.",
    }
    for used, sentence in uses.items():
        if names := [row["name"] for row in flagged if row.get("used", "") is used]:
            sentences.append(sentence.format(listing(names, 20)))
    return " ".join(sentences)


def confound_findings(confounds: Confounds) -> list[str]:
    """Never a bare all-clear: it says how much was tested, and what was not."""
    tested = [row for row in confounds if "not_tested" not in row]
    found = flagged_text(confounds) or f"Confounds: none of the {len(tested)} tested is shown to predict the class."
    if doubtful := [row["name"] for row in tested if not row["flagged"] and row.get("p", 1) <= 0.05]:
        found += f" Unequal between the groups before the correction for {len(tested)} tests: {listing(doubtful, 20)}."
    by_reason = defaultdict(list)
    for row in confounds:
        by_reason[row.get("not_tested")].append(row["name"])
    reasons = "; ".join(f"{listing(names, 20)} ({reason})" for reason, names in by_reason.items() if reason)
    return [found, *[f"Not tested: {reasons}."] * bool(reasons)]


def audit_findings(audit: Mapping[str, Any], metrics: Mapping[str, Any]) -> list[str]:
    """One plain answer each for leakage and chance."""
    return [_leakage(audit["leakage"]), _shuffles(audit["chance"], metrics["chance"])]


def _leakage(leakage: Mapping[str, Any]) -> str:
    if "not_tested" in leakage:
        return f"Leakage: not tested. {leakage['not_tested']}"
    honest, leaky = leakage["honest"], leakage["leaky"]
    return (
        f"Leakage: split by subject, AUROC is {honest['subject_auroc']:.3f} and window accuracy "
        f"{honest['window_accuracy']:.3f}. The leaky window-level split would report "
        f"{leaky['subject_auroc']:.3f} and {leaky['window_accuracy']:.3f}."
    )


def _shuffles(shuffles: Mapping[str, Any], claim: Mapping[str, Any]) -> str:
    if not (count := shuffles["count"]):
        cost = f"Each shuffle takes about {shuffles['estimated_seconds_each']:.0f} s"
        why = shuffles.get("not_tested", f"{cost}; --permutations 19 is the least that can reach p = 0.05.")
        return f"Chance: not tested. {why}"
    if shuffles["p"] > 0.05:
        reading = "The result is not shown to beat chance." if count >= 19 else "So few shuffles can't reach p = 0.05."
    elif claim["above"]:
        reading = "The result beats chance."
    elif claim["reason"] == "leaky":
        reading = "This is for the split by subject, not for the run's own figures."
    else:
        reading = "That is suggestive, but the verdict asks for more, and makes no claim."
    return (
        f"Chance: p = {shuffles['p']:.3f} for the first repeat's AUROC of {shuffles['observed_auroc']:.3f}, from "
        f"{count} refits on shuffled labels (mean AUROC {sum(shuffles['null_auroc']) / count:.3f}; "
        f"{shuffles['seconds']:.0f} s). {reading}"
    )
