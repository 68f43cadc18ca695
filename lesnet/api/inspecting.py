"""`lesnet.inspect`, which needs no torch."""

from pathlib import Path
from typing import Any

from lesnet.checking.inspection import Inspection, inspect_cohort
from lesnet.checking.selection import Selection, Sources
from lesnet.cohort.objects import CohortLike, cohort_paths
from lesnet.common.errors import InputError
from lesnet.common.spelling import for_the_caller
from lesnet.common.spreadsheet import to_csv
from lesnet.common.storage import write_text
from lesnet.results.cohort import Reading
from lesnet.study.columns import described, read_columns

IN_THE_TABLE = "path subject group condition problems bad_channels usable_seconds stretches sfreq microvolts channels"


def inspect(cohort: CohortLike, out: str | Path | None = None, **settings: Any) -> dict[str, Any]:
    """What `lesnet inspect --json` prints: `recordings`, `columns`, `inferred_people` and `warnings`.

    `cohort` is as for `cross_validate`, or one file. `settings` pick and describe recordings, such as `sfreq=250` or
    `groups=["HC", "FES"]`, and may also stand in `data`. `out` gets report.html, recordings.csv and a draft cohort.csv.
    """
    selection = Selection().changed(**settings.pop("data", {}), **settings)
    found = as_json(*inspected(cohort_paths(cohort), selection, Path(out).expanduser() if out else None))
    return found | {"warnings": list(map(for_the_caller, found["warnings"]))}


def inspected(source: Sources, selection: Selection, out: Path | None) -> tuple[Inspection, list[Reading]]:
    """With how each column of the table is read."""
    if out and (out.is_file() or any(out.glob("*"))):  # it may hold a draft that was corrected
        raise InputError(f"{out}: exists and is not empty. Choose a new folder for --out.")
    found = inspect_cohort(source, selection)
    stated = found.inventory.cohort.stated
    target = next((name for name, own in stated.items() if own.role == "target"), "group")
    columns = described(read_columns([own.entry for own in found.recordings], stated, target))
    found.warnings.extend(warning for column in columns for warning in column.warnings)
    readings = [column.reading() for column in columns]
    if out:
        _write(found, readings, out)
    return found, readings


def as_json(found: Inspection, readings: list[Reading]) -> dict[str, Any]:
    return {
        "recordings": [own.to_json() for own in found.recordings],
        "inferred_people": found.inferred_people,
        "warnings": [*found.warnings, *found.problem_lines()],
        "columns": [reading.to_json() for reading in readings],
    }


def _write(found: Inspection, readings: list[Reading], out: Path) -> None:
    from lesnet.report.pages.recordings import write_recordings_pages

    def cell(value: Any) -> Any:
        return " ".join(value) if isinstance(value, list) else round(value, 3) if isinstance(value, float) else value

    keys, rows = IN_THE_TABLE.split(), (own.to_json() for own in found.worst_first)
    write_text(out / "recordings.csv", to_csv(keys, ([cell(row[key]) for key in keys] for row in rows)))
    # Excel reads a file as UTF-8 only after this mark.
    write_text(out / "cohort.csv", "\ufeff" * (not found.draft.isascii()) + found.draft)
    write_recordings_pages(found, readings, out)
