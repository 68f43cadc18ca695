"""The formats that MNE reads, once it is told which reader to use and has the packages for it."""

import re
import struct
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np

from lesnet.common.errors import InputError
from lesnet.common.imports import require_packages
from lesnet.common.text import read_text
from lesnet.recordings.formats import suffix_of
from lesnet.recordings.limits import check_matlab_size
from lesnet.recordings.signals import Mark, Opened, Signals, breaks_at, from_opened

# The format's name, and the packages of the `formats` extra that it needs.
EXTRA = {
    ".mff": ("EGI MFF", "mffpy", "defusedxml"),
    ".cdt": ("Curry", "curryreader"),
    ".dat": ("Curry", "curryreader"),
    ".nedf": ("Neuroelectrics", "defusedxml"),
}
CURRY_HEADERS = (".dap", ".rs3")


def read_with_mne(path: Path) -> Signals:
    return from_opened(_open(path, suffix_of(path)))


def _open(path: Path, suffix: str) -> Opened:
    if suffix == ".dat" and not any(path.with_suffix(other).exists() for other in CURRY_HEADERS):
        return _open_bci2000(path)
    if suffix in EXTRA:
        require_packages(f"{path}: reading {EXTRA[suffix][0]} files", EXTRA[suffix][1:], "formats")
    if suffix in (".fif", ".fif.gz") and (kind := mne.what(path)) not in ("raw", "unknown"):
        if kind != "epochs":
            raise InputError(f"{path}: holds MNE's {kind}, and no recording. Give the raw or the epochs file.")
        return mne.read_epochs(path, proj=False)
    readers = {".cnt": _open_cnt, ".raw": _open_egi, ".dat": mne.io.read_raw_curry}
    return readers.get(suffix, mne.io.read_raw)(path)


def _start_of(path: Path, count: int) -> bytes:
    with path.open("rb") as stream:
        return stream.read(count)


def _open_bci2000(path: Path) -> mne.io.BaseRaw:
    if b"HeaderLen" not in _start_of(path, 200):
        raise InputError(f"{path}: a data file without its header. Put its .vhdr, .lay or .dap file beside it.")
    return mne.io.read_raw_bci2k(path)


def _open_egi(path: Path) -> mne.io.BaseRaw:
    version = int.from_bytes(_start_of(path, 4))
    if version not in (2, 4, 6):
        what = "a segmented EGI file" if version in (3, 5, 7) else "not EGI's simple binary format"
        raise InputError(f"{path}: {what}, and lesnet reads only continuous EGI .raw files. Export it as EDF.")
    n_channels, n_samples, n_events = struct.unpack(">22xh6xih", _start_of(path, 36).ljust(36, b"\x7f"))
    if 36 + 4 * n_events + n_samples * (n_channels + n_events) * {2: 2, 4: 4, 6: 8}[version] > path.stat().st_size:
        raise InputError(f"{path}: truncated: the header claims {n_samples} samples. Copy it again.")
    return mne.io.read_raw_egi(path)


def _open_cnt(path: Path) -> mne.io.BaseRaw:
    """Neuroscan headers don't state the sample width. The samples themselves show it."""
    header = _start_of(path, 900)
    if header[:4] in (b"RIFF", b"RF64"):
        require_packages(f"{path}: reading ANT files", ["antio"], "formats")
        return mne.io.read_raw_ant(path)
    n_channels, n_samples = struct.unpack_from("<H", header, 370)[0], struct.unpack_from("<i", header, 864)[0]
    start = 900 + 75 * n_channels
    if 2 * n_channels * n_samples > path.stat().st_size - start:
        raise InputError(f"{path}: truncated: the header claims {n_samples} samples. Copy it again.")
    with suppress(RuntimeError):
        return mne.io.read_raw_cnt(path)
    words = np.fromfile(path, "<i2", count=400 * n_channels, offset=start).astype(float)
    # In 32-bit samples every second word holds only the sign and the few highest bits.
    is_wide = np.abs(words[1::2]).mean() < 0.05 * np.abs(words[::2]).mean()
    return mne.io.read_raw_cnt(path, data_format="int32" if is_wide else "int16")


def segments_file(path: Path) -> Path | None:
    """The file in which ANT lists the parts of a recording that was paused."""
    beside = (path.with_suffix(suffix) for suffix in (".seg", ".SEG"))
    return next((file for file in beside if file.is_file()), None) if suffix_of(path) == ".cnt" else None


def pauses_of_ant(path: Path, n_samples: int) -> list[Mark]:
    """Below its first line, the file has one for each part after the first, which ends in that part's length."""
    if not (file := segments_file(path)):
        return []
    lengths = [line.split()[-1] for line in read_text(file)[0].strip().split("\n")[1:] if line.strip()]
    if not all(map(str.isdecimal, lengths)) or sum(map(int, lengths)) > n_samples:
        raise InputError(f"{file}: its parts don't fit {path.name}, so the pauses are unknown. Copy both again.")
    return breaks_at(n_samples - np.cumsum([int(length) for length in reversed(lengths)], dtype=int))


def read_eeglab(path: Path) -> Signals:
    check_matlab_size(path)
    try:
        # MNE reads lazily only from a file named .set.
        opened = mne.io.read_raw_eeglab(path, preload=path.suffix != ".set")
    except TypeError as error:
        if "trials" not in str(error):
            raise
        opened = mne.read_epochs_eeglab(path)
    signals = from_opened(opened)
    # Where the event types are numbers, a boundary is -99.
    signals.marks = [m._replace(text="boundary") if re.fullmatch(r"-99(\.0)?", m.text) else m for m in signals.marks]
    return signals
