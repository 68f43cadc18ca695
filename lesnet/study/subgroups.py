"""A result broken down by the cohort's table: by sex and age band, and a score's within the groups."""

from typing import Any

import numpy as np
from scipy import stats

from lesnet.evaluation.predictions import Predictions, first_of
from lesnet.evaluation.scores import Scores
from lesnet.results.claims import of_parts, of_those_compared
from lesnet.results.metrics import GroupScores
from lesnet.study.design import Study
from lesnet.tasks import Task

AGE_BANDS, FEWEST_PEOPLE = 3, 5


def breakdowns(study: Study, subjects: Predictions, reuse: float) -> dict[str, Any]:
    """Its fields of `Metrics`."""
    names, task, columns, rows = study.people.names, study.task, study.statement.columns, study.between_people(subjects)
    entry_of = {item.subject: item.entries[0] for item in reversed(study.items)}
    entries = [entry_of[subject] for subject in names]

    def scored(level: np.ndarray) -> dict[str, Scores]:
        parts = {value: rows.take(level[rows.subject] == value) for value in sorted(set(level.tolist()) - {""})}
        return of_parts(
            task, {name: own for name, own in parts.items() if len(set(own.subject)) >= FEWEST_PEOPLE}, reuse
        )

    kinds = {"sex": _as_text, "age": _age_bands}
    levels = {name: as_levels(columns[name].of(entries)) for name, as_levels in kinds.items() if name in columns}
    found: dict[str, Any] = {
        "subgroups": {name: own for name, level in levels.items() if len(own := scored(level)) > 1}
    }
    groups = np.array([entry.group for entry in entries])[rows.subject]
    if task.target and len(set(groups)) > 1:
        found |= _within_groups(task, study.among_alike(subjects).among(groups), groups, reuse)
        found["group_of"] = {name: entry_of[name].group for name in names}
    return found


def _as_text(values: np.ndarray) -> np.ndarray:
    return (
        values if values.dtype.kind == "U" else np.array([f"{value:g}" * bool(np.isfinite(value)) for value in values])
    )


def _age_bands(ages: np.ndarray) -> np.ndarray:
    """Thirds of the people, each named by its youngest and oldest."""
    if ages.dtype.kind == "U":
        return ages
    known = np.isfinite(ages)
    band = np.searchsorted(np.quantile(ages[known], np.arange(1, AGE_BANDS) / AGE_BANDS), ages)
    names = {k: f"{own.min():g} to {own.max():g}" for k in set(band[known]) for own in [ages[known & (band == k)]]}
    return np.array([names[k] if is_known else "" for k, is_known in zip(band, known, strict=True)])


def _within_groups(task: Task, rows: Predictions, groups: np.ndarray, reuse: float) -> dict[str, Any]:
    """A model that only finds the diagnosis and the site predicts a score overall, and not here."""
    first, names = first_of(rows.people()), sorted(set(groups.tolist()))
    scores = [rows.label[first][groups[first] == name] for name in names]
    each = {
        name: of_those_compared(task, part, reuse).as_part_of(
            GroupScores,
            n_subjects=len(set(part.subject)),
            mean=float(own.mean()),
            is_constant=len(own) > 2 and not np.ptp(own),
        )
        for name, own in zip(names, scores, strict=True)
        for part in [rows.take(groups == name)]
    }
    differs = bool(np.ptp(rows.label) and stats.kruskal(*scores).pvalue <= 0.05)
    within = of_those_compared(task, rows, reuse) if rows.is_compared.any() else None
    return {"groups": each, "groups_differ": differs, "within_groups": within}
