"""A sheet with a row for each person, joined to a folder of recordings by its IDs."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from lesnet.cohort.entries import DRAFT_REMEDY, EXCLUDED, NO_FILE, NO_ROW, UNPLACED, Cohort, Entry, Loss
from lesnet.cohort.folders import entry_for
from lesnet.cohort.identifiers import Mention, id_key, ids_of_files
from lesnet.cohort.names import PERSON
from lesnet.cohort.namesakes import doubtful_matches, has_value, seem_several_people
from lesnet.common.errors import listing

Row = Mapping[str, str]
# Their ID, group and site.
Person = tuple[str, str, str]
# These tell apart the rows of one ID, where a file's name or folder has their value.
TELLING = ("group", "site", "session", "condition")
# What one row says of these holds for the person's other rows, as in REDCap's row for each event.
LASTING = ("group", "sex", "age", "family", "site")


def owners_of(files: Sequence[Path], root: Path, ids: Sequence[str]) -> dict[Path, list[Mention]]:
    """Each file's ID, under the key of the table's. P007 is also 007, if no file has the P that all IDs have."""
    relative, keys = [file.relative_to(root) for file in files], set(map(id_key, ids)) - {""}
    found = ids_of_files(relative, keys)
    prefixes = {key.partition("(")[0] for key in keys}
    if not any(found.values()) and len(prefixes) == 1 and all("(" in key for key in keys):
        prefix = prefixes.pop()
        bare = ids_of_files(relative, {key.removeprefix(prefix) for key in keys})
        found = {
            file: [replace(own, key=prefix + own.key) for own in mentions if _is_neutral(own.label)]
            for file, mentions in bare.items()
        }
    return dict(zip(files, found.values(), strict=True))


def _is_neutral(label: str) -> bool:
    """subj07 may be P007, and C07 is someone else."""
    return label.isdecimal() or bool(
        PERSON.fullmatch(label) or re.fullmatch(r"(eeg|rec|rest|e[oc])\W?_?\d+", label, re.I)
    )


def join(cohort: Cohort, files: Mapping[Path, list[Mention]], rows: Sequence[tuple[str, Row]], root: Path) -> None:
    """Add an entry for each file that has a row. `rows` come with their ID, and `files` from `owners_of`."""
    by_key: dict[str, list[Row]] = defaultdict(list)
    for written, row in rows:
        by_key[id_key(written)].append({**row, "id": written})
    theirs: dict[str, dict[Path, Mention]] = defaultdict(dict)
    for file, mentions in files.items():
        if len(mentions) == 1:
            theirs[mentions[0].key][file] = mentions[0]
        elif mentions:
            names = listing(by_key[own.key][0]["id"] if own.key in by_key else own.text for own in mentions)
            _refuse(cohort, [file], f"{file}: its name fits the IDs {names}")
        else:
            cohort.losses.append(Loss.of(entry_for(file), NO_ROW))
    values = {column: {row.get(column, "") for _, row in rows} - {""} for column in TELLING}
    for key, own in theirs.items():
        _join_one(cohort, own, by_key[key], root, values)
    matched = {file: mention for own in theirs.values() for file, mention in own.items()}
    cohort.notices += doubtful_matches(cohort.entries, matched, root)
    if other := next((e for e in cohort.entries if id_key(matched[e.path].text) != matched[e.path].key), None):
        cohort.notices.append(f"The IDs are matched by their numbers alone: {other.path.name} is {other.subject}.")
    placed = {entry.subject for entry in cohort.entries} | {
        own.subject for own in cohort.losses if own.reason == EXCLUDED
    }
    unclear = {loss.path for loss in cohort.losses if loss.reason == UNPLACED}
    doubted = {own.key for file, mentions in files.items() if file in unclear for own in mentions}
    absent = [_name_of(_person(row), own) for key, own in by_key.items() if key not in doubted for row in own]
    cohort.losses += [Loss(NO_FILE, None, name) for name in dict.fromkeys(absent) if name not in placed]


def _refuse(cohort: Cohort, files: Sequence[Path], cause: str) -> None:
    cohort.conflicts.append(message := f"{cause}, which is ambiguous. {DRAFT_REMEDY}.")
    cohort.losses += [Loss.of(replace(entry_for(file), subject=""), UNPLACED, message) for file in files]


def _join_one(
    cohort: Cohort, files: Mapping[Path, Mention], rows: Sequence[Row], root: Path, values: Mapping[str, set[str]]
) -> None:
    """The files and the rows of one ID: of several visits, or of namesakes. `values` are the whole table's."""
    # The folder's own name may be a site's.
    places = {file: Path(root.resolve().name, file.relative_to(root)) for file in files}
    chosen = {file: _rows_for(places[file], mention, rows, files) for file, mention in files.items()}
    people: dict[Person, list[Path]] = defaultdict(list)
    for file, own in chosen.items():
        if len(who := {_person(row) for row in own}) > 1:
            candidates = listing(" ".join(filter(None, person)) for person in sorted(who))
            _refuse(cohort, [file], f"{file}: its name fits the rows {candidates}")
        else:
            people[who.pop()].append(file)
    for person, own_files in people.items():
        relative = {file.relative_to(root): files[file] for file in own_files}
        if seem_several_people(relative, values["session"] | values["condition"], values["group"]):
            names = listing(file.as_posix() for file in relative)
            _refuse(cohort, own_files, f"{root}: the ID {person[0]} fits {names}, which may be different people's")
            continue
        for file in own_files:
            cells = _agreed(chosen[file], cohort.notices)
            visits = [name for name in values["session"] if has_value(file.relative_to(root), files[file], name)]
            if len(visits) == 1 and cells["session"] not in ("", visits[0]):  # the row is of another visit
                cells = {name: text * (name in LASTING) for name, text in cells.items()} | {"session": visits[0]}
            columns = entry_for(file, ("", *file.relative_to(root).parts[:-1])).columns | cells
            cohort.entries.append(Entry(file, _name_of(person, rows), person[1], columns))


def _person(row: Row) -> Person:
    return row["subject"], row.get("group", ""), "" if row.get("session") else row.get("site", "")


def _name_of(person: Person, rows: Sequence[Row]) -> str:
    """With the site or the group that tells them from a namesake."""
    namesakes = {_person(row) for row in rows if row["subject"] == person[0]}
    if len(namesakes) == 1:
        return person[0]
    return f"{person[2] if len({own[2] for own in namesakes}) == len(namesakes) else person[1] + person[2]}/{person[0]}"


def _rows_for(file: Path, mention: Mention, rows: Sequence[Row], siblings: Mapping[Path, Mention]) -> Sequence[Row]:
    # 7 and 007 are two people only if each has files that spell them so.
    if {row["id"].casefold() for row in rows} == {own.text.casefold() for own in siblings.values()}:
        rows = [row for row in rows if row["id"].casefold() == mention.text.casefold()]
    for column in TELLING if len(rows) > 1 else ():
        rows = [row for row in rows if has_value(file, mention, row.get(column, ""))] or rows
    return rows


def _agreed(rows: Sequence[Row], notices: list[str]) -> dict[str, str]:
    """The cells on which a file's rows don't differ."""
    columns = [name for name in rows[0] if name not in ("id", "subject", "group")]
    values = {name: {row[name] for row in rows} - {""} for name in columns}
    if differing := [name for name, own in values.items() if len(own) > 1]:
        notice = f"A person's rows differ in {listing(differing)}, and the files' names don't say which row is whose."
        notices += [notice] * (notice not in notices)
    return {name: own.pop() if len(own) == 1 else "" for name, own in values.items()}
