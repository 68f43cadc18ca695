"""How often each claim that `cv` prints is wrong, and how often a true one is missed, in studies of known truth.

    python benchmarks/verdicts.py SCRATCH [--draws 400] [--data DATA] [--only WORD ...]

It crosses the designs of `designs.py` with both tasks and the splits, without an effect and with one, and prints the
table of docs/results.md. `--data` adds real EEG with labels dealt at random, from DATA/moscow, ahepa and bissau.
Each draw is kept in SCRATCH, so a stopped run continues, and several processes can share the work.
"""

import argparse
import json
import logging
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import torch
from designs import ADJUSTED, DESIGNS, Row
from filelock import FileLock, Timeout

from lesnet.cohort.entries import Entry
from lesnet.cohort.simulation import simulate
from lesnet.common.cache import Cached, mapped
from lesnet.common.errors import InputError
from lesnet.confounds.assessment import assess
from lesnet.data.feature_set import FeatureSet
from lesnet.evaluation.metrics import measure
from lesnet.evaluation.predictions import first_of, voted
from lesnet.experiments.adjustment import with_gain
from lesnet.experiments.decisions import predictive_values
from lesnet.experiments.experiment import Experiment, draw_splits, for_plan, prepare
from lesnet.experiments.permutation import cheap_test, held_out, permutation_test
from lesnet.report.words.confounds import open_flags
from lesnet.results.claims import LEVEL, eeg_adds, finds_more_than_the_group
from lesnet.settings.config import plan_of, resolve
from lesnet.study.items import Item
from lesnet.study.splits import Split
from lesnet.study.targets import NO_ADJUSTMENT, Question, targets_of
from lesnet.training.trainer import quiet_libraries

POOL, NEW_PEOPLE, DRAWS_FOR_THE_TRUTH, A_BATCH = 600, 240, 50, 25
EFFECT, PAIRED_EFFECT, PREVALENCE, EXACT_COUNT = 0.16, 0.13, 0.1, 399
REAL = "real EEG"
# Nearly the default's fit, in a quarter of its steps. Real EEG gets the default itself.
FEWER_STEPS = "--trainer.max_epochs=6", "--model.lr=0.4"


@dataclass(frozen=True)
class Setting:
    design: str
    is_score: bool
    split: str = "kfold"
    size: int = 48

    def __str__(self) -> str:
        return f"{self.design}, {'score' if self.is_score else 'class'}, {self.split}, {self.size}"


SETTINGS = [
    Setting(design, is_score, split, size)
    for split, size, designs in (
        ("kfold", 48, DESIGNS),
        ("kfold", 24, ["plain"]),
        ("site", 48, ["two sites"]),
        ("holdout", 100, ["plain", "two sites"]),
        ("loso", 16, ["plain", "two sites"]),
    )
    for design in designs
    for is_score in (False, True)
]


@cache
def pool_of(cohort: Path, *flags: str) -> tuple[Experiment, np.ndarray]:
    """With its (people, parts, features)."""
    pool = prepare(resolve([], [f"--data.cohort={cohort}", "--data.allow_look_alikes", *flags]))
    return pool, pool.features.examples.features().numpy().reshape(
        len(pool.features.items), -1, *pool.features.spec.input_shape
    )


def simulated_pool(scratch: Path, size: int = POOL) -> tuple[Experiment, np.ndarray]:
    """Each recording's three parts serve as a person's visits."""
    with FileLock(scratch / "pool.lock"):
        if not (folder := scratch / "pool").exists():
            simulate(folder, size, effect=0, channels=6, sfreq=100, seconds=24)
        return pool_of(folder, "--data.parts=3", *FEWER_STEPS)


def features_of(
    setting: Setting, rows: Sequence[Row], pool: Experiment, x: np.ndarray, effect: float, seed: int, folder: Path
) -> FeatureSet:
    """The rows' table is read as a user's would be."""
    base, mean = pool.features, x.mean(axis=(0, 1))
    order, entries, cached = np.random.default_rng(seed).permutation(len(x)), [], []

    def pattern(name: str, draw: int) -> np.ndarray:
        """As two people differ, with an SD of 1 in each feature's own."""
        first, second = np.random.default_rng([zlib.crc32(name.encode()), draw]).choice(len(x), 2, replace=False)
        return (x[first, 0] - x[second, 0]) / 2**0.5

    illness = effect * pattern("illness", 0)
    for number, row in enumerate(rows):
        own = x[order[row.person], row.visit] - mean
        if row.relative is not None:
            own = (own + x[order[-1 - row.relative], 0] - mean) / 2**0.5
        own = own + row.illness * illness + sum(size * pattern(name, seed) for name, size in row.causes.items())
        np.save(path := folder / f"{number}.npy", (mean + own)[None].astype(np.float32))
        like, cells = base.items[order[row.person]], {name: str(cell) for name, cell in row.cells.items()}
        entries.append(Entry(like.entries[0].path, f"p{row.person:04}", cells.pop("group", ""), cells))
        cached.append(Cached(path, (1, len(own)), like.features[0].details))
    mapped.cache_clear()
    target = "panss" if setting.is_score else "session" if setting.design == "before and after" else "group"
    task = "regression" if setting.is_score else "classification"
    cohort = replace(base.cohort, entries=tuple(entries), caveats=())
    targets = targets_of(cohort, Question(task, target, adjust=ADJUSTED.get(setting.design, ())))
    items = tuple(Item((e,), label, (own,)) for e, label, own in zip(entries, targets.labels, cached, strict=True))
    task = targets.statement.question.task_for(targets.labels, "")
    spec = replace(base.spec, classes=list(task.classes), score=task.target)
    return FeatureSet(cohort, targets.statement, base.extractor, items, spec).adjusted()


