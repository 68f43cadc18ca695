"""The signals of a text export, or of one person in it."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.common.titles import column_name
from lesnet.recordings.channels import split_label
from lesnet.recordings.exports.cells import Column
from lesnet.recordings.exports.clock import SLOWEST_HZ, Timing, day_of, seconds_of, skips_of, timing_of
from lesnet.recordings.exports.export import Export, read_export
from lesnet.recordings.exports.roles import changes, channel_label, is_in_long_runs, refuse_features
from lesnet.recordings.formats import split_part
from lesnet.recordings.recording import ReadOptions
from lesnet.recordings.signals import MICROVOLT, VOLTS, Mark, Signals, from_arrays
from lesnet.recordings.vendors.matrices import require_details

STATED_RATE = re.compile(
    r"(?<![a-z])(?:sampl(?:ing|e[ _]?rate|ing[ _]?(?:rate|freq[a-z]*)|e[ _]?freq[a-z]*)|sfreq|srate|fs|time(?=:\d+hz))"
    r"[ _]*(?:[(\[]?hz[)\]]?)?[ \"]*[:=,;\t][ :=,;\t\"]*(?:eeg_)?(\d+(?:\.\d+)?) *(khz)?",
    re.I,
)
UNIT = re.compile(r"[\[(]\s*(\w+)\s*[\])]$")
# How far the times may be from a stated rate: when they are exact, and when they are times of arrival.
EXACT_TOLERANCE, ARRIVAL_TOLERANCE = 0.02, 0.2


def read_delimited(path: Path, options: ReadOptions) -> Signals:
    file, part = split_part(path)
    export = read_export(file, options)
    if not (export.having("time") or options.legacy):
        refuse_features(file, [column.title for column in export.grid.columns])
    if not (columns := export.having("signal")):
        raise InputError(f"{path}: holds no EEG, only {listing(c.title for c in export.grid.columns) or 'text'}.")
    notes = [f"the column of {c.title} is mostly empty" for c in export.having("empty") if split_label(c.title)[0]]
    rows, cuts = _samples(file, export, _rows_of(path, export, part), notes)
    cuts |= _changes_of_epoch(export, rows, notes)
    timing = _timing(export, rows, np.array(sorted(cuts), int))
    gaps = {*(timing.gaps if timing else ()), *_skipped(export, rows)} - cuts
    if gaps:
        notes.append("its times or its counter show that samples are missing, so it is cut there")
    labels = [channel_label(column.title) for column in columns] if export.grid.is_titled else options.channels
    names, sfreq = require_details(path, labels, _rate(path, export, timing, options.sfreq, notes))
    if len(names) != len(columns):
        raise InputError(f"{path}: {len(names)} channel names don't fit its {len(columns)} columns of signal.")
    if not export.grid.is_titled and len(rows) == len(columns):
        raise InputError(f"{path}: the matrix is square, so channels and time can't be told apart.")
    values = np.array([column.numbers[rows] for column in columns])
    volts = [VOLTS.get(unit[1].lower(), MICROVOLT) if (unit := UNIT.search(c.title)) else MICROVOLT for c in columns]
    signals = from_arrays(np.split(values, sorted(cuts | gaps), axis=1), names, sfreq, volts)
    signals.marks += _marks(export, rows)
    signals.day = next(filter(None, (day_of(column, rows[0]) for column in export.having("time"))), None)
    signals.notes = notes
    return signals


def _rows_of(path: Path, export: Export, part: str | None) -> np.ndarray:
    if part is not None and part in export.parts:
        return export.parts[part]
    if part is None and len(export.people) < 2:
        return np.arange(len(export.grid.lines))
    what = "holds several people" if part is None else "its table has no such person"
    example = f"{split_part(path)[0].name}#{next(iter(export.parts), 'NAME')}"
    raise InputError(f"{path}: {what}. Give the table as the cohort, or name one of its people, as in {example}.")


def _samples(path: Path, export: Export, rows: np.ndarray, notes: list[str]) -> tuple[np.ndarray, set[int]]:
    """The rows that are whole samples, and the places among them where one is missing."""
    grid, columns = export.grid, export.having("signal")
    is_number = np.isfinite([column.numbers[rows] for column in columns])
    is_whole, is_partial = is_number.all(axis=0), is_number.any(axis=0) & ~is_number.all(axis=0)
    last = max(index for index, role in enumerate(export.roles) if role == "signal")
    if len(short := rows[is_partial & (grid.widths[rows] <= last)]):
        raise InputError(
            f"{path}, line {grid.lines[short[0]]}: {grid.widths[short[0]]} values, too few. Is it truncated?"
        )
    for column in columns:
        if len(words := rows[is_partial][column.text_at(rows[is_partial]) != ""]):
            cell = column.text_at(words)[0][:30]
            raise InputError(f"{path}, line {grid.lines[words[0]]}: {cell!r} is not a number.")
    if is_whole.sum() < 2:
        raise InputError(f"{path}: holds no matrix of numbers.")
    # A row with only an event takes no time. One with words in place of samples is the header of another file.
    is_event = ~is_whole & ~is_partial
    is_event &= np.any([_is_set(column, rows) for column in export.having("marker")], axis=0)
    is_hole = ~is_whole & ~is_event
    kept = rows[is_whole]
    cuts = {*is_whole.cumsum()[is_hole], *is_whole.cumsum()[:-1][_follow_others(export, rows)]} - {0, len(kept)}
    if is_partial.any() or (is_hole.any() and cuts):
        notes.append("rows that lack a sample are left out, and it is cut there")
    return kept, cuts


def _follow_others(export: Export, rows: np.ndarray) -> np.ndarray:
    """(rows - 1,): whether rows were passed over before each next one. A clock shows better if time was too."""
    is_next = np.diff(rows) == 1
    return np.zeros_like(is_next) if export.having("time") else ~is_next


def _is_set(column: Column, rows: np.ndarray) -> np.ndarray:
    return (column.text_at(rows) != "") & (column.numbers[rows] != 0)


def _values(column: Column, rows: np.ndarray) -> np.ndarray:
    texts = column.text_at(rows)
    return texts if (texts != "").any() else np.nan_to_num(column.numbers[rows])


def _changes_of_epoch(export: Export, rows: np.ndarray, notes: list[str]) -> set[int]:
    """A label that changes may well begin another recording. A condition is only a mark in one."""
    cuts = {row for column in export.having("epoch", "person") for row in changes(_values(column, rows))}
    for column in export.having("label"):
        values = _values(column, rows)
        is_new = set(changes(values)) - cuts
        if is_new and is_in_long_runs(values) and column_name(column.title) != "condition":
            remedy = "if it tells people apart, call it `subject`"
            notes.append(f"it is cut where {column.title or 'a column of text'} changes; {remedy}")
            cuts |= is_new
    return cuts


def _timing(export: Export, rows: np.ndarray, cuts: np.ndarray) -> Timing | None:
    """By the steadiest of the clocks."""
    clocks = (seconds_of(column, rows) for column in export.having("time"))
    timings = [timing_of(seconds, cuts) for seconds in clocks if seconds is not None]
    return min(timings, key=lambda timing: (timing.sfreq < SLOWEST_HZ, timing.jitter), default=None)


def _skipped(export: Export, rows: np.ndarray) -> list[int]:
    """A data frame's index, which has no title, also counts the rows that hold only an event."""
    counters = [column for column in export.having("counter") if column.title or not export.having("marker")]
    counters += [column for column in export.having("time") if seconds_of(column, rows) is None]
    return [row for column in counters for row in skips_of(column.numbers[rows])]


