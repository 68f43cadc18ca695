"""The tables that the terminal and the pages share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from lesnet.common.terminal import Table
from lesnet.evaluation.scores import PairTest, Scores
from lesnet.results.cohort import Confound
from lesnet.results.metrics import Metrics, Result
from lesnet.results.runs import Comparison, LearningCurve
from lesnet.tasks import Task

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


def number(value: float | None, style: str = ".3f") -> str:
    return "n/a" if value is None else format(value, style)


def estimate(value: float | None, interval: Sequence[float | None] | None, style: str = ".3f") -> str:
    if value is None or not interval:
        return number(value, style)
    return f"{number(value, style)} ({number(interval[0], style)} to {number(interval[1], style)})"


def with_interval(scores: Scores, metric: str) -> str:
    return estimate(scores[metric], scores.intervals.get(metric))


def filled(template: str, scores: Scores, **more: str) -> str:
    """One of a task's `Words`."""
    shown = {name: with_interval(scores, name) for name in METRIC_NAMES if name in scores}
    return template.format(scores=scores, **shown, **more)


def scheme_text(config: Mapping[str, Any]) -> str:
    repeated = f", repeated {config['repeats']} times" if config["repeats"] > 1 else ""
    return SCHEMES[config["split"]].format(folds=config["folds"]) + repeated


def metrics_table(metrics: Metrics, in_full: bool) -> Table:
    keys = [key for key in METRIC_NAMES if key in metrics.subject]
    keys = [key for key in keys if in_full or key in (*metrics.task.by_part, "baseline_mae")]
    width = 2 + metrics.has_windows
    rows = [
        [
            METRIC_NAMES[key],
            with_interval(metrics.subject, key),
            number(metrics.window[key]) if key in metrics.window else "n/a",
        ]
        for key in keys
    ]
    whom = "Between people" if metrics.within_person else "By subject"
    header, rows = ["Metric", f"{whom} (95% interval)", "By window"][:width], [row[:width] for row in rows]
    if not (within := metrics.within_person):
        return Table(header, rows)
    cells = [with_interval(within, key) if key in within else "" for key in keys]
    return Table([*header, "Within people"], [[*row, cell] for row, cell in zip(rows, cells, strict=True)])


def class_table(metrics: Metrics) -> Table:
    each = metrics.subject.per_class
    keys = list(next(iter(each.values())))
    rows = [[name, *(number(values[key]) for key in keys)] for name, values in each.items()]
    return Table(["Class", *(METRIC_NAMES[key] for key in keys)], rows, "Each class against the rest", folded=True)


def gap_cells(test: PairTest, sign: int = 1) -> list[str]:
    edges = sorted(sign * edge + 0.0 for edge in test.interval)
    return [estimate(sign * test.difference + 0.0, edges, "+.3f"), f"{test.p:.2g}", f"{test.p_holm:.2g}"]


def question_of(result: Result) -> str:
    """What sets the main result apart from the plain one, if anything."""
    return "Within people" if result.decisive is result.within_person else "Adjusted" * bool(result.adjusted)


def comparison_table(comparison: Comparison) -> Table:
    """Best first, and each other model's main metric against the best's."""
    best, rows = comparison.ranked[0], []
    has_more = any(model.decisive is not model.subject for model in comparison.models)
    for model in comparison.ranked:
        against = ["", "", ""]
        for test in comparison.tests:
            if test.metric == best.main and {test.first, test.second} == {best.name, model.name}:
                against = gap_cells(test, -1 if test.first == best.name else 1)
        scores = [with_interval(model.subject, metric) for metric in best.task.headline]
        scores += [with_interval(model.decisive, best.main)] * has_more
        rows.append([model.name, *scores, *against, f"{model.seconds:.0f}"])
    names, alike = [METRIC_NAMES[key] for key in best.task.headline], [question_of(best) or "Adjusted"] * has_more
    return Table(["Model", *names, *alike, "Difference from the best", "p", "Holm p", "Seconds"], rows)


def _parts_table(parts: Mapping[str, Scores], task: Task, kind: str, title: str) -> Table:
    """Each part of the cohort's own results."""
    keys = [key for key in task.by_part if key in next(iter(parts.values()))]
    rows = [
        [name, str(own.n_subjects), *(with_interval(own, key) for key in keys[:2]), *(number(own[k]) for k in keys[2:])]
        for name, own in parts.items()
    ]
    return Table([kind, "Subjects", *(METRIC_NAMES[key] for key in keys)], rows, title)


def result_tables(metrics: Metrics) -> list[Table]:
    parts: Any = {("Site", "Each site"): metrics.sites, ("Group", "Within each group"): metrics.groups}
    by_part = [_parts_table(own, metrics.task, *names) for names, own in parts.items() if own]
    pairs = [[f"{pair.second} against {pair.first}", estimate(pair.auroc, pair.interval)] for pair in metrics.pairs]
    by_pair = [Table(["Pair of groups", "AUROC (95% interval)"], pairs, "Each pair of groups")] * bool(pairs)
    return [metrics_table(metrics, in_full=False), *by_pair, *by_part]


def subgroup_tables(metrics: Metrics) -> list[Table]:
    subgroups = (metrics.subgroups or {}).items()
    return [
        replace(_parts_table(own, metrics.task, name.capitalize(), f"By {name}"), folded=True)
        for name, own in subgroups
    ]


def curve_table(curve: LearningCurve, metrics: Metrics) -> Table:
    rows = [[f"{point.training_subjects:.0f}", with_interval(point, metrics.main)] for point in curve.points]
    name = f"{question_of(metrics)} {METRIC_NAMES[metrics.main]}".strip()
    return Table(["Training subjects", f"{name} (95% interval)"], rows)


def confound_table(confounds: Sequence[Confound]) -> Table:
    """What was tested, the strongest first."""
    rows = [
        [row.name, estimate(row.auroc, row.interval, ".2f"), number(row.p_holm, ".2g"), ", ".join(filter(None, notes))]
        for row in sorted(confounds, key=lambda row: 1 if row.p is None else row.p)
        for notes in [
            ["accounted for" if row.adjusted else "FLAGGED" * row.flagged, "outcome?" * row.may_be_outcome, row.note]
        ]
        if not row.not_tested
    ]
    return Table(["Confound alone", "AUROC (95% interval)", "Holm p", ""], rows)
