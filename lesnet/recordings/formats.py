"""Which files are recordings, and which belong to them."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote

import mne

from lesnet.common.errors import InputError
from lesnet.recordings.limits import check_matlab_size
from lesnet.recordings.vendors.brainvision import named_files

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
SINGLE_FILE_SUFFIXES = (".edf", ".bdf", ".gdf", ".cnt", ".raw", ".eea", ".npy", ".mat", *TEXT_SUFFIXES)
HEADER_SUFFIXES = (".vhdr", ".ahdr", ".set", ".fif", ".fif.gz", ".lay", ".cdt", ".nxe", ".nedf", ".ns3", ".data")
FOLDER_SUFFIXES = (".mff", ".mefd", ".ds")
# A recording of its own (Nihon Kohden, Curry, BCI2000) unless a header beside it claims it.
DATA_SUFFIXES = (".eeg", ".dat")
SIDECAR_SUFFIXES = (
    *DATA_SUFFIXES,
    *(".vmrk", ".amrk", ".fdt", ".21e", ".pnt", ".log", ".head", ".dap", ".rs3", ".cef", ".dpa", ".dpo", ".json"),
)
RECORDING_SUFFIXES = (*SINGLE_FILE_SUFFIXES, *HEADER_SUFFIXES, *FOLDER_SUFFIXES, *DATA_SUFFIXES)
ARCHIVE_SUFFIXES = (".zip", ".tar", ".gz", ".tgz", ".bz2", ".xz", ".7z", ".rar")
OTHER_FORMATS = {".trc": "Micromed", ".e": "Nicolet", ".erd": "Natus", ".xdf": "XDF", ".nwb": "NWB", ".sig": "Stellate"}
OTHER_FORMATS |= {".easy": "Neuroelectrics", ".poly5": "TMSi", ".acq": "Biopac", ".smr": "Spike2"}
PART = re.compile(r"(.+?\.(?:csv|tsv|txt))#(.+)", re.I | re.S)


def part_of(table: Path, name: str) -> Path:
    """The path that stands for one person of a long table, such as all.csv#s01."""
    escaped = re.sub(r"[%/\\\x00-\x1f]", lambda match: f"%{ord(match[0]):02X}", name)
    return table.with_name(f"{table.name}#{escaped}")


def split_part(path: Path) -> tuple[Path, str | None]:
    """The file, and the person in it if the path names one."""
    if (match := PART.fullmatch(path.name)) and (table := path.with_name(match[1])).is_file():
        return table, unquote(match[2])
    return path, None


def suffix_of(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else split_part(path)[0].suffix.lower()


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path))]


def is_recording_name(path: Path) -> bool:
    return suffix_of(path) in RECORDING_SUFFIXES


def why_unread(path: Path) -> str:
    """For a file that has no recording's name: the cause and the remedy."""
    if (suffix := suffix_of(path)) in ARCHIVE_SUFFIXES:
        return "an archive, which lesnet doesn't open. Unpack it, and give the folder."
    if suffix in OTHER_FORMATS:
        return f"this format ({OTHER_FORMATS[suffix]}, {suffix}) isn't read. Export it as EDF."
    return "not a recording format that lesnet reads. Export it as EDF or FIF."


def files_of(path: Path) -> list[Path]:
    """The recording's own file first, then every other file that is read with it."""
    suffix = suffix_of(path)
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    if suffix in SINGLE_FILE_SUFFIXES:
        return [split_part(path)[0]]
    named = set()
    if suffix in (".vhdr", ".ahdr"):
        named = {name.lower() for name in named_files(path).values()}
    elif suffix in (".set", ".fif"):
        # What keeps a file from opening is reported when it is read.
        with suppress(Exception), mne.use_log_level("error"):
            if suffix == ".set":
                check_matlab_size(path)
            named = {Path(name).name.lower() for name in mne.io.read_raw(path).filenames}
    prefix = stem_of(path).lower() + "."
    others = (
        file
        for file in sorted(path.parent.iterdir())
        if file.name.lower() in named
        or (file.name.lower().startswith(prefix) and file.suffix.lower() in SIDECAR_SUFFIXES)
    )
    return [path, *(file for file in others if file != path and file.is_file())]


@contextmanager
def as_mne_expects(path: Path) -> Iterator[Path]:
    """Yield the path, or links to its files under the lower-case suffixes that MNE insists on."""
    if path.name.endswith(suffix_of(path)) or path.is_dir():
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        for file in files_of(path):
            for name in {file.name, stem_of(file) + suffix_of(file)}:
                link = Path(folder, name)
                if link.exists():
                    continue
                try:
                    link.symlink_to(file.absolute())
                except OSError:  # Windows needs a privilege for links
                    shutil.copyfile(file, link)
        readable = Path(folder, stem_of(path) + suffix_of(path))
        try:
            yield readable
        except InputError as error:
            raise InputError(str(error).replace(str(readable), str(path))) from None
