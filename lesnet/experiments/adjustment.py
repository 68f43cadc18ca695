"""What `--adjust` adds to a result: the figure among people alike, and whether the EEG adds to the covariates."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import softmax

from lesnet.evaluation.alike import among_alike
from lesnet.evaluation.intervals import difference, estimates
from lesnet.evaluation.predictions import Predictions, first_of, vote
from lesnet.experiments.experiment import Experiment
from lesnet.study.splits import reuse_of


def adjusted_results(experiment: Experiment, subjects: Predictions) -> dict[str, Any]:
    """Its part of metrics.json. `subjects` are the model's held-out predictions."""
    examples, plan = experiment.features.examples, experiment.plan
    if not (columns := experiment.data.adjust):
        return {}
    cases = examples.take(first_of(examples.case))
    case_of = {key: case for case, key in enumerate(zip(cases.subject, cases.label, strict=True))}
    values = vote(examples.covariates, examples.case)[
        [case_of[key] for key in zip(subjects.subject, subjects.label, strict=True)]
    ]
    reuse, main = reuse_of(plan.split, plan.repeats), examples.task.headline[0]
    alone, together = (
        estimates(rows, reuse, [main]).get(main) for rows in _with_covariates(experiment, subjects, values)
    )
    found = {"columns": list(columns)} | among_alike(subjects, values, reuse)
    if alone and together:
        found["covariates_alone"] = {main: alone.value, "intervals": {main: alone.interval}}
        found["with_eeg"] = {main: together.value, "intervals": {main: together.interval}}
        found["gain"] = difference(together, alone)
    return {"adjusted": found}


def _with_covariates(experiment: Experiment, subjects: Predictions, values: np.ndarray) -> list[Predictions]:
    """The covariates' own predictions, on the same folds; and the model's added to them, as it was trained."""
    outputs = np.empty((len(values), experiment.features.spec.task.n_outputs))
    for split in experiment.splits:
        own = (subjects.repeat == split.repeat) & (subjects.fold == split.fold)
        outputs[own] = experiment.fold(split).subset("train", "val").covariate_model().outputs(values[own])
    if subjects.is_score:
        predicted, mean = subjects.probabilities.T
        both = [np.column_stack([outputs[:, 0] + added, mean]) for added in (0, predicted - mean)]
    else:
        both = [softmax(outputs + added, axis=1) for added in (0, np.log(subjects.probabilities.clip(min=1e-6)))]
    return [replace(subjects, probabilities=probabilities) for probabilities in both]
