"""Whether a study's further claims hold where the truth is known: scores, covariates, model choice and thresholds.

    python benchmarks/study.py DATA SCRATCH

DATA has moscow/, ahepa/ and bissau/, whose people get made-up scores and labels. SCRATCH keeps a simulated pool.
"""

import logging
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from verdicts import pool_of

from lesnet.cohort.simulation import simulate
from lesnet.evaluation.intervals import estimates
from lesnet.evaluation.metrics import measure
from lesnet.evaluation.predictions import Predictions
from lesnet.experiments.adjustment import adjusted_results
from lesnet.experiments.decisions import choose_threshold
from lesnet.experiments.experiment import Experiment, draw_splits
from lesnet.experiments.permutation import Exchange, cross_validated
from lesnet.settings.building import make_data
from lesnet.study.items import Item
from lesnet.training.trainer import quiet_libraries

COHORTS = "moscow", "ahepa", "bissau"


def of_items(pool: Experiment, items: Sequence[Item], seed: int, score: str = "", **settings: object) -> Experiment:
    spec = replace(pool.features.spec, classes=[] if score else ["a", "b"], score=score)
    features = replace(pool.features, items=tuple(sorted(items, key=lambda item: item.subject)), spec=spec)
    experiment = replace(pool, features=features, config=pool.config | {"seed_everything": seed} | settings)
    return replace(experiment, splits=draw_splits(features, experiment.plan))


def held_out(experiment: Experiment, shuffles: int = 0) -> list[Predictions]:
    features, part = experiment.features, np.zeros(len(experiment.features.people.names))
    for split in experiment.splits:
        part[split.test] = split.fold
    rng, exchange = np.random.default_rng(experiment.plan.seed_everything), Exchange.within(features, part)
    labellings = [features, *(exchange.shuffled(rng) for _ in range(shuffles))]
    return cross_validated(experiment, labellings, experiment.splits, lambda _: None)


def people_from(pool: Experiment, count: int, rng: np.random.Generator) -> list[Item]:
    return [pool.features.items[at] for at in rng.permutation(len(pool.features.items))[:count]]


def scores(data: Path, scratch: Path) -> None:
    """Half the null scores are skewed. The truth is a metric's mean over the draws, and 0 for a null correlation."""
    if not (folder := scratch / "scored").exists():
        simulate(folder, 1000, ["all"], effect=0.5, channels=8, sfreq=100, seconds=10, score=True)
    simulated = pool_of("les_weighted", folder, "--task=regression", "--data.target=score")
    for is_null, count in ((True, 20), (True, 60), (False, 20), (False, 60)):
        cohorts = []
        for draw in range(40 if is_null else 150):
            rng = np.random.default_rng([count, draw])
            pool = pool_of("les_weighted", data / COHORTS[draw % 3]) if is_null else simulated
            items, made_up = people_from(pool, count, rng), rng.lognormal if draw % 2 else rng.normal
            items = [replace(item, label=repr(made_up())) for item in items] if is_null else items
            cohorts += held_out(of_items(pool, items, draw, "score"), 9 * is_null)
        found = [estimates(rows, 1) for rows in cohorts]
        truth = {name: np.mean([one[name].value for one in found]) for name in ("r2", "correlation", "mae")}
        truth = {"r2": truth["r2"], "correlation": 0} if is_null else truth
        covered = {
            name: np.mean([one[name].interval[0] <= value <= one[name].interval[1] for one in found])
            for name, value in truth.items()
        }
        claims = np.mean([one["correlation"].interval[0] > 0 < one["r2"].value for one in found])
        shown = ", ".join(f"{name} {share:.1%}" for name, share in covered.items())
        print(
            f"Score, {len(found)} cohorts of {count}, true R² {truth['r2']:.2f}: claims {claims:.1%}; covered: {shown}",
            flush=True,
        )


def covariates(data: Path) -> None:
    """The covariate follows the EEG's main direction closely, and the label follows the covariate alone."""
    plain, adjusted, gains = [], [], []
    for draw in range(300):
        pool, rng = pool_of("les_weighted", data / COHORTS[draw % 3]), np.random.default_rng(draw)
        x = pool.features.examples.features().numpy()
        main = np.linalg.eigh((z := (x - x.mean(0)) / (x.std(0) + 1e-6)) @ z.T)[1][:, -1]
        ages = main / main.std() + 0.3 * rng.normal(size=len(main))
        labels = np.where(2 * ages + rng.logistic(size=len(ages)) > 2 * np.median(ages), "b", "a")
        items = [replace(item, label=str(label)) for item, label in zip(pool.features.items, labels, strict=True)]
        if draw < 60:
            plain.append(estimates(held_out(of_items(pool, items, draw))[0], 1)["auroc"].interval[0] > 0.5)
        experiment = of_items(
            pool, [replace(item, covariates=(age,)) for item, age in zip(items, ages, strict=True)], draw
        )
        config = pool.config | {
            "data": pool.config["data"] | {"init_args": pool.config["data"]["init_args"] | {"adjust": "age"}}
        }
        found = adjusted_results(replace(experiment, data=make_data(config)), held_out(experiment)[0])
        adjusted.append([found["auroc"], *found.intervals["auroc"]])
        gains.append(found.gain.interval[0] > 0)
    value, low, high = np.array(adjusted).T
    print(
        f"Covariate alone, {len(value)} cohorts: plain claims {np.mean(plain):.1%} (of {len(plain)}); adjusted AUROC "
        f"{value.mean():.3f}, claims {(low > 0.5).mean():.1%}, covered {((low <= 0.5) & (high >= 0.5)).mean():.1%}; "
        f"EEG said to add in {np.mean(gains):.1%}",
        flush=True,
    )


def choice(data: Path) -> None:
    best, chosen = [], []
    for draw in range(100):
        pools = [pool_of(name, data / "moscow") for name in ("log_spectrum", "statistics_svm", "les_svm")]
        pools.append(pool_of("log_spectrum", data / "moscow", "--model.estimator=knn"))
        drawn = [people_from(pool, 40, np.random.default_rng(draw)) for pool in pools]
        runs = [
            of_items(pool, [replace(item, label="ab"[at % 2]) for at, item in enumerate(items)], draw, folds=2)
            for pool, items in zip(pools, drawn, strict=True)
        ]
        outer = [held_out(run)[0] for run in runs]
        picks = [
            np.argmax([measure(held_out(run.inside(split))[0])["auroc"] for run in runs]) for split in runs[0].splits
        ]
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
        rows = cross_validated(experiment, [experiment.features], experiment.splits, lambda _: None)[0]
        each = np.reshape([choose_threshold(experiment, split) for split in experiment.splits], (3, -1))
        reached = measure(replace(rows, threshold=each[rows.repeat, rows.fold]))["sensitivity"]
        print(f"Sensitivity 0.9 wanted on {name}: {reached:.3f}", flush=True)


if __name__ == "__main__":
    logging.getLogger("lesnet").setLevel(logging.ERROR)
    with quiet_libraries():
        scores(*map(Path, sys.argv[1:]))
        for part in (covariates, choice, thresholds):
            part(Path(sys.argv[1]))
