"""What the same pipeline scores when the labels are shuffled between subjects.

The folds were drawn to balance the true classes. So labels are shuffled within each fold: every labelling then has
folds as balanced as the true one, and what a fold computes without labels serves them all.
"""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lesnet.common.errors import InputError
from lesnet.common.progress import log, stage
from lesnet.data.feature_set import FeatureSet
from lesnet.evaluation.metrics import measure
from lesnet.evaluation.predictions import Predictions, voted
from lesnet.experiments.experiment import Experiment, draw_splits, window_predictions
from lesnet.results.runs import Shuffles
from lesnet.study.people import subjects_of
from lesnet.study.splits import Split, with_validation
from lesnet.training.fitting import can_refit_many, refit_many, train_fold
from lesnet.training.result import FoldResult

# Left to itself, the test takes the first count that fits its seconds. 19 is the least that can reach p = 0.05.
BUDGETS = ((99, 300), (39, 300), (19, 1800))
BATCHED_COUNT, BATCHED_GAIN = 999, 20
# In a cohort so small that its folds allow fewer labellings, labels cross folds, and each shuffle draws its own.
FEWEST_LABELLINGS = 1000
ATTEMPTS = 100
# Different rankings differ by at least one pair in millions, and equal ones by rounding alone.
TIE = 1e-9


@dataclass(frozen=True)
class Exchange:
    """Who may trade labels. `sets` are (families, members): of one size, at the same sites, and in the same part.

    `subject` is (items,). Of the (people,), those who don't `trade` are in several classes, and mix their own.
    Two people must share their `seat` to trade: the site and, with several scores, the count of recordings.
    """

    features: FeatureSet
    subject: np.ndarray
    trades: np.ndarray
    seat: np.ndarray
    sets: list[np.ndarray]

    @classmethod
    def within(cls, features: FeatureSet, part: np.ndarray) -> "Exchange":
        people, subject, sets = features.people, subjects_of(features.items, features.people), defaultdict(list)
        trades = people.has_one_target | bool(features.spec.score)  # several scores are mostly the person's
        counts = np.where(people.has_one_target, 0, np.bincount(subject))
        seat = np.array([f"{site}\t{count}" for site, count in zip(people.site, counts, strict=True)])
        for family in np.unique(people.family[trades]):
            members = np.flatnonzero(trades & (people.family == family))
            members = members[np.argsort(seat[members], kind="stable")]
            sets[part[members[0]], *seat[members]].append(members)
        return cls(features, subject, trades, seat, [np.array(families) for families in sets.values()])

    def count(self) -> int:
        """At least this many labellings differ."""
        strata, count = self.features.people.stratum, 1
        for families in self.sets:
            kinds = Counter(tuple(sorted(strata[members])) for members in families)
            count *= math.factorial(len(families)) // math.prod(map(math.factorial, kinds.values()))
            # Relatives at one site who differ in class can trade places too.
            seats = self.seat[families[0]]
            count *= 2 ** sum(len(set(zip(strata[own], seats, strict=True))) > len(set(seats)) for own in families)
        return count * 2 ** int((~self.trades).sum())

    def shuffled(self, rng: np.random.Generator) -> FeatureSet:
        """Whole families trade labels, and relatives at one site too."""
        people, own = self.features.people, np.array([item.label for item in self.features.items])
        donor = np.arange(len(people.names))
        for families in self.sets:
            seat = np.unique(self.seat[families[0]], return_inverse=True)[1]
            order = (seat + rng.random(families.shape)).argsort(axis=1)
            donor[families] = np.take_along_axis(rng.permutation(families), order, axis=1)
        labels = people.stratum[donor[self.subject]]
        for person in np.flatnonzero(~people.has_one_target):
            several = own[self.subject == donor[person]]
            labels[self.subject == person] = several if self.trades[person] else rng.permutation(several)
        return self.features.relabelled(labels.tolist())


