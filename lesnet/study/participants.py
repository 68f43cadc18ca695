"""Who was analysed, by group, and what became of every recording that was found."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from lesnet.checking.checked import CheckedCohort
from lesnet.cohort.entries import Entry, Loss
from lesnet.common.text import name_key
from lesnet.evaluation.metrics import plain
from lesnet.results.cohort import Characteristic, Count, Flow, GroupQuality, Participants
from lesnet.study.columns import Column, described, is_known
from lesnet.study.dates import ANY_DATE
from lesnet.study.design import Study
from lesnet.study.items import Item

MOST_CATEGORIES = 8
# These could identify a person, or say nothing about one.
NOT_DESCRIBED = re.compile(r"^(family|run|task)$|date|birth|name|phone|e-?mail|(^|[\W_])(id|dob|day|mrn|code)($|[\W_])")


def by_group(items: Sequence[Item], classes: Sequence[str]) -> dict[str, list[Item]]:
    """By class or, with a score, by the table's groups."""
    groups = defaultdict(list)
    for item in items:
        groups[item.label if classes else item.entries[0].group or "everyone"].append(item)
    return {name: groups[name] for name in classes or sorted(groups) if name in groups}


def flow_of(items: Sequence[Item], losses: Sequence[Loss]) -> Flow:
    """A file or a person counts as lost where the last of it is."""
    files, people = {entry.path for item in items for entry in item.entries}, {item.subject for item in items}
    lost_files = Counter({loss.path: loss.reason for loss in losses if loss.path and loss.path not in files}.values())
    reasons = {loss.subject: loss.reason for loss in losses if loss.subject and loss.subject not in people}
    lost_people = Counter(reasons.values())
    return Flow(
        Count(recordings=len(files) + lost_files.total(), subjects=len(people) + lost_people.total()),
        [
            Count(reason=reason, recordings=lost_files[reason], subjects=lost_people[reason])
            for reason in dict.fromkeys(loss.reason for loss in losses)
            if lost_files[reason] or lost_people[reason]
        ],
        Count(recordings=len(files), subjects=len(people)),
    )


def participants_of(study: Study) -> Participants:
    groups = by_group(study.items, study.task.classes)
    entries: list[Entry] = []
    people: dict[str, dict[str, list[int]]] = {name: defaultdict(list) for name in groups}
    for name, items in groups.items():
        for entry in (entry for item in items for entry in item.entries):
            people[name][entry.subject].append(len(entries))
            entries.append(entry)
    found = {
        column.name: _described(column, entries, people)
        for column in described(study.statement.columns)
        if not (column.name == "group" or column.type == "date" or column.role in ("family", "person", "ignore"))
        if not (NOT_DESCRIBED.search(column.name) or any(ANY_DATE.search(key) for key in column.meanings[0]))
    }
    sizes = {name: len(own) for name, own in people.items()}
    return Participants(sizes, {name: own for name, own in found.items() if own})


def _described(
    column: Column, entries: Sequence[Entry], people: Mapping[str, Mapping[str, list[int]]]
) -> Characteristic | None:
    """Each group's mean and SD, or its people in each category. None for free text."""
    values = column.of(entries)
    known = is_known(values)
    held = {
        name: [own for rows in group.values() if len(own := values[rows][known[rows]])]
        for name, group in people.items()
    }
    missing = {name: len(people[name]) - len(own) for name, own in held.items()}
    levels = np.unique(values[known]).tolist()
    if (column.type == "number" or column.is_guessed) and len(levels) > 2:
        means = {name: np.array([own.mean() for own in group]) for name, group in held.items()}
        return Characteristic(numbers={name: _mean_and_sd(own) for name, own in means.items()}, missing=missing)
    if not 0 < len(levels) <= min(MOST_CATEGORIES, max(2, sum(map(len, held.values())) // 2)):
        return None
    spelt = {name_key(text): text for text in sorted((entry.value(column.name) for entry in entries), reverse=True)}
    counts = {
        spelt.get(level, level) if isinstance(level, str) else f"{level:g}": {
            name: sum(level in own for own in group) for name, group in held.items()
        }
        for level in levels
    }
    return Characteristic(categories=counts, missing=missing)


def _mean_and_sd(values: np.ndarray) -> dict[str, float | None]:
    return {
        "mean": plain(values.mean()) if len(values) else None,
        "sd": plain(values.std(ddof=1)) if len(values) > 1 else None,
    }


def group_quality(cohort: CheckedCohort, name: str, items: Sequence[Item]) -> GroupQuality:
    """What cleaning took from one class. Unequal removal is itself a confound."""
    details = [cached.details for item in items for cached in item.features]
    amplitudes = [cohort.summary(e).corrected_amplitude for item in items for e in item.entries]
    components = sum((Counter(detail["components"]) for detail in details), Counter())
    return GroupQuality(
        name=name,
        subjects=len({item.subject for item in items}),
        recordings=len(details),
        median_seconds=float(np.median([detail["seconds"] for detail in details])),
        median_microvolts=float(np.median(amplitudes)) * 1e6,
        rejected_share=float(np.mean([detail["rejected_share"] for detail in details])),
        interpolated_channels=float(np.mean([len(detail["interpolated"]) for detail in details])),
        removed_components={kind: count / len(details) for kind, count in sorted(components.items())},
    )
