"""The tables that the terminal and the pages share."""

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
        against = ["", "", ""]
        for test in comparison["tests"]:
            if test["metric"] == "auroc" and {test["first"], test["second"]} == {best, model["name"]}:
                sign = -1 if test["first"] == best else 1
                edges = sorted(sign * edge + 0.0 for edge in test["interval"])
                against = [
                    estimate(sign * test["difference"] + 0.0, edges, "+.3f"),
                    *(number(test[key], ".2g") for key in ("p", "p_holm")),
                ]
        scores = [with_interval(model["subject"], metric) for metric in ("auroc", "balanced_accuracy")]
        rows.append([model["name"], *scores, *against, f"{model['seconds']:.0f}"])
    return Table(["Model", "AUROC", "Balanced accuracy", "AUROC less the best's", "p", "Holm p", "Seconds"], rows)


def site_table(metrics: Mapping[str, Any]) -> Table:
    keys = "auroc", "balanced_accuracy", "sensitivity", "specificity"
    rows = [
        [
            name,
            str(site["n_subjects"]),
            *(with_interval(site, key) for key in keys[:2]),
            *(number(site[key]) for key in keys[2:]),
        ]
        for name, site in metrics["sites"].items()
    ]
    return Table(["Site", "Subjects", *(METRIC_NAMES[key] for key in keys)], rows, "Each site")


def confound_table(confounds: Sequence[Mapping[str, Any]]) -> Table:
    """What was tested, the strongest first."""
    tested = sorted((row for row in confounds if "not_tested" not in row), key=lambda row: row.get("p", 1))
    rows = [
        [
            row["name"],
            estimate(row["auroc"], row["interval"], ".2f"),
            number(row.get("p_holm"), ".2g"),
            ", ".join(filter(None, ["FLAGGED" * row["flagged"], row.get("note")])),
        ]
        for row in tested
    ]
    return Table(["Confound alone", "AUROC (95% interval)", "Holm p", ""], rows)
