"""Any supported file or MNE object in, one checked `Recording` out."""

import io
import re
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from lesnet.cohort.bids import apply_sidecars
from lesnet.cohort.channels import ChannelChoice, bare, select_eeg, standard_name
from lesnet.cohort.edf import has_mixed_rates, open_edf
from lesnet.cohort.formats import Opened, as_mne_expects, is_recording_name, open_with_mne, suffix_of
from lesnet.cohort.matrices import MATRIX_SUFFIXES, read_matrix
from lesnet.cohort.montages import load_montage, match_montage, positions_of, standard_positions
from lesnet.cohort.recording import Position, ReadOptions, Recording, Span, padding, without
from lesnet.errors import InputError, listing
from lesnet.threads import map_threads

MAX_CHANNELS = 2048
STRETCH_VALUES = 1 << 19
MAX_VALUES = 2_000_000_000
UNKNOWN_YEAR = 1985  # EDF's date for an anonymised file
CUT = re.compile(r"boundary|edge\b|new segment|dc correction", re.I)


def check_present(path: Path) -> None:
    remedy = "Fetch it with `datalad get` or `git annex get`."
    if path.is_symlink() and not path.exists():
        raise InputError(f"{path}: a link to content that was never downloaded (git-annex). {remedy}")
    if not path.exists():
        raise InputError(f"{path}: no such file. Check the path.")
    if not is_recording_name(path):
        raise InputError(f"{path}: not a recording format that lesnet reads. Export it as EDF or FIF.")
    if path.is_dir():
        return
    try:
        with path.open("rb") as stream:
            start = stream.read(40)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from error
    if not start:
        raise InputError(f"{path}: the file is empty. Copy it again.")
    if start.startswith((b"/annex/objects", b"version https://git-lfs")) or b".git/annex" in start:
        raise InputError(f"{path}: a pointer to content that was never downloaded (git-annex or LFS). {remedy}")


def read_recording(path: Path, options: ReadOptions = ReadOptions()) -> Recording:
    check_present(path)
    suffix = suffix_of(path)
    notes: list[str] = []
    labels, factors = None, None
    with (
        as_mne_expects(path) as readable,
        mne.use_log_level("warning"),
        warnings.catch_warnings(record=True) as caught,
        redirect_stdout(io.StringIO()),  # where MNE logs
    ):
        warnings.simplefilter("always")
        try:
            if suffix in MATRIX_SUFFIXES:
                opened = read_matrix(readable, options, notes)
            elif suffix in (".edf", ".bdf"):
                opened, labels, factors = open_edf(readable, notes)
            else:
                opened = open_with_mne(readable)
            if any("Invalid tag" in str(warning.message) for warning in caught):
                raise InputError(f"{path}: the file is truncated. Copy it again.")
            labels = apply_sidecars(path, opened, labels or opened.ch_names, notes)
            recording = from_mne(opened, str(path), options.montage, labels, factors)
        except InputError as error:
            raise InputError(str(error).replace(str(readable), str(path))) from None
        except FileNotFoundError as error:
            remedy = "Put it beside the header, or fetch it if it was never downloaded."
            raise InputError(f"{path}: a file that belongs to it is missing ({error}). {remedy}") from None
        except Exception as error:
            # A reader's message may quote the header, which can hold a name or a birth date.
            cause = re.sub(r"b?'[^']*'|b?\"[^\"]*\"", "...", str(error).strip().split("\n")[0])[:200]
            remedy = "It may be damaged or truncated: export it again."
            raise InputError(f"{path}: can't be read ({cause or type(error).__name__}). {remedy}") from None
    return replace(recording, notes=(*notes, *recording.notes))


