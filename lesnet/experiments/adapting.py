"""What `lesnet adapt` would give at each held-out site, from a few of its controls who are then not tested."""

from dataclasses import replace

import numpy as np

from lesnet.evaluation.predictions import Predictions, joined_rows, numbered, voted
from lesnet.evaluation.shifts import logits_of, offset_to, shifted
from lesnet.experiments.experiment import Experiment
from lesnet.results.claims import with_intervals
from lesnet.results.metrics import Adapting
from lesnet.saved.norms import controls_among
from lesnet.tasks import Task

DRAWS, FEWEST_LEFT = 20, 2


def controls_centre(rows: Predictions, task: Task) -> list[float]:
    """The mean logits of the controls among a fold's inner predictions."""
    own = rows.label == task.classes.index(str(controls_among(task.classes)))
    return logits_of(rows.probabilities[own]).mean(axis=0).tolist()


def adapting_of(experiment: Experiment, windows: Predictions, centres: list[list[float]]) -> Adapting:
    """`centres` are each fold's `controls_centre`. Each draw of controls counts as a repeat."""
    study, count, rng = (
        experiment.features.study,
        experiment.plan.adapt or 0,
        np.random.default_rng(experiment.plan.seed_everything),
    )
    task, before, after, skipped = study.task, [], [], []
    for rows, centre in zip(windows.by("fold"), centres, strict=True):
        is_control = rows.label == task.classes.index(str(controls_among(task.classes)))
        if len(families := np.unique(rows.family[is_control])) < count + FEWEST_LEFT:
            skipped.append(str(rows.site[0]))
            continue
        for draw in range(DRAWS):
            is_drawn = np.isin(rows.family, rng.choice(families, count, replace=False))
            controls, tested = rows.take(is_drawn & is_control), rows.take(~is_drawn)
            offset = offset_to(np.array(centre), controls.probabilities, numbered(controls.subject))
            before.append(tested := replace(tested, repeat=np.full(len(tested.label), draw)))
            after.append(replace(tested, probabilities=shifted(tested.probabilities, offset)))
    if not before:
        return Adapting(controls=count, draws=DRAWS, skipped=skipped)
    scores = [
        with_intervals(task, study.between_people(voted(joined_rows(own))), 0).only(task.by_part)
        for own in (before, after)
    ]
    return Adapting(controls=count, draws=DRAWS, skipped=skipped, before=scores[0], after=scores[1])
