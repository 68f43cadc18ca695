"""Every file of a cohort read once, with what is wrong with it."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from threadpoolctl import threadpool_limits

from lesnet.checking.quality import Summary, summary_of
from lesnet.checking.signatures import same_signal
from lesnet.cohort.entries import UNREADABLE, Cohort, Entry
from lesnet.common.errors import InputError, listing
from lesnet.parallel.recordings import map_cached, workers_for
from lesnet.parallel.threads import in_groups
from lesnet.recordings.formats import TEXT_SUFFIXES, files_of, suffix_of
from lesnet.recordings.recording import ReadOptions

GROUP_SAMPLES = 1 << 20


@dataclass
class Inventory:
    """A cohort whose entries are all readable. What isn't has moved to the cohort's `problems`."""

    cohort: Cohort
    options: ReadOptions
    summaries: dict[Path, Summary]
    duplicates: list[list[Entry]] = field(default_factory=list)

    def drop(self, paths: set[Path], reason: str) -> None:
        self.cohort.keep([entry for entry in self.cohort.entries if entry.path not in paths], reason)
        self.summaries = {path: summary for path, summary in self.summaries.items() if path not in paths}

    def duplicate_problems(self) -> list[str]:
        return [
            "Duplicate: the same signal stands under the subjects "
            f"{listing(dict.fromkeys(e.subject for e in copies), 50)}"
            f" ({listing(dict.fromkeys(entry.path.name for entry in copies), 50)})."
            for copies in self.duplicates
        ]

    def drop_duplicates(self) -> None:
        """People who share a signal are one person: the first name stays, or none if their groups differ."""
        people: list[set[str]] = []
        for copies in self.duplicates:
            names = {entry.subject for entry in copies}
            people = [names.union(*(p for p in people if p & names)), *(p for p in people if not p & names)]
        for aliases in sorted(map(sorted, people)):
            agreed = len({entry.group for entry in self.cohort.entries if entry.subject in aliases}) == 1
            dropped = aliases[1:] if agreed else aliases
            why = f"copies of {aliases[0]}" if agreed else "one signal in several groups"
            self.cohort.notices.append(f"Dropped as {why}: {listing(dropped, 50)}.")
            self.drop({entry.path for entry in self.cohort.entries if entry.subject in dropped}, "a copy of a signal")
        self.duplicates = []


def take_inventory(cohort: Cohort, options: ReadOptions) -> Inventory:
    paths = list(dict.fromkeys(entry.path for entry in cohort.entries))
    sizes = [_likely_samples(path) or GROUP_SAMPLES // 16 for path in paths]
    groups, workers = in_groups(paths, sizes, GROUP_SAMPLES), workers_for(sizes)
    with threadpool_limits(1, "blas"):  # the matrices are small, and idle BLAS threads would spin on the reader's core
        results = map_cached("Reading", lambda own: [summary_of(path, options) for path in own], groups, workers)
    summaries = {path: result for path, result in zip(paths, results, strict=True) if isinstance(result, Summary)}
    inventory = Inventory(cohort, options, summaries)
    cohort.problems += [str(result) for result in results if isinstance(result, InputError)]
    inventory.drop(set(paths) - inventory.summaries.keys(), UNREADABLE)

    files_by_note = defaultdict(list)
    for path, summary in inventory.summaries.items():
        for note in summary.notes:
            files_by_note[note].append(path.name)
    cohort.notices += [f"{listing(files, 5)}: {note}." for note, files in files_by_note.items()]

    entries = list({entry.path: entry for entry in cohort.entries}.values())
    for members in same_signal([inventory.summaries[entry.path].signature for entry in entries]):
        copies = [entries[index] for index in members]
        if len({entry.subject for entry in copies}) > 1:
            inventory.duplicates.append(copies)
        else:
            cohort.notices.append(f"{listing(entry.path.name for entry in copies)}: the same signal, of one subject.")
    cohort.notices += _missing_conditions(cohort.entries)
    return inventory


def _likely_samples(path: Path) -> int:
    """At two bytes each. Text counts for none: it is slow to read, so this process reads it and keeps it."""
    with suppress(OSError, InputError):
        if suffix_of(path) not in (*TEXT_SUFFIXES, ".eea"):
            return sum(file.stat().st_size for file in files_of(path)) // 2
    return 0


def _missing_conditions(entries: Sequence[Entry]) -> list[str]:
    subjects = defaultdict(set)
    for entry in entries:
        subjects[entry.value("condition")].add(entry.subject)
    everyone = {entry.subject for entry in entries}
    return [
        f"No recording in the condition {condition}: {listing(sorted(everyone - present), 20)}."
        for condition, present in sorted(subjects.items())
        if condition and present != everyone
    ]