def experiment_of(setting: Setting, pool: Experiment, features: FeatureSet, seed: int) -> Experiment:
    config = pool.config | {"split": setting.split, "seed_everything": seed}
    features = for_plan(features, plan_of(config))
    return replace(pool, config=config, features=features, splits=draw_splits(features, plan_of(config)))


def on_new_people(setting: Setting, experiment: Experiment, everyone: FeatureSet) -> dict[str, float]:
    """The first fold's model on many more people, from the sites and batches that it is tested on."""
    split, old = experiment.splits[0], len(experiment.features.people.names)
    block = everyone.people.block
    new = np.flatnonzero(np.isin(block, block[split.test]) & (np.arange(len(block)) >= old))
    splits = (Split(0, 0, split.train, split.val, new),)
    larger = replace(experiment, features=for_plan(everyone, experiment.plan), splits=splits)
    rows = larger.features.study.decisive(voted(held_out(larger)))
    groups = np.array([item.entries[0].group for item in everyone.items])[first_of(everyone.examples.subject)]
    return measure(rows.among(groups[rows.subject]) if setting.is_score and len(set(groups)) > 1 else rows)


def outcome_of(setting: Setting, experiment: Experiment, has_effect: bool) -> dict:
    """What `cv` would say: its estimates with their intervals, and whether it makes each claim."""
    windows, plan = held_out(experiment), experiment.plan
    found = assess(experiment.features, windows, plan.reuse, plan.split, cheap_test(experiment))
    scores, main = found.within_groups or found.decisive, "correlation" if setting.is_score else "auroc"
    names = [main] if setting.is_score else [main, "balanced_accuracy"]
    estimates = {name: [scores[name], *scores.intervals[name]] for name in names}
    # Where the groups differ in the score and in their EEG, only a claim beyond them can be false.
    is_claimed = finds_more_than_the_group(found) if found.groups else found.chance.above
    claims = {"above chance": is_claimed, "by the interval": scores.is_above_chance}
    if not setting.is_score and not has_effect and len(found.classes) == 2:
        values = predictive_values(scores, PREVALENCE)
        claims["PPV above the prevalence"] = (values.intervals["ppv"][0] or 0) > PREVALENCE
    if found.adjusted:
        adjusted = with_gain(experiment, voted(windows), found.adjusted)
        claims["the EEG adds"] = eeg_adds(found.as_part_of(type(found), adjusted=adjusted))
    if found.within_person and not found.within_person.is_main:
        claims["within people"] = found.within_person.chance.above
    for pair in found.pairs:
        if not has_effect or pair.first != "HC":
            estimates[f"{pair.first} and {pair.second}"] = [pair.auroc, *pair.interval]
    # The groups, and a score that falls between the visits, are real confounds.
    claims["a confound"] = any(not row.name.startswith(("group", "session")) for row in open_flags(found.confounds))
    if has_effect and not found.groups:  # many more shuffles, wherever they could change the answer
        p = found.shuffles.p if found.shuffles else 0.05
        is_open = not found.shuffles or (found.shuffles.count > 39 and 0.01 < p < 0.08)
        exact = (
            permutation_test(experiment, voted(windows), 1, EXACT_COUNT if found.shuffles else 79).p if is_open else p
        )
        claims["the exact test"] = bool(exact <= LEVEL)
    return {"estimates": estimates, "claims": {name: bool(made) for name, made in claims.items()}}


