"""What `lesnet inspect` shows: every recording, and every problem at once."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from lesnet.checking.inventory import Inventory
from lesnet.checking.layout import reconcile
from lesnet.checking.look_alikes import SamePeople, find_look_alikes, settle
from lesnet.checking.problems import Problem, bad_channels
from lesnet.checking.quality import Summary
from lesnet.checking.selection import Selection, Sources
from lesnet.cohort.drafts import draft_of
from lesnet.cohort.entries import DRAFT_REMEDY, UNPLACED, Entry, NoGroups, NoMatch, files_by_person
from lesnet.common.errors import listing, raise_all, said_once
from lesnet.common.text import short_names

SHORT_SECONDS = 2
SHOWN = "sfreq", "n_samples", "channels", "flat", "clipped", "rank", "interpolated"


@dataclass(frozen=True)
class Inspected:
    """One recording, or one condition in it."""

    entry: Entry
    summary: Summary

    @property
    def problems(self) -> list[Problem]:
        return self.summary.problems_in(self.entry.annotation)

    @property
    def usable(self) -> dict[str, Any]:
        whole = {"usable_seconds": self.summary.seconds, "stretches": self.summary.stretches}
        return {key: self.summary.conditions.get(self.entry.annotation or "", whole)[key] for key in whole}

    def to_json(self) -> dict[str, Any]:
        return {
            "path": str(self.entry.path),
            "subject": self.entry.subject,
            "group": self.entry.group or None,
            "condition": self.entry.value("condition") or None,
            **{key: getattr(self.summary, key) for key in SHOWN},
            **self.usable,
            "microvolts": self.summary.amplitude * 1e6,
            "problems": [problem.sentence for problem in self.problems],
            "bad_channels": bad_channels(self.problems),
        }


@dataclass(frozen=True)
class Inspection:
    """`warnings` are about the cohort, and not about one recording's signal. `draft` is the text of a cohort table."""

    inventory: Inventory
    recordings: list[Inspected]
    warnings: list[str]
    draft: str

    @cached_property
    def names(self) -> dict[Path, str]:
        return short_names(own.entry.path for own in self.recordings)

    @property
    def worst_first(self) -> list[Inspected]:
        return sorted(self.recordings, key=lambda own: -sum(problem.weight for problem in own.problems))

    @property
    def inferred_people(self) -> dict[str, list[str]]:
        cohort = self.inventory.cohort
        return files_by_person(own.entry for own in self.recordings) if cohort.people_are_inferred else {}

    def problem_lines(self) -> list[str]:
        """The worst first. Files with the same problems share a line."""
        files = defaultdict(list)
        for own in (own for own in self.worst_first if own.problems):
            files["; ".join(map(str, own.problems))].append(self.names[own.entry.path])
        return [f"{listing(dict.fromkeys(names), 5)}: {problems}." for problems, names in files.items()]


def inspect_cohort(source: Sources, selection: Selection) -> Inspection:
    """An error is raised only if no recording can be read."""
    inventory = _inventory(source, selection)
    cohort, draft = inventory.cohort, draft_of(inventory.cohort)
    if not (inventory.summaries or any(loss.reason == UNPLACED for loss in cohort.losses)):
        raise_all(
            [*cohort.conflicts, *cohort.problems] or [f"{cohort.source}: no recording is left after the filters."]
        )
    entries, as_read = list(cohort.entries), dict(inventory.summaries)
    for entry in (entry for entry in entries if entry.annotation):
        if lack := as_read[entry.path].conditions[str(entry.annotation)]["lack"]:
            cohort.problems.append(f"{entry.path}: {lack}")
    short = [
        f"{path}: only {summary.seconds:.2g} s of usable signal, too short for most models."
        for path, summary in as_read.items()
        if summary.seconds < SHORT_SECONDS
    ]
    groups = {entry.group for entry in entries}
    if len(groups) < 2 and len(as_read) > 1 and not cohort.conflicts:
        cause = "only one group" if any(groups) else "no groups"
        cohort.conflicts.append(f"{cohort.source}: {cause}, and `cv` needs two or more. {DRAFT_REMEDY}.")
    copies = inventory.duplicate_problems()
    reconcile(inventory, None, None, None)
    summaries = as_read | inventory.summaries
    faults = said_once([*cohort.conflicts, *cohort.problems])
    warnings = [*faults, *copies, *_look_alikes(inventory), *said_once(short), *cohort.notices]
    return Inspection(inventory, [Inspected(entry, summaries[entry.path]) for entry in entries], warnings, draft)


def _inventory(source: Sources, selection: Selection) -> Inventory:
    """Recordings can be looked at without groups, and without a sheet that fits them."""
    try:
        return selection.inventory(source)
    except (NoGroups, NoMatch) as error:
        table = selection.table if isinstance(error, NoGroups) else None
        inventory = replace(selection, needs_group=False, table=table).inventory(source)
        inventory.cohort.conflicts.append(str(error))
        return inventory


def _look_alikes(inventory: Inventory) -> list[str]:
    """What `cv` would say, once the copies that are already named are dropped."""
    copies = {entry.subject for entries in inventory.duplicates for entry in entries[1:]}
    entries = [entry for entry in inventory.cohort.entries if entry.subject not in copies]
    found = find_look_alikes(entries, inventory.summaries)
    try:
        return [*found.notices(), *settle(found, entries, inventory.cohort.source, allowed=False)[1]]
    except SamePeople as error:
        return [str(error)]
