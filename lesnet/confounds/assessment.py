"""All that is said of predictions on a cohort, whether a cross-validation or a saved model made them."""

from dataclasses import replace

import numpy as np

from lesnet.confounds.checks import check_confounds
from lesnet.data.feature_set import FeatureSet
from lesnet.evaluation.predictions import Predictions, voted
from lesnet.results.metrics import Metrics
from lesnet.study.answers import Test, answers
from lesnet.study.columns import described
from lesnet.study.participants import flow_of, participants_of
from lesnet.study.subgroups import breakdowns


def assess(
    features: FeatureSet, windows: Predictions, reuse: float, split: str = "", test: Test | None = None
) -> Metrics:
    """`reuse` is the share of the training subjects that are tested too."""
    study, subjects = features.study, voted(windows)
    each_window = replace(study.between_people(windows), subject=np.arange(len(windows.label)))
    return answers(study, subjects, reuse, split, test).as_part_of(
        Metrics,
        **study.task.describe(),
        **breakdowns(study, subjects, reuse),
        n_subjects=len(set(subjects.subject)),
        window=study.task.score(each_window),
        has_windows=len(windows.label) > len(subjects.label),
        columns=[column.reading() for column in described(study.statement.columns)],
        participants=participants_of(study),
        flow=flow_of(features.items, features.cohort.losses),
        pretraining=(pretraining := features.inherited.pretraining),
        caveats=[*features.cohort.caveats, *(pretraining.doubts if pretraining else ())],
        confounds=check_confounds(features, subjects),
    )
