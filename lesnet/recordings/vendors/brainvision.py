"""BrainVision through MNE, with what it leaves out: each channel's reference, markers on one channel, renamed files."""

import re
import tempfile
from collections import Counter
from contextlib import suppress
from datetime import datetime
from pathlib import Path, PureWindowsPath

import mne
import numpy as np

from lesnet.common.errors import InputError
from lesnet.recordings.limits import check_size
from lesnet.recordings.montages import HEAD_RADIUS
from lesnet.recordings.recording import Position, ReadOptions
from lesnet.recordings.signals import UNKNOWN_YEAR, VOLTS, Mark, Signals, breaks_at, from_arrays, from_opened

SUFFIXES = {"Data": (".eeg", ".dat", ".seg"), "Marker": (".vmrk", ".amrk")}
MNE_UNITS = ("V", "mV", "µV", "uV", "nV")
# MNE exports its own annotations as comments. Someone's "bad electrode?" is not one of them.
FROM_MNE = re.compile(r"BAD\b|[Bb][Aa][Dd]_|EDGE\b|boundary$")


def named_files(header: Path) -> dict[str, str]:
    """The names that a header gives for its `Data` and `Marker` files."""
    return dict(re.findall(r"^(Data|Marker)File=(.*?)\s*$", _text(header), re.M))


def _text(path: Path) -> str:
    content = path.read_bytes()
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _section(name: str) -> re.Pattern[str]:
    return re.compile(rf"^\[{name}\](.*?)(?=^\[|\Z)", re.M | re.S | re.I)


def _entries(text: str, section: str, key: str) -> dict[int, list[str]]:
    """The fields of each numbered line, such as Ch1=Fp1,,0.1,µV."""
    body = _section(section).search(text)
    lines = re.findall(rf"^{key}(\d+)=(.*?)\s*$", body[1] if body else "", re.M | re.I)
    return {int(number): [field.replace("\\1", ",") for field in line.split(",")] for number, line in lines}


def _setting(header: str, key: str) -> str:
    found = re.search(rf"^{key}[ \t]*=[ \t]*(.*?)\s*$", header, re.M | re.I)
    return found[1].upper() if found else ""


def read_brainvision(path: Path, options: ReadOptions) -> Signals:
    notes: list[str] = []
    header, data, markers = _text(path), _locate(path, "Data", notes), _locate(path, "Marker", notes)
    if data is None:
        raise FileNotFoundError(named_files(path).get("Data", "the header names no data file"))
    if markers is None and named_files(path).get("Marker"):
        notes.append("its marker file is missing, so pauses and bad intervals are unknown")
    if _setting(header, "UseBigEndianOrder") == "YES":
        raise InputError(f"{path}: its samples are big-endian, which lesnet can't read. Export it little-endian (PC).")
    if not options.legacy:
        _require_a_recording(path, header)
    channels = _entries(header, "Channel Infos", "Ch")
    if _setting(header, "DataFormat") == "ASCII":
        signals = _read_text(path, header, data, channels)
    else:
        signals = from_opened(_open(path, header, data))
        if path.suffix == ".vhdr":
            _check_size(path, header, data, len(signals.labels))
    signals.notes = notes
    _add_types(signals, channels, options.legacy)
    _add_references(signals, channels)
    if markers:
        _add_markers(signals, _entries(_text(markers), "Marker Infos", "Mk"))
    if _setting(header, "SegmentationType") in ("FIXTIME", "MARKERBASED"):
        length = int(_setting(header, "SegmentDataPoints") or 0) or signals.n_samples
        signals.marks += breaks_at(range(length, signals.n_samples, length))
    return signals


def _require_a_recording(path: Path, header: str) -> None:
    is_spectrum = "FREQUENCY" in _setting(header, "DataType")
    if is_spectrum or _setting(header, "Averaged") == "YES":
        what = "a spectrum" if is_spectrum else "an average of segments"
        raise InputError(f"{path}: holds {what}, and no recording. Export the EEG from before that step.")


def _open(path: Path, header: str, data: Path) -> mne.io.BaseRaw:
    """MNE refuses a name that stands twice, as it does among bipolar channels, so then it gets a numbered copy."""
    overrides = {"data_fname": str(data.absolute()), "marker_fname": False}
    names = [fields[0] for fields in _entries(header, "Channel Infos", "Ch").values()]
    if len(set(names)) == len(names):
        return mne.io.read_raw_brainvision(path, overrides=overrides)
    numbered = re.sub(_section("Channel Infos"), lambda found: re.sub(r"(?m)^(Ch\d+)=", r"\1=\1", found[0]), header)
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, path.name)).write_bytes(re.sub(r"Codepage=\S+", "Codepage=UTF-8", numbered).encode())
        return mne.io.read_raw_brainvision(copy, overrides=overrides)


