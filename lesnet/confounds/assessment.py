"""All that is said of predictions on a cohort, whether a cross-validation or a saved model made them."""

from lesnet.confounds.checks import check_confounds
from lesnet.data.feature_set import FeatureSet
from lesnet.evaluation.predictions import Predictions, voted
from lesnet.results.claims import result_of
from lesnet.results.metrics import Metrics
from lesnet.study.participants import flow_of, participants_of
from lesnet.study.subgroups import breakdowns


def assess(features: FeatureSet, windows: Predictions, reuse: float, split: str = "") -> Metrics:
    """`reuse` is the share of the training subjects that are tested too."""
    task, subjects, items = features.spec.task, voted(windows), features.items
    has_every_class = len({item.label for item in items}) >= max(2, len(task.classes))
    return result_of(task, subjects, reuse, split).as_part_of(
        Metrics,
        **task.describe(),
        **breakdowns(items, features.people.names, subjects, task, reuse),
        n_subjects=len(set(subjects.subject)),
        window=task.score(windows),
        has_windows=len(windows.label) > len(subjects.label),
        participants=participants_of(items, task.classes),
        flow=flow_of(items, features.cohort.losses),
        pretraining=(pretraining := features.inherited.pretraining),
        caveats=[*features.cohort.caveats, *(pretraining.doubts if pretraining else ())],
        confounds=check_confounds(features, subjects) if has_every_class else [],
    )
