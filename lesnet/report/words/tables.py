"""The tables that the terminal and the pages share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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
    "f1": "F1",
    "mcc": "Matthews correlation",
    "average_precision": "Average precision",
    "calibration_slope": "Calibration slope",
    "r2": "R²",
    "correlation": "Correlation",
    "mae": "MAE",
    "baseline_mae": "MAE of the training mean",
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
    is_prose: bool = False
    links: Mapping[str, str] = field(default_factory=dict)  # by a row's first cell


def number(value: float | None, style: str = ".3f") -> str:
    return "n/a" if value is None else format(value, style)


def estimate(value: float | None, interval: Sequence[float | None] | None, style: str = ".3f") -> str:
    if value is None or not interval:
        return number(value, style)
    return f"{number(value, style)} ({number(interval[0], style)} to {number(interval[1], style)})"


def with_interval(subject: Mapping[str, Any], metric: str) -> str:
    return estimate(subject[metric], subject["intervals"].get(metric))


def headline(metrics: Mapping[str, Any]) -> tuple[str, str]:
    return ("r2", "mae") if "r2" in metrics["subject"] else ("auroc", "balanced_accuracy")


def main_metric(metrics: Mapping[str, Any]) -> str:
    return headline(metrics)[0]


def scheme_text(config: Mapping[str, Any]) -> str:
    repeated = f", repeated {config['repeats']} times" if config["repeats"] > 1 else ""
    return SCHEMES[config["split"]].format(folds=config["folds"]) + repeated


def positive_text(metrics: Mapping[str, Any]) -> str:
    if "target" in metrics:
        return f"The target is {metrics['target']}. R² is 0 for predicting the training subjects' mean."
    if metrics["positive"] is None:
        return "Each class is positive in turn, and the values are averaged."
    return f"The positive class is {metrics['positive']}."


def question(metrics: Mapping[str, Any]) -> str:
    return metrics.get("target") or " against ".join(reversed(metrics["classes"]))


def has_windows(metrics: Mapping[str, Any]) -> bool:
    """Whether any subject has several examples. Older runs don't say, and their errors tell."""
    error = "mae" if "target" in metrics else "brier"
    return bool(metrics.get("has_windows", abs(metrics["window"][error] - metrics["subject"][error]) > 1e-9))


def metrics_table(metrics: Mapping[str, Any]) -> Table:
    width = 2 + has_windows(metrics)
    rows = [
        [name, with_interval(metrics["subject"], key), number(metrics["window"].get(key))][:width]
        for key, name in METRIC_NAMES.items()
        if key in metrics["subject"]
    ]
    return Table(["Metric", "By subject (95% interval)", "By window"][:width], rows)


def class_table(metrics: Mapping[str, Any]) -> Table:
    each = metrics["subject"]["per_class"]
    keys = list(next(iter(each.values())))
    rows = [[name, *(number(values[key]) for key in keys)] for name, values in each.items()]
    return Table(["Class", *(METRIC_NAMES[key] for key in keys)], rows, "Each class against the rest", folded=True)


def comparison_table(comparison: Mapping[str, Any]) -> Table:
    """Best first, and each other model's main metric against the best's."""
    main, second = headline(comparison["models"][0])
    models = sorted(comparison["models"], key=lambda model: -model["subject"][main])
    best, rows = models[0]["name"], []
    for model in models:
        against = ["", "", ""]
        for test in comparison["tests"]:
            if test["metric"] == main and {test["first"], test["second"]} == {best, model["name"]}:
                sign = -1 if test["first"] == best else 1
                edges = sorted(sign * edge + 0.0 for edge in test["interval"])
                against = [
                    estimate(sign * test["difference"] + 0.0, edges, "+.3f"),
                    *(number(test[key], ".2g") for key in ("p", "p_holm")),
                ]
        scores = [with_interval(model["subject"], metric) for metric in (main, second)]
        scores += [with_interval(model["adjusted"], main)] if "adjusted" in model else []
        rows.append([model["name"], *scores, *against, f"{model['seconds']:.0f}"])
    name, alike = METRIC_NAMES[main], ["Adjusted"] * ("adjusted" in models[0])
    return Table(
        ["Model", name, METRIC_NAMES[second], *alike, f"{name} less the best's", "p", "Holm p", "Seconds"], rows
    )


def _parts_table(parts: Mapping[str, Any], kind: str, title: str) -> Table:
    """Each part of the cohort's own results."""
    first = next(iter(parts.values()))
    keys = (
        ["r2", "correlation", "mae"] if "r2" in first else ["auroc", "balanced_accuracy", "sensitivity", "specificity"]
    )
    keys = [key for key in keys if key in first]
    rows = [
        [
            name,
            str(own["n_subjects"]),
            *(with_interval(own, key) for key in keys[:2]),
            *(number(own[key]) for key in keys[2:]),
        ]
        for name, own in parts.items()
    ]
    return Table([kind, "Subjects", *(METRIC_NAMES[key] for key in keys)], rows, title)


def result_tables(metrics: Mapping[str, Any]) -> list[Table]:
    parts = {"sites": ("Site", "Each site"), "groups": ("Group", "Within each group")}
    return [
        metrics_table(metrics),
        *(_parts_table(metrics[key], *names) for key, names in parts.items() if key in metrics),
    ]


def subgroup_tables(metrics: Mapping[str, Any]) -> list[Table]:
    return [_parts_table(own, name.capitalize(), f"By {name}") for name, own in metrics.get("subgroups", {}).items()]


def curve_table(curve: Mapping[str, Any], metrics: Mapping[str, Any]) -> Table:
    main = main_metric(metrics)
    rows = [[f"{point['training_subjects']:.0f}", with_interval(point, main)] for point in curve["points"]]
    return Table(
        ["Training subjects", f"{'Adjusted ' * ('adjusted' in metrics)}{METRIC_NAMES[main]} (95% interval)"], rows
    )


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
