"""How often the intervals and the claim "above chance" are wrong, on cohorts where the truth is known.

    python benchmarks/verdicts.py DATA SCRATCH [null | simulated]

DATA has moscow/, ahepa/, bissau/ and alzheimer_sites.csv. Null cohorts are people drawn from those, with labels dealt
at random. Simulated cohorts are drawn from a large simulated pool, and their truth is the mean score of a single
fold over all draws: that of the method on new people. Predictions are kept in SCRATCH, so a stopped run continues,
and `null` and `simulated` only compute their half, so that two processes can share the work.
"""

import logging
import pickle
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from lesnet.cohort.simulation import simulate
from lesnet.data.feature_set import FeatureSet
from lesnet.evaluation.intervals import difference, estimates
from lesnet.evaluation.metrics import measure
from lesnet.evaluation.predictions import Predictions
from lesnet.experiments.experiment import Experiment, draw_splits, prepare
from lesnet.experiments.permutation import Exchange, cross_validated
from lesnet.settings.config import resolve
from lesnet.study.splits import reuse_of
from lesnet.training.trainer import quiet_libraries

SIZES, EFFECTS, POOL = (20, 60, 97), (0.1, 0.2, 0.4), 1500
COMPARED = "auroc", "balanced_accuracy"
FLAGS = {"les_nn": ["--trainer.max_epochs=10"]}


@dataclass(frozen=True)
class Setting:
    """`effect` is None for null cohorts. Each draw of people gets `labellings` sets of labels."""

    config: str
    people: int
    split: str = "kfold"
    repeats: int = 1
    classes: int = 2
    effect: float | None = None
    draws: int = 100
    labellings: int = 4

    def __str__(self) -> str:
        return "_".join(map(str, vars(self).values()))


NULL = [
    *(
        Setting(config, size, labellings=n)
        for config, n in (("les_weighted", 10), ("log_spectrum", 4))
        for size in SIZES
    ),
    Setting("les_weighted", 20, "loso", draws=40, labellings=10),
    Setting("les_weighted", 60, "holdout", labellings=10),
    Setting("les_weighted", 60, "site", labellings=10),
    Setting("les_weighted", 60, classes=3, labellings=10),
    Setting("log_spectrum", 60, repeats=3, draws=400, labellings=1),
    Setting("les_svm", 20),
    Setting("les_nn", 20),
]
SIMULATED = [
    Setting(config, size, effect=effect, draws=150, labellings=1)
    for effect in EFFECTS
    for config in ("les_weighted", "log_spectrum")
    for size in SIZES
]


@cache
def pool_of(config: str, cohort: Path, *flags: str) -> Experiment:
    shared = f"--data.cohort={cohort}", "--data.allow_look_alikes"
    return prepare(resolve([config], [*shared, *FLAGS.get(config, ()), *flags]))


def cohort_for(setting: Setting, draw: int, data: Path, scratch: Path) -> Path:
    if setting.effect is not None:
        folder = scratch / f"pool_{setting.effect}"
        return (
            folder
            if folder.exists()
            else simulate(folder, POOL, effect=setting.effect, channels=8, sfreq=100, seconds=10)
        )
    if setting.split == "site":
        return data / "alzheimer_sites.csv"
    return data / ("bissau" if setting.people > 84 else ("moscow", "ahepa", "bissau")[draw % 3])


def drawn(pool: FeatureSet, setting: Setting, draw: int) -> FeatureSet:
    """Every second cohort is unbalanced, 2 to 1. Under the site split the sites are too, in opposite ways."""
    rng = np.random.default_rng([setting.people, draw])
    weights = [1 + draw % 2, *[1] * (setting.classes - 1)]
    labels = np.resize(np.repeat(np.arange(setting.classes), weights), setting.people)
    order = [pool.items[index] for index in rng.permutation(len(pool.items))]
    if setting.effect is not None:
        members = [(item for item in order if item.label == name) for name in pool.spec.classes[:1]]
        members += [(item for item in order if item.label != pool.spec.classes[0])]
        return replace(pool, items=tuple(sorted((next(members[k]) for k in labels), key=lambda item: item.subject)))
    flips = [draw % 2 and item.entries[0].value("site") == "florida" for item in order]
    items = [replace(item, label="abc"[k ^ flip]) for item, k, flip in zip(order, labels, flips, strict=False)]
    spec = replace(pool.spec, classes=list("abc"[: setting.classes]))
    return replace(pool, items=tuple(sorted(items, key=lambda item: item.subject)), spec=spec)


