"""What a file holds, in one form for every format, before its EEG is picked out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import mne
import numpy as np

from lesnet.recordings.montages import positions_of
from lesnet.recordings.recording import Position

Opened: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs
UNKNOWN_YEAR = 1985  # EDF's date for an anonymised file
MICROVOLT = 1e-6
BREAK = "break in the recording"
# In lower case. µ comes as two letters, in UTF-8 and Shift JIS that were read as Latin-1.
VOLTS = dict.fromkeys(("uv", "µv", "μv", "âµv", "î¼v", "\x83êv", "microv", "microvolt", "microvolts"), MICROVOLT)
VOLTS |= {"mv": 1e-3, "nv": 1e-9, "v": 1.0}


class Mark(NamedTuple):
    """An annotation, in samples. Without `rows` it is of all channels."""

    start: int
    stop: int
    text: str
    rows: tuple[int, ...] = ()


@dataclass
class Signals:
    """`load` gives the chosen rows as (rows, time) volts, so that nothing is read before the size is checked.

    `could_be_eeg` is false where the file says that a row is something else. `positions` and `bads` are by row,
    and so is `typed_as`, which says who took a row for what.
    """

    labels: list[str]
    could_be_eeg: list[bool]
    sfreq: float
    n_samples: int
    load: Callable[[list[int]], np.ndarray]
    marks: list[Mark] = field(default_factory=list)
    bads: set[int] = field(default_factory=set)
    positions: dict[int, Position] = field(default_factory=dict)
    position_note: str = ""  # said only if the positions are used
    reference: str = ""
    filters: str = ""
    day: int | None = None
    notes: list[str] = field(default_factory=list)
    typed_as: dict[int, str] = field(default_factory=dict)


def mark_at(onset: float, duration: float, text: str, sfreq: float, rows: Sequence[int] = ()) -> Mark:
    """From seconds. A mark halfway between two samples, as EEGLAB puts a boundary, goes to the later one."""
    start = int(np.floor(onset * sfreq + 0.51))
    return Mark(start, start + round(float(np.nan_to_num(duration)) * sfreq), text, tuple(rows))


def cuts_at(samples: Sequence[int] | np.ndarray) -> list[Mark]:
    return [Mark(int(sample), int(sample), "boundary") for sample in samples]


def breaks_at(samples: Sequence[int] | np.ndarray) -> list[Mark]:
    """Cuts that a legacy reading passes over."""
    return [mark._replace(text=BREAK) for mark in cuts_at(samples)]


def stated_filters(high_pass: float, low_pass: float, sfreq: float) -> str:
    """0 Hz and the Nyquist frequency say nothing."""
    stated = {"high-pass": high_pass, "low-pass": low_pass * (low_pass < sfreq / 2)}
    return ", ".join(f"{kind} {hertz:.3g} Hz" for kind, hertz in stated.items() if hertz)


def from_arrays(
    pieces: Sequence[np.ndarray], labels: Sequence[str], sfreq: float, volts: Sequence[float] | None = None
) -> Signals:
    """From unbroken (channels, time) stretches. `volts` is each row's unit, by default a microvolt."""
    edges = np.cumsum([0, *(piece.shape[1] for piece in pieces)])

    def load(rows: list[int]) -> np.ndarray:
        data = np.empty((len(rows), edges[-1]))
        for piece, start in zip(pieces, edges, strict=False):
            data[:, start : start + piece.shape[1]] = piece[rows]
        data *= np.array(volts)[rows, None] if volts else MICROVOLT
        return data

    return Signals(list(labels), [True] * len(labels), sfreq, int(edges[-1]), load, cuts_at(edges[1:-1]))


def from_opened(opened: Opened) -> Signals:
    """From MNE's Raw or Epochs."""
    info, row_of = opened.info, {name: row for row, name in enumerate(opened.ch_names)}
    if is_epoched := isinstance(opened, mne.BaseEpochs):
        n_samples = len(opened.drop_bad()) * len(opened.times)
        marks = cuts_at(range(len(opened.times), n_samples, len(opened.times)))
    else:
        n_samples, marks = int(opened.n_times), []
        for one in opened.annotations:
            rows = [row_of[name] for name in one.get("ch_names", ())]
            onset = one["onset"] - opened.first_time
            marks.append(mark_at(onset, one["duration"], str(one["description"]), info["sfreq"], rows))

    def load(rows: list[int]) -> np.ndarray:
        data = opened.get_data(picks=rows)
        return np.concatenate(data, axis=1) if is_epoched else data

    kinds = opened.get_channel_types()
    return Signals(
        labels=list(opened.ch_names),
        could_be_eeg=[kind == "eeg" for kind in kinds],
        typed_as={
            row: f"the recording types them as {kind.upper()}" for row, kind in enumerate(kinds) if kind != "eeg"
        },
        sfreq=float(info["sfreq"]),
        n_samples=n_samples,
        load=load,
        marks=marks,
        bads={row_of[name] for name in info["bads"]},
        positions={row_of[name]: position for name, position in positions_of(info).items()},
        filters=stated_filters(info["highpass"], info["lowpass"], info["sfreq"]),
        day=date.toordinal() if (date := info["meas_date"]) and date.year > UNKNOWN_YEAR else None,
    )
