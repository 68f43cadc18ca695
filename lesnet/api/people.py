"""A page for each person whom a saved model classifies."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from lesnet.cohort.entries import CohortOptions
from lesnet.cohort.loading import load_cohort
from lesnet.common.errors import InputError
from lesnet.common.progress import stage
from lesnet.common.storage import write_json
from lesnet.common.text import to_number
from lesnet.recordings.formats import stem_of
from lesnet.recordings.recording import ReadOptions
from lesnet.report.pages.page import write_page
from lesnet.report.pages.person import person_page
from lesnet.saved.inference import Heard
from lesnet.saved.stored import Stored
from lesnet.study.columns import read_columns

FORMAT_VERSION = 1
OLDEST = 120


def ages_of(
    paths: Sequence[Path], given: Sequence[Any], age: Any, table: str | Path | None, options: ReadOptions
) -> dict[Path, float]:
    """As given; else from the `table`, or from the sheet or participants.tsv of a folder that is `given`."""
    if age is not None:
        ages = np.array([to_number(str(own)) for own in np.atleast_1d(age)], float)
        if len(ages) != len(paths) or not ((ages >= 0) & (ages <= OLDEST)).all():
            raise InputError(f"--age takes one age in years for each of the {len(paths)} recordings, in their order.")
        return dict(zip(paths, ages.tolist(), strict=True))
    places = [Path(own) for own in given if isinstance(own, str | Path) and (table or Path(own).is_dir())]
    found: dict[Path, float] = {}
    for folder in dict.fromkeys(own if own.is_dir() else own.parent for own in places):
        with suppress(*[InputError] * (not table)):
            cohort = load_cohort(
                folder, CohortOptions(options, needs_group=False, table=Path(table) if table else None)
            )
            if (column := read_columns(cohort.entries, {}, "group").get("age")) and column.type == "number":
                found |= zip(
                    (e.path.resolve() for e in cohort.entries), column.of(cohort.entries).tolist(), strict=True
                )
    return {path: own for path in paths if np.isfinite(own := found.get(path.resolve(), np.nan))}


def write_person_pages(stored: Stored, heard: Sequence[Heard], out: Path) -> None:
    """results.json has the figures of all pages."""
    names, results = _page_names([Path(own.result.path) for own in heard]), []
    with stage("Pages", len(heard)) as progress:
        for name, own in zip(names, heard, strict=True):
            write_page(person_page(stored, own), out, name, keeps_figures=False)
            results.append({"page": name, **asdict(own.result), **_figures(stored, own)})
            progress.advance()
    write_json(out / "results.json", {"recordings": results}, FORMAT_VERSION)


def _figures(stored: Stored, own: Heard) -> dict[str, Any]:
    found = {
        "age": own.age,
        "drivers": own.drivers and own.drivers.to_json(),
    }
    if not ((norms := stored.norms) and (profile := own.details["profile"])):
        return found | {"z_scores": None}
    rows = zip(norms.bands, norms.z_scores(profile, own.age).round(3).tolist(), strict=True)
    return found | {"z_scores": {band: dict(zip(norms.channels, row, strict=True)) for band, row in rows}}


def _page_names(paths: Sequence[Path]) -> list[str]:
    """After the files, in letters that any system allows. Files of one name get their folder's too, or a number."""
    stems = [path.name if "#" in path.name else stem_of(path) for path in paths]
    stems = [
        f"{path.parent.name}_{own}" if stems.count(own) > 1 else own for path, own in zip(paths, stems, strict=True)
    ]
    taken: dict[str, str] = {}
    for stem in (re.sub(r"[^\w-]+", "_", own).strip("_")[:80] or "recording" for own in stems):
        free = next(
            own for own in (stem, *(f"{stem}-{n}" for n in range(2, len(paths) + 2))) if own.lower() not in taken
        )
        taken[free.lower()] = f"{free}.html"
    return list(taken.values())
