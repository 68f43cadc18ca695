"""The BIDS files that describe a recording: its channels, events, electrodes and epochs."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from lesnet.common.errors import InputError
from lesnet.common.sheets import read_sheet
from lesnet.common.text import name_key, read_text, to_number
from lesnet.recordings.channels import standard_name
from lesnet.recordings.formats import stem_of
from lesnet.recordings.montages import HEAD_RADIUS, head_sphere
from lesnet.recordings.signals import Signals, breaks_at, mark_at

UNKNOWN = ("", "n/a")
KINDS = {"channels": ".tsv", "events": ".tsv", "electrodes": ".tsv", "coordsystem": ".json", "eeg": ".json"}
# In these x points to the nose and y to the left. In MNE's head frame x points to the right and y to the nose.
NOSE_FIRST = ("ctf", "eeglab", "eeglab-hj", "4dbti", "kityokogawa", "als")
RIGHT_FIRST = ("captrak", "elektaneuromag", "neuromagelektamegin", "chietiitab", "acpc", "fsaverage", "ras", "mni")
# The columns of events.tsv that name an event by themselves, and those that never do.
NAMING_COLUMNS = ("trial_type", "value")
NOT_NAMING = ("onset", "duration", "sample", "begsample", "endsample", "latency", "response_time", "channel", "hed")
MARKS_BAD = re.compile(r"(bad|boundary)(?![a-z ])", re.I)
MOST_NUMBERED_EVENTS = 64


def entities_of(path: Path) -> dict[str, str]:
    return dict(part.split("-", 1) for part in stem_of(path).split("_") if "-" in part)


def find_sidecars(path: Path) -> dict[str, Path]:
    """By BIDS's rule of inheritance: the nearest file that has no entity which the recording lacks."""
    if path.parent.name != "eeg" or not path.name.startswith("sub-"):
        return {}
    folders = list(path.absolute().parents)
    depth = next((n for n, folder in enumerate(folders[:3]) if folder.name.startswith("sub-")), -1) + 2
    own = entities_of(path)
    found: dict[str, Path] = {}
    for kind, suffix in KINDS.items():
        files = [file for folder in folders[:depth] for file in sorted(folder.glob(f"*{kind}{suffix}"))]
        # The coordinates' space is no property of a recording, but the two files about them must agree in it.
        spaces = [entities_of(found["electrodes"]).get("space")] if "electrodes" in found else None
        fitting = [file for file in files if _applies(file, own, spaces)]
        if fitting:
            found[kind] = min(fitting, key=lambda file: _distance(file, folders))
    return found


def _applies(file: Path, own: dict[str, str], spaces: list[str | None] | None) -> bool:
    entities = entities_of(file)
    space = entities.pop("space", None)
    return not file.name.startswith(".") and entities.items() <= own.items() and (not spaces or space in spaces)


def _distance(file: Path, folders: list[Path]) -> tuple[int, bool, int]:
    entities = entities_of(file)
    return folders.index(file.parent), entities.pop("space", "CapTrak") != "CapTrak", -len(entities)


def apply_sidecars(path: Path, signals: Signals, legacy: bool) -> None:
    sidecars = find_sidecars(path)
    if table := sidecars.get("channels"):
        _add_channels(signals, _rows(table, "name"))
    if table := sidecars.get("events"):
        _add_events(signals, _rows(table, "onset", legacy), legacy)
    if table := sidecars.get("electrodes"):
        _add_positions(signals, table, sidecars.get("coordsystem"))
    if (description := sidecars.get("eeg")) and not legacy:
        _add_epochs(signals, description)


def _rows(table: Path, key: str, legacy: bool = False) -> list[dict[str, str]]:
    """An empty file says nothing."""
    if not re.search(r"\w", read_text(table)[0].replace("n/a", "")):
        return []
    sheet = read_sheet(table, [], [key], by_line=True, legacy=legacy)
    if key not in map(name_key, sheet.titles):
        raise InputError(f"{sheet.lack_of(key)} Add or rename one.")
    return [record for _, record in sheet.records()]


def _json(description: Path | None) -> dict[str, Any]:
    try:
        return {**json.loads(read_text(description)[0].strip() or "{}")} if description else {}
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{description}: not a JSON object. Correct it.") from None


