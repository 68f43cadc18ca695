"""BIDS data sets and their derivatives: mne-bids finds the recordings, and the data set's tables describe them."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from lesnet.cohort.entries import NO_FILE, NO_GROUP, Cohort, CohortOptions, Entry, Loss, NoGroups, NoMatch
from lesnet.cohort.identifiers import id_key
from lesnet.cohort.joining import LASTING
from lesnet.common.errors import InputError, listing
from lesnet.common.sheets import Sheet, read_sheet
from lesnet.common.text import name_key
from lesnet.common.titles import SYNONYMS, column_name, name_columns, with_loose_names
from lesnet.recordings.sidecars import UNKNOWN, entities_of

EXTENSIONS = [".edf", ".bdf", ".vhdr", ".set", ".fif", ".EDF", ".BDF"]
ENTITIES = {"session": "ses", "task": "task", "run": "run", "condition": "task"}
PARTICIPANT, SESSION = "participant_id", "session_id"
GROUP_TITLES = ("group", "diagnosis", "dx")
DERIVED = re.compile(r"sub-.*[_-](eeg|epo|raw)$")
# By a person's label, and by their session's or "".
Known = dict[str, dict[str, dict[str, str]]]


def bids_root(folder: Path) -> Path | None:
    """The folder that holds the sub-... folders: this one, or the one pipeline of a `derivatives` folder."""
    has_people = any(folder.glob("sub-*/**/eeg/sub-*_eeg.*")) or (_is_derived(folder) and any(folder.glob("sub-*/")))
    pipelines = sorted({own.parent for own in folder.glob("*/sub-*/")}) if folder.name == "derivatives" else []
    if has_people or not pipelines:
        return folder if has_people or (folder / "dataset_description.json").is_file() else None
    if len(pipelines) > 1:
        raise InputError(f"{folder}: holds the pipelines {listing(own.name for own in pipelines)}. Point at one.")
    return pipelines[0]


def _is_derived(folder: Path) -> bool:
    return "derivatives" in folder.resolve().parts[-2:]


def _home_of(root: Path) -> Path:
    """Where participants.tsv is. Derivatives mostly leave it to the data set that they lie in."""
    above = list(root.resolve().parents[:2]) if _is_derived(root) else []
    return next((folder for folder in (root, *above) if (folder / "participants.tsv").is_file()), root)


def read_bids(root: Path, options: CohortOptions) -> Cohort:
    cohort = Cohort(root)
    known = _read_tables(cohort, _home_of(root), options)
    by_key = defaultdict(list)
    for label in known:
        by_key[id_key(label)].append(label)
    files = _recordings(root)
    labels, recorded = {entities_of(file).get("sub", "") for file in files}, set()
    for file in files:
        entities = entities_of(file)
        label = listed = entities.get("sub", "")
        if label not in known and not options.legacy and len(alike := by_key[id_key(label)]) == 1:
            listed = label if alike[0] in labels else alike[0]
        recorded.add(listed)
        own = known.get(listed, {})
        columns = own.get("", {}) | own.get(id_key(entities.get("ses", "")), {})
        columns |= {column: entities[key] for column, key in ENTITIES.items() if key in entities}
        cohort.entries.append(Entry(file, f"sub-{label}", columns.pop("group", ""), columns))
    if options.needs_group and files and not recorded & known.keys():
        ids, there = listing(known, 3), listing((f"sub-{label}" for label in sorted(labels)), 3)
        raise NoMatch(f"{options.table or root}: none of the table's IDs ({ids}) is a recording's ({there}).")
    taken = set() if _is_derived(root) else set(files)
    strays = [
        file
        for file in root.glob("sub-*/**/*")
        if file.suffix in EXTENSIONS and file not in taken and not {"meg", "ieeg"} & {*file.parts}
    ]
    if taken and strays:
        cohort.notices.append(
            f"Not named or filed as BIDS has EEG, so left out: {listing(sorted(f.name for f in strays))}."
        )
    if options.needs_group and (unlabelled := {entry.subject for entry in cohort.entries if not entry.group}):
        cohort.notices.append(f"Left out, since their group is n/a or missing: {listing(sorted(unlabelled))}.")
        cohort.keep([entry for entry in cohort.entries if entry.group], NO_GROUP)
    cohort.losses += [Loss(NO_FILE, None, f"sub-{label}") for label in sorted(known.keys() - recorded)]
    return cohort


def _recordings(root: Path) -> list[Path]:
    from mne_bids import find_matching_paths

    named = [file for file in root.glob("sub-*/**/sub-*") if file.suffix in EXTENSIONS and DERIVED.match(file.stem)]
    if _is_derived(root):  # their names and folders keep to the standard only loosely
        return sorted(file for file in named if file.stem.endswith("_eeg")) or sorted(named)
    found = find_matching_paths(root, datatypes="eeg", suffixes="eeg", extensions=EXTENSIONS, ignore_nosub=True)
    files = {Path(item.fpath) for item in found}
    # An annexed file that was never fetched is a dead link, which mne-bids passes over.
    files |= {file for file in named if file.is_symlink() and file.parent.name == "eeg"}
    return sorted(file for file in files if file.relative_to(root).parts[0].startswith("sub-"))


def _read_tables(cohort: Cohort, home: Path, options: CohortOptions) -> Known:
    """The user's table if there is one, then participants.tsv, phenotype/ and each person's sessions."""
    main = options.table or home / "participants.tsv"
    further = [
        home / "participants.tsv",
        *sorted(home.glob("phenotype/*.tsv")),
        *sorted(home.glob("sub-*/*_sessions.tsv")),
    ]
    paths = [path for path in dict.fromkeys([main, *further * (not options.legacy)]) if _has_content(path)]
    known_titles, encoding = [PARTICIPANT, *filter(None, [options.person_column])], options.read.encoding
    sheets = [
        read_sheet(path, cohort.notices, known_titles, encoding, by_line=path.suffix == ".tsv", legacy=options.legacy)
        for path in paths
    ]
    names = _names(sheets, main, options, cohort.notices)
    if options.needs_group and not any("group" in own for own in names):
        cause = sheets[0].lack_of("group") if sheets else f"{main}: missing or empty, and the groups come from it."
        raise NoGroups(f"{cause} Add one, or name the group's column with --data.label_column.")
    known: Known = {}
    for sheet, own in zip(sheets, names, strict=True):
        _add_rows(known, sheet, own, sheet.path == main, cohort.conflicts, options.legacy)
    return known


def _has_content(path: Path) -> bool:
    return path.is_file() and not path.name.startswith(".") and bool(path.read_bytes().strip(b"\xef\xbb\xbf \t\r\n"))


def _names(sheets: Sequence[Sheet], main: Path, options: CohortOptions, notices: list[str]) -> list[list[str]]:
    """For each sheet's columns. A further table gives the group only if it is asked to, or if no other does."""
    label = name_key(options.label_column or "")
    holder = next((sheet.path for sheet in sheets if label and label in map(name_key, sheet.titles)), main)
    found: list[list[str]] = []
    for sheet in sheets:
        if sheet.path != main:
            found.append(_further_names(sheet, label * (sheet.path == holder), found))
            continue
        names = name_columns(sheet.titles, main, options.label_column if holder == main else None, PARTICIPANT)
        roles = ["subject", *["group"] * (options.needs_group and holder == main)]
        names = with_loose_names(names, sheet.titles, roles, main, notices)
        if "subject" not in names:
            raise InputError(f"{sheet.lack_of('subject')} Call one {PARTICIPANT}.")
        # The recordings' paths are known, so a column such as EEG holds something else.
        apart = ("path", *["group"] * (holder != main))
        found.append([f"{name_key(t)} (column)" if n in apart else n for n, t in zip(names, sheet.titles, strict=True)])
    rivals = [f"{s.path.name} ({t})" for s in sheets if s.path != main for t in s.titles if name_key(t) in GROUP_TITLES]
    if options.needs_group and not label and len(rivals) > 1 and not (sheets[0].path == main and "group" in found[0]):
        raise InputError(
            f"{main.parent}: {listing(rivals)} could each give the group. Name one with --data.label_column."
        )
    return found


