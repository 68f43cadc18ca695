"""From whatever the user points at to a consistent cohort."""

import re
import shlex
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from lesnet.cohort.entries import (
    DRAFT_REMEDY,
    NO_FILE,
    NO_ROW,
    Cohort,
    CohortOptions,
    Entry,
    condition_key,
    one_spelling,
)
from lesnet.cohort.exclusion import exclude
from lesnet.cohort.finding import find_cohort
from lesnet.cohort.names import alike_groups
from lesnet.cohort.pooling import pooled, site_names
from lesnet.cohort.roles import PLACES, ColumnSettings, Stated, stated_in
from lesnet.common.errors import InputError, listing
from lesnet.common.text import name_key
from lesnet.common.titles import column_name

UNKNOWN_LIKE = ("na", "nan", "none", "null", "unknown", "?", "-")
MERGE_HINT = "Each folder or name is a group of its own. If some are parts of one, merge them with"


def load_cohort(
    source: Path | Sequence[Path], options: CohortOptions = CohortOptions(), columns: ColumnSettings | None = None
) -> Cohort:
    """Several sources are pooled, each as a site."""
    sources, stated = [source] if isinstance(source, Path) else source, stated_in(columns)
    options = replace(options, person_column=next((name for name, own in stated.items() if own.role == "person"), None))
    names, cohorts = site_names(sources), [_found(own, options) for own in sources]
    cohort = cohorts[0] if len(cohorts) == 1 else pooled(cohorts, names)
    _give_roles(cohort, stated)
    exclude(cohort, options.exclude)
    _name_what_is_left_over(cohort)
    _unify(cohort)
    return cohort


def _found(source: Path, options: CohortOptions) -> Cohort:
    cohort = find_cohort(source, options)
    if not (cohort.entries or cohort.problems or cohort.conflicts):
        remedy = "Give a folder with recordings and a sheet, group folders, a cohort table or a BIDS root."
        raise InputError(f"{source}: no recordings found. {remedy} {' '.join(cohort.notices)}")
    return cohort


def _name_what_is_left_over(cohort: Cohort) -> None:
    if people := [loss.subject for loss in cohort.losses if loss.reason == NO_FILE]:
        cohort.notices.append(f"In the table but without an EEG recording: {listing(dict.fromkeys(people), 30)}.")
    if files := [loss.path.name for loss in cohort.losses if loss.reason == NO_ROW and loss.path]:
        cohort.notices.append(f"Left out, since the table has no row for them: {listing(files, 30)}.")


def _give_roles(cohort: Cohort, given: Mapping[str, Stated]) -> None:
    """A column that is given a role is copied to that role's place. What stood there becomes an ordinary column."""
    for name, stated in given.items() if cohort.entries else ():
        if column_name(name) == "subject" and stated.role not in ("", "person"):
            raise InputError(
                f"--data.columns: {name} names the people. Give the role person to another column instead."
            )
        if column_name(name) != "subject":
            cohort.stated[column_of(cohort.entries, name, cohort.source, "describe", may_be_empty=True)] = stated
    holders = {PLACES[own.role]: name for name, own in cohort.stated.items() if own.role in PLACES}
    person = next((name for name, own in cohort.stated.items() if own.role == "person"), None)
    if person and (lacking := [entry.path.name for entry in cohort.entries if not entry.value(person)]):
        raise InputError(f"{cohort.source}: no {person} for {listing(lacking)}. Fill it in.")
    ignored = {name for name, own in cohort.stated.items() if own.role == "ignore"}
    demoted = {name for name, own in cohort.stated.items() if own.role in ("covariate", "outcome")} | holders.keys()
    moved = {
        place: f"{place} (column)" for place in PLACES.values() if place in demoted and holders.get(place) != place
    }

    blanks = {place: cohort.stated.get(holders.get(place, place), Stated()).missing for place in ("family", "site")}

    def changed(entry: Entry) -> Entry:
        columns = {moved.get(name, name): text for name, text in entry.columns.items() if name not in ignored}
        columns |= {place: entry.value(name) for place, name in holders.items()}
        columns |= {place: "" for place, codes in blanks.items() if name_key(columns.get(place, "")) in codes}
        return replace(entry, subject=entry.value(person) if person else entry.subject, columns=columns)

    cohort.entries = list(map(changed, cohort.entries))
    cohort.stated = {name if name in ignored else moved.get(name, name): own for name, own in cohort.stated.items()}
    cohort.people_are_inferred &= not person


