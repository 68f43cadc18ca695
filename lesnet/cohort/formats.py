"""Which files are recordings, which belong to them, and how MNE opens each format."""

import re
import shutil
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np

from lesnet.cohort.matrices import MATRIX_SUFFIXES
from lesnet.errors import InputError

SINGLE_FILE_SUFFIXES = (".edf", ".bdf", ".gdf", ".cnt", *MATRIX_SUFFIXES)
HEADER_SUFFIXES = (
    ".vhdr",
    ".ahdr",
    ".set",
    ".fif",
    ".fif.gz",
    ".lay",
    ".cdt",
    ".nxe",
    ".nedf",
    ".ns3",
    ".data",
)
FOLDER_SUFFIXES = (".mff", ".mefd", ".ds")
# A recording of its own (Nihon Kohden, Curry, BCI2000) unless a header beside it claims it.
DATA_SUFFIXES = (".eeg", ".dat")
SIDECAR_SUFFIXES = (
    *DATA_SUFFIXES,
    *(
        ".vmrk",
        ".amrk",
        ".fdt",
        ".21e",
        ".pnt",
        ".log",
        ".head",
        ".dap",
        ".rs3",
        ".cef",
        ".dpa",
        ".dpo",
        ".json",
    ),
)
Opened: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs


def suffix_of(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path))]


def is_recording_name(path: Path) -> bool:
    return suffix_of(path) in (*SINGLE_FILE_SUFFIXES, *HEADER_SUFFIXES, *FOLDER_SUFFIXES, *DATA_SUFFIXES)


def files_of(path: Path) -> list[Path]:
    """The recording's own file first, then every other file that is read with it."""
    suffix = suffix_of(path)
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    if suffix in SINGLE_FILE_SUFFIXES:
        return [path]
    named = set()
    if suffix in (".vhdr", ".ahdr"):
        named = {name.lower() for name in _brainvision_files(path)}
    elif suffix in (".set", ".fif"):
        # What keeps a file from opening is reported when it is read.
        with suppress(Exception), mne.use_log_level("error"):
            named = {Path(name).name.lower() for name in mne.io.read_raw(path).filenames}
    prefix = stem_of(path).lower() + "."
    others = (
        file
        for file in sorted(path.parent.iterdir())
        if file.name.lower() in named
        or (file.name.lower().startswith(prefix) and file.suffix.lower() in SIDECAR_SUFFIXES)
    )
    return [path, *(file for file in others if file != path and file.is_file())]


def _brainvision_files(path: Path) -> list[str]:
    content = path.read_bytes()
    encoding = "utf-8" if b"UTF-8" in content[:2000] else "latin-1"
    return re.findall(r"^(?:Data|Marker)File=(.*?)\s*$", content.decode(encoding, "replace"), re.M)


@contextmanager
def as_mne_expects(path: Path) -> Iterator[Path]:
    """Yield the path, or links to its files under the lower-case suffixes that MNE insists on."""
    if path.name.endswith(suffix_of(path)) or path.is_dir():
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        named = {name.lower(): name for name in _brainvision_files(path)} if suffix_of(path) == ".vhdr" else {}
        for file in files_of(path):
            for name in {file.name, stem_of(file) + suffix_of(file), named.get(file.name.lower(), file.name)}:
                link = Path(folder, name)
                if link.exists():
                    continue
                try:
                    link.symlink_to(file.absolute())
                except OSError:  # Windows needs a privilege for links
                    shutil.copyfile(file, link)
        yield Path(folder, stem_of(path) + suffix_of(path))


def open_with_mne(path: Path) -> Opened:
    suffix = suffix_of(path)
    if suffix == ".cnt":
        return _open_cnt(path)
    if suffix == ".set":
        return _open_eeglab(path)
    if suffix in (".fif", ".fif.gz") and mne.what(path) == "epochs":
        return mne.read_epochs(path, proj=False)
    raw = mne.io.read_raw(path)
    if suffix == ".vhdr":
        _check_brainvision_size(path, raw)
    return raw


def _open_eeglab(path: Path) -> Opened:
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "trials" not in str(error):
            raise
        return mne.read_epochs_eeglab(path)


def _open_cnt(path: Path) -> mne.io.BaseRaw:
    """Neuroscan headers don't state the sample width. The samples themselves show it."""
    with path.open("rb") as stream:
        header = stream.read(900)
    if header[:4] in (b"RIFF", b"RF64"):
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


def _check_brainvision_size(path: Path, raw: mne.io.BaseRaw) -> None:
    header = path.read_text("latin-1")
    claimed = re.search(r"^DataPoints=(\d+)", header, re.M)
    width = re.search(r"^BinaryFormat=\D+(16|32)", header, re.M)
    size = Path(raw.filenames[0]).stat().st_size
    frame = int(width[1]) // 8 * len(raw.ch_names) if width and "DataFormat=ASCII" not in header else 1
    if size % frame or (claimed and int(claimed[1]) * frame > size):
        raise InputError(f"{path}: its data file {Path(raw.filenames[0]).name} is truncated. Copy it again.")
