"""BIDS data sets: mne-bids finds the recordings, and participants.tsv gives the groups."""

from pathlib import Path

from lesnet.cohort.entries import NO_GROUP, Cohort, Entry, Loss
from lesnet.common.errors import InputError, listing
from lesnet.common.sheets import read_records
from lesnet.recordings.sidecars import UNKNOWN, entities_of

EXTENSIONS = [".edf", ".bdf", ".vhdr", ".set", ".fif", ".EDF", ".BDF"]


def is_bids_root(folder: Path) -> bool:
    described = (folder / "dataset_description.json").is_file()
    return described or ((folder / "participants.tsv").is_file() and any(folder.glob("sub-*/**/eeg")))


def read_bids(root: Path, label_column: str | None, encoding: str | None, needs_group: bool = True) -> Cohort:
    from mne_bids import find_matching_paths

    cohort = Cohort(root)
    table = root / "participants.tsv"
    if not table.is_file():
        raise InputError(f"{table}: missing, and it is where the groups come from.")
    people: dict[str, dict[str, str]] = {}
    for line, record in read_records(
        table, ("subject", "group")[: 1 + needs_group], cohort.notices, label_column, encoding
    ):
        subject = "sub-" + record.pop("subject").removeprefix("sub-")
        known = {name: value for name, value in record.items() if value.lower() not in UNKNOWN}
        if people.setdefault(subject, known).get("group") != known.get("group"):
            cohort.conflicts.append(f"{table}, line {line}: {subject} is in two groups. Correct the table.")

    found = find_matching_paths(root, datatypes="eeg", suffixes="eeg", extensions=EXTENSIONS, ignore_nosub=True)
    files = {Path(item.fpath) for item in found}
    # An annexed file that was never fetched is a dead link, which mne-bids passes over.
    files |= {file for file in root.glob("sub-*/**/eeg/*_eeg.*") if file.is_symlink() and file.suffix in EXTENSIONS}
    unlabelled, recorded = set(), set()
    for file in sorted(file for file in files if file.relative_to(root).parts[0].startswith("sub-")):
        entities = entities_of(file)
        subject = f"sub-{entities.get('sub')}"
        recorded.add(subject)
        columns = dict(people.get(subject, {}))
        if needs_group and "group" not in columns:
            unlabelled.add(subject)
            cohort.losses.append(Loss(NO_GROUP, file, subject))
            continue
        named = {"session": "ses", "task": "task", "run": "run", "condition": "task"}
        columns |= {column: entities[key] for column, key in named.items() if key in entities}
        cohort.entries.append(Entry(file, subject, columns.pop("group", ""), columns))
    if unlabelled:
        cohort.notices.append(f"Left out, since their group is n/a or missing: {listing(sorted(unlabelled))}.")
    if absent := sorted(people.keys() - recorded):
        cohort.notices.append(f"In {table.name} but without an EEG recording: {listing(absent)}.")
    return cohort
