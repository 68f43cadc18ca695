"""A long table, with a row for each sample and a column for the person, as a cohort."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from lesnet.cohort.entries import NO_GROUP, Cohort, Entry
from lesnet.common.errors import InputError, listing
from lesnet.common.sheets import CODE_PAGE_NOTICE
from lesnet.common.text import name_key, read_text
from lesnet.common.titles import column_name, name_columns
from lesnet.recordings.exports.cells import Column
from lesnet.recordings.exports.export import SAMPLE_BYTES, Export, names_people, read_export, sample_of
from lesnet.recordings.exports.roles import SHORTEST_RUN, is_channel_title
from lesnet.recordings.formats import RECORDING_SUFFIXES, TEXT_SUFFIXES, part_of, suffix_of
from lesnet.recordings.recording import ReadOptions

FILE_SUFFIX = re.compile(rf"\.(?:{'|'.join(re.escape(suffix[1:]) for suffix in RECORDING_SUFFIXES)})\b", re.I)


def holds_samples(path: Path, options: ReadOptions) -> bool:
    """Whether a text file has a row for each sample or channel, where a cohort table has one for each file."""
    if suffix_of(path) not in TEXT_SUFFIXES:
        return False
    text = read_text(path, options.encoding, SAMPLE_BYTES)[0]
    lines = [line for line in text.split("\n") if re.search(r"\w", line)]
    files = {re.split(r"[,;\t|]", line[: found.end()])[-1] for line in lines if (found := FILE_SUFFIX.search(line))}
    if 4 * len(files) > len(lines) or not (sample := sample_of(path, options)):
        return False
    columns = sample[0].columns
    varying = {column_name(c.title) for c in columns if 4 * len(set(c.text_at(slice(None)))) > len(c.numbers)}
    # Beside channels, an `id` that varies numbers the samples.
    lists_people = "subject" in varying and not any(is_channel_title(column.title) for column in columns)
    return not (lists_people or "path" in varying) and max(len(sample[0].lines), len(columns)) >= SHORTEST_RUN


def _long_table(path: Path, options: ReadOptions) -> Export | None:
    is_one = suffix_of(path) in TEXT_SUFFIXES and path.is_file() and names_people(path, options)
    return read_export(path, options) if is_one else None


def paths_of_people(path: Path, options: ReadOptions) -> list[Path]:
    """A path for each recording of a table with several people; none for any other file."""
    export = _long_table(path, options)
    return [part_of(path, part) for part in export.parts] if export and len(export.people) > 1 else []


def people_in(path: Path, options: ReadOptions, label_column: str | None) -> list[Entry]:
    """An entry for each recording of a file with a column for the person."""
    if not (export := _long_table(path, options)):
        return []
    columns = [column for column in export.having("label") if column.title]
    titles = name_columns([column.title for column in columns], path, label_column)
    entries = []
    for part, rows in export.parts.items():
        details = {
            title: text for title, column in zip(titles, columns, strict=True) if (text := _one_value(column, rows))
        }
        own = part_of(path, part) if len(export.parts) > 1 else path
        entries.append(Entry(own, export.person_at(rows[0]), details.pop("group", ""), details))
    return entries


def _one_value(column: Column, rows: np.ndarray) -> str:
    """Empty if it changes."""
    values = {*column.text_at(rows)} - {""} or {f"{n:.15g}" for n in np.unique(column.numbers[rows]) if np.isfinite(n)}
    return values.pop() if len(values) == 1 else ""


def add_people_of_tables(cohort: Cohort, options: ReadOptions, label_column: str | None) -> None:
    """Put the people of each long table in the place of its file."""
    found: dict[Path, list[Entry]] = {}
    for entry in cohort.entries:
        try:
            found[entry.path] = people_in(entry.path, options, label_column)
        except InputError:
            if len(cohort.entries) == 1 or label_column:
                raise
            found[entry.path] = []  # it is said when the file is read
    entries = []
    for entry in cohort.entries:
        people = found[entry.path]
        if len({person.subject for person in people}) > 1 or (people and not entry.group):
            entries += _grouped(entry, people, is_one_of_several=len(cohort.entries) > 1)
            cohort.people_are_inferred = False
            if _is_assumed(read_export(entry.path, options)):
                cohort.notices.append(f"{entry.path}: {CODE_PAGE_NOTICE}")
        else:
            entries.append(entry)
    cohort.entries = _joined_by_column(entries, found, cohort.notices)
    if unlabelled := [entry for entry in cohort.entries if entry.group.lower() in ("n/a", "#n/a")]:
        cohort.notices.append(f"Left out, since their group is n/a: {listing(e.subject for e in unlabelled)}.")
        cohort.keep([entry for entry in cohort.entries if entry not in unlabelled], NO_GROUP)


def _is_assumed(export: Export) -> bool:
    return export.assumed_code_page and not all(name.isascii() for name in export.parts)


def _grouped(file: Entry, people: list[Entry], is_one_of_several: bool) -> list[Entry]:
    """The group is the folder; else the table's own column; else, with a file a group, the file's name."""
    name = file.path.stem if is_one_of_several and len({p.subject for p in people}) > 1 else ""
    groups = defaultdict(set)
    for person in people:
        groups[person.subject].add(person.group)
    tells_groups = len({frozenset(own) for own in groups.values()}) > 1
    return [
        replace(
            person,
            group=(file.group if not tells_groups else "") or person.group or name,
            columns=file.columns | person.columns,
        )
        for person in people
    ]


def _joined_by_column(entries: list[Entry], found: dict[Path, list[Entry]], notices: list[str]) -> list[Entry]:
    """Files of one person each keep their names, but those of a group that name the same person become one."""
    named = {
        entry.path: (entry.group, name_key(found[entry.path][0].subject)) for entry in entries if found.get(entry.path)
    }
    if len(set(named.values())) <= len({group for group, _ in named.values()}):
        return entries  # the column is the same throughout, and names nobody
    first: dict[tuple[str, str], str] = {}
    joined = [replace(e, subject=first.setdefault(named[e.path], e.subject)) if e.path in named else e for e in entries]
    if joined != entries:
        notices.append("Files whose column for the person says the same are taken as one person's.")
    return joined
