"""A saved model on a second, labelled cohort."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lesnet.checking.checked import DUPLICATE_REMEDY, CheckedCohort
from lesnet.checking.look_alikes import find_look_alikes, settle
from lesnet.checking.memory import Seen
from lesnet.checking.selection import Selection, Sources
from lesnet.checking.shelf import shelf
from lesnet.checking.units import settle_units
from lesnet.cohort.entries import Cohort
from lesnet.common.errors import InputError, listing, raise_all
from lesnet.common.progress import stage
from lesnet.common.text import as_names, name_key
from lesnet.confounds.assessment import assess
from lesnet.data.feature_set import FeatureSet, items_of
from lesnet.evaluation.predictions import Predictions, voted
from lesnet.results.metrics import SecondCohort
from lesnet.results.table import predictions_csv
from lesnet.saved.familiarity import UNLIKE
from lesnet.saved.stored import Stored
from lesnet.study.shuffles import quick_test
from lesnet.study.targets import Question, Targets, targets_of


@dataclass(frozen=True)
class Scored:
    """`subjects` are the predictions for the people of these `names`. `details` are of each recording's features."""

    metrics: SecondCohort
    subjects: Predictions
    names: list[str]
    table: str
    model: Stored
    cohort: str
    details: list[Mapping[str, Any]]


def score_cohort(
    stored: Stored,
    cohort: Sources,
    skip_bad_files: bool,
    drop_duplicates: bool,
    allow_look_alikes: bool,
    adjust: list[str] | str | None = None,
    **selection: Any,
) -> Scored:
    """`SavedModel.score` documents it."""
    chosen = stored.selection(**selection)
    with shelf.in_use():
        question = Question(stored.data.task, stored.data.target, adjust=as_names(adjust) or ())
        checked, seen = checked_for(stored, chosen, cohort, drop_duplicates, allow_look_alikes)
        features = features_for(stored, checked, question, skip_bad_files)
    examples, people, task = features.examples, features.people, features.spec.task
    heard, notices, unfamiliar = [], [], set()
    with stage("Scoring", len(features.items)) as progress:
        for number, item in enumerate(features.items):
            summaries = [features.cohort.summary(entry) for entry in item.entries]
            own = examples.features(np.flatnonzero(examples.source == number))
            probabilities, warnings = stored.judge(own, summaries, [cached.details for cached in item.features])
            heard.append(probabilities)
            notices += [f"{item.entries[0].path.name}: {text}." for text in warnings if text not in summaries[0].notes]
            unfamiliar |= {item.subject for text in warnings if text.startswith(UNLIKE)}
            progress.advance()
    windows = replace(
        examples.with_predictions(np.concatenate(heard)),
        threshold=np.array(stored.threshold),
    )
    subjects = voted(windows)
    metrics = assess(features, windows, reuse=0, test=partial(quick_test, refit=None, seed=0)).as_part_of(
        SecondCohort,
        unfamiliar=sorted(unfamiliar),
        unchecked=sorted(seen.unchecked.intersection(people.names)),
        warnings=[*features.warnings, *notices],
    )
    rows = features.study.between_people(subjects)
    return Scored(
        metrics,
        rows,
        people.names,
        predictions_csv(subjects, people.names, task),
        stored,
        checked.source.resolve().name,
        [cached.details for item in features.items for cached in item.features],
    )


def checked_for(
    stored: Stored, chosen: Selection, source: Sources, drop_duplicates: bool, allow_look_alikes: bool
) -> tuple[CheckedCohort, Seen]:
    """The people whom the model doesn't recognise."""
    inventory = chosen.inventory(source)
    if drop_duplicates:
        inventory.drop_duplicates()
    found = inventory.cohort
    raise_all(found.conflicts)
    raise_all(inventory.duplicate_problems(), DUPLICATE_REMEDY)
    _leave_out_seen(found, (seen := Seen.in_cohort(stored.memory, chosen, source)).people)
    look_alikes = find_look_alikes(found.entries, inventory.summaries)
    entries, caveats = settle(look_alikes, found.entries, found.source, allow_look_alikes, has_splits=False)
    cohort = CheckedCohort(
        source=found.source,
        entries=tuple(entries),
        summaries=settle_units(inventory.summaries, entries, stored.layout.amplitude)[0],
        options=inventory.options,
        layout=stored.layout,
        notices=(*found.notices, *look_alikes.notices()),
        skipped=tuple(found.problems),
        caveats=tuple(caveats),
        people_are_inferred=found.people_are_inferred,
        losses=tuple(found.losses),
        stated=found.stated,
    )
    return cohort, seen


def features_for(stored: Stored, cohort: CheckedCohort, question: Question, skip_bad_files: bool) -> FeatureSet:
    """As the model reads them."""
    targets = _in_the_models_words(targets_of(cohort, question), stored.model.spec.classes, cohort.source)
    cohort, items = items_of(cohort, targets, stored.extractor, stored.model.device, skip_bad_files)
    return FeatureSet(cohort, targets.statement, stored.extractor, items, stored.model.spec, stored.memory).adjusted()


def _leave_out_seen(found: Cohort, known: set[str]) -> None:
    if seen := sorted(known & {entry.subject for entry in found.entries}):
        found.notices.append(f"Left out, since the model was trained on them or a relative: {listing(seen)}.")
        found.keep([entry for entry in found.entries if entry.subject not in known], "the model has seen the person")
    if not found.entries:
        raise InputError(
            " ".join(
                [
                    f"{found.source}: nobody is left whom the model has not seen.",
                    *found.problems[:3],
                    *found.notices[-1:],
                ]
            )
        )


def _in_the_models_words(targets: Targets, classes: Sequence[str], source: Path) -> Targets:
    """A class goes by the model's name for it."""
    if not classes:
        return targets
    labels, known = targets.labels, {name_key(name): name for name in classes}
    if foreign := sorted({label for label in labels if name_key(label) not in known}):
        raise InputError(
            f"{source}: the model knows {listing(classes)}, and not {listing(foreign)}. "
            f"Pick or rename groups, as in --data.groups {classes[0]}={foreign[0]} ..."
        )
    return replace(targets, labels=[known[name_key(label)] for label in labels])
