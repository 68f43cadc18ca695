"""Cohorts kept as one subfolder a group."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from lesnet.cohort.entries import DRAFT_REMEDY, Cohort, Entry, condition_key
from lesnet.cohort.levels import CONDITION, OCCASION, from_the_group_down
from lesnet.cohort.long_tables import add_people_of_tables
from lesnet.cohort.names import by_prefix, describe_inference, holds_several_people, infer_people, is_origin
from lesnet.common.errors import InputError, listing
from lesnet.common.text import name_key
from lesnet.recordings.formats import (
    ARCHIVE_SUFFIXES,
    FOLDER_SUFFIXES,
    OTHER_FORMATS,
    SIDECAR_SUFFIXES,
    TEXT_SUFFIXES,
    files_of,
    is_recording_name,
    stem_of,
    suffix_of,
    why_unread,
)
from lesnet.recordings.recording import ReadOptions

LITTER = re.compile(r"\.|~\$|(thumbs\.db|desktop\.ini|__macosx|@eadir)$|readme|licen[cs]e", re.I)
BESIDE_RECORDINGS = re.compile(r"(^(cohort|participants)|_(channels|events|electrodes|scans))\.(csv|tsv|txt)$", re.I)
# Words that tell one person's recordings apart. Left in the name, they would split that person over folds.
EXTRA_WORD = re.compile(rf"(?<![^ _-])(?:({CONDITION})|{OCCASION})(?![^ _-])", re.I)
NOT_A_PERSON = re.compile(rf"{CONDITION}|{OCCASION}|edf|data|recordings", re.I)
GLUED_CONDITION = re.compile(rf"(?<![a-z])(?:{CONDITION})(?![a-z])", re.I)


def _walk(folder: Path) -> Iterator[Path]:
    for child in sorted(folder.iterdir()):
        if LITTER.match(child.name):
            continue
        if child.is_dir() and suffix_of(child) not in FOLDER_SUFFIXES:
            yield from _walk(child)
        else:
            yield child


def _recordings(files: Sequence[Path], options: ReadOptions) -> tuple[list[Path], set[Path]]:
    """And the files that belong to them. Text files count when a rate is given for them, or there is nothing else."""
    found = [file for file in files if is_recording_name(file)]
    binary = [file for file in found if suffix_of(file) not in TEXT_SUFFIXES]
    if binary and not options.sfreq:
        found = binary
    headers = [file for file in found if file.is_file() and suffix_of(file) not in SIDECAR_SUFFIXES]
    claimed = {other for file in headers for other in files_of(file)[1:]}
    return [file for file in found if file not in claimed], claimed


def recordings_in(path: Path, options: ReadOptions) -> list[Path]:
    """Those below a folder. Anything else is taken for one."""
    if not path.is_dir() or suffix_of(path) in FOLDER_SUFFIXES:
        return [path]
    if not (found := recordings_below(path, options)):
        raise InputError(f"{path}: holds no recording in a format that lesnet reads.")
    return found


def recordings_below(folder: Path, options: ReadOptions) -> list[Path]:
    """Refuses a folder with nothing but archives, or recordings of a format that isn't read."""
    files = [file for file in _walk(folder) if not BESIDE_RECORDINGS.search(file.name)]
    found = _recordings(files, options)[0]
    _refuse_unread(files, found)
    return found


def _refuse_unread(files: Sequence[Path], found: Sequence[Path]) -> None:
    unread = [file for file in files if suffix_of(file) in (*ARCHIVE_SUFFIXES, *OTHER_FORMATS)]
    has_none = all(suffix_of(file) in TEXT_SUFFIXES for file in found) and len(found) < 2
    if unread and has_none:
        raise InputError(f"{unread[0]}{f', and {len(unread) - 1} more' * (len(unread) > 1)}: {why_unread(unread[0])}")


