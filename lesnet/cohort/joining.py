"""A sheet with a row for each person, joined to a folder of recordings by its IDs."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from lesnet.cohort.entries import DRAFT_REMEDY, EXCLUDED, NO_FILE, NO_ROW, UNPLACED, Cohort, Entry, Loss, condition_key
from lesnet.cohort.folders import NOT_A_PERSON, entry_for
from lesnet.cohort.identifiers import TOKEN, Mention, id_key, ids_of_files
from lesnet.cohort.names import DATE, OCCASION
from lesnet.common.errors import listing
from lesnet.common.text import name_key

Row = Mapping[str, str]
# These tell apart the rows of one ID, where a file's name or folder has their value.
TELLING = ("group", "site", "session", "condition")
VISIT = re.compile(r"baseline|follow[ _-]?up\d*|before|after|(re)?test|(v|week|month|year)[ _-]?\d+|\d{4}", re.I)


def owners_of(files: Sequence[Path], root: Path, ids: Sequence[str]) -> dict[Path, list[Mention]]:
    """Each file's ID, under the key of the table's. P007 is also 007, if no file has the P that all IDs have."""
    relative, keys = [file.relative_to(root) for file in files], set(map(id_key, ids)) - {""}
    found = ids_of_files(relative, keys)
    prefixes = {key.partition("(")[0] for key in keys}
    if not any(found.values()) and len(prefixes) == 1 and all("(" in key for key in keys):
        prefix = prefixes.pop()
        bare = ids_of_files(relative, {key.removeprefix(prefix) for key in keys})
        found = {file: [replace(own, key=prefix + own.key) for own in mentions] for file, mentions in bare.items()}
    return dict(zip(files, found.values(), strict=True))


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
    for key, own in theirs.items():
        _join_one(cohort, own, by_key[key], root)
    placed = {entry.subject.rpartition("/")[2] for entry in cohort.entries} | {e.subject for e in cohort.entries}
    placed |= {loss.subject for loss in cohort.losses if loss.reason == EXCLUDED}
    unclear = {loss.path for loss in cohort.losses if loss.reason == UNPLACED}
    doubted = {own.key for file, mentions in files.items() if file in unclear for own in mentions}
    absent = [row["subject"] for key, own in by_key.items() if key not in doubted for row in own]
    cohort.losses += [Loss(NO_FILE, None, name) for name in dict.fromkeys(absent) if name not in placed]


def _refuse(cohort: Cohort, files: Sequence[Path], cause: str) -> None:
    cohort.conflicts.append(message := f"{cause}, which is ambiguous. {DRAFT_REMEDY}.")
    cohort.losses += [Loss.of(replace(entry_for(file), subject=""), UNPLACED, message) for file in files]


def _join_one(cohort: Cohort, files: Mapping[Path, Mention], rows: Sequence[Row], root: Path) -> None:
    """The files and the rows of one ID, which may be of several visits, or of namesakes in several groups."""
    chosen = {file: _rows_for(file.relative_to(root), mention, rows, files) for file, mention in files.items()}
    people: dict[tuple[str, ...], list[Path]] = defaultdict(list)
    for file, own in chosen.items():
        if len(who := {_person(row) for row in own}) > 1:
            candidates = listing(" ".join(filter(None, person)) for person in sorted(who))
            _refuse(cohort, [file], f"{file}: its name fits the rows {candidates}")
        else:
            people[who.pop()].append(file)
    has_namesakes = len({_person(row)[:2] for row in rows}) > len({row["subject"] for row in rows})
    for (subject, group, _), own_files in people.items():
        if _seem_several_people({file.relative_to(root): files[file] for file in own_files}, rows):
            names = listing(file.relative_to(root).as_posix() for file in own_files)
            _refuse(cohort, own_files, f"{root}: the ID {subject} fits {names}, which may be different people's")
            continue
        for file in own_files:
            cells = _agreed(chosen[file], cohort.notices)
            columns = entry_for(file, ("", *file.relative_to(root).parts[:-1])).columns | cells
            cohort.entries.append(Entry(file, f"{group}/{subject}" if has_namesakes else subject, group, columns))


def _person(row: Row) -> tuple[str, str, str]:
    return row["subject"], row.get("group", ""), "" if row.get("session") else row.get("site", "")


def _rows_for(file: Path, mention: Mention, rows: Sequence[Row], siblings: Mapping[Path, Mention]) -> Sequence[Row]:
    # 7 and 007 are two people only if each has files that spell them so.
    if {row["id"].casefold() for row in rows} == {own.text.casefold() for own in siblings.values()}:
        rows = [row for row in rows if row["id"].casefold() == mention.text.casefold()]
    for column in TELLING:
        rows = [row for row in rows if _has(file, mention, row.get(column, ""))] or rows
    return rows


def _has(file: Path, mention: Mention, value: str) -> bool:
    """Whether a path has a cell's value, apart from its ID."""
    tokens = TOKEN.findall(file.with_suffix("").as_posix().replace(mention.text, "/"))
    runs = {" ".join(tokens[first:last]) for last in range(len(tokens) + 1) for first in range(last)}
    return bool(value) and any(
        id_key(run) == id_key(value) or condition_key(run) == condition_key(value) for run in runs
    )


def _seem_several_people(files: Mapping[Path, Mention], rows: Sequence[Row]) -> bool:
    """HC07 and SZ07 do, and so does one name in two folders that are no visits or conditions."""
    values = {name_key(row.get(column, "")) for row in rows for column in ("session", "condition")}

    def telling(word: str) -> str:
        is_occasion = any(pattern.fullmatch(word) for pattern in (NOT_A_PERSON, OCCASION, VISIT, DATE))
        return "" if is_occasion or name_key(word) in values else name_key(word)

    spellings = {
        (telling(own.label.removesuffix(own.text).strip(" _-")), own.text.casefold()) for own in files.values()
    }
    places = defaultdict(set)
    for file, own in files.items():
        folders = [name for name in file.parts[:-1] if own.text not in name]
        places[file.name.casefold()].add(tuple(filter(None, map(telling, folders))))
    is_bare = next(iter(files.values())).text.isdecimal()
    return (is_bare and len(spellings) > 1) or any(len(own) > 1 for own in places.values())


def _agreed(rows: Sequence[Row], notices: list[str]) -> dict[str, str]:
    """The cells on which a file's rows don't differ."""
    columns = [name for name in rows[0] if name not in ("id", "subject", "group")]
    values = {name: {row[name] for row in rows} - {""} for name in columns}
    if differing := [name for name, own in values.items() if len(own) > 1]:
        notice = f"A person's rows differ in {listing(differing)}, and the files' names don't say which row is whose."
        notices += [notice] * (notice not in notices)
    return {name: own.pop() if len(own) == 1 else "" for name, own in values.items()}
