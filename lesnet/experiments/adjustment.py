"""Whether the EEG adds anything to the covariates that a result is adjusted for."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from lesnet.evaluation.intervals import difference, estimates, scores_from
from lesnet.evaluation.predictions import Predictions, vote
from lesnet.experiments.experiment import Experiment
from lesnet.results.metrics import Adjusted


def with_gain(experiment: Experiment, subjects: Predictions, adjusted: Adjusted | None) -> Adjusted | None:
    """`subjects` are the model's held-out predictions."""
    study, examples = experiment.features.study, experiment.features.examples
    if not adjusted or study.is_paired:
        return adjusted
    values, main = vote(examples.covariates, examples.case)[study.case_of(subjects)], study.task.headline[0]
    alone, together = (
        estimates(study.between_people(rows), experiment.plan.reuse, [main]).get(main)
        for rows in _with_covariates(experiment, subjects, values)
    )
    if not (alone and together):
        return adjusted
    without_eeg, with_eeg = (scores_from({main: own}, [main]) for own in (alone, together))
    gain = difference(together, alone)
    return adjusted.as_part_of(Adjusted, covariates_alone=without_eeg, with_eeg=with_eeg, gain=gain)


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
    return [replace(subjects, probabilities=probabilities, spread=np.array(np.nan)) for probabilities in both]