def _further_names(sheet: Sheet, label: str, earlier: Sequence[Sequence[str]]) -> list[str]:
    """A title that an earlier table has too gets the name of its own table before it."""
    is_sessions = sheet.path.name.endswith("_sessions.tsv")
    taken = {name for names in earlier for name in names}
    names = []
    for key in map(name_key, sheet.titles):
        name = column_name(key) if column_name(key) in ("sex", "age", "site", "family") else key
        if key in (PARTICIPANT, SESSION, "session"):
            name = column_name(key)
        elif key == label or (not label and key in GROUP_TITLES and "group" not in taken):
            name = "group"
        elif (name in taken and not is_sessions) or name in SYNONYMS.keys() - {"sex", "age", "site", "family"}:
            name = f"{'sessions' if is_sessions else name_key(sheet.path.stem)} {key}"
        names.append(name)
    return names


def _add_rows(
    known: Known, sheet: Sheet, names: Sequence[str], is_main: bool, conflicts: list[str], legacy: bool
) -> None:
    """A further table may spell an ID with other zeros. Where its rows for one session differ, none is believed."""
    spelt = {} if is_main else {id_key(label): label for label in known}
    own_label = entities_of(sheet.path).get("sub", "")
    rows: dict[tuple[str, str], list[Mapping[str, str]]] = defaultdict(list)
    records = sheet.records(names)
    by_session = not is_main or (not legacy and len({record["subject"] for _, record in records}) < len(records))
    for line, record in records:
        label = re.sub(r"(?i)^sub-", "", record.pop("subject", own_label))
        label = label if label in known else spelt.get(id_key(label), label)
        cells = {name: value for name, value in record.items() if value.lower() not in UNKNOWN}
        session = id_key(cells.pop("session", "").removeprefix("ses-")) if by_session else ""
        if session and is_main:
            rows[label, ""].append({name: value for name, value in cells.items() if name in LASTING})
        if is_main and rows[label, ""] and rows[label, ""][0].get("group") != cells.get("group"):
            conflicts.append(f"{sheet.path}, line {line}: sub-{label} is in two groups. Correct the table.")
        rows[label, session].append(cells)
    for (label, session), own in rows.items():
        agreed = {
            name: value for name, value in own[0].items() if is_main or all(o.get(name, value) == value for o in own)
        }
        if label and (is_main or label in known or not spelt):
            known.setdefault(label, {}).setdefault(session, {}).update(agreed)
