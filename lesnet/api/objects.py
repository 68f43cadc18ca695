"""A cohort of MNE objects, stored as files so that its run can be resumed, audited and repeated."""

import csv
import io
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mne

from lesnet.errors import InputError
from lesnet.storage import cache_root, content_key, settings_key, write_text

CohortLike = str | Path | Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Any]]


def cohort_path(cohort: CohortLike) -> Path:
    """A path stays as it is. Rows, or {group: recordings}, become a table in the cache's `imported` folder."""
    if isinstance(cohort, str | Path):
        return Path(cohort)
    if isinstance(cohort, Mapping):
        cohort = [
            {"recording": recording, "subject": f"{group}-{number:03d}", "group": group}
            for group, recordings in cohort.items()
            for number, recording in enumerate(recordings, start=1)
        ]
    folder = cache_root() / "imported"
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for number, row in enumerate(cohort, start=1):
        if not isinstance(row, Mapping) or not {"recording", "subject", "group"} <= row.keys():
            raise InputError(f"Row {number} of the cohort must be a mapping with recording, subject and group.")
        rows.append({"path": _stored(row["recording"], folder)} | {k: v for k, v in row.items() if k != "recording"})
    table = io.StringIO()
    writer = csv.DictWriter(table, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows(rows)
    path = folder / f"{settings_key(table.getvalue())}.csv"
    write_text(path, table.getvalue())
    return path


def _stored(recording: Any, folder: Path) -> Path:
    if isinstance(recording, str | Path):
        return Path(recording).absolute()
    if not isinstance(recording, mne.io.BaseRaw | mne.BaseEpochs):
        raise InputError(f"A recording must be a path, an MNE Raw or MNE Epochs, not {type(recording).__name__}.")
    ending = "_raw.fif" if isinstance(recording, mne.io.BaseRaw) else "-epo.fif"
    with tempfile.TemporaryDirectory(dir=folder) as scratch, mne.use_log_level("error"):
        # Without names and dates, which also makes the same signal give the same bytes.
        recording.copy().set_meas_date(None).anonymize().save(Path(scratch, f"recording{ending}"), fmt="double")
        target = folder / content_key(sorted(Path(scratch).iterdir()))
        target.mkdir(exist_ok=True)
        for file in Path(scratch).iterdir():
            file.replace(target / file.name)
    return target / f"recording{ending}"
