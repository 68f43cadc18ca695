"""Readers for bare matrices: `.eea`, `.npy`, `.mat` and delimited text. Values count as microvolts."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from lesnet.cohort.recording import ReadOptions
from lesnet.cohort.text import read_text, split_rows, to_number
from lesnet.errors import InputError, listing

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
MATRIX_SUFFIXES = (".eea", ".npy", ".mat", *TEXT_SUFFIXES)
EEA_CHANNELS = (
    "F7",
    "F3",
    "F4",
    "F8",
    "T3",
    "C3",
    "Cz",
    "C4",
    "T4",
    "T5",
    "P3",
    "Pz",
    "P4",
    "T6",
    "O1",
    "O2",
)
EEA_SFREQ, EEA_SAMPLES = 128.0, 7680
TIME_LABEL = re.compile(r"(t|times?|timestamps?|sec|seconds)([\s_]*[(\[]?m?s[)\]]?)?", re.I)
# Not signal. A class label among the channels would hand the model its answer.
OTHER_LABEL = re.compile(
    r"|#|unnamed: 0|(index|samples?|epoch|trial|subject|patient|label|class|group|target|y|diagnosis|condition|notes?)"
    r"([\s_]*(index|id|no|number|name|label))?|id",
    re.I,
)
Matrix = tuple[np.ndarray, list[str] | None, float | None]


def read_matrix(path: Path, options: ReadOptions, notes: list[str]) -> mne.io.RawArray:
    readers = {".eea": _read_eea, ".npy": _read_npy, ".mat": _read_mat}
    values, names, sfreq = readers.get(path.suffix.lower(), partial(_read_delimited, sfreq=options.sfreq))(path)
    if values.ndim != 2 or values.dtype.kind not in "fiu":
        raise InputError(f"{path}: holds {values.dtype} of shape {values.shape}, not a 2-D matrix of real numbers.")
    if sfreq and options.sfreq and sfreq != options.sfreq:
        notes.append(f"the file states {sfreq:g} Hz, which is used in place of --data.sfreq")
    if names and options.channels and set(names) != set(options.channels):
        notes.append("the file names its channels, so --data.channels is not used")
    sfreq = sfreq or options.sfreq
    channels = names or options.channels
    lacking = {"its sampling rate (--data.sfreq)": sfreq, "its channel names (--data.channels)": channels}
    if not sfreq or not channels:
        missing = " and ".join(what for what, value in lacking.items() if not value)
        raise InputError(f"{path}: the file is a bare matrix. Give {missing}.")
    if len(channels) not in values.shape:
        raise InputError(f"{path}: {len(channels)} channel names don't fit a matrix of shape {values.shape}.")
    if values.shape[0] == values.shape[1]:
        raise InputError(f"{path}: the matrix is square, so channels and time can't be told apart.")
    if repeated := [name for name, count in Counter(channels).items() if count > 1]:
        raise InputError(f"{path}: duplicate channel {listing(repeated)}. Give each channel its own name.")
    signal = values if values.shape[0] == len(channels) else values.T
    volts = np.multiply(signal, 1e-6, dtype=np.float64, order="C")
    return mne.io.RawArray(volts, mne.create_info(list(channels), sfreq, "eeg"))


def _read_eea(path: Path) -> Matrix:
    words = read_text(path)[0].replace(",", ".").split()
    expected = len(EEA_CHANNELS) * EEA_SAMPLES
    # Channels follow one another, so any other count would shift samples between them.
    if len(words) != expected:
        raise InputError(f"{path}: {len(words)} values, but an .eea file has {expected}. Is it truncated?")
    return np.array(words, dtype=float).reshape(len(EEA_CHANNELS), -1), list(EEA_CHANNELS), EEA_SFREQ


def _read_npy(path: Path) -> Matrix:
    return np.load(path, mmap_mode="r", allow_pickle=False), None, None


def _read_mat(path: Path) -> Matrix:
    from pymatreader import read_mat

    variables = list(_flatten(read_mat(path)))
    matrices = [(k, v) for k, v in variables if isinstance(v, np.ndarray) and v.ndim > 1 and v.dtype.kind in "fiu"]
    named = [(key, value) for key, value in matrices if key in ("data", "eeg", "signal", "trial")]
    if len(named or matrices) != 1:
        found = listing(key for key, _ in matrices) or "none"
        raise InputError(f"{path}: expected one matrix, found {found}. Name the EEG variable `data`.")
    rates = [v for k, v in variables if k in ("fs", "sfreq", "srate", "fsample", "sampling_rate") and np.size(v) == 1]
    labels = [v for k, v in variables if k in ("channels", "ch_names", "labels", "label") and np.ndim(v) == 1]
    names = next(([name.strip() for name in row] for row in labels if all(isinstance(n, str) for n in row)), None)
    return (named or matrices)[0][1], names, float(np.ravel(rates[0])[0]) if rates else None


def _flatten(struct: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in struct.items():
        yield from _flatten(value) if isinstance(value, dict) else [(key.lower(), value)]


def _read_delimited(path: Path, sfreq: float | None) -> Matrix:
    """Names may head the columns or the rows; times, indices and labels are dropped."""
    lines = [line.removeprefix("# ") for line in read_text(path)[0].split("\n")]
    last = next((line for line in reversed(lines) if re.search(r"\d", line)), "").strip()
    spaced = re.search(r"[^,\s] +[^,\s]", last) and not re.search(r"[A-Za-z] ", last)
    delimiter = next((mark for mark in ";\t|" if mark in last), " " if spaced or "," not in last else ",")
    text = "\n".join(line.strip() for line in lines) if delimiter == " " else "\n".join(lines)
    rows = split_rows(text, delimiter, path)
    filled = {column for _, cells in rows for column, cell in enumerate(cells) if cell}
    rows = [(line, [cell for column, cell in enumerate(cells) if column in filled]) for line, cells in rows]

    def is_text(cells: list[str]) -> bool:
        return any(cells) and all(to_number(cell) is None for cell in cells)

    header: list[str] | None = None
    while rows and is_text(rows[0][1]):
        cells = rows.pop(0)[1]
        if header is None or sum(map(bool, cells)) > sum(map(bool, header)):
            header = cells
    if len(rows) < 2:
        raise InputError(f"{path}: holds no matrix of numbers.")
    width = len(rows[-1][1])
    if _counts_up(rows[0][1]):
        rows = rows[1:]
    names = None
    if len(rows) < width and is_text([cells[0] for _, cells in rows]):
        names, series = [cells[0] for _, cells in rows], [[(line, cell) for cell in cells[1:]] for line, cells in rows]
    else:
        series = [[(line, cells[column]) for line, cells in rows if len(cells) == width] for column in range(width)]
        names = header if header and sum(map(bool, header)) > 1 else None
    if ragged := next(((line, cells) for line, cells in rows if len(cells) != width), None):
        raise InputError(f"{path}, line {ragged[0]}: {len(ragged[1])} values, but the last line has {width}.")
    if names is None:
        return np.array([_numbers(path, cells) for cells in series]), None, None
    if len(names) != len(series):
        raise InputError(f"{path}: the header has {len(names)} names, but the rows have {width} values.")
    signals = []
    for name, entries in zip(names, series, strict=True):
        if TIME_LABEL.fullmatch(name):
            _check_rate(path, [to_number(cell) for _, cell in entries], sfreq)
        elif not OTHER_LABEL.fullmatch(name):
            signals.append((name, _numbers(path, entries)))
    return np.array([values for _, values in signals]), [name for name, _ in signals], None


def _check_rate(path: Path, times: list[float | None], sfreq: float | None) -> None:
    """The times may be seconds, milliseconds or sample numbers, so they can refute a rate but not give it."""
    if sfreq and len(times) > 1 and times[0] is not None and times[-1] is not None and times[-1] > times[0]:
        rate = (len(times) - 1) / (times[-1] - times[0])
        if not any(abs(rate * unit / sfreq - 1) < 0.02 for unit in (1, 1000, sfreq)):
            raise InputError(f"{path}: its times step by {1 / rate:.4g}, which doesn't fit --data.sfreq {sfreq:g}.")


def _counts_up(cells: list[str]) -> bool:
    """Whether a row only numbers the columns, as pandas writes it."""
    numbers = cells[1:] if to_number(cells[0]) is None else cells
    return len(numbers) > 2 and any(numbers == [str(start + n) for n in range(len(numbers))] for start in (0, 1))


def _numbers(path: Path, cells: list[tuple[int, str]]) -> np.ndarray:
    values = [to_number(cell) for _, cell in cells]
    if None in values:
        line, cell = cells[values.index(None)]
        raise InputError(f"{path}, line {line}: {cell[:30]!r} is not a number.")
    return np.array(values)