def draw(setting: Setting, has_effect: bool, seed: int, scratch: Path, data: Path | None = None) -> dict:
    is_real, rng = setting.design == REAL, np.random.default_rng([seed, zlib.crc32(str(setting).encode()), has_effect])
    pool, x = pool_of(data / ("moscow", "ahepa", "bissau")[seed % 3]) if data and is_real else simulated_pool(scratch)
    wants_truth = has_effect and seed < DRAWS_FOR_THE_TRUTH
    design = DESIGNS["plain" if is_real else setting.design]
    rows = list(design(setting.size + NEW_PEOPLE * wants_truth, setting.is_score, rng))
    people = setting.size // (2 if setting.design in ("visits", "before and after") else 1)
    effect = has_effect * (
        PAIRED_EFFECT if setting.design == "before and after" else EFFECT * (48 / setting.size) ** 0.3
    )
    with tempfile.TemporaryDirectory() as folder, quiet_libraries():
        everyone = features_of(setting, rows, pool, x, effect, own := int(rng.integers(2**31)), Path(folder))
        experiment = experiment_of(setting, pool, everyone.of_subjects(np.arange(people)), own)
        truth = {"truth": on_new_people(setting, experiment, everyone)} if wants_truth else {}
        return outcome_of(setting, experiment, has_effect) | truth


def accepted(setting: Setting, has_effect: bool, seed: int, options: argparse.Namespace) -> dict:
    """A study whose groups don't overlap in a covariate is refused, and claims nothing. Another takes its place."""
    try:
        return draw(setting, has_effect, seed, options.scratch, options.data)
    except InputError as error:
        if NO_ADJUSTMENT not in str(error):
            raise
        return accepted(setting, has_effect, seed + 10**6, options)


def kept(setting: Setting, has_effect: bool, batch: int, options: argparse.Namespace) -> list[dict]:
    """Nothing while another process works on the batch."""
    file = options.scratch / f"{setting}, {has_effect}, {batch}.json"
    if not file.exists() and not options.table:
        try:
            with FileLock(file.with_suffix(".lock"), timeout=0):
                seeds = range(batch * A_BATCH, (batch + 1) * A_BATCH)
                file.write_text(json.dumps([accepted(setting, has_effect, seed, options) for seed in seeds]))
        except Timeout:
            pass
    return json.loads(file.read_text()) if file.exists() else []


def share(outcomes: Sequence[dict], claim: str) -> float:
    return float(np.mean([own["claims"][claim] for own in outcomes]))


def coverage(outcomes: Sequence[dict], truths: dict[str, float]) -> float:
    """The lowest of any estimate. One that has no truth of its own is an AUROC without an effect."""
    found = defaultdict(list)
    for own in outcomes:
        for name, (_, low, high) in own["estimates"].items():
            found[name] += [low <= truths.get(name, 0.5) <= high] if low is not None else []
    return min(map(np.mean, found.values()))


def cells_of(setting: Setting, null: Sequence[dict], effect: Sequence[dict]) -> Iterator[str]:
    main = "correlation" if setting.is_score else "auroc"

    def mean(outcomes: Sequence[dict]) -> float:
        return float(np.nanmean(np.array([own["estimates"][main][0] for own in outcomes], float)))

    chance = {"correlation": 0.0, "balanced_accuracy": 1 / (3 if setting.design == "three groups" else 2)}
    others = [name for name in null[0]["claims"] if name not in ("above chance", "a confound")]
    yield from (*str(setting).split(", "), str(len(null)), f"{mean(null):.3f}", f"{share(null, 'above chance'):.1%}")
    yield from (f"{max(share(null, name) for name in others):.1%}", f"{share(null, 'a confound'):.1%}")
    yield f"{coverage(null, chance):.0%}"
    if effect:
        truths = {
            name: np.nanmean([own["truth"][name] for own in effect if "truth" in own]) for name in effect[0]["truth"]
        }
        yield from (str(len(effect)), f"{mean(effect):.2f} ({truths[main]:.2f})", f"{coverage(effect, truths):.0%}")
        yield " / ".join(
            f"{share(effect, name):.0%}" if name in effect[0]["claims"] else "-"
            for name in ("above chance", "the exact test", "by the interval")
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--draws", type=int, default=400, help="without an effect; a quarter as many have one")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--only", nargs="+", default=[""], metavar="WORD", help="the settings with one of these")
    parser.add_argument("--table", action="store_true", help="compute nothing, and print what SCRATCH holds")
    options = parser.parse_args()
    logging.getLogger("lesnet").setLevel(logging.ERROR)
    torch.set_num_threads(1)
    options.scratch.mkdir(parents=True, exist_ok=True)
    settings = [*SETTINGS, *(Setting(REAL, is_score) for is_score in (False, True) if options.data)]
    settings = [setting for setting in settings if any(word in str(setting) for word in options.only)]
    found = defaultdict(list)
    for batch in range(options.draws // A_BATCH):  # all settings advance together
        for setting in settings:
            if batch % 2 and (setting.split == "loso" or setting.design == REAL):  # these cost most
                continue
            found[setting, False] += kept(setting, False, batch, options)
            if batch % 4 == 0 and setting.design != REAL:
                found[setting, True] += kept(setting, True, batch // 4, options)
    for setting in (setting for setting in settings if found[setting, False]):
        print("|", " | ".join(cells_of(setting, found[setting, False], found[setting, True])), "|")


if __name__ == "__main__":
    main()