def _rate(path: Path, export: Export, timing: Timing | None, given: float | None, notes: list[str]) -> float | None:
    """The header's, else the user's, else that of the times. The times must agree."""
    found = STATED_RATE.search(export.grid.preamble)
    stated = float(found[1]) * (1000 if found[2] else 1) if found else None
    if not timing:
        return stated or given
    if not (sfreq := stated or given):
        if timing.sfreq < SLOWEST_HZ:
            raise InputError(
                f"{path}: its times give {timing.sfreq:g} rows a second, too few for EEG. Export the raw EEG."
            )
        if timing.jitter:
            notes.append(f"its uneven times give {timing.sfreq:g} Hz; if that is wrong, give --data.sfreq")
        return timing.sfreq
    error, source = abs(timing.sfreq / sfreq - 1), "its header's" if stated else "--data.sfreq"
    if error > (ARRIVAL_TOLERANCE if timing.jitter else EXACT_TOLERANCE):
        raise InputError(f"{path}: its times give {timing.sfreq:g} Hz, which doesn't fit {source} {sfreq:g}.")
    if error > EXACT_TOLERANCE:
        notes.append(f"its uneven times give another rate than the {sfreq:g} Hz that is used, so samples may be lost")
    return sfreq


def _marks(export: Export, rows: np.ndarray) -> Sequence[Mark]:
    """Each run of a marker's or a condition's value. An event in a row of its own stands at the next sample."""
    marks = []
    conditions = [column for column in export.having("label") if column_name(column.title) == "condition"]
    span = np.arange(rows[0], rows[-1] + 1) if len(export.parts) < 2 else rows
    for column in (*export.having("marker"), *conditions):
        texts, is_set = column.text_at(span), _is_set(column, span)
        starts = np.concatenate([[0], changes(texts)])
        edges = [*np.searchsorted(rows, span[starts]).tolist(), len(rows)]
        marks += [Mark(edges[run], edges[run + 1], texts[at]) for run, at in enumerate(starts) if is_set[at]]
    return marks
