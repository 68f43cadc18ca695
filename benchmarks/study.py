"""Whether what `compare` and `--sensitivity` claim holds where the truth is known.

    python benchmarks/study.py DATA

DATA has moscow/, ahepa/ and bissau/, whose people get labels dealt at random.
"""

import logging
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from lesnet.evaluation.intervals import difference, estimates
from lesnet.evaluation.metrics import measure
from lesnet.evaluation.predictions import Predictions, voted
from lesnet.experiments import permutation
from lesnet.experiments.decisions import chosen_inside
from lesnet.experiments.experiment import Experiment, draw_splits, prepare
from lesnet.settings.config import resolve
from lesnet.training.trainer import quiet_libraries

COHORTS = "moscow", "ahepa", "bissau"


@cache
def pool_of(config: str, cohort: Path, *flags: str) -> Experiment:
    return prepare(resolve([config], [f"--data.cohort={cohort}", "--data.allow_look_alikes", *flags]))


def dealt(pool: Experiment, count: int, seed: int, **settings: object) -> Experiment:
    """Some of the pool's people, in two groups at random. The same seed gives the same people in any pool."""
    order = np.random.default_rng(seed).permutation(len(pool.features.items))[:count]
    items = [replace(pool.features.items[at], label="ab"[number % 2]) for number, at in enumerate(order)]
    spec = replace(pool.features.spec, classes=["a", "b"])
    features = replace(pool.features, items=tuple(sorted(items, key=lambda item: item.subject)), spec=spec)
    experiment = replace(pool, features=features, config=pool.config | {"seed_everything": seed} | settings)
    return replace(experiment, splits=draw_splits(features, experiment.plan))


def held_out(experiment: Experiment) -> Predictions:
    return experiment.features.study.decisive(voted(permutation.held_out(experiment)))


def differences(data: Path) -> None:
    found = []
    for draw in range(300):
        runs = (dealt(pool_of(name, data / COHORTS[draw % 3]), 50, draw) for name in ("les_weighted", "log_spectrum"))
        found.append(difference(*(estimates(held_out(run), 1, ["auroc"])["auroc"] for run in runs)).p < 0.05)
    print(
        f"les_weighted and log_spectrum, {len(found)} null cohorts of 50: they differ in {np.mean(found):.1%}",
        flush=True,
    )


def choice(data: Path) -> None:
    best, chosen = [], []
    for draw in range(100):
        pools = [pool_of(name, data / "moscow") for name in ("log_spectrum", "statistics_svm", "les_svm")]
        pools.append(pool_of("log_spectrum", data / "moscow", "--model.estimator=knn"))
        runs = [dealt(pool, 40, draw, folds=2) for pool in pools]
        outer = [held_out(run) for run in runs]
        picks = [np.argmax([measure(held_out(run.inside(split)))["auroc"] for run in runs]) for split in runs[0].splits]
        probabilities = np.array([rows.probabilities for rows in outer])[np.array(picks)[outer[0].fold], range(40)]
        best.append(max(measure(rows)["auroc"] for rows in outer))
        chosen.append(estimates(replace(outer[0], probabilities=probabilities), 1)["auroc"])
    claims = np.mean([one.interval[0] > 0.5 for one in chosen])
    print(
        f"Choice among 4, {len(best)} null cohorts of 40: the best's AUROC {np.mean(best):.3f}; chosen "
        f"{np.mean([one.value for one in chosen]):.3f}, claims {claims:.1%}",
        flush=True,
    )


def thresholds(data: Path) -> None:
    for name, flags in (("moscow", ()), ("bissau", ()), ("ahepa", ("--data.groups=[control,alzheimer]",))):
        experiment = pool_of("les_weighted", data / name, "--sensitivity=0.9", "--repeats=3", *flags)
        rows = held_out(experiment)
        each = np.reshape([chosen_inside(experiment, split)["threshold"] for split in experiment.splits], (3, -1))
        reached = measure(replace(rows, threshold=each[rows.repeat, rows.fold]))["sensitivity"]
        print(f"Sensitivity 0.9 wanted on {name}: {reached:.3f}", flush=True)


if __name__ == "__main__":
    logging.getLogger("lesnet").setLevel(logging.ERROR)
    with quiet_libraries():
        for part in (differences, choice, thresholds):
            part(Path(sys.argv[1]))
