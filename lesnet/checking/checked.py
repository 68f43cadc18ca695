"""A cohort that has passed every check, as a value that nothing changes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lesnet.checking.inventory import Inventory
from lesnet.checking.layout import Layout, reconcile
from lesnet.checking.look_alikes import find_look_alikes, settle
from lesnet.checking.quality import Summary
from lesnet.cohort.entries import Entry, Loss
from lesnet.cohort.roles import Stated
from lesnet.common.errors import InputError, raise_all, said_once
from lesnet.recordings.recording import ReadOptions

SKIP_REMEDY = "`lesnet inspect` shows all files. Mend these, or leave them out with --data.skip_bad_files true."
DUPLICATE_REMEDY = "A copy in both training and test inflates the score. Drop them with --data.drop_duplicates true."


@dataclass(frozen=True)
class CheckedCohort:
    """Every entry is readable and can be brought to the `layout`. `skipped` says what was left out, and why.

    `caveats` must stand beside every result from this cohort.
    """

    source: Path
    entries: tuple[Entry, ...]
    summaries: Mapping[Path, Summary]
    options: ReadOptions
    layout: Layout
    notices: tuple[str, ...]
    skipped: tuple[str, ...]
    caveats: tuple[str, ...]
    people_are_inferred: bool
    losses: tuple[Loss, ...]
    stated: Mapping[str, Stated]

    def summary(self, entry: Entry) -> Summary:
        return self.summaries[entry.path]


def check_cohort(
    inventory: Inventory,
    *,
    skip_bad_files: bool,
    drop_duplicates: bool,
    allow_look_alikes: bool,
    picks: Sequence[str] | None,
    resample: float | None,
    max_sfreq: float | None,
    ten_twenty: bool = False,
) -> CheckedCohort:
    """Stop at what must be mended before any feature is computed."""
    if drop_duplicates:
        inventory.drop_duplicates()
    layout, cohort = reconcile(inventory, picks, resample, max_sfreq, ten_twenty), inventory.cohort
    problems = [] if skip_bad_files and layout else cohort.problems
    copies = inventory.duplicate_problems()
    remedies = [SKIP_REMEDY] * bool(problems and layout) + [DUPLICATE_REMEDY] * bool(copies)
    raise_all([*cohort.conflicts, *problems, *copies], "\n".join(remedies))
    if layout is None:
        raise InputError(f"{cohort.source}: no recording is left after the filters.")
    look_alikes = find_look_alikes(cohort.entries, inventory.summaries)
    entries, caveats = settle(look_alikes, cohort.entries, cohort.source, allow_look_alikes)
    return CheckedCohort(
        source=cohort.source,
        entries=tuple(entries),
        summaries=dict(inventory.summaries),
        options=inventory.options,
        layout=layout,
        notices=(*cohort.notices, *look_alikes.notices()),
        skipped=tuple(cohort.problems),
        caveats=tuple(caveats),
        people_are_inferred=cohort.people_are_inferred,
        losses=tuple(cohort.losses),
        stated=dict(cohort.stated),
    )


def notes_of(notices: Iterable[str], skipped: Iterable[str]) -> list[str]:
    return [*notices, *(f"Skipped {problem}" for problem in said_once(skipped))]
