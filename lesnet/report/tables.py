"""The tables and sentences that the terminal and the pages share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

METRIC_NAMES = {
    "auroc": "AUROC",
    "balanced_accuracy": "Balanced accuracy",
    "accuracy": "Accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "precision": "Precision",
    "fpr": "False positive rate",
    "fnr": "False negative rate",
}
SCHEMES = {
    "kfold": "stratified {folds}-fold cross-validation by subject",
    "loso": "leave-one-subject-out cross-validation",
    "holdout": "a stratified 80/20 holdout by subject",
    "site": "leave-one-site-out cross-validation",
    "leaky_window": "a leaky {folds}-fold split of windows, with each person on both sides",
}


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    folded: bool = False


def number(value: float | None, style: str = ".3f") -> str:
    return "n/a" if value is None else format(value, style)


def estimate(value: float | None, interval: Sequence[float | None] | None, style: str = ".3f") -> str:
    if value is None or not interval:
        return number(value, style)
    return f"{number(value, style)} ({number(interval[0], style)} to {number(interval[1], style)})"


def with_interval(subject: Mapping[str, Any], metric: str) -> str:
    return estimate(subject[metric], subject["intervals"][metric])


def scheme_text(config: Mapping[str, Any]) -> str:
    repeated = f", repeated {config['repeats']} times" if config["repeats"] > 1 else ""
    return SCHEMES[config["split"]].format(folds=config["folds"]) + repeated


def positive_text(metrics: Mapping[str, Any]) -> str:
    if metrics["positive"] is None:
        return "Each class is positive in turn, and the values are averaged."
    return f"The positive class is {metrics['positive']}."


def verdict(metrics: Mapping[str, Any], config: Mapping[str, Any]) -> str:
    subject = metrics["subject"]
    if metrics["leaky"]:
        reading = "The model has seen these people, so this is no estimate for new ones."
    elif subject["intervals"]["auroc"][0] > 0.5:
        reading = "This is above chance (0.5) on people that the model had not seen."
    else:
        reading = "This is not shown to be above chance (0.5)."
    return (
        f"AUROC {with_interval(subject, 'auroc')} and balanced accuracy {with_interval(subject, 'balanced_accuracy')}, "
        f"with 95% intervals, on {metrics['n_subjects']} subjects in {scheme_text(config)}. {reading}"
    )


def metrics_table(metrics: Mapping[str, Any]) -> Table:
    rows = [
        [name, with_interval(metrics["subject"], key), number(metrics["window"][key])]
        for key, name in METRIC_NAMES.items()
    ]
    return Table(["Metric", "By subject (95% interval)", "By window"], rows)


def class_table(metrics: Mapping[str, Any]) -> Table:
    each = metrics["subject"]["per_class"]
    keys = list(next(iter(each.values())))
    rows = [[name, *(number(values[key]) for key in keys)] for name, values in each.items()]
    return Table(["Class", *(METRIC_NAMES[key] for key in keys)], rows, "Each class against the rest", folded=True)


def comparison_table(comparison: Mapping[str, Any]) -> Table:
    """Best first, and each other model's AUROC against the best's."""
    models = sorted(comparison["models"], key=lambda model: -model["subject"]["auroc"])
    best, rows = models[0]["name"], []
    for model in models:
        against = ["", ""]
        for test in comparison["tests"]:
            if test["metric"] == "auroc" and {test["first"], test["second"]} == {best, model["name"]}:
                sign = -1 if test["first"] == best else 1
                edges = sorted(sign * edge + 0.0 for edge in test["interval"])
                against = [
                    estimate(sign * test["difference"] + 0.0, edges, "+.3f"),
                    number(test["p_holm"], ".2g"),
                ]
        scores = [with_interval(model["subject"], metric) for metric in ("auroc", "balanced_accuracy")]
        rows.append([model["name"], *scores, *against, f"{model['seconds']:.0f}"])
    return Table(["Model", "AUROC", "Balanced accuracy", "AUROC less the best's", "Holm p", "Seconds"], rows)


def audit_findings(audit: Mapping[str, Any]) -> list[str]:
    """One plain answer each for leakage, chance and confounds."""
    leakage, chance = audit["leakage"], audit["chance"]
    if "not_tested" in leakage:
        findings = [f"Leakage: not tested. {leakage['not_tested']}"]
    else:
        honest, leaky = leakage["honest"], leakage["leaky"]
        findings = [
            f"Leakage: split by subject, AUROC is {honest['subject_auroc']:.3f} and window accuracy "
            f"{honest['window_accuracy']:.3f}. The leaky window-level split would report "
            f"{leaky['subject_auroc']:.3f} and {leaky['window_accuracy']:.3f}."
        ]
    if chance["count"]:
        mean = sum(chance["null_auroc"]) / chance["count"]
        findings.append(
            f"Chance: p = {chance['p']:.3f} for the first repeat's AUROC of {chance['observed_auroc']:.3f}, from "
            f"{chance['count']} refits on shuffled labels (mean AUROC {mean:.3f}; {chance['seconds']:.0f} s). "
            + ("The result beats chance." if chance["p"] <= 0.05 else "The result is not shown to beat chance.")
        )
    else:
        findings.append(
            f"Chance: not tested. Each shuffle takes about {chance['estimated_seconds_each']:.0f} s; "
            "--permutations 19 is the least that can reach p = 0.05."
        )
    flagged = [f"{row['name']} (AUROC {row['auroc']:.2f})" for row in audit["confounds"] if row["flagged"]]
    warning = f"FLAGGED: the class can be predicted from {' and from '.join(flagged)} alone."
    return [*findings, f"Confounds: {warning if flagged else 'none of those tested predicts the class.'}"]


def confound_table(audit: Mapping[str, Any]) -> Table:
    rows = [
        [
            row["name"],
            estimate(row["auroc"], row["interval"]),
            row.get("not_tested", "FLAGGED" if row["flagged"] else ""),
        ]
        for row in audit["confounds"]
    ]
    return Table(["Confound alone", "AUROC (95% interval)", ""], rows)
