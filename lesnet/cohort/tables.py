"""A cohort from its table: with a row for each recording, or with a row for each person and no paths."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from lesnet.cohort.entries import (
    DRAFT_REMEDY,
    EXCLUDED,
    INCOMPLETE,
    NO_FILE,
    NO_GROUP,
    Cohort,
    CohortOptions,
    Entry,
    Loss,
    NoGroups,
    NoMatch,
)
from lesnet.cohort.exclusion import names_file
from lesnet.cohort.folders import entry_for, recordings_below
from lesnet.cohort.identifiers import id_key
from lesnet.cohort.joining import LASTING, join, owners_of
from lesnet.cohort.paths import as_written, is_there, search
from lesnet.common.errors import InputError, listing
from lesnet.common.sheets import Record, Sheet, read_sheet
from lesnet.common.text import name_key
from lesnet.common.titles import name_columns, with_loose_names
from lesnet.recordings.exports.roles import refuse_features

UNKNOWN_GROUP = ("n/a", "#n/a")
ABOUT_THE_FILE = re.compile(r"eeg|file|recording")


def read_table(path: Path, root: Path, options: CohortOptions) -> Cohort:
    """`root` is the folder in which the recordings are looked for."""
    cohort = Cohort(path)
    known = [title for title in (options.label_column, options.person_column) if title]
    sheet = read_sheet(path, cohort.notices, known, options.read.encoding, legacy=options.legacy)
    records = _records(sheet, options, cohort.notices)
    files = cache(lambda: [file for file in recordings_below(root, options.read) if file != path])
    cohort.group_is_plain = any(name_key(title) in ("group", "diagnosis", "dx") for title in sheet.titles)
    if not options.legacy:
        _fill_in_people(records)
    located = _located([record.get("path", "") for _, record in records], path.parent, root, files, cohort, options)
    has_paths = any(record.get("path") for _, record in records)
    if has_paths and (options.legacy or any(map(is_there, located.values())) or not _are_ids(records)):
        _add_listed(cohort, records, located, options)
    else:
        _add_joined(cohort, sheet, records, files(), root, options)
    if unlabelled := [entry for entry in cohort.entries if entry.group.lower() in UNKNOWN_GROUP]:
        names = listing(dict.fromkeys(entry.subject for entry in unlabelled))
        cohort.notices.append(f"Left out, since their group is n/a: {names}.")
        cohort.keep([entry for entry in cohort.entries if entry.group.lower() not in UNKNOWN_GROUP], NO_GROUP)
    return cohort


def _records(sheet: Sheet, options: CohortOptions, notices: list[str]) -> list[Record]:
    try:
        names = name_columns(sheet.titles, sheet.path, options.label_column)
    except InputError:
        if not options.person_column:
            raise
        names = []
    is_person_needed = "subject" not in names and options.person_column
    if is_person_needed:
        names = name_columns(sheet.titles, sheet.path, options.label_column, options.person_column)
    roles = ["path", *["group"] * options.needs_group, "subject", "session"]
    names = with_loose_names(names, sheet.titles, () if options.legacy else roles, sheet.path, notices)
    if "path" not in names:
        refuse_features(sheet.path, sheet.titles)
    if "subject" not in names:
        error = NoMatch(f'{sheet.lack_of("subject")} Add one, or name it: --data.columns "{{ITS TITLE: person}}".')
        error.groups = frozenset(name_key(record.get("group", "")) for _, record in sheet.records(names))
        raise error
    records = sheet.records(names)
    if options.needs_group and not any(record.get("group") for _, record in records) and records:
        cause = f"{sheet.path}: the group is empty in every row." if "group" in names else sheet.lack_of("group")
        raise NoGroups(f"{cause} Fill one in, or name the group's column with --data.label_column.")
    person = {name_key(str(options.person_column))} if is_person_needed else set()
    return [(line, record | dict.fromkeys(person, record["subject"])) for line, record in records]


def _fill_in_people(records: Sequence[Record]) -> None:
    """A person with one recording gets all that the rows without one say."""
    people = defaultdict(list)
    for _, record in records:
        people[name_key(record["subject"])].append(record)
    for rows in (rows for name, rows in people.items() if name and len(rows) > 1):
        has_one_file = sum(bool(row.get("path")) for row in rows) == 1
        for column in rows[0].keys() - {"path"} if has_one_file else rows[0].keys() & LASTING:
            if len(values := {row[column] for row in rows} - {""}) == 1:
                for row in rows:
                    row[column] = next(iter(values))


def _are_ids(records: Sequence[Record]) -> bool:
    """A column such as EEG may hold a date, a number or a yes, and no path."""
    cells = [record["path"] for _, record in records if record["path"].lower() not in ("n/a", "#n/a")]
    return not any(set(cell) & {"/", "\\", "."} and re.search(r"[^\W\d_]", cell) for cell in cells)


def _located(
    texts: Sequence[str],
    folder: Path,
    root: Path,
    files: Callable[[], list[Path]],
    cohort: Cohort,
    options: CohortOptions,
) -> dict[str, Path]:
    """A file that another row names as written is not looked for again."""
    located = {text: as_written(folder, text) for text in texts if text}
    lost = [] if options.legacy else [text for text, path in located.items() if not is_there(path)]
    taken = {path.absolute() for path in located.values()}
    fitting = {
        text: [f for f in found if f.absolute() not in taken] for text, found in search(lost, root, files).items()
    }
    claims = Counter(file for found in fitting.values() for file in found)
    found = {text: own[0] for text, own in fitting.items() if len(own) == 1 and claims[own[0]] == 1}
    if found:
        text, file = next(iter(found.items()))
        cohort.notices.append(f"{len(found)} of the table's paths were found by their name: {text} is {file}.")
    for text, own in fitting.items():
        if len(own) > 1:
            candidates = listing(file.relative_to(root).as_posix() for file in own)
            cohort.problems.append(f"{cohort.source}: {text} could be {candidates}. Write its whole path.")
    return located | found


def _add_listed(cohort: Cohort, records: Sequence[Record], located: dict[str, Path], options: CohortOptions) -> None:
    path, required = cohort.source, ("path", "subject", "group")[: 2 + options.needs_group]
    recorded = {name_key(record["subject"]) for _, record in records if record["path"]}
    has_events = "session" in records[0][1] and not options.legacy
    for line, record in records:
        file, subject, group = values = [record.pop(role, "") for role in ("path", "subject", "group")]
        entry = Entry(located[file], subject, group, record) if file else None
        if subject and not file and not options.legacy and (has_events or name_key(subject) in recorded):
            cohort.losses += [Loss(NO_FILE, None, subject)] * (name_key(subject) not in recorded)
        elif empty := [role for role, value in zip(required, values, strict=False) if not value]:
            cohort.problems.append(
                message := f"{path}, line {line}: no {' or '.join(empty)}. Fill it in or delete the row."
            )
            cohort.losses.append(Loss(INCOMPLETE, entry.path if entry else path / str(line), subject, entry, message))
        elif any("\n" in value for value in values):
            cohort.conflicts.append(f"{path}, line {line}: a cell runs over several lines. Check the quotation marks.")
        elif entry:
            cohort.entries.append(entry)


def _add_joined(
    cohort: Cohort, sheet: Sheet, records: Sequence[Record], files: Sequence[Path], root: Path, options: CohortOptions
) -> None:
    rows = [{"file (column)" if key == "path" else key: cell for key, cell in row.items()} for _, row in records]
    rows = [row for row in rows if row["subject"]]
    if nameless := [line for line, row in records if not row["subject"]]:
        cohort.notices.append(f"{sheet.path}: passed over, since they have no ID: lines {listing(nameless)}.")
    unwanted = [file for file in files if any(names_file(text, file) for text in options.exclude)]
    wanted = [file for file in files if file not in unwanted] if unwanted else files
    fits = {column: owners_of(wanted, root, [row[column] for row in rows]) for column in _id_columns(rows, options)}
    column = max(fits, key=lambda column: sum(map(bool, fits[column].values())))
    if not any((owners := fits[column]).values()):
        raise NoMatch(_why_no_match(sheet, rows, files, root))
    if column != "subject":
        cohort.notices.append(
            f"{sheet.path.name}: the files are matched by the column {column.removesuffix(' (column)')}."
        )
    subjects = {id_key(row[column]): row["subject"] for row in rows}
    theirs = owners_of(files, root, [row[column] for row in rows]) if unwanted else {}
    for file in unwanted:
        subject = subjects[theirs[file][0].key] if len(theirs[file]) == 1 else ""
        cohort.losses.append(Loss.of(replace(entry_for(file), subject=subject), EXCLUDED))
    join(cohort, owners, [(row[column], row) for row in rows], root)
    for entry in [entry for entry in cohort.entries if options.needs_group and not entry.group]:
        cohort.problems.append(message := f"{sheet.path}: no group for {entry.subject}. Fill it in, or write n/a.")
        cohort.losses.append(Loss.of(entry, INCOMPLETE, message))
        cohort.entries.remove(entry)


def _id_columns(rows: Sequence[dict[str, str]], options: CohortOptions) -> list[str]:
    """Those that may stand in the files' names. Of two that fit as well, one that is about the files is believed."""
    filled = {column: [row[column] for row in rows if row[column]] for column in (rows[0] if rows else ())}
    of_files = [
        column for column, own in filled.items() if ABOUT_THE_FILE.search(column) and 1 < len(set(own)) == len(own)
    ]
    return [*({name_key(options.person_column or "")} & filled.keys()), *of_files, "subject"]


def _why_no_match(sheet: Sheet, rows: Sequence[dict[str, str]], files: Sequence[Path], root: Path) -> str:
    if not rows:
        return f"{sheet.path}: has no rows below its header."
    if not files:
        return (
            f"{sheet.lack_of('path')} Add one, or give the recordings' folder as the cohort and this as --data.table."
        )
    fitting = [
        column
        for column in rows[0]
        if len({row[column] for row in rows}) == len(rows)
        and 2 * sum(map(bool, owners_of(files, root, [row[column] for row in rows]).values())) > len(files)
    ]
    hint = (
        f' The column {fitting[0]} fits them: if it is right, add --data.columns "{{{fitting[0]}: person}}".'
        if fitting
        else ""
    )
    ids, names = listing((row["subject"] for row in rows), 3), listing((file.name for file in files), 3)
    return f"{sheet.path}: none of its IDs ({ids}) stands in a recording's name ({names}).{hint} {DRAFT_REMEDY}."
