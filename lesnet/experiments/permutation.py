"""What the same pipeline scores when it is trained again on shuffled labels.

The folds were drawn to balance the true classes. Labels are shuffled within each fold, so every labelling has folds as
balanced as the true one, and what a fold computes without labels serves them all.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from lesnet.common.errors import InputError
from lesnet.common.progress import log, stage
from lesnet.data.feature_set import FeatureSet
from lesnet.evaluation.exchange import Exchange
from lesnet.evaluation.metrics import measure, plain
from lesnet.evaluation.predictions import Predictions, first_of, vote, voted
from lesnet.experiments.experiment import Experiment, draw_splits, window_predictions
from lesnet.results.metrics import Shuffles
from lesnet.study.answers import Test
from lesnet.study.shuffles import FEWEST_LABELLINGS, Refit, first_repeat, quick_test, shuffled, summary_of
from lesnet.study.splits import Split, with_validation
from lesnet.training.fitting import can_refit_many, refit_many, train_fold
from lesnet.training.result import FoldResult

# Left to itself, an audit takes the first count that fits its seconds. 19 is the least that can reach p = 0.05.
BUDGETS = ((199, 300), (79, 300), (39, 600), (19, 1800))
BATCHED_COUNT, BATCHED_GAIN = 999, 20
ATTEMPTS = 100
Advance = Callable[[int], None]


def fold_results(
    experiment: Experiment, splits: Sequence[Split], donors: np.ndarray, advance: Advance = lambda _: None
) -> list[Sequence[FoldResult]]:
    """For each row of (labellings, cases) donors of labels, the results of these folds. `advance` hears of each fit."""
    features = experiment.features
    if not can_refit_many(experiment.config, features):
        relabelled = (replace(experiment, features=_relabelled(features, own)) for own in donors)
        return [[_refit(one, split, advance) for split in splits] for one in relabelled]
    labels, by_fold = features.study.cases.label[donors][:, features.examples.case], []
    with threadpool_limits(1, "blas"):
        for split in splits:
            by_fold.append(refit_many(experiment.config, experiment.fold(split), labels, experiment.device))
            advance(len(donors))
    return list(zip(*by_fold, strict=True))


def _relabelled(features: FeatureSet, donors: np.ndarray) -> FeatureSet:
    case = features.study.case_of_item
    return features.relabelled([features.items[at].label for at in first_of(case)[donors[case]]])


def _refit(experiment: Experiment, split: Split, advance: Advance) -> FoldResult:
    """The validation subjects were drawn by class, so they are drawn again."""
    people = experiment.features.people
    tested = np.isin(np.arange(len(people.names)), split.test)
    split = with_validation(people, tested, split.repeat, split.fold, experiment.plan.seed_everything)
    result = train_fold(experiment.config, experiment.serving(split), experiment.device)[1]
    advance(1)
    assert result is not None
    return result


def held_out(experiment: Experiment, advance: Advance = lambda _: None) -> Predictions:
    """The windows' predictions under the experiment's own labels, without any file."""
    own = np.arange(len(experiment.features.study.cases.label))[None]
    (results,) = fold_results(experiment, experiment.splits, own, advance)
    return window_predictions(experiment.features, experiment.splits, results)


def _refitted(experiment: Experiment, donors: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A `Refit`, on the folds of the first repeat."""
    case, splits = experiment.features.examples.case, [split for split in experiment.splits if split.repeat == 0]
    with stage("Shuffled labels", len(donors) * len(splits)) as progress:
        found = fold_results(experiment, splits, donors, progress.advance)
    for results in found:
        tested = case[np.concatenate([result.index for result in results])]
        spreads = np.concatenate([[own.details.get("spread", np.nan)] * len(own.index) for own in results])
        yield vote(np.concatenate([result.probabilities for result in results]), tested), spreads[first_of(tested)]


def _refit_of(experiment: Experiment) -> Refit | None:
    """In a holdout nobody who is tested also trains, so their labels can be shuffled under the same predictions."""
    return None if experiment.plan.split == "holdout" else partial(_refitted, experiment)


def _is_cheap(experiment: Experiment) -> bool:
    return not _refit_of(experiment) or can_refit_many(experiment.config, experiment.features)


def cheap_test(experiment: Experiment) -> Test | None:
    """The exact test that every run takes, if it costs little."""
    if experiment.is_inner or experiment.plan.split == "leaky_window" or not _is_cheap(experiment):
        return None
    return partial(quick_test, refit=_refit_of(experiment), seed=experiment.plan.seed_everything)


def _on_new_folds(
    experiment: Experiment, exchange: Exchange, rng: np.random.Generator, advance: Advance
) -> Predictions:
    for _ in range(ATTEMPTS):
        features = _relabelled(experiment.features, exchange.donors(1, rng)[0])
        try:
            splits = draw_splits(features, replace(experiment.plan, repeats=1))
        except InputError:  # this shuffle left a training fold without a class
            continue
        return features.study.decisive(voted(held_out(replace(experiment, features=features, splits=splits), advance)))
    raise InputError("Shuffled labels keep leaving a fold without a class. Audit with --permutations 0.")


def permutation_test(experiment: Experiment, subjects: Predictions, seconds_each: float, count: int | None) -> Shuffles:
    """An audit's test of the run's `subjects`, for any model and with any count.

    In a cohort so small that its folds allow few labellings, labels cross the folds, and each shuffle draws its own.
    """
    study, started = experiment.features.study, time.perf_counter()
    first, is_whole = first_repeat(rows := study.decisive(subjects))
    if not (keeps_folds := (exchange := Exchange.of(first)).count() >= FEWEST_LABELLINGS):
        exchange = Exchange.of(study.decisive(study.cases))
    if count is None:
        budgets = ((BATCHED_COUNT, 300 * BATCHED_GAIN), *BUDGETS) if keeps_folds and _is_cheap(experiment) else BUDGETS
        count = next((number for number, budget in budgets if number * seconds_each <= budget), 0)
    is_stuck = exchange.count() == 1 or (study.has_sites and not study.compares_within_sites)
    if not count or is_stuck:
        values = measure(rows)
        observed = {
            f"observed_{name}": plain(values[name]) for name in ("auroc", "correlation", "r2") if name in values
        }
        why = "Within sites and families no label can be shuffled." * bool(count)
        return Shuffles(count=0, estimated_seconds_each=seconds_each, not_tested=why).as_part_of(Shuffles, **observed)
    log.info(f"Shuffling the labels {count} times.")
    rng = np.random.default_rng([experiment.plan.seed_everything, 1])
    if keeps_folds:
        null = shuffled(first, exchange.donors(count, rng), _refit_of(experiment))
    else:
        with stage("Shuffled labels", count * len(set(first.fold))) as progress:
            null = [_on_new_folds(experiment, exchange, rng, progress.advance) for _ in range(count)]
    return summary_of(rows, null, started, is_whole)