def cross_validated(
    experiment: Experiment, labellings: Sequence[FeatureSet], splits: Sequence[Split], advance: Callable[[int], None]
) -> list[Predictions]:
    """The subjects' held-out predictions under each labelling, on these test sets. `advance` hears of each fit."""
    by_fold, is_batched = [], can_refit_many(experiment.config, experiment.features)
    for split in splits:
        if is_batched:
            by_fold.append(refit_many(experiment.config, experiment.fold(split), labellings, experiment.device))
            advance(len(labellings))
        else:
            by_fold.append([_refit(replace(experiment, features=one), split, advance) for one in labellings])
    return [voted(window_predictions(one, splits, results)) for one, *results in zip(labellings, *by_fold, strict=True)]


def _refit(experiment: Experiment, split: Split, advance: Callable[[int], None]) -> FoldResult:
    """The validation subjects were drawn by class, so they are drawn again."""
    people = experiment.features.people
    tested = np.isin(np.arange(len(people.names)), split.test)
    split = with_validation(people, tested, split.repeat, split.fold, experiment.plan.seed_everything)
    result = train_fold(experiment.config, experiment.serving(split), experiment.device)[1]
    advance(1)
    assert result is not None
    return result


def _on_new_folds(experiment: Experiment, draw: Callable[[], FeatureSet], advance: Callable[[int], None]) -> float:
    for _ in range(ATTEMPTS):
        features = draw()
        try:
            splits = draw_splits(features, replace(experiment.plan, repeats=1))
        except InputError:  # this shuffle left a training fold without a class
            continue
        return measure(cross_validated(experiment, [features], splits, advance)[0])[features.spec.task.headline[0]]
    raise InputError("Shuffled labels keep leaving a fold without a class. Audit with --permutations 0.")


def permutation_test(experiment: Experiment, seconds_each: float, count: int | None) -> Shuffles:
    """On the folds of the first repeat. The true labels are fitted again, in the same way as the shuffled ones."""
    features, splits = experiment.features, [split for split in experiment.splits if split.repeat == 0]
    part = np.full(len(features.people.names), -1)
    if experiment.plan.split != "loso":  # there the folds owe nothing to the labels
        for split in splits:
            part[split.test] = split.fold
    exchange = Exchange.within(features, part)
    if not (keeps_folds := exchange.count() >= FEWEST_LABELLINGS):
        exchange = Exchange.within(features, 0 * part)
    if count is None:
        is_cheap = keeps_folds and can_refit_many(experiment.config, features)
        budgets = ((BATCHED_COUNT, 300 * BATCHED_GAIN), *BUDGETS) if is_cheap else BUDGETS
        count = next((number for number, budget in budgets if number * seconds_each <= budget), 0)
    result = Shuffles(count=count, estimated_seconds_each=seconds_each)
    if count and exchange.count() == 1:
        return result.as_part_of(Shuffles, count=0, not_tested="Within sites and families no label can be shuffled.")
    if not count:
        return result

    log.info(f"Refitting on {count} shuffles of the labels.")
    started, rng = time.perf_counter(), np.random.default_rng([experiment.plan.seed_everything, 1])
    with stage("Shuffled labels", (count + 1) * len(splits)) as progress:
        labellings = [features, *(exchange.shuffled(rng) for _ in range(count * keeps_folds))]
        predictions = cross_validated(experiment, labellings, splits, progress.advance)
        observed, *null = (measure(subjects)[features.spec.task.headline[0]] for subjects in predictions)
        while len(null) < count:
            null.append(_on_new_folds(experiment, lambda: exchange.shuffled(rng), progress.advance))
    p = (1 + sum(not value < observed - TIE for value in null)) / (1 + count)
    main = features.spec.task.headline[0]
    found = {f"observed_{main}": observed, f"null_{main}": null}
    return result.as_part_of(Shuffles, **found, p=p, seconds=time.perf_counter() - started)
