"""MATLAB files: FieldTrip's and EEGLAB's structures by their layout, and else the one matrix that is in the file."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.recordings.limits import check_matlab_size
from lesnet.recordings.recording import ReadOptions
from lesnet.recordings.signals import Signals
from lesnet.recordings.vendors.fieldtrip import is_fieldtrip, read_fieldtrip
from lesnet.recordings.vendors.matrices import from_matrix
from lesnet.recordings.vendors.through_mne import read_eeglab

EEGLAB_FIELDS = ("data", "srate", "nbchan", "pnts")
MATRIX_NAMES = ("data", "eeg", "signal", "trial")
RATE_NAMES = ("fs", "sfreq", "srate", "fsample", "sampling_rate", "samplingrate", "samplerate", "sample_rate")
LABEL_NAMES = ("channels", "ch_names", "labels", "label", "channel_names", "chan_names", "channames")
Struct = Mapping[str, Any]


def read_matlab(path: Path, options: ReadOptions) -> Signals:
    from pymatreader import read_mat

    check_matlab_size(path)
    content = read_mat(path, ignore_fields=["previous"])
    known = dict(_known_structures("", content))
    if "EEG" in known:  # a saved workspace has the same data set in ALLEEG
        known.pop("ALLEEG", None)
    if len(known) > 1:
        raise InputError(f"{path}: holds several recordings ({listing(known)}). Save each in a file of its own.")
    if not known:
        return _search(path, content, options)
    ((name, struct),) = known.items()
    return read_fieldtrip(path, struct, options) if is_fieldtrip(struct) else _read_eeglab(path, struct, name, content)


def read_set(path: Path, options: ReadOptions) -> Signals:
    """EEGLAB may save its whole list of data sets, ALLEEG, which MNE refuses."""
    try:
        return read_eeglab(path)
    except NotImplementedError as error:
        if "ALLEEG" not in str(error):
            raise
        return read_matlab(path, options)


def _parts(name: str, struct: Struct) -> Iterator[tuple[str, Any]]:
    """By name, since version 7.3 gives them in no fixed order."""
    return ((f"{name}.{key}" if name else key, struct[key]) for key in sorted(struct) if not key.startswith("__"))


def _known_structures(name: str, value: Any) -> Iterator[tuple[str, Struct]]:
    if isinstance(value, list):
        for number, item in enumerate(value, start=1):
            yield from _known_structures(f"{name}{{{number}}}", item)
    elif isinstance(value, dict):
        if is_fieldtrip(value) or value.keys() >= set(EEGLAB_FIELDS):
            yield name, value
        else:
            for part in _parts(name, value):
                yield from _known_structures(*part)


def _read_eeglab(path: Path, struct: Struct, name: str, content: Struct) -> Signals:
    from scipy.io import savemat

    if np.size(struct["srate"]) > 1:
        raise InputError(f"{path}: {name} holds several recordings. Save each in a file of its own.")
    if name in ("", "EEG") and "ALLEEG" not in content and "chanlocs" in struct:
        return read_eeglab(path)
    # MNE reads only a complete variable named EEG.
    fields = {key: _savable(struct[key]) for key in (*EEGLAB_FIELDS, "trials", "chanlocs", "event") if key in struct}
    if isinstance(struct["data"], str):
        fields["data"] = str(path.parent.absolute() / struct["data"])
    defaults = {"chanlocs": [], "xmin": 0.0, "xmax": (struct["pnts"] - 1) / struct["srate"]}
    with tempfile.TemporaryDirectory() as folder:
        savemat(copy := Path(folder, "copy.mat"), {"EEG": defaults | fields}, long_field_names=True)
        return read_eeglab(copy)


def _savable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _savable(item) for key, item in value.items()}
    if isinstance(value, list):
        return np.fromiter(map(_savable, value), object, len(value))
    return np.empty(0) if value is None else value


def _variables(name: str, struct: Struct) -> Iterator[tuple[str, Any]]:
    for part, value in _parts(name, struct):
        yield from _variables(part, value) if isinstance(value, dict) else [(part, value)]


def _search(path: Path, content: Struct, options: ReadOptions) -> Signals:
    """Where the file gives two answers, the user is asked."""
    variables = dict(_variables("", content))

    def called(names: tuple[str, ...], among: Struct) -> dict[str, Any]:
        return {key: value for key, value in among.items() if key.rpartition(".")[2].lower() in names}

    matrices = {
        k: v for k, v in variables.items() if isinstance(v, np.ndarray) and v.ndim > 1 and v.dtype.kind in "fiu"
    }
    cells = [key for key, value in called(MATRIX_NAMES, variables).items() if isinstance(value, list)]
    if not (named := called(MATRIX_NAMES, matrices)) and cells:
        raise InputError(f"{path}: {cells[0]} is a cell array, not a matrix. Save it as one, or in FieldTrip's layout.")
    if len(chosen := named or matrices) != 1:
        raise InputError(f"{path}: expected one matrix, found {listing(matrices) or 'none'}. Name the EEG `data`.")
    (values,) = chosen.values()
    rates = {key: float(np.ravel(v)[0]) for key, v in called(RATE_NAMES, variables).items() if _is_a_rate(v)}
    lists = {key: names for key, v in called(LABEL_NAMES, variables).items() if len(names := _names(v)) in values.shape}
    if options.channels:  # a list that repeats itself may label the trials
        lists = {key: names for key, names in lists.items() if len(set(names)) == len(names)}
    sfreq = _only(path, rates, options.sfreq, "sampling rates", "--data.sfreq")
    return from_matrix(path, values, _only(path, lists, options.channels, "lists of names", "--data.channels"), sfreq)


def _is_a_rate(value: Any) -> bool:
    is_number = isinstance(value, np.ndarray | np.number | int | float) and np.asarray(value).dtype.kind in "fiu"
    return is_number and np.size(value) == 1


def _names(value: Any) -> tuple[str, ...]:
    is_list = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 1)
    return tuple(name.strip() for name in value) if is_list and all(isinstance(name, str) for name in value) else ()


def _only(path: Path, found: Struct, given: Any, what: str, flag: str) -> Any:
    if len(distinct := set(found.values())) == 1:
        return distinct.pop()
    if distinct and not given:
        answers = (f"{key} = {value:g}" if isinstance(value, float) else key for key, value in found.items())
        raise InputError(f"{path}: holds different {what} ({listing(answers)}). Give the right one as {flag}.")
    return given