def _unify(cohort: Cohort) -> None:
    """Settle spellings and order, and note what contradicts itself."""
    entries = cohort.entries
    subjects = one_spelling((entry.subject for entry in entries), "subject", cohort.notices)
    groups = one_spelling((entry.group for entry in entries), "group", cohort.notices)
    spelt = {
        column: one_spelling((entry.value(column) for entry in entries), column, cohort.notices)
        for column in ("condition", "session", "site", "family", "sex")
    }
    by_file: dict[Path, Entry] = {}
    for entry in entries:
        columns = {name: spelt.get(name, {}).get(value, value) for name, value in entry.columns.items()}
        entry = Entry(entry.path.absolute(), subjects[entry.subject], groups[entry.group], columns)
        first = by_file.setdefault(entry.path, entry)
        if first is not entry and first == entry:
            cohort.notices.append(f"{entry.path}: listed twice, used once.")
        elif first != entry:
            cohort.conflicts.append(
                f"{entry.path}: listed twice with different details, as {first.subject} ({first.group}) "
                f"and {entry.subject} ({entry.group}). Delete one row."
            )
    cohort.entries = sorted(by_file.values(), key=lambda entry: (entry.subject, entry.path))

    memberships = defaultdict(set)
    for entry in cohort.entries:
        memberships[entry.subject].add(entry.group)
    for subject, names in memberships.items():
        if len(names) > 1:
            cohort.conflicts.append(
                f"{cohort.source}: subject {subject} is in two groups ({listing(sorted(names))}). Correct the table."
            )
    for first_name, second_name in combinations(sorted(set(groups.values())), 2):
        if re.sub(r"[\s._-]", "", name_key(first_name)) == re.sub(r"[\s._-]", "", name_key(second_name)):
            cohort.notices.append(f"{first_name!r} and {second_name!r} are two groups. If one is a slip, correct it.")
    if wholes := alike_groups(list(set(groups.values()))):
        choices = (f"{name}={'+'.join(parts)}" if len(parts) > 1 else parts[0] for name, parts in wholes.items())
        cohort.notices.append(f"{MERGE_HINT} --data.groups {shlex.join(choices)}")
    for group in sorted({name for name in groups.values() if name.lower() in UNKNOWN_LIKE}):
        cohort.notices.append(f"{group} is taken as a group's name. If it means unknown, write n/a instead.")


def select(
    cohort: Cohort,
    groups: Sequence[str] | None,
    filters: Mapping[str, Sequence[str] | None],
    annotations: Mapping[str, str] | None = None,
) -> None:
    """Keep the chosen groups (`HC`, or `patients=FES+CHR` to merge) and the rows that pass the filters.

    `annotations` (condition: annotation text) first turns each file into one entry a condition.
    """
    if annotations:
        cohort.entries = [
            replace(entry, columns=entry.columns | {"condition": condition}, annotation=text)
            for entry in cohort.entries
            for condition, text in sorted(annotations.items())
        ]
    if groups:
        cohort.notices = [notice for notice in cohort.notices if not notice.startswith(MERGE_HINT)]
        present = {name_key(entry.group): entry.group for entry in cohort.entries}
        renamed: dict[str, str] = {}
        for choice in groups:
            name, _, members = ("", "", choice) if name_key(choice) in present else choice.rpartition("=")
            for member in [members] if name_key(members) in present else members.split("+"):
                if name_key(member) not in present:
                    raise InputError(f"{cohort.source}: no group {member}; there are {listing(present.values())}.")
                if name_key(member) in renamed:
                    raise InputError(f"--data.groups names {member} twice. Each group can go into one class.")
                renamed[name_key(member)] = name.strip() or present.get(name_key(members), members)
        cohort.keep([entry for entry in cohort.entries if name_key(entry.group) in renamed], "not in a chosen group")
        cohort.entries = [replace(entry, group=renamed[name_key(entry.group)]) for entry in cohort.entries]
    for column, values in filters.items():
        if values:
            _keep(cohort, column, values, condition_key if column == "condition" else _entity_key)
    tasks = sorted({entry.value("task") for entry in cohort.entries})
    if len(tasks) > 1 and not filters.get("task"):
        cohort.notices.append(f"The tasks {listing(tasks)} are pooled. Choose with --data.tasks.")


def _entity_key(value: str) -> str:
    return name_key(value).removeprefix("ses-").removeprefix("run-").removeprefix("task-").lstrip("0")


def _keep(cohort: Cohort, column: str, values: Sequence[str], key: Callable[[str], str]) -> None:
    present = {key(entry.value(column)): entry.value(column) for entry in cohort.entries if entry.value(column)}
    if unknown := [value for value in values if key(value) not in present]:
        there = listing(sorted(present.values())) or f"none, since the cohort has no {column} column"
        raise InputError(f"{cohort.source}: no recording has the {column} {listing(unknown)}; there are {there}.")
    before = {entry.subject for entry in cohort.entries}
    wanted = {key(value) for value in values}
    chosen = [entry for entry in cohort.entries if entry.value(column) and key(entry.value(column)) in wanted]
    cohort.keep(chosen, f"not in a chosen {column}")
    if lost := sorted(before - {entry.subject for entry in cohort.entries}):
        cohort.notices.append(f"Left out, with no recording in the {column} {listing(values)}: {listing(lost)}.")


def find_column(entries: Sequence[Entry], name: str) -> str | None:
    """The column that a user's name means."""
    known = {"group"}.union(*(entry.columns for entry in entries))
    return next(
        (own for own in (name_key(name), column_name(name), f"{column_name(name)} (column)") if own in known), None
    )


def column_of(
    entries: Sequence[Entry], name: str, source: object, use: str = "predict", may_be_empty: bool = False
) -> str:
    column = find_column(entries, name)
    if not column or not (may_be_empty or any(entry.value(column) for entry in entries)):
        if column == "group":
            raise InputError(f"{source}: no groups. Put a sheet with IDs and groups in the folder; or {DRAFT_REMEDY}.")
        known = listing(["group", *sorted({name for entry in entries for name in entry.columns})], 20)
        raise InputError(f"{source}: no column {name} to {use}; there are {known}. To add one, {DRAFT_REMEDY}.")
    return column


def labels_of(entries: Sequence[Entry], target: str, source: object) -> list[str]:
    """Each entry's class: its value in the target column."""
    column = column_of(entries, target, source)
    values = [entry.value(column) for entry in entries]
    if empty := [entry.subject for entry, value in zip(entries, values, strict=True) if not value]:
        raise InputError(f"{source}: no {target} for {listing(dict.fromkeys(empty))}. Fill it in.")
    spelling = one_spelling(values, column, [])
    return [spelling[value] for value in values]
