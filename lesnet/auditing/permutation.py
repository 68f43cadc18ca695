"""What the same pipeline scores when the labels are shuffled between subjects."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from lesnet.data.feature_set import FeatureSet
from lesnet.errors import InputError
from lesnet.evaluation.metrics import score
from lesnet.evaluation.predictions import voted
from lesnet.experiments.experiment import Experiment, draw_splits
from lesnet.experiments.results import window_predictions
from lesnet.progress import log, stage
from lesnet.training.fitting import train_fold

# Left to itself, the test takes the first count that fits its seconds. 19 is the least that can reach p = 0.05.
BUDGETS = ((99, 300), (39, 300), (19, 1800))
ATTEMPTS = 100


def shuffled(data: FeatureSet, rng: np.random.Generator) -> FeatureSet:
    """Families of one size trade labels. A subject who has several classes has them shuffled among themselves."""
    people, labels = data.people, np.array([item.label for item in data.items])
    subject = np.searchsorted(people.names, [item.subject for item in data.items])
    has_one = np.isin(people.stratum, data.spec.classes)
    families = [np.flatnonzero(has_one & (people.family == family)) for family in np.unique(people.family[has_one])]
    donor = np.arange(len(people.names))
    for size in sorted({len(family) for family in families}):
        alike = np.array([family for family in families if len(family) == size])
        donor[alike] = rng.permuted(rng.permutation(alike), axis=1)
    for person in range(len(people.names)):
        own = subject == person
        labels[own] = people.stratum[donor[person]] if has_one[person] else rng.permutation(labels[own])
    return data.relabelled(labels.tolist())


def _shuffled_auroc(experiment: Experiment, rng: np.random.Generator) -> float:
    for _ in range(ATTEMPTS):
        data = shuffled(experiment.features, rng)
        try:
            splits = draw_splits(data, replace(experiment.plan, repeats=1))
        except InputError:  # this shuffle left a training fold without a class
            continue
        trial = replace(experiment, features=data)
        results = [r for split in splits if (r := train_fold(trial.config, trial.serving(split), trial.device)[1])]
        return score(voted(window_predictions(data.examples, splits, results)), data.spec.classes)["auroc"]
    raise InputError("Shuffled labels keep leaving a fold without a class. Audit with --permutations 0.")


def permutation_test(experiment: Experiment, observed: float, seconds_each: float, count: int | None) -> dict[str, Any]:
    """`observed` is the AUROC of one repeat, since each shuffle is cross-validated once."""
    if count is None:
        count = next((number for number, budget in BUDGETS if number * seconds_each <= budget), 0)
    result = {"observed_auroc": observed, "count": count, "estimated_seconds_each": seconds_each}
    if not count:
        return result
    log.info(f"Refitting on {count} shuffles of the labels: about {count * seconds_each / 60:.1f} min.")
    started, null = time.perf_counter(), []
    with stage("Shuffled labels", count) as progress:
        for number in range(count):
            null.append(
                _shuffled_auroc(experiment, np.random.default_rng([experiment.plan.seed_everything, number, 1]))
            )
            progress.advance()
    p = (1 + sum(value >= observed - 1e-9 for value in null)) / (1 + count)
    return result | {"null_auroc": null, "p": p, "seconds": time.perf_counter() - started}
