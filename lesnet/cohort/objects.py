"""A cohort of Python objects, stored as files so that its run can be resumed, audited and repeated."""

import csv
import io
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import mne
import numpy as np

from lesnet.cohort.folders import people_below
from lesnet.common.errors import InputError
from lesnet.common.storage import cache_root, content_key, settings_key, write_text
from lesnet.common.text import as_names
from lesnet.common.titles import column_name
from lesnet.recordings.formats import is_recording_name
from lesnet.recordings.signals import Opened
from lesnet.recordings.vendors.matrices import from_matrix

if TYPE_CHECKING:
    from pandas import DataFrame

CohortLike: TypeAlias = "str | Path | Mapping[str, Any] | Sequence[str | Path | Mapping[str, Any]] | DataFrame"


def cohort_paths(cohort: CohortLike) -> str | list[str]:
    """One path or several stay as they are."""
    if isinstance(cohort, list | tuple) and cohort and all(isinstance(own, str | os.PathLike) for own in cohort):
        return list(map(os.fspath, cohort)) if len(cohort) > 1 else os.fspath(cohort[0])
    return os.fspath(cohort if isinstance(cohort, str | os.PathLike) else _as_table(cohort))


def _as_table(cohort: Any) -> Path:
    """Rows, or {group: recordings}, become a table in the cache's `imported` folder."""
    if hasattr(cohort, "columns"):
        cohort = _rows_of_frame(cohort)
    if not isinstance(cohort, Iterable):
        raise InputError(
            f"A cohort is a path, a DataFrame, rows or a dictionary of groups, not {type(cohort).__name__}."
        )
    if isinstance(cohort, Mapping):
        cohort = [row for group, recordings in cohort.items() for row in _rows_of_group(group, recordings)]
    folder = cache_root() / "imported"
    folder.mkdir(parents=True, exist_ok=True)
    rows = [_as_row(row, number, folder) for number, row in enumerate(cohort, start=1)]
    table = io.StringIO()
    writer = csv.DictWriter(table, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows(rows)
    path = folder / f"{settings_key(table.getvalue())}.csv"
    write_text(path, table.getvalue())
    return path


def _rows_of_group(group: object, recordings: Any) -> list[dict[str, Any]]:
    """One recording a person. In a folder, the people are inferred from the names."""
    if (
        isinstance(recordings, str | os.PathLike)
        and Path(recordings).is_dir()
        and not is_recording_name(Path(recordings))
    ):
        entries = people_below(Path(recordings), str(group))
        return [{"recording": e.path, "subject": f"{group}/{e.subject}", "group": group} | e.columns for e in entries]
    is_one = isinstance(recordings, str | os.PathLike | Opened) or getattr(recordings, "ndim", None) == 2
    listed = enumerate([recordings] if is_one else recordings, start=1)
    return [{"recording": own, "subject": f"{group}-{number:03d}", "group": group} for number, own in listed]


def _rows_of_frame(frame: Any) -> list[dict[str, Any]]:
    """A named index is a column, and what pandas counts as missing is empty."""
    frame = frame.reset_index(drop=not any(name and name not in frame.columns for name in frame.index.names))
    pairs = zip(frame.to_dict("records"), frame.isna().to_dict("records"), strict=True)
    return [{str(key): None if missing[key] else value for key, value in row.items()} for row, missing in pairs]


def _as_row(row: Any, number: int, folder: Path) -> dict[str, Any]:
    keys = [key for key in row if column_name(str(key)) == "path"] if isinstance(row, Mapping) else []
    if not keys or "subject" not in (column_name(str(key)) for key in row):
        raise InputError(f"Row {number} of the cohort must be a mapping with recording (or path), subject and group.")
    others = dict(row)
    recording = others.pop("recording" if "recording" in keys else keys[0])
    if isinstance(recording, np.ndarray) and {"sfreq", "channels"} <= others.keys():
        recording = _as_mne(recording, others.pop("sfreq"), others.pop("channels"), number)
    return {key: _as_cell(value) for key, value in others.items()} | {"path": _stored(recording, folder)}


def _as_cell(value: Any) -> Any:
    """pandas makes floats of a column of whole numbers that has a gap."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else int(value) if value.is_integer() else value
    return value


def _as_mne(values: np.ndarray, sfreq: float, channels: Any, number: int) -> Any:
    """From microvolts, in any layout that a .npy file may have."""
    names = as_names(channels if isinstance(channels, str) else list(channels))
    signals = from_matrix(Path(f"Row {number} of the cohort"), values, names, sfreq)
    with mne.use_log_level("error"):
        info, volts = mne.create_info(signals.labels, sfreq, "eeg"), signals.load(list(range(len(signals.labels))))
        if not signals.marks:
            return mne.io.RawArray(volts, info)
        return mne.EpochsArray(np.array(np.split(volts, len(signals.marks) + 1, axis=1)), info)


def _stored(recording: Any, folder: Path) -> Path:
    if isinstance(recording, str | Path):
        return Path(recording).absolute()
    endings = {mne.io.BaseRaw: "_raw.fif", mne.BaseEpochs: "-epo.fif", np.ndarray: ".npy"}
    if not (ending := next((ending for kind, ending in endings.items() if isinstance(recording, kind)), "")):
        raise InputError(
            f"A recording must be a path, MNE Raw, MNE Epochs or an array, not {type(recording).__name__}."
        )
    with tempfile.TemporaryDirectory(dir=folder) as scratch, mne.use_log_level("error"):
        if isinstance(recording, np.ndarray):
            np.save(Path(scratch, f"recording{ending}"), recording)
        else:  # without names and dates, which also makes the same signal give the same bytes
            recording.copy().set_meas_date(None).anonymize().save(Path(scratch, f"recording{ending}"), fmt="double")
        target = folder / content_key(sorted(Path(scratch).iterdir()))
        target.mkdir(exist_ok=True)
        for file in Path(scratch).iterdir():
            file.replace(target / file.name)
    return target / f"recording{ending}"
