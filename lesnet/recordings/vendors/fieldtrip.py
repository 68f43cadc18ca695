"""FieldTrip's structure of trials.

MNE's readers take only trials of one length in a variable of its own, and need to be given the channels' types.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lesnet.common.errors import InputError
from lesnet.recordings.recording import ReadOptions
from lesnet.recordings.signals import MICROVOLT, VOLTS, Signals, from_arrays


def is_fieldtrip(struct: Mapping[str, Any]) -> bool:
    return {"trial", "label"} <= struct.keys() and bool(struct.keys() & {"time", "fsample"})


def read_fieldtrip(path: Path, struct: Mapping[str, Any], options: ReadOptions) -> Signals:
    """Only `label` names the rows. `hdr`, `elec` and `grad` describe the data as it once was, so they go by name."""
    labels, trial = _texts(struct["label"]), struct["trial"]
    is_several = isinstance(trial, list) or np.ndim(trial) == 3
    trials = [np.atleast_2d(one) for one in (trial if is_several else [trial])]
    if not trials or any(one.shape[0] != len(labels) or one.ndim != 2 or one.dtype.kind not in "fiu" for one in trials):
        raise InputError(f"{path}: its trials are not matrices with a row for each of its {len(labels)} labels.")
    units, kinds = (_by_label(struct.get("hdr"), key) for key in ("chanunit", "chantype"))
    meg = _by_label(struct.get("grad"), "label")
    volts = [VOLTS.get(units.get(label, "").lower(), MICROVOLT) for label in labels]
    signals = from_arrays(trials, labels, _rate(path, struct, options.sfreq), volts)
    signals.could_be_eeg = [
        label not in meg and kinds.get(label, "").lower() in ("", "eeg", "unknown") for label in labels
    ]
    return signals


def _texts(value: Any) -> list[str]:
    return [text.strip() if isinstance(text, str) else "" for text in ([value] if isinstance(value, str) else value)]


def _by_label(part: Any, key: str) -> dict[str, str]:
    if not isinstance(part, dict) or not {"label", key} <= part.keys():
        return {}
    labels, values = _texts(part["label"]), _texts(part[key])
    return dict(zip(labels, values, strict=True)) if len(labels) == len(values) else {}


def _rate(path: Path, struct: Mapping[str, Any], given: float | None) -> float:
    time = struct.get("time", ())
    time = np.ravel(time[0] if isinstance(time, list) and time else time)
    rates = [float(rate) for rate in np.ravel(struct.get("fsample", ()))[:1]]
    if len(time) > 1 and time[-1] > time[0]:
        timed = (len(time) - 1) / float(time[-1] - time[0])
        # Some scripts count time in milliseconds or in samples.
        stated = rates[0] if rates else given
        if stated and any(abs(timed * unit / stated - 1) <= 0.01 for unit in (1, 1000, stated)):
            return stated
        rates.append(timed)
    if len(rates) == 1:
        return rates[0]
    if given:
        return given
    found = f"fsample is {rates[0]:g} Hz, but its times give {rates[1]:g} Hz" if rates else "it states no rate"
    raise InputError(f"{path}: {found}. Give the right one as --data.sfreq.")
