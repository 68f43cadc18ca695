"""Any supported file or MNE object in, one checked `Recording` out."""

import errno
import io
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import mne

from lesnet.common.errors import InputError
from lesnet.recordings.assembly import assemble
from lesnet.recordings.channels import PLACEHOLDER, bare, select_eeg, standard_name
from lesnet.recordings.exports.recordings import read_delimited
from lesnet.recordings.formats import (
    TEXT_SUFFIXES,
    as_mne_expects,
    is_recording_name,
    split_part,
    suffix_of,
    why_unread,
)
from lesnet.recordings.limits import MAX_VALUES, check_file_size
from lesnet.recordings.recording import ReadOptions, Recording
from lesnet.recordings.sidecars import apply_sidecars
from lesnet.recordings.signals import Opened, Signals, from_opened
from lesnet.recordings.vendors.brainvision import read_brainvision
from lesnet.recordings.vendors.edf import read_edf
from lesnet.recordings.vendors.matlab import read_matlab, read_set
from lesnet.recordings.vendors.matrices import read_eea, read_npy
from lesnet.recordings.vendors.through_mne import pauses_of_ant, read_with_mne

NEED_OPTIONS = {".npy": read_npy, ".mat": read_matlab} | dict.fromkeys(TEXT_SUFFIXES, read_delimited)
NEED_NOTHING = {".edf": read_edf, ".bdf": read_edf, ".eea": read_eea}
THROUGH_MNE = {".vhdr": read_brainvision, ".ahdr": read_brainvision, ".set": read_set}


def check_present(path: Path) -> None:
    path, remedy = split_part(path)[0], "Fetch it with `datalad get` or `git annex get`."
    if path.is_symlink() and not path.exists():
        raise InputError(f"{path}: a link to content that was never downloaded (git-annex). {remedy}")
    if not path.exists():
        raise InputError(f"{path}: no such file. Check the path.")
    if not is_recording_name(path):
        raise InputError(f"{path}: {why_unread(path)}")
    if path.is_dir():
        return
    try:
        with path.open("rb") as stream:
            start = stream.read(40)
        check_file_size(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from error
    if not start:
        raise InputError(f"{path}: the file is empty. Copy it again.")
    if start.startswith((b"/annex/objects", b"version https://git-lfs")) or b".git/annex" in start:
        raise InputError(f"{path}: a pointer to content that was never downloaded (git-annex or LFS). {remedy}")


def read_recording(path: Path, options: ReadOptions = ReadOptions(), needed: Collection[str] = ()) -> Recording:
    """`needed` names channels to keep even if they aren't EEG, as a saved model may have been trained on them."""
    check_present(path)
    with _explained(path), _opened(path, options) as signals:
        apply_sidecars(path, signals, options.legacy)
        _apply_flags(signals, options)
        return assemble(signals, str(path), options, needed)


def from_mne(
    opened: Opened, name: str, options: ReadOptions = ReadOptions(), needed: Collection[str] = ()
) -> Recording:
    """Take the EEG from MNE's Raw or Epochs."""
    with mne.use_log_level("error"):
        return assemble(from_opened(opened), name, options, needed)


@contextmanager
def _opened(path: Path, options: ReadOptions) -> Iterator[Signals]:
    suffix = suffix_of(path)
    with warnings.catch_warnings(record=True) as caught, redirect_stdout(io.StringIO()), mne.use_log_level("warning"):
        warnings.simplefilter("always")
        if suffix in NEED_OPTIONS or suffix in NEED_NOTHING:
            yield NEED_OPTIONS[suffix](path, options) if suffix in NEED_OPTIONS else NEED_NOTHING[suffix](path)
            return
        with as_mne_expects(path) as readable:
            signals = THROUGH_MNE[suffix](readable, options) if suffix in THROUGH_MNE else read_with_mne(readable)
            signals.marks += pauses_of_ant(path, signals.n_samples)
            if any("Invalid tag" in str(warning.message) for warning in caught):
                raise InputError(f"{path}: the file is truncated. Copy it again.")
            yield signals


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Whatever a reader raises, as a message. That it fails doesn't show that the file is damaged."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        remedy = "Put it beside the header, or fetch it if it was never downloaded."
        raise InputError(f"{path}: a file that belongs to it is missing ({error}). {remedy}") from None
    except Exception as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            remedy = f"The limit is {MAX_VALUES:,} values, at 8 bytes each. Crop the recording."
            raise InputError(f"{path}: too large for the memory that is free. {remedy}") from None
        if missing := re.search(r"the module (\w+) is needed", str(error)):
            raise InputError(f"{path}: reading it needs a package: pip install {missing[1]}") from None
        # A reader's message may quote the header, which can hold a name or a birth date.
        cause = re.sub(r"b?'[^']*'|b?\"[^\"]*\"", "...", str(error).strip().split("\n")[0])[:200]
        remedy = "Check that it was copied whole. If its own software opens it, export it from there as EDF."
        raise InputError(
            f"{path}: can't be read as {suffix_of(path)} ({cause or type(error).__name__}). {remedy}"
        ) from None


def _apply_flags(signals: Signals, options: ReadOptions) -> None:
    """What a file states wins over a flag, and that is said. Mere numbers state no names."""
    if options.sfreq and abs(signals.sfreq / options.sfreq - 1) > 1e-4:
        signals.notes.append(f"the file states {signals.sfreq:g} Hz, which is used in place of --data.sfreq")
    if not (names := options.channels) or tuple(signals.labels) == names:
        return
    numbered = [row for row, label in enumerate(signals.labels) if PLACEHOLDER.fullmatch(bare(label))]
    eeg = select_eeg(signals.labels, signals.could_be_eeg).eeg
    if not numbered or not set(eeg.values()) <= set(numbered):
        if not _agree(names, signals.labels) and not _agree(names, list(eeg)):
            signals.notes.append("the file names its channels, and not as --data.channels does, so that is not used")
    elif rows := next((rows for rows in (numbered, range(len(signals.labels))) if len(rows) == len(names)), None):
        for row, name in zip(rows, names, strict=True):
            signals.labels[row] = name
    else:
        signals.notes.append(f"--data.channels has {len(names)} names for its {len(numbered)} channels, so is not used")


def _agree(first: Sequence[str], second: Sequence[str]) -> bool:
    return list(map(standard_name, first)) == list(map(standard_name, second))
