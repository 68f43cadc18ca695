"""The header of an EDF or BDF file, with the liberties that devices take: NUL padding, decimal commas, wrong counts."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from lesnet.common.errors import InputError
from lesnet.recordings.signals import UNKNOWN_YEAR

# In the order of the file, with each field's width in bytes.
SIGNAL_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8}
SIGNAL_FIELDS |= {"digital_min": 8, "digital_max": 8, "filters": 80, "samples": 8}


@dataclass(frozen=True)
class Channel:
    """`samples` is its count in one record, and `first` where it starts there."""

    label: str
    unit: str
    filters: str
    samples: int
    first: int
    ranges: tuple[str, str, str, str]

    @property
    def holds_annotations(self) -> bool:
        return self.label.lower().endswith("df annotations")

    def scale(self) -> tuple[float, float]:
        """The gain and the offset from a stored number to the channel's unit."""
        low, high, digital_low, digital_high = map(_number, self.ranges)
        gain = ((high - low) or 1) / ((digital_high - digital_low) or 1)
        return gain, low - digital_low * gain


@dataclass(frozen=True)
class Header:
    """`n_records` is what the file holds, and `claimed_records` what it says."""

    channels: list[Channel]
    record_seconds: float
    n_records: int
    claimed_records: int
    sample_bytes: int
    discontinuous: bool
    day: int | None
    size: int
    record_bytes: int


def read_header(path: Path) -> Header:
    with path.open("rb") as stream:
        fixed = stream.read(256)
        try:
            claimed, seconds = int(_text(fixed[236:244]) or -1), _number(_text(fixed[244:252]))
            count = int(_text(fixed[252:256]))
            channels = _channels(stream.read(256 * max(count, 0)), count)
        except ValueError:
            if not fixed.startswith((b"0", b"\xff")):
                raise InputError(f"{path}: not an EDF or BDF file, whatever its name. Export it as one.") from None
            raise InputError(f"{path}: the EDF header is damaged or truncated. Export the file again.") from None
    sample_bytes = 3 if fixed.startswith(b"\xff") else 2
    record_bytes = sum(channel.samples for channel in channels) * sample_bytes
    size = _size(path, 256 * (1 + count), _text(fixed[184:192]), record_bytes)
    held = _count_records(path, size, record_bytes, claimed)
    discontinuous = fixed[192:197] in (b"EDF+D", b"BDF+D")
    day = _day(_text(fixed[168:176]))
    return Header(channels, seconds, held, claimed, sample_bytes, discontinuous, day, size, record_bytes)


def _text(field: bytes) -> str:
    """What follows a NUL is whatever was in the device's memory."""
    return field.lstrip(b"\0 ").split(b"\0")[0].decode("latin-1").strip()


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _channels(block: bytes, count: int) -> list[Channel]:
    fields, at = {}, 0
    for name, width in SIGNAL_FIELDS.items():
        fields[name] = [_text(block[at + row * width : at + (row + 1) * width]) for row in range(count)]
        at += count * width
    channels, first = [], 0
    for label, _, unit, low, high, digital_low, digital_high, filters, samples in zip(*fields.values(), strict=True):
        channels.append(Channel(label, unit, filters, int(samples), first, (low, high, digital_low, digital_high)))
        first += int(samples)
    if not first or min(channel.samples for channel in channels) < 0:
        raise ValueError("no samples")
    return channels


def _size(path: Path, usual: int, stated: str, record_bytes: int) -> int:
    """A header may be padded, or misstate its size. The size that leaves whole records is believed."""
    sizes = [usual, int(stated)] if stated.isdecimal() and int(stated) > usual else [usual]
    return next((size for size in sizes if (path.stat().st_size - size) % record_bytes == 0), usual)


def _count_records(path: Path, header_bytes: int, record_bytes: int, claimed: int) -> int:
    """A device that stops short ends on a whole record, or within its last. A broken copy hardly ever does."""
    size = path.stat().st_size
    held, rest = divmod(size - header_bytes, record_bytes)
    stopped_short = claimed - held <= (1 if rest else max(1, claimed // 10))
    if held < 1 or (held < claimed and not stopped_short):
        expected = header_bytes + max(claimed, 1) * record_bytes
        raise InputError(f"{path}: truncated: the header claims {expected} bytes, the file has {size}. Copy it again.")
    return held


def _day(text: str) -> int | None:
    try:
        day, month, short_year = map(int, re.split(r"\D", text))
        year = short_year + (2000 if short_year < 85 else 1900)
        return date(year, month, day).toordinal() if year > UNKNOWN_YEAR else None
    except ValueError:
        return None