def read_folders(root: Path, options: ReadOptions, label_column: str | None) -> Cohort:
    cohort = Cohort(root, people_are_inferred=True)
    files = list(_walk(root))
    found, claimed = _recordings(files, options)
    _refuse_unread(files, found)
    if grouped := [file for file in found if file.parent != root]:
        found = grouped
    used = {*found, *claimed}
    if ignored := [f.relative_to(root) for f in files if f not in used and suffix_of(f) not in SIDECAR_SUFFIXES]:
        cohort.notices.append(f"Not taken as recordings of a group: {listing(ignored)}.")

    places = {file: file.relative_to(root).parts[:-1] for file in found}
    places, above = (places, {}) if options.legacy else from_the_group_down(places, cohort.notices)
    cohort.entries = _with_levels_above(_entries(places, cohort.notices), above)
    add_people_of_tables(cohort, options, label_column)
    entries, groups = cohort.entries, defaultdict(set)
    for entry in entries:
        groups[name_key(entry.subject)].add(name_key(entry.group))
    if shared := sorted({entry.subject for entry in entries if len(groups[name_key(entry.subject)]) > 1}):
        cohort.notices.append(
            f"{listing(shared)}: in more than one group, and taken as different people. "
            f"If they are the same people, {DRAFT_REMEDY}."
        )
    cohort.entries = [replace(e, subject=f"{e.group}/{e.subject}") if e.subject in shared else e for e in entries]
    return cohort


def _with_levels_above(entries: Sequence[Entry], above: Mapping[Path, dict[str, str]]) -> list[Entry]:
    """One name at two sites is two people."""
    found, sites = (
        [replace(entry, columns=above.get(entry.path, {}) | entry.columns) for entry in entries],
        defaultdict(set),
    )
    for entry in found:
        sites[entry.group, entry.subject].add(entry.value("site"))
    return [
        replace(e, subject=f"{e.value('site')}/{e.subject}") if len(sites[e.group, e.subject]) > 1 else e for e in found
    ]


def people_below(folder: Path, group: str) -> list[Entry]:
    """The recordings of one group's folder."""
    files = recordings_in(folder, ReadOptions())
    return _entries({file: (group, *file.relative_to(folder).parts[:-1]) for file in files}, [])


def _entries(places: Mapping[Path, tuple[str, ...]], notices: list[str]) -> list[Entry]:
    """`places` has the folders above each file, from its group's down. The person is the first that holds just one."""
    entries = {file: entry_for(file, folders) for file, folders in places.items()}
    inner = {
        file: [name for name in folders[1:] if not NOT_A_PERSON.fullmatch(name)] for file, folders in places.items()
    }
    origin: dict[Path, str] = defaultdict(str)
    while nested := [file for file in places if inner[file]]:
        folders = [(entries[file].group, inner[file].pop(0)) for file in nested]
        below = [(entries[file].group, next(iter(inner[file]), entries[file].subject)) for file in nested]
        if 2 * len(nested) <= len(places) or not holds_several_people(folders, below):
            for file, (_, folder) in zip(nested, folders, strict=True):
                entries[file] = replace(entries[file], subject=origin.pop(file, "") + folder)
            break
        if is_origin(folders, below):
            origin |= {file: f"{origin[file]}{folder}/" for file, (_, folder) in zip(nested, folders, strict=True)}
    named = {file: (entry.group, origin[file] + entry.subject) for file, entry in entries.items() if file not in nested}
    if not any(group for group, _ in named.values()):
        named = dict(zip(named, by_prefix([name for _, name in named.values()], CONDITION), strict=True))
    people = infer_people(list(named.values()))
    notices += describe_inference(people)
    for file, name in named.items():
        dropped = name[1].replace(people[name], " ") if people[name] != name[1] else ""
        columns = _condition(next(iter(GLUED_CONDITION.findall(dropped)), None)) | entries[file].columns
        entries[file] = replace(entries[file], subject=people[name], columns=columns)
    return list(entries.values())


def entry_for(file: Path, folders: tuple[str, ...] = ()) -> Entry:
    """What one file's own name and folders say."""
    stem = stem_of(file)
    subject = re.sub(r"([ _-])[ _-]+", r"\1", EXTRA_WORD.sub("", stem)).strip(" _-") or stem
    if bids_name := re.match(r"sub-[A-Za-z0-9]+(?=_)", stem):
        subject = bids_name[0]
    conditions = [*(name for name in folders[1:] if re.fullmatch(CONDITION, name, re.I)), *EXTRA_WORD.findall(stem)]
    return Entry(file, subject, folders[0].strip() if folders else "", _condition(next(filter(None, conditions), None)))


def _condition(word: str | None) -> dict[str, str]:
    return {"condition": condition_key(word).upper()} if word else {}
