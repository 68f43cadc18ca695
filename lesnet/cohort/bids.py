"""BIDS data sets: mne-bids finds the recordings and their sidecars."""

from collections.abc import Sequence
from pathlib import Path

import mne

from lesnet.cohort.channels import standard_name
from lesnet.cohort.entries import Cohort, Entry
from lesnet.cohort.formats import Opened
from lesnet.cohort.tables import read_records
from lesnet.cohort.text import to_number
from lesnet.errors import InputError, listing

EXTENSIONS = [".edf", ".bdf", ".vhdr", ".set", ".fif", ".EDF", ".BDF"]
UNKNOWN = ("", "n/a")


def is_bids_root(folder: Path) -> bool:
    described = (folder / "dataset_description.json").is_file()
    return described or ((folder / "participants.tsv").is_file() and any(folder.glob("sub-*/**/eeg")))


def read_bids(root: Path, label_column: str | None, encoding: str | None) -> Cohort:
    from mne_bids import find_matching_paths

    cohort = Cohort(root)
    table = root / "participants.tsv"
    if not table.is_file():
        raise InputError(f"{table}: missing, and it is where the groups come from.")
    people: dict[str, dict[str, str]] = {}
    for line, record in read_records(table, ("subject", "group"), cohort.notices, label_column, encoding):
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
        entities = dict(part.split("-", 1) for part in file.stem.split("_") if "-" in part)
        subject = f"sub-{entities.get('sub')}"
        recorded.add(subject)
        columns = dict(people.get(subject, {}))
        if "group" not in columns:
            unlabelled.add(subject)
            continue
        named = {"session": "ses", "task": "task", "run": "run", "condition": "task"}
        columns |= {column: entities[key] for column, key in named.items() if key in entities}
        cohort.entries.append(Entry(file, subject, columns.pop("group"), columns))
    if unlabelled:
        cohort.notices.append(f"Left out, since their group is n/a or missing: {listing(sorted(unlabelled))}.")
    if absent := sorted(people.keys() - recorded):
        cohort.notices.append(f"In {table.name} but without an EEG recording: {listing(absent)}.")
    return cohort


def apply_sidecars(path: Path, opened: Opened, labels: Sequence[str], notes: list[str]) -> list[str]:
    """Put the types, bad marks and events of a BIDS recording on `opened`, and return its labels."""
    sidecars = find_sidecars(path)
    labels = list(labels)
    if table := sidecars.get("channels"):
        rows = [record for _, record in read_records(table, ("name",), [], literal_titles=True)]
        by_name = {standard_name(row["name"]): row for row in rows}
        if len(rows) == len(labels) and not any(standard_name(label) in by_name for label in labels):
            labels = [row["name"] for row in rows]
            notes.append("the file's channel names differ from channels.tsv, whose names are used in their order")
        for label, name in zip(labels, opened.ch_names, strict=True):
            row = by_name.get(standard_name(label), {})
            if (kind := row.get("type", "").lower()) not in UNKNOWN:
                opened.set_channel_types({name: "eeg" if kind == "eeg" else "misc"}, on_unit_change="ignore")
            if row.get("status", "").lower() == "bad" and name not in opened.info["bads"]:
                opened.info["bads"].append(name)
    if (table := sidecars.get("events")) and isinstance(opened, mne.io.BaseRaw):
        for _, row in read_records(table, ("onset",), [], literal_titles=True):
            onset = to_number(row["onset"])
            texts = {row.get(key, "") for key in ("trial_type", "value")} - set(UNKNOWN)
            for text in sorted(texts) if onset is not None else ():
                opened.annotations.append(onset + opened.first_time, to_number(row.get("duration", "")) or 0, text)
    return labels


def find_sidecars(path: Path) -> dict[str, Path]:
    """The `channels.tsv` and `events.tsv` that apply to a file inside a BIDS data set."""
    if path.parent.name != "eeg" or not path.name.startswith("sub-"):
        return {}
    from mne_bids import get_bids_path_from_fname

    try:
        location = get_bids_path_from_fname(path.absolute(), check=False)
    except (ValueError, KeyError):
        return {}
    found = {kind: location.find_matching_sidecar(kind, ".tsv", on_error="ignore") for kind in ("channels", "events")}
    return {kind: Path(file) for kind, file in found.items() if file}