def _read_text(path: Path, header: str, data: Path, channels: dict[int, list[str]]) -> Signals:
    """Samples as text, with a line for each sample or for each channel. MNE reads only some of those."""
    check_size(path, data.stat().st_size // 2)
    text, skipped = _text(data), int(_setting(header, "SkipColumns") or 0)
    text = text.replace(",", "." if _setting(header, "DecimalSymbol") == "," else " ")
    lines = [line.split()[skipped:] for line in text.splitlines()[int(_setting(header, "SkipLines") or 0) :]]
    if len({len(line) for line in lines if line}) != 1:
        raise InputError(f"{path}: its data file {data.name} is truncated. Copy it again.")
    values = np.array([line for line in lines if line], float)
    values = values if _setting(header, "DataOrientation") == "VECTORIZED" else values.T
    fields = [[*channels[number], "", "", ""] for number in sorted(channels)]
    if len(values) != len(fields) or values.shape[1] < int(_setting(header, "DataPoints") or 0):
        raise InputError(f"{path}: its data file {data.name} is truncated. Copy it again.")
    scales = [float(own[2] or 1) * (VOLTS[_unit(own).lower()] if _unit(own) in MNE_UNITS else 1) for own in fields]
    signals = from_arrays(
        [values], [own[0] for own in fields], 1e6 / float(_setting(header, "SamplingInterval")), scales
    )
    signals.could_be_eeg = [_unit(own) in MNE_UNITS for own in fields]
    for number, (radius, *angles) in _entries(header, "Coordinates", "Ch").items():
        if float(radius):
            signals.positions[number - 1] = _position(float(radius), *np.radians(np.array(angles, float)))
        else:
            signals.could_be_eeg[number - 1] = False
    return signals


def _position(radius: float, theta: float, phi: float) -> Position:
    """A radius of 1 stands for any head, and another is in millimetres."""
    metres = HEAD_RADIUS if radius == 1 else radius / 1000
    x, y, z = metres * np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    return float(x), float(y), float(z)


def _unit(fields: list[str]) -> str:
    return "".join(fields[3:4]).replace("\xc2", "") or "µV"


def _add_types(signals: Signals, channels: dict[int, list[str]], legacy: bool) -> None:
    """Every voltage may be EEG. MNE denies that where the position is unknown, or the unit is spelt another way."""
    factors = np.ones(len(signals.labels))
    for row in range(0 if legacy else len(factors)):
        unit = _unit(channels.get(row + 1, []))
        signals.could_be_eeg[row] = unit.strip().lower() in VOLTS
        signals.typed_as[row] = f"the header gives them the unit {unit}"
        factors[row] = 1 if unit in MNE_UNITS else VOLTS.get(unit.strip().lower(), 1)
    if (factors != 1).any():
        unscaled = signals.load
        signals.load = lambda rows: unscaled(rows) * factors[rows, None]


def _locate(header: Path, kind: str, notes: list[str]) -> Path | None:
    """The file that the header names, unless the files were renamed and the header still has their old names."""
    if not (written := named_files(header).get(kind)):
        return None
    name = PureWindowsPath(written)
    beside = {file.name.lower(): file for file in sorted(header.parent.iterdir())}
    named = header.parent / written if (header.parent / written).is_file() else beside.get(name.name.lower())
    candidates = (f"{header.stem}{suffix}".lower() for suffix in (name.suffix, *SUFFIXES[kind]))
    own = next((beside[candidate] for candidate in candidates if candidate in beside), None)
    if own is None or (named and named.stem.lower() == header.stem.lower()):
        return named
    is_anothers = f"{name.stem}{header.suffix}".lower() in beside
    if named and not is_anothers:
        notes.append(f"the {kind.lower()} file that its header names is used, and not the one with its own name")
        return named
    notes.append(f"renamed: its header names another {kind.lower()} file, and the one with its own name is used")
    return own


def _check_size(path: Path, header: str, data: Path, n_channels: int) -> None:
    claimed = re.search(r"^DataPoints=(\d+)", header, re.M)
    width = re.search(r"^BinaryFormat=\D+(16|32)", header, re.M)
    size = data.stat().st_size
    frame = int(width[1]) // 8 * n_channels if width else 1
    if size % frame or (claimed and int(claimed[1]) * frame > size):
        raise InputError(f"{path}: its data file {data.name} is truncated. Copy it again.")


def _add_references(signals: Signals, channels: dict[int, list[str]]) -> None:
    """A channel with another reference than most have is a pair, such as Fp1-F7."""
    rows = [row for row, could_be in enumerate(signals.could_be_eeg) if could_be]
    references = {row: "".join(channels.get(row + 1, [])[1:2]).strip() for row in rows}
    usual, count = next(iter(Counter(references.values()).most_common()), ("", 0))
    signals.reference = usual.upper() if 2 * count > len(rows) else ""
    for row, reference in references.items():
        name = channels.get(row + 1, [signals.labels[row]])[0]
        is_pair = reference and reference.upper() != signals.reference and "-" not in name
        signals.labels[row] = f"{name}-{reference}" if is_pair else name


def _add_markers(signals: Signals, markers: dict[int, list[str]]) -> None:
    for fields in markers.values():
        kind, text, position, length, channel, stamp = [*(field.strip() for field in fields), *[""] * 5][:6]
        start = int(position) - 1
        rows = (int(channel) - 1,) if channel.isdigit() and 0 < int(channel) <= len(signals.labels) else ()
        name = text if kind == "Comment" and FROM_MNE.match(text) else f"{kind}/{text}"
        signals.marks.append(Mark(start, start + (int(length) if length.isdigit() else 0), name, rows))
        if kind == "New Segment" and signals.day is None:
            with suppress(ValueError):
                date = datetime.strptime(stamp[:8], "%Y%m%d")
                signals.day = date.toordinal() if date.year > UNKNOWN_YEAR else None
