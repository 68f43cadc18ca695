"""A cohort as a table that its user can correct, and give back to lesnet."""

from collections.abc import Iterable
from dataclasses import replace

from lesnet.cohort.entries import INCOMPLETE, NO_GROUP, NO_ROW, UNPLACED, UNREADABLE, Cohort, Entry
from lesnet.common.spreadsheet import to_csv


def table_of(entries: Iterable[Entry]) -> str:
    """A row for each file. Conditions inside a file are no column of it."""
    rows = {
        entry.path: {"path": entry.path.absolute(), "subject": entry.subject, "group": entry.group}
        | {key: value for key, value in entry.columns.items() if key != "condition" or not entry.annotation}
        for entry in entries
    }
    header = list({key: None for row in rows.values() for key in row})
    return to_csv(header, ([row.get(key, "") for key in header] for row in rows.values()))


def draft_of(cohort: Cohort) -> str:
    """Also the files that couldn't be placed. Those without a row have the group n/a, which keeps them out of a run."""
    kept = (NO_ROW, NO_GROUP, UNPLACED, INCOMPLETE, UNREADABLE)
    others = [
        replace(loss.entry, group="n/a") if loss.reason in (NO_ROW, NO_GROUP) else loss.entry
        for loss in cohort.losses
        if loss.entry and loss.reason in kept
    ]
    return table_of([*cohort.entries, *others])