def from_mne(
    opened: Opened,
    name: str,
    montage: str | None = None,
    labels: Sequence[str] | None = None,
    factors: np.ndarray | None = None,
) -> Recording:
    """Take the EEG from MNE's Raw or Epochs. `labels` and `factors` (to volts) correct what MNE read."""
    labels = labels or opened.ch_names
    if len(labels) > MAX_CHANNELS or len(labels) * _n_samples(opened) > MAX_VALUES:
        raise InputError(
            f"{name}: {len(labels)} channels of {_n_samples(opened)} samples are over the limit of "
            f"{MAX_CHANNELS} channels and {MAX_VALUES} values. Check the header, or crop the recording."
        )
    selection, positions = _select(opened, name, labels, montage)
    rows = [*selection.eeg.values(), *selection.ears.values()]
    sfreq = round(float(opened.info["sfreq"]), 3)
    data = _samples(opened, rows)
    if isinstance(opened, mne.BaseEpochs):
        length = data.shape[2]
        annotations = [(edge, edge, "boundary") for edge in range(length, len(data) * length, length)]
        data = np.concatenate(data, axis=1)
    else:
        starts = np.round((opened.annotations.onset - opened.first_time) * sfreq).astype(int)
        stops = starts + np.round(np.nan_to_num(opened.annotations.duration) * sfreq).astype(int)
        annotations = list(zip(starts.tolist(), stops.tolist(), map(str, opened.annotations.description), strict=True))
    if factors is not None and (factors[rows] != 1).any():
        data *= factors[rows, None]

    eeg = data[: len(selection.eeg)]
    recording = Recording(
        name=name,
        data=eeg,
        sfreq=sfreq,
        channels=tuple(selection.eeg),
        segments=_usable_spans(eeg, sfreq, annotations, selection.notes),
        positions=positions,
        ears=dict(zip(selection.ears, data[len(eeg) :], strict=True)),
        bads=tuple(channel for channel, row in selection.eeg.items() if opened.ch_names[row] in opened.info["bads"]),
        annotations=tuple(annotations),
        notes=tuple(selection.notes),
        reference=selection.reference,
        filters=_stated_filters(opened.info),
        day=date.toordinal() if (date := opened.info["meas_date"]) and date.year > UNKNOWN_YEAR else None,
    )
    if not recording.segments:
        raise InputError(f"{name}: holds no usable signal: it is flat or marked BAD throughout.")
    with np.errstate(invalid="ignore"):
        finite = np.isfinite([piece.sum(axis=1) for piece in recording.pieces()]).all(axis=0)
    if not finite.all():
        where = listing(np.array(recording.channels)[~finite])
        raise InputError(f"{name}: NaN or infinite samples in {where}. Remove them, or mark them BAD.")
    return recording


def _stated_filters(info: mne.Info) -> str:
    """MNE gives 0 Hz and the Nyquist frequency where a header says nothing."""
    stated = {"high-pass": info["highpass"], "low-pass": info["lowpass"] * (info["lowpass"] < info["sfreq"] / 2)}
    return ", ".join(f"{kind} {hertz:.3g} Hz" for kind, hertz in stated.items() if hertz)


def _samples(opened: Opened, rows: list[int]) -> np.ndarray:
    """A long EDF or BDF file is decoded in stretches, which stay in the CPU's cache and use all cores."""
    is_edf = type(opened).__name__ in ("RawEDF", "RawBDF")
    step = max(1, STRETCH_VALUES // len(rows))
    if not is_edf or opened.preload or opened.n_times < 2 * step or has_mixed_rates(Path(opened.filenames[0])):
        return opened.get_data(picks=rows)
    data = np.empty((len(rows), opened.n_times))

    def decode(start: int) -> None:
        data[:, start : start + step] = opened.get_data(rows, start, min(start + step, opened.n_times))

    map_threads(decode, range(0, opened.n_times, step))
    return data


def _n_samples(opened: Opened) -> int:
    return len(opened) * len(opened.times) if isinstance(opened, mne.BaseEpochs) else int(opened.n_times)


def _select(
    opened: Opened, name: str, labels: Sequence[str], montage: str | None
) -> tuple[ChannelChoice, dict[str, Position]]:
    selection = select_eeg(labels, [kind == "eeg" for kind in opened.get_channel_types()])
    if not selection.eeg:
        raise InputError(f"{name}: holds no EEG, only {listing(labels)}. {'; '.join(selection.notes)}".strip())
    if montage:
        cap = load_montage(montage)
        matched = match_montage([bare(labels[row]) for row in selection.eeg.values()], cap)
        if not matched:
            raise InputError(f"{name}: no channel ({listing(selection.eeg)}) is in the montage {montage}.")
        eeg, positions = {}, {}
        for channel, row in selection.eeg.items():
            if electrode := matched.get(bare(labels[row])):
                channel = standard_name(electrode)
                positions[channel] = cap.by_name[electrode]
            eeg[channel] = row
        return replace(selection, eeg=eeg), positions
    own = positions_of(opened.info)
    if all(opened.ch_names[row] in own for row in selection.eeg.values()):
        return selection, {channel: own[opened.ch_names[row]] for channel, row in selection.eeg.items()}
    if selection.standard:
        return selection, {channel: standard_positions().by_name[channel] for channel in selection.eeg}
    selection.notes.append("the channels have no known positions; --data.montage gives them to a numbered cap")
    return selection, {}


def _usable_spans(
    data: np.ndarray, sfreq: float, annotations: list[tuple[int, int, str]], notes: list[str]
) -> tuple[Span, ...]:
    if not data.shape[1]:
        return ()
    # The duration of an EEGLAB boundary is what was removed there, not what follows.
    gaps = [(start, start) for start, _, text in annotations if CUT.match(text)]
    gaps += [(start, stop) for start, stop, text in annotations if text.lower().startswith("bad")]
    if padded := padding(data, sfreq):
        notes.append("runs of zero padding, or of no change in any channel, are left out")
    return without(data.shape[1], gaps + padded)
