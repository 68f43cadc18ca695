"""A saved model fitted to a new lab, from a few healthy people who were recorded there. No weight changes."""

from dataclasses import replace
from typing import Any

import numpy as np

from lesnet.checking.checked import CheckedCohort
from lesnet.checking.memory import acquaintances_of
from lesnet.checking.selection import Sources
from lesnet.checking.shelf import shelf
from lesnet.checking.signatures import stored as stored_signature
from lesnet.cohort.entries import Entry
from lesnet.cohort.loading import find_column
from lesnet.common.errors import InputError, listing
from lesnet.common.progress import log
from lesnet.common.text import name_key
from lesnet.data.feature_set import FeatureSet
from lesnet.evaluation.predictions import first_of, vote
from lesnet.evaluation.shifts import FEWEST_CONTROLS, offset_to
from lesnet.saved.familiarity import POSITION_EXAMPLES, describe_lab
from lesnet.saved.norms import Norms, controls_among, described_people
from lesnet.saved.scoring import checked_for, features_for
from lesnet.saved.stored import Adaptation, Stored
from lesnet.study.targets import Question

NO_SCORES = (
    "The model keeps no scores of held-out people, which say where controls should lie. A model of lesnet 0.1 or 0.2 "
    "has them only inside the folder of its `cv` run, and one of a leaky split has none. Train it again."
)


def adapted(stored: Stored, controls: Sources, group: str | None, skip_bad_files: bool, **selection: Any) -> Stored:
    """`SavedModel.adapt` documents it."""
    if not stored.held_out:
        raise InputError(NO_SCORES)
    is_named, group = bool(group), _class_of_controls(stored, group)
    chosen = replace(stored.selection(**selection), needs_group=bool(group), may_lack_groups=True)
    with shelf.in_use():
        cohort = checked_for(stored, chosen, controls, drop_duplicates=False, allow_look_alikes=False)[0]
        cohort = _controls_of(cohort, stored, group, bool(selection.get("groups")), is_named)
        question = Question() if group else Question("regression", stored.data.target)
        features = features_for(stored, cohort, question, skip_bad_files)
    for warning in features.warnings:
        log.warning(warning)
    _require_enough(len(set(features.people.family)), cohort)
    items, examples = features.items, features.examples
    entries = [entry for item in items for entry in item.entries]
    summaries, sample = [cohort.summary(entry) for entry in entries], examples.thinned(POSITION_EXAMPLES)
    points = np.array([stored.model.position(sample.take(sample.source == source)) for source in range(len(items))])
    memory = stored.memory
    signatures = [stored_signature(summary.signature, stored.layout.channels) for summary in summaries]
    return replace(
        stored,
        adaptation=Adaptation(
            people=len(features.people.names),
            group=group,
            offset=_offset(stored, features, group).tolist(),
            lab=describe_lab(summaries, stored.description),
        ),
        territory=stored.territory and stored.territory.moved_to(points, examples.subject[first_of(examples.source)]),
        norms=_moved_norms(stored.norms, features),
        memory=replace(
            memory,
            signatures=[*memory.signatures, *signatures],
            people=[*memory.people, acquaintances_of(summaries, [entry.subject for entry in entries])],
        ),
    )


def _moved_norms(norms: Norms | None, features: FeatureSet) -> Norms | None:
    """Only people of the norms' own group can move them. With too few, a page has no norms for this lab."""
    if not (norms and norms.group):
        return None
    groups = [item.entries[0].group for item in features.items]
    own = norms.group if norms.group in groups else controls_among(groups)
    people = described_people(features, [item for item in features.items if item.entries[0].group == own])
    return norms.at_another_lab(*people) if len(set(people[1])) >= FEWEST_CONTROLS else None


def _class_of_controls(stored: Stored, given: str | None) -> str:
    """Empty for a score."""
    classes = stored.model.spec.classes
    found = (
        next((name for name in classes if name_key(name) == name_key(given or "")), None)
        if given
        else controls_among(classes)
    )
    if classes and not (found and stored.held_out and found in stored.held_out.groups):
        raise InputError(
            f"The model's groups are {listing(classes)}, and none is {given or 'named like healthy controls'}. "
            f"Say with "
            "--group to which of them these people belong."
        )
    return found or ""


def _controls_of(cohort: CheckedCohort, stored: Stored, group: str, are_chosen: bool, is_named: bool) -> CheckedCohort:
    """Everyone, unless the cohort has groups: then its controls. Noise would move the model anywhere."""
    entries, notices = list(cohort.entries), list(cohort.notices)
    if not group and not find_column(entries, stored.data.target):
        raise InputError(
            f"{cohort.source}: a model of a score needs each person's true {stored.data.target}, since healthy people "
            f"differ in it too. Put a sheet with their IDs and a column {stored.data.target} beside the recordings."
        )
    if group and not are_chosen:
        entries = _named_as_controls(entries, stored, group, is_named, cohort, notices)
    if noisy := [entry for entry in entries if cohort.summary(entry).is_drowned]:
        notices.append(f"Left out, since noise drowns them: {listing(entry.path.name for entry in noisy)}.")
    kept = [replace(entry, group=group or entry.group) for entry in entries if entry not in noisy]
    cohort = replace(cohort, entries=tuple(kept), notices=tuple(notices))
    _require_enough(len({entry.subject for entry in kept}), cohort)
    return cohort


def _named_as_controls(
    entries: list[Entry], stored: Stored, group: str, is_named: bool, cohort: CheckedCohort, notices: list[str]
) -> list[Entry]:
    """A group of another name may be patients, so it is taken only if the class `is_named` by the user."""
    names, classes = sorted({entry.group for entry in entries}), stored.model.spec.classes
    own = next((name for name in names if name_key(name) == name_key(group)), None)
    own = own or (controls_among(names) if group == controls_among(classes) else None)
    if names == [""]:
        notices.append(f"No groups are given, so everyone is taken to be {group}.")
        return entries
    if own is None and is_named and len(names) == 1 and name_key(names[0]) not in map(name_key, classes):
        return entries
    if own is None:
        raise InputError(
            f"{cohort.source}: its groups are {listing(names)}. Pick the {group} people with --data.groups."
        )
    notices += [f"Only the group {own} is used."] * (len(names) > 1)
    return [entry for entry in entries if entry.group == own]


def _require_enough(people: int, cohort: CheckedCohort) -> None:
    if people < FEWEST_CONTROLS:
        lost = " ".join([*(notice for notice in cohort.notices if notice.startswith("Left out")), *cohort.skipped[:3]])
        raise InputError(
            f"{cohort.source}: {people} unrelated people can be used, and adapting needs at least {FEWEST_CONTROLS}; "
            f"ten or more do better. {lost}"
        )


def _offset(stored: Stored, features: FeatureSet, group: str) -> np.ndarray:
    """(classes,) for the logits, or (1,) for a score."""
    examples, held_out = features.examples, stored.held_out
    assert held_out
    predicted = stored.model.probabilities(examples)
    if not held_out.line:
        return offset_to(np.array(held_out.groups[group].centre), predicted, examples.case)
    # Predictions shrink towards the mean, so people should get what their like got in training, and not their truth.
    expected = held_out.line.intercept + held_out.line.slope * examples.label[first_of(examples.case)]
    return np.array([np.mean(expected - vote(predicted, examples.case)[:, 0])])
