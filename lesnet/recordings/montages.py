"""Electrode positions, in metres in MNE's head frame."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mne
import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.recordings.recording import Position

HEAD_RADIUS = 0.095


@dataclass(frozen=True)
class Montage:
    by_name: dict[str, Position]
    spelling: dict[str, str]


def positions_of(info: mne.Info) -> dict[str, Position]:
    """The positions that an MNE object really holds."""
    located = ((channel["ch_name"], channel["loc"][:3].tolist()) for channel in info["chs"])
    return {name: (x, y, z) for name, (x, y, z) in located if np.isfinite([x, y, z]).all() and any((x, y, z))}


def load_montage(name: str) -> Montage:
    """One of MNE's montages, or a file that `mne.channels.read_custom_montage` reads."""
    builtin = mne.channels.get_builtin_montages()
    # MNE 1.13 renamed standard_* to colin27_*, and users know the old names.
    if (known := name.replace("standard_", "colin27_")) in builtin:
        montage = mne.channels.make_standard_montage(known)
    elif Path(name).is_file():
        try:
            montage = mne.channels.read_custom_montage(name, verbose="error")
        except Exception as error:
            raise InputError(f"{name}: not a montage file that MNE reads ({error}).") from error
    else:
        raise InputError(f"montage {name} is neither a file nor one of {listing(builtin, 50)}.")
    info = mne.create_info(montage.ch_names, 1.0, "eeg")
    info.set_montage(montage, verbose="error")
    return Montage(positions_of(info), {label.lower(): label for label in montage.ch_names})


@cache
def standard_positions() -> Montage:
    return load_montage("colin27_1005")


def match_montage(labels: Sequence[str], montage: Montage, vertex: str | None = None) -> dict[str, str]:
    """Map labels to the montage's electrodes: by name, or for a numbered cap by number. `vertex` is Cz's number."""
    by_name = {label: montage.spelling[label.lower()] for label in labels if label.lower() in montage.spelling}
    numbers = {label: number for label in labels if (number := _cap_number(label)) is not None}
    if 0 in numbers.values():  # counted from zero
        numbers = {label: number + 1 for label, number in numbers.items()}
    if vertex and "Cz" not in by_name.values():
        by_name |= {label: "Cz" for label, number in numbers.items() if number == _cap_number(vertex)}
    if 2 * len(by_name) > len(labels) or not numbers:
        return by_name
    electrodes = {_cap_number(name): name for name in montage.by_name if re.fullmatch(r"(E|EEG)?\d+", name)}
    if not electrodes and sorted(numbers.values()) == list(range(1, len(montage.by_name) + 1)):
        electrodes = dict(enumerate(montage.by_name, start=1))
    return by_name | {label: electrodes[number] for label, number in numbers.items() if number in electrodes}


def reference_of_net(montage: Montage) -> str | None:
    """The label that EGI's files give to the vertex, which MNE's montages call Cz: the number after the last."""
    names = list(montage.by_name)
    return f"E{len(names)}" if names[-2:] == [f"E{len(names) - 1}", "Cz"] else None


def _cap_number(label: str) -> int | None:
    if match := re.fullmatch(r"(?:e|eeg|ch|chan|channel)?[\s_]*(\d+)", label, re.I):
        return int(match[1])
    if match := re.fullmatch(r"([AB])(\d+)", label):  # BioSemi's banks of 32
        return int(match[2]) + 32 * (match[1] == "B")
    return None


def make_info(channels: Sequence[str], sfreq: float, positions: Mapping[str, Sequence[float]]) -> mne.Info:
    """An MNE description of EEG channels that all have a position."""
    info = mne.create_info(list(channels), sfreq, "eeg")
    located = {name: np.array(positions[name]) for name in channels}
    return info.set_montage(mne.channels.make_dig_montage(located, coord_frame="head"), verbose="error")


def require_positions(channels: Sequence[str], positions: Mapping[str, object], purpose: str) -> None:
    if missing := [name for name in channels if name not in positions]:
        raise InputError(
            f"{purpose} needs electrode positions, and none is known for {listing(missing)}. "
            "Give --data.montage (a name or a file), or leave them out with --data.pick_channels."
        )


def head_sphere(points: np.ndarray) -> tuple[np.ndarray, float]:
    """The centre (3,) and radius of the sphere that best fits (electrodes, 3) points."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, (points**2).sum(axis=1))[0][:3]
    return centre, float(np.linalg.norm(points - centre, axis=1).mean())


def spiral(count: int, lowest: float) -> np.ndarray:
    """(count, 3) unit vectors spread evenly from the vertex down to a height of `lowest`."""
    height = 1 - (1 - lowest) * (np.arange(count) + 0.5) / count
    turn, ring = np.arange(count) * np.pi * (3 - np.sqrt(5)), np.sqrt(1 - height**2)
    return np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])