def run(setting: Setting, data: Path, scratch: Path) -> Iterator[Predictions]:
    for draw in range(setting.draws):
        pool = pool_of(setting.config, cohort_for(setting, draw, data, scratch))
        features = drawn(pool.features, setting, draw)
        config = pool.config | {"split": setting.split, "repeats": setting.repeats, "seed_everything": draw}
        experiment = replace(pool, config=config, features=features)
        splits, part = draw_splits(features, experiment.plan), np.full(setting.people, -1)
        for split in splits * (setting.split != "loso"):
            part[split.test] = split.fold
        rng, exchange = np.random.default_rng(draw), Exchange.within(features, part)
        labellings = [features, *(exchange.shuffled(rng) for _ in range(setting.labellings - 1))]
        yield from cross_validated(experiment, labellings, splits, lambda _: None)


def kept(setting: Setting, data: Path, scratch: Path) -> list[Predictions]:
    if not (file := scratch / f"{setting}.pickle").exists():
        with quiet_libraries():
            file.write_bytes(pickle.dumps(list(run(setting, data, scratch))))
    return pickle.loads(file.read_bytes())


def truth_of(setting: Setting, cohorts: list[Predictions], metric: str) -> float:
    if setting.effect is None:
        return 0.5 if metric == "auroc" else 1 / setting.classes
    return float(np.mean([measure(rows)[metric] for cohort in cohorts for rows in cohort.by("fold")]))


def judged(setting: Setting, cohorts: list[Predictions]) -> list[str]:
    """The width needed is that of the narrowest interval of one width, around each estimate, that covers 95%."""
    found = [estimates(cohort, reuse_of(setting.split, setting.repeats), COMPARED) for cohort in cohorts]
    truth = {metric: truth_of(setting, cohorts, metric) for metric in ("auroc", "balanced_accuracy")}
    limits = {metric: np.array([one[metric].interval for one in found]) for metric in truth}
    covered = [((low <= truth[m]) & (truth[m] <= high)).mean() for m in truth for low, high in [limits[m].T]]
    needed = 2 * np.quantile([abs(one["auroc"].value - truth["auroc"]) for one in found], 0.95)
    first = f"{(limits['auroc'][:, 0] > 0.5).mean():.1%}" if setting.effect is None else f"{truth['auroc']:.2f}"
    return [first, *(f"{share:.1%}" for share in covered), f"{np.diff(limits['auroc']).mean():.2f}", f"{needed:.2f}"]


def compared(first: Setting, ours: list[Predictions], second: Setting, theirs: list[Predictions]) -> str:
    """The share of cohorts in which a difference's interval misses the true difference."""
    ours = [cohort for index, cohort in enumerate(ours) if index % first.labellings < second.labellings]
    truth = truth_of(first, ours, "auroc") - truth_of(second, theirs, "auroc")
    tests = [
        difference(*(estimates(one, 1, COMPARED)["auroc"] for one in pair)) for pair in zip(ours, theirs, strict=True)
    ]
    return f"{np.mean([not test.interval[0] <= truth <= test.interval[1] for test in tests]):.1%} of {len(tests)}"


def main(data: Path, scratch: Path, half: str = "") -> None:
    logging.getLogger("lesnet").setLevel(logging.ERROR)
    scratch.mkdir(parents=True, exist_ok=True)
    if half:
        for setting in {"null": NULL, "simulated": SIMULATED}[half]:
            kept(setting, data, scratch)
        return
    cohorts = {setting: kept(setting, data, scratch) for setting in (*NULL, *SIMULATED)}
    for setting, own in cohorts.items():
        split = setting.split + f" x {setting.repeats}" * (setting.repeats > 1) + ", 3 groups" * (setting.classes > 2)
        print(
            "|",
            " | ".join([f"`{setting.config}`", str(setting.people), split, str(len(own)), *judged(setting, own)]),
            "|",
        )
    for second in (one for one in cohorts if one.config == "log_spectrum" and one.repeats == 1):
        first = replace(second, config="les_weighted", labellings=1 if second.effect else 10)
        missed = compared(first, cohorts[first], second, cohorts[second])
        print(f"les_weighted less log_spectrum, {second.people} people, effect {second.effect}: missed in {missed}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), *sys.argv[3:])
