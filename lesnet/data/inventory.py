"""Every file of a cohort read once, and reconciled to one set of channels, one rate and one unit."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lesnet.cohort.channels import in_canonical_order, standard_name
from lesnet.cohort.entries import Cohort, Entry
from lesnet.cohort.montages import standard_positions
from lesnet.cohort.recording import Position, ReadOptions
from lesnet.data.quality import Summary, summarise_file
from lesnet.data.ranks import map_cached
from lesnet.data.signatures import same_signal
from lesnet.errors import InputError, listing

# People differ in amplitude by far less than this; units differ by 1000.
UNIT_RATIO = 150


@dataclass(frozen=True)
class Layout:
    """What every recording is brought to. `amplitude` is the cohort's typical one, in volts."""

    channels: list[str]
    sfreq: float
    positions: dict[str, Position]
    amplitude: float

    def unit_factor(self, summary: Summary) -> float:
        """The power of 1000 that undoes a wrong unit, or 1."""
        ratio = self.amplitude / summary.amplitude
        return 1.0 if 1 / UNIT_RATIO < ratio < UNIT_RATIO else 1000.0 ** round(math.log(ratio, 1000))

    def profile(self, summary: Summary) -> dict[str, float]:
        """Log measures by which a recording can be unlike the others."""
        return {"amplitude": math.log(summary.amplitude * self.unit_factor(summary))} | summary.profile


@dataclass
class Inventory:
    """A cohort whose entries are all readable. What isn't has moved to the cohort's `problems`."""

    cohort: Cohort
    summaries: dict[Path, Summary]
    duplicates: list[list[Entry]] = field(default_factory=list)

    def drop(self, paths: set[Path]) -> None:
        self.cohort.entries = [entry for entry in self.cohort.entries if entry.path not in paths]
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
            self.drop({entry.path for entry in self.cohort.entries if entry.subject in dropped})
        self.duplicates = []


def take_inventory(cohort: Cohort, options: ReadOptions) -> Inventory:
    paths = list(dict.fromkeys(entry.path for entry in cohort.entries))
    results = map_cached("Reading", lambda path: summarise_file(path, options), paths)
    inventory = Inventory(cohort, {p: r for p, r in zip(paths, results, strict=True) if isinstance(r, Summary)})
    cohort.problems += [str(result) for result in results if isinstance(result, InputError)]
    inventory.drop(set(paths) - inventory.summaries.keys())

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


def reconcile(
    inventory: Inventory, picks: Sequence[str] | None, resample: float | None, max_sfreq: float | None
) -> Layout | None:
    """The channels that all recordings share, at the lowest rate. None if no recording is left."""
    cohort = inventory.cohort
    channels = _shared_channels(inventory, picks)
    if not inventory.summaries:
        return None
    rates = Counter(summary.sfreq for summary in inventory.summaries.values())
    sfreq = float(resample or min(*rates, max_sfreq or math.inf))
    if len(rates) > 1:
        found = listing(f"{count} at {rate:g} Hz" for rate, count in sorted(rates.items()))
        cohort.notices.append(f"The sampling rates differ ({found}). All are resampled to {sfreq:g} Hz.")

    references = Counter(summary.reference for summary in inventory.summaries.values() if summary.reference)
    if len(references) > 1:
        found = listing(f"{count} with {name}" for name, count in references.items())
        cohort.notices.append(
            f"The channel labels name different references ({found}). "
            "That alone can separate groups: consider --data.cleaning.reference average."
        )

    # The template's positions, so that a file format that stores none changes nothing.
    template = standard_positions().by_name
    own = max(
        (summary.positions for summary in inventory.summaries.values()),
        key=lambda p: len(p.keys() & channels),
    )
    known = template if all(name in template for name in channels) else own
    amplitude = statistics.median_low(summary.amplitude for summary in inventory.summaries.values())
    layout = Layout(channels, sfreq, {name: known[name] for name in channels if name in known}, amplitude)

    rescaled = defaultdict(list)
    for path, summary in inventory.summaries.items():
        rescaled[layout.unit_factor(summary)].append(path.name)
    for factor in sorted(rescaled.keys() - {1.0}):
        cohort.notices.append(
            f"{listing(rescaled[factor])}: in another unit than the rest, so multiplied by {factor:g}."
        )
    return layout


def _shared_channels(inventory: Inventory, picks: Sequence[str] | None) -> list[str]:
    """A recording that lacks a picked channel, or most of the usual ones, becomes a problem."""
    cohort = inventory.cohort
    # A bad channel can be interpolated only where every position is known.
    usable = {
        path: set(summary.channels)
        - (set() if summary.positions.keys() >= set(summary.channels) else set(summary.bads))
        for path, summary in inventory.summaries.items()
    }
    counts = Counter(name for names in usable.values() for name in names)
    if picks:
        wanted = {name if name in counts else standard_name(name) for name in picks}
        if usable and (unknown := wanted - counts.keys()):
            raise InputError(f"{cohort.source}: no recording has the channel {listing(sorted(unknown))}.")
    else:
        wanted = {name for name, count in counts.items() if 2 * count > len(usable)} or set(counts)
    odd = {p for p, names in usable.items() if len(wanted - names) > (0 if picks else len(wanted) / 2)}
    for path in sorted(odd):
        missing = listing(in_canonical_order(list(wanted - usable[path])))
        cohort.problems.append(f"{path}: lacks the channels {missing}. Choose others with --data.pick_channels.")
    inventory.drop(odd)

    shared = wanted.intersection(*(usable[path] for path in inventory.summaries))
    if not picks and (lost := {name for path in inventory.summaries for name in usable[path]} - shared):
        cohort.notices.append(
            f"The channel sets differ. The {len(shared)} that all recordings share are used, "
            f"and not {listing(in_canonical_order(list(lost)), 20)}."
        )
    if inventory.summaries and not shared:
        cohort.conflicts.append(f"{cohort.source}: no channel is in every recording. Give --data.pick_channels.")
    return in_canonical_order(list(shared))
