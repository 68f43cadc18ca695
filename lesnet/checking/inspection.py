"""What `lesnet inspect` shows: every recording, and every problem at once."""

from dataclasses import replace
from typing import Any

from lesnet.checking.inventory import Inventory
from lesnet.checking.layout import reconcile
from lesnet.checking.look_alikes import SamePeople, find_look_alikes, settle
from lesnet.checking.selection import Selection, Sources
from lesnet.cohort.entries import DRAFT_REMEDY, Entry, NoGroups, NoMatch, files_by_person
from lesnet.common.errors import raise_all, said_once

SHORT_SECONDS = 2
SHOWN = "sfreq", "n_samples", "channels", "flat", "clipped", "rank", "interpolated"


def inventory_to_show(source: Sources, selection: Selection) -> Inventory:
    """Recordings can be looked at without groups, and without a sheet that fits them."""
    try:
        return selection.inventory(source)
    except (NoGroups, NoMatch) as error:
        table = selection.table if isinstance(error, NoGroups) else None
        inventory = replace(selection, needs_group=False, table=table).inventory(source)
        inventory.cohort.conflicts.append(str(error))
        return inventory


def inspect_cohort(inventory: Inventory) -> dict[str, Any]:
    """An error is raised only if no recording can be read."""
    cohort, source = inventory.cohort, inventory.cohort.source
    if not cohort.entries:
        raise_all([*cohort.conflicts, *cohort.problems] or [f"{source}: no recording is left after the filters."])
    recordings = [
        {
            "path": str(entry.path),
            "subject": entry.subject,
            "group": entry.group or None,
            "condition": entry.value("condition") or None,
            **{key: getattr(summary, key) for key in SHOWN},
            **_usable(entry, inventory),
            "microvolts": summary.amplitude * 1e6,
        }
        for entry in cohort.entries
        for summary in [inventory.summaries[entry.path]]
    ]
    short = [
        f"{path}: only {summary.seconds:.2g} s of usable signal, too short for most models."
        for path, summary in inventory.summaries.items()
        if summary.seconds < SHORT_SECONDS
    ]
    groups = {entry.group for entry in cohort.entries}
    if len(groups) < 2 and len(inventory.summaries) > 1 and not cohort.conflicts:
        cohort.conflicts.append(
            f"{source}: {'only one group' if any(groups) else 'no groups'}, and `cv` needs two or more. {DRAFT_REMEDY}."
        )
    copies = inventory.duplicate_problems()
    reconcile(inventory, None, None, None)
    look_alikes = _look_alikes(inventory)
    return {
        "recordings": recordings,
        "inferred_people": files_by_person(cohort.entries) if cohort.people_are_inferred else {},
        "warnings": [*said_once([*cohort.conflicts, *cohort.problems]), *copies, *look_alikes, *short, *cohort.notices],
    }


def _usable(entry: Entry, inventory: Inventory) -> dict[str, Any]:
    """Of the whole file, or of the part that is annotated with the entry's condition."""
    summary = inventory.summaries[entry.path]
    if not entry.annotation:
        return {"usable_seconds": summary.seconds, "stretches": summary.stretches}
    part = dict(summary.conditions[entry.annotation])
    if lack := part.pop("lack"):
        inventory.cohort.problems.append(f"{entry.path}: {lack}")
    return part


def _look_alikes(inventory: Inventory) -> list[str]:
    """What `cv` would say, once the copies that are already named are dropped."""
    copies = {entry.subject for entries in inventory.duplicates for entry in entries[1:]}
    entries = [entry for entry in inventory.cohort.entries if entry.subject not in copies]
    found = find_look_alikes(entries, inventory.summaries)
    try:
        return [*found.notices(), *settle(found, entries, inventory.cohort.source, allowed=False)[1]]
    except SamePeople as error:
        return [str(error)]
