"""What `--adjust` adds to a result: the figure among people alike, and whether the EEG adds to the covariates."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from lesnet.evaluation.alike import among_alike
from lesnet.evaluation.intervals import difference, estimates, scores_from
from lesnet.evaluation.predictions import Predictions, first_of, vote
from lesnet.experiments.experiment import Experiment
from lesnet.results.metrics import Adjusted


def adjusted_results(experiment: Experiment, subjects: Predictions) -> Adjusted | None:
    """`subjects` are the model's held-out predictions."""
    examples, plan = experiment.features.examples, experiment.plan
    if not (columns := experiment.data.adjust):
        return None
    cases = examples.take(first_of(examples.case))
    case_of = {key: case for case, key in enumerate(zip(cases.subject, cases.label, strict=True))}
    values = vote(examples.covariates, examples.case)[
        [case_of[key] for key in zip(subjects.subject, subjects.label, strict=True)]
    ]
    reuse, main = plan.reuse, examples.task.headline[0]
    alone, together = (
        estimates(rows, reuse, [main]).get(main) for rows in _with_covariates(experiment, subjects, values)
    )
    found = among_alike(subjects, values, reuse).as_part_of(Adjusted, columns=list(columns))
    if not (alone and together):
        return found
    without_eeg, with_eeg = (scores_from({main: own}, [main]) for own in (alone, together))
    return found.as_part_of(Adjusted, covariates_alone=without_eeg, with_eeg=with_eeg, gain=difference(together, alone))


def _with_covariates(experiment: Experiment, subjects: Predictions, values: np.ndarray) -> list[Predictions]:
    """The covariates' own predictions, on the same folds; and the model's added to them, as it was trained."""
    outputs = np.empty((len(values), experiment.features.spec.n_outputs))
    for split in experiment.splits:
        own = (subjects.repeat == split.repeat) & (subjects.fold == split.fold)
        outputs[own] = experiment.fold(split).subset("train", "val").covariate_model().outputs(values[own])
    if subjects.is_score:
        predicted, mean = subjects.probabilities.T
        both = [np.column_stack([outputs[:, 0] + added, mean]) for added in (0, predicted - mean)]
    else:
        both = [softmax(outputs + added, axis=1) for added in (0, np.log(subjects.probabilities.clip(min=1e-6)))]
    return [replace(subjects, probabilities=probabilities) for probabilities in both]
