"""Cohorts kept as one subfolder a group."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from lesnet.cohort.entries import Cohort, Entry, condition_key, name_key
from lesnet.cohort.formats import (
    FOLDER_SUFFIXES,
    SIDECAR_SUFFIXES,
    files_of,
    is_recording_name,
    stem_of,
    suffix_of,
)
from lesnet.cohort.matrices import TEXT_SUFFIXES
from lesnet.errors import listing

LITTER = re.compile(r"\.|~\$|(thumbs\.db|desktop\.ini|__macosx|@eadir)$|readme|licen[cs]e", re.I)
CONDITION = r"e[oc]|(?:eyes[ _-]?)?(?:open|closed)"
OCCASION = r"(?:run|ses|session|visit|day)[ _-]?\d+|pre|post|rest|resting|raw|epo|eeg"
# Words that tell one person's recordings apart. Left in the name, they would split that person over folds.
EXTRA_WORD = re.compile(rf"(?<![^ _-])(?:({CONDITION})|{OCCASION})(?![^ _-])", re.I)
NOT_A_PERSON = re.compile(rf"{OCCASION}|edf|data|recordings", re.I)


def _walk(folder: Path) -> Iterator[Path]:
    for child in sorted(folder.iterdir()):
        if LITTER.match(child.name):
            continue
        if child.is_dir() and suffix_of(child) not in FOLDER_SUFFIXES:
            yield from _walk(child)
        else:
            yield child


def read_folders(root: Path, text_matrices: bool) -> Cohort:
    """Text files count as recordings when `text_matrices` is set or there is nothing else."""
    cohort = Cohort(root)
    files = list(_walk(root))
    found = [file for file in files if is_recording_name(file)]
    binary = [file for file in found if suffix_of(file) not in TEXT_SUFFIXES]
    if binary and not text_matrices:
        found = binary
    headers = [file for file in found if file.is_file() and suffix_of(file) not in SIDECAR_SUFFIXES]
    claimed = {other for file in headers for other in files_of(file)[1:]}
    found = [file for file in found if file not in claimed]
    if grouped := [file for file in found if file.parent != root]:
        found = grouped
    used = {*found, *claimed}
    if ignored := [f.relative_to(root) for f in files if f not in used and suffix_of(f) not in SIDECAR_SUFFIXES]:
        cohort.notices.append(f"Not taken as recordings of a group: {listing(ignored)}.")

    entries = [entry_for(file, file.relative_to(root).parts[:-1]) for file in found]
    entries = _join_numbered(entries, cohort.notices)
    groups = defaultdict(set)
    for entry in entries:
        groups[name_key(entry.subject)].add(name_key(entry.group))
    if shared := sorted({entry.subject for entry in entries if len(groups[name_key(entry.subject)]) > 1}):
        cohort.notices.append(
            f"{listing(shared)}: in more than one group folder, and taken as different people. "
            "If they are the same people, list them in a cohort table."
        )
    cohort.entries = [replace(e, subject=f"{e.group}/{e.subject}") if e.subject in shared else e for e in entries]
    return cohort


def _join_numbered(entries: list[Entry], notices: list[str]) -> list[Entry]:
    """s01_a, s01_b, s02_a, s02_b, ... are several recordings each of s01, s02, ..., if most names are like that."""
    endings = defaultdict(set)
    for entry in entries:
        if parts := re.fullmatch(r"(.*\d.*)[ _-](\w+)", entry.subject):
            endings[entry.group, parts[1]].add(entry.subject)
    alike = {key: names for key, names in endings.items() if len(names) > 1}
    person = {(group, name): stem for (group, stem), names in alike.items() for name in names}
    few = [names for names in alike.values() if len(names) <= 4]
    if 2 * len(person) >= len(entries) and len(few) == len(alike) > 2:
        notices.append(
            f"Names such as {listing(sorted(few[0]))} are taken as one person. If not, write a cohort table."
        )
        return [replace(entry, subject=person.get((entry.group, entry.subject), entry.subject)) for entry in entries]
    for names in few[:5]:
        notices.append(f"{listing(sorted(names))} count as different people. If they are one, write a cohort table.")
    return entries


def entry_for(file: Path, folders: tuple[str, ...] = ()) -> Entry:
    """The person is the folder inside the group's folder, or else the file's name."""
    stem = stem_of(file)
    condition = next(filter(None, EXTRA_WORD.findall(stem)), None)
    subject = re.sub(r"([ _-])[ _-]+", r"\1", EXTRA_WORD.sub("", stem)).strip(" _-") or stem
    if bids_name := re.match(r"sub-[A-Za-z0-9]+(?=_)", stem):
        subject = bids_name[0]
    for folder in reversed(folders[1:]):
        if re.fullmatch(CONDITION, folder, re.I):
            condition = folder
        elif not NOT_A_PERSON.fullmatch(folder):
            subject = folder
    columns = {"condition": condition_key(condition).upper()} if condition else {}
    return Entry(file, subject, folders[0].strip() if folders else "", columns)