def _add_epochs(signals: Signals, description: Path) -> None:
    try:
        stated = _json(description)
    except InputError:
        signals.notes.append("its eeg.json is not valid JSON, so it is unknown whether it holds epochs")
        return
    kind, is_cut = str(stated.get("RecordingType")).lower(), any("boundary" in mark.text for mark in signals.marks)
    if kind not in ("epoched", "discontinuous") or is_cut:
        return
    seconds = to_number(str(stated.get("EpochLength"))) if kind == "epoched" else None
    if seconds and 2 <= seconds * signals.sfreq <= signals.n_samples:
        # An epoch often has the samples at both its ends, which is one more than its length in seconds gives.
        length = round(seconds * signals.sfreq)
        length += signals.n_samples % length > 0 and signals.n_samples % (length + 1) == 0
        signals.marks += breaks_at(range(length, signals.n_samples, length))
    elif not any(mark.start and mark.text.startswith("New Segment") for mark in signals.marks):
        signals.notes.append(f"its eeg.json calls it {kind}, but nothing says where it is cut, so it is read as one")


def _add_channels(signals: Signals, rows: list[dict[str, str]]) -> None:
    by_name = {standard_name(row["name"]): row for row in rows}
    if len(rows) == len(signals.labels) and not any(standard_name(label) in by_name for label in signals.labels):
        signals.labels = [row["name"] for row in rows]
        signals.notes.append("the file's channel names differ from channels.tsv, whose names are used in their order")
    for index, label in enumerate(signals.labels):
        row = by_name.get(standard_name(label), {})
        if (kind := row.get("type", "").lower()) not in UNKNOWN:
            signals.could_be_eeg[index] = kind == "eeg"
            signals.typed_as[index] = f"channels.tsv types them as {kind.upper()}"
        if row.get("status", "").lower() == "bad":
            signals.bads.add(index)


def _add_events(signals: Signals, rows: list[dict[str, str]], legacy: bool) -> None:
    """What stands in a further column goes by column/text."""
    names, further = [standard_name(label) for label in signals.labels], [] if legacy else _further_columns(rows)
    for row in rows:
        if (onset := to_number(row["onset"])) is None or not np.isfinite(onset):
            continue
        channel = standard_name(row.get("channel", ""))
        on, duration = [names.index(channel)] if channel in names else [], to_number(row.get("duration", "")) or 0
        texts = {row.get(key, "") for key in NAMING_COLUMNS} - set(UNKNOWN)
        texts |= {row[k] if MARKS_BAD.match(row[k]) else f"{k}/{row[k]}" for k in further if row[k] not in UNKNOWN}
        signals.marks += [mark_at(onset, duration, text, signals.sfreq, on) for text in sorted(texts)]


def _further_columns(rows: list[dict[str, str]]) -> list[str]:
    """Those of text, or of a few codes."""
    columns = {key: {row[key] for row in rows} for key in (rows[0] if rows else ())}
    return [
        key
        for key, values in columns.items()
        if key not in (*NAMING_COLUMNS, *NOT_NAMING)
        and sum(to_number(value) is not None for value in values) <= MOST_NUMBERED_EVENTS
    ]


def _add_positions(signals: Signals, table: Path, description: Path | None) -> None:
    """The unit is taken from the head's size, since data sets often misstate it."""
    listed = {
        standard_name(row["name"]): [to_number(row.get(axis, "")) for axis in "xyz"] for row in _rows(table, "name")
    }
    points = np.array([listed.get(standard_name(label), [None] * 3) for label in signals.labels], float)
    rows = np.flatnonzero(np.isfinite(points).all(axis=1) & points.any(axis=1))
    if len(rows) < 4 or not (radius := head_sphere(points[rows])[1]) > 0:
        return
    system = str(_json(description).get("EEGCoordinateSystem") or entities_of(table).get("space", "")).lower()
    if system in NOSE_FIRST:
        points = points[:, [1, 0, 2]] * [-1, 1, 1]
    elif not system.startswith(RIGHT_FIRST):
        signals.position_note = "electrodes.tsv has no known coordinate system, so x is taken as right and y as forward"
    scale = next((unit for unit in (1, 1e-2, 1e-3) if 0.04 < radius * unit < 0.2), HEAD_RADIUS / radius)
    signals.positions = {int(row): tuple((points[row] * scale).tolist()) for row in rows}
