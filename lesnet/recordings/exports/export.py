"""A text export with its columns' roles, and the rows of each person in it."""

import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.common.storage import file_state
from lesnet.common.text import read_text
from lesnet.common.titles import column_name
from lesnet.recordings.channels import electrode
from lesnet.recordings.exports.cells import Column, Grid, read_grid
from lesnet.recordings.exports.roles import NAMES_THINGS, Role, changes, is_in_long_runs, roles_of
from lesnet.recordings.limits import MAX_TEXT_BYTES
from lesnet.recordings.recording import ReadOptions

# A person has a recording of their own for each value of these.
PARTING = ("group", "condition", "session")
SAMPLE_BYTES = 1 << 17


@dataclass(frozen=True)
class Export:
    """`parts` has the rows of each person's recordings, by a name that starts with the person's."""

    grid: Grid
    roles: list[Role]
    person: Column | None
    parts: dict[str, np.ndarray]
    assumed_code_page: bool

    @property
    def people(self) -> set[str]:
        return {self.person_at(rows[0]) for rows in self.parts.values()}

    def person_at(self, row: int) -> str:
        return self.person.text_at(slice(row, row + 1))[0] if self.person else ""

    def having(self, *roles: Role) -> list[Column]:
        return [column for column, role in zip(self.grid.columns, self.roles, strict=True) if role in roles]


def read_export(path: Path, options: ReadOptions) -> Export:
    """A table of people is parsed once, and not for each of them."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_TEXT_BYTES:,} bytes for a text file. Split it.")
    if names_people(path, options):  # remembered by the options that matter to parsing
        return _remembered(path, ReadOptions(channels=options.channels, encoding=options.encoding), file_state(path))
    return _parse(path, options)


@lru_cache(maxsize=8)
def _remembered(path: Path, options: ReadOptions, state: object) -> Export:
    return _parse(path, options)


def sample_of(path: Path, options: ReadOptions) -> tuple[Grid, list[Role]] | None:
    """The file's first rows; None if they hold no numbers, or can't be read."""
    try:
        grid = read_grid(path, read_text(path, options.encoding, SAMPLE_BYTES)[0], NAMES_THINGS)
    except InputError:
        return None
    return grid, roles_of(grid)


def names_people(path: Path, options: ReadOptions) -> bool:
    return _names_people(path, options, file_state(path))


@lru_cache(maxsize=8)
def _names_people(path: Path, options: ReadOptions, state: object) -> bool:
    sample = sample_of(path, options)
    return sample is not None and "person" in sample[1]


def _parse(path: Path, options: ReadOptions) -> Export:
    text, assumed = read_text(path, options.encoding)
    grid = read_grid(path, text, NAMES_THINGS, len(options.channels or ()))
    roles = roles_of(grid)
    _refuse_a_row_for_each_sensor(path, grid, roles)
    signals = [column for column, role in zip(grid.columns, roles, strict=True) if role == "signal"]
    person = _person_column(path, [c for c, role in zip(grid.columns, roles, strict=True) if role == "person"])
    parts = _parts(path, grid, person, signals) if person and signals else {}
    return Export(grid, roles, person, parts, assumed)


def _refuse_a_row_for_each_sensor(path: Path, grid: Grid, roles: list[Role]) -> None:
    for column in (c for c, role in zip(grid.columns, roles, strict=True) if role == "label" and c.texts is not None):
        names = set(column.text_at(slice(None))) - {""}
        is_titled = re.search(r"chan|electrode|sensor", column.title, re.I)
        if 1 < len(names) < len(grid.lines) and (
            is_titled or 2 * sum(bool(electrode(n)) for n in names) > len(names) > 2
        ):
            raise InputError(
                f"{path}: has a row for each sensor and sample (the tidy layout), with the sensor in "
                f"{column.title or 'a column'}. Pivot it to a column for each channel and a row for each sample."
            )


def _person_column(path: Path, columns: list[Column]) -> Column | None:
    """An ID and a name may stand side by side, if they part the rows alike."""
    clear = [column for column in columns if column.title.lower() not in ("id", "name")] or columns
    if len({changes(column.text_at(slice(None))).tobytes() for column in clear}) > 1:
        titles = listing(column.title for column in clear)
        raise InputError(
            f"{path}: {titles} could each be the subject. Call the right one `subject`, and rename the rest."
        )
    return min(clear, key=lambda column: column.title.lower() == "name", default=None)


def _parts(path: Path, grid: Grid, person: Column, signals: list[Column]) -> dict[str, np.ndarray]:
    names = person.text_at(slice(None))
    is_sample = np.isfinite([column.numbers for column in signals]).any(axis=0)
    if len(unnamed := np.flatnonzero(is_sample & (names == ""))):
        raise InputError(f"{path}, line {grid.lines[unnamed[0]]}: no {person.title}. Fill it in or delete the row.")
    parting = [c.text_at(slice(None)) for c in grid.columns if c.texts is not None and column_name(c.title) in PARTING]
    parts: dict[str, np.ndarray] = {}
    for name, rows in _rows_by(names, np.flatnonzero(is_sample)).items():
        if len(rows) == 1:
            raise InputError(
                f"{path}, line {grid.lines[rows[0]]}: no other row has the {person.title} {name!r}. Mend it."
            )
        own = {name: rows}
        for values in (v for v in parting if len(changes(v[rows])) and is_in_long_runs(v[rows])):
            own = {f"{key},{value}": some for key, old in own.items() for value, some in _rows_by(values, old).items()}
        parts |= own
    return parts


def _rows_by(values: np.ndarray, rows: np.ndarray) -> dict[str, np.ndarray]:
    runs: dict[str, list[np.ndarray]] = {}
    for run in np.split(rows, changes(values[rows])) if len(rows) else ():
        runs.setdefault(values[run[0]], []).append(run)
    return {value: np.concatenate(own) for value, own in runs.items()}
