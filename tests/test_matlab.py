import os
import sys

import h5py
import mne
import numpy as np
import pytest
from helpers import EIGHT, noise, run_process
from scipy.io import savemat

from lesnet import InputError
from lesnet.recordings.readers import read_recording
from lesnet.recordings.recording import ReadOptions

SIGNAL = noise()
OPTIONS = ReadOptions(128, tuple(EIGHT))


def cell(items):
    return np.fromiter(items, object, len(items))


def save_v73(path, content):
    def write(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, item in value.items():
                write(node, key, item)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], np.uint16)), "char"
        elif np.asarray(value).dtype == object:
            store = group.file.require_group("#refs#")
            references = [[write(store, str(len(store)), item).ref] for item in value]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).astype(float).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in content.items():
            write(file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def fieldtrip(trials, labels=EIGHT, **more):
    times = [np.arange(trial.shape[1]) / 128 for trial in trials]
    return {"label": cell(labels), "fsample": 128.0, "trial": cell(trials), "time": cell(times)} | more


@pytest.mark.parametrize("save", [savemat, save_v73])
def test_fieldtrip_is_read_by_its_own_fields_and_not_by_stale_ones(tmp_path, save):
    stale = {"hdr": {"Fs": 512.0, "label": cell(EIGHT[::-1])}, "elec": {"label": cell(EIGHT[::-1])}}
    save(path := tmp_path / "a.mat", {"clean": fieldtrip(np.split(SIGNAL, [300, 1000], axis=1), **stale)})
    recording = read_recording(path, ReadOptions(512, tuple(EIGHT[::-1])))
    assert (recording.sfreq, recording.channels) == (128, tuple(EIGHT))
    assert recording.segments == ((0, 300), (300, 1000), (1000, 1280))
    np.testing.assert_allclose(recording.data * 1e6, SIGNAL)
    assert ["--data.sfreq" in recording.notes[0], "--data.channels" in recording.notes[1]] == [True, True]


def test_fieldtrip_trials_equal_those_of_mne(tmp_path):
    savemat(path := tmp_path / "a.mat", {"data": fieldtrip(np.split(SIGNAL, 5, axis=1))})
    epochs = mne.read_epochs_fieldtrip(path, mne.create_info(EIGHT, 128, "eeg"))
    np.testing.assert_allclose(np.array(read_recording(path).pieces()) * 1e6, epochs.get_data())


def test_fieldtrip_meg_rows_units_and_blanked_artefacts(tmp_path):
    labels = [f"A{n}" for n in range(10, 14)] + [f"E{n}" for n in range(1, 5)]
    values = SIGNAL * 1e-6
    values[:, 100:200] = np.nan
    header = {"label": cell(labels), "chanunit": cell(["T"] * 4 + ["V"] * 4)}
    savemat(
        path := tmp_path / "a.mat", {"data": fieldtrip([values], labels, grad={"label": cell(labels[:4])}, hdr=header)}
    )
    recording = read_recording(path)
    assert (recording.channels, recording.segments) == (("E1", "E2", "E3", "E4"), ((0, 100), (200, 1280)))
    np.testing.assert_allclose(recording.data, values[4:])


def eeglab(data, **more):
    labels = np.array([(name,) for name in EIGHT], [("labels", object)])
    trials = data.shape[2] if data.ndim == 3 else 1
    shape = {"nbchan": 8.0, "pnts": float(data.shape[1]), "trials": float(trials), "xmax": (data.shape[1] - 1) / 128}
    return {"data": data, "srate": 128.0, "xmin": 0.0, "chanlocs": labels} | shape | more


@pytest.mark.parametrize("name", ["EEG", "EEG_clean", None])
def test_eeglab_in_a_mat_file_keeps_its_epochs_and_boundaries(tmp_path, name):
    events = np.array(
        [(1.0, 100.0, 0.0), (-99.0, 641.5, 300.0)], [(key, object) for key in ("type", "latency", "duration")]
    )
    epochs = np.stack(np.split(SIGNAL, 5, axis=1), axis=2)
    for struct, edges in ((eeglab(epochs), [256, 512, 768, 1024]), (eeglab(SIGNAL, event=events), [641])):
        savemat(path := tmp_path / "a.mat", {name: struct} if name else struct)
        recording = read_recording(path)
        assert (recording.channels, [start for start, _ in recording.segments[1:]]) == (tuple(EIGHT), edges)
        np.testing.assert_allclose(recording.data * 1e6, SIGNAL, rtol=1e-6)


@pytest.mark.parametrize(
    ("content", "cause", "answer"),
    [
        ({"x": SIGNAL, "labels": cell(EIGHT), "fs": 128, "old": {"Fs": 512}}, "fs = 128, old.Fs = 512.*sfreq", OPTIONS),
        (
            {"x": SIGNAL, "fs": 128, "labels": cell(EIGHT), "cap": {"label": cell(EIGHT[::-1])}},
            "data.channels",
            OPTIONS,
        ),
        ({"data": fieldtrip([SIGNAL], fsample=500.0)}, "fsample is 500 Hz, but its times give 128 Hz", OPTIONS),
        ({"open": fieldtrip([SIGNAL]), "closed": fieldtrip([SIGNAL])}, r"several recordings \(closed, open\)", None),
        ({"data": fieldtrip([SIGNAL], [f"MEG{n:04d}" for n in range(8)])}, "holds no EEG", None),
    ],
)
@pytest.mark.parametrize("save", [savemat, save_v73])
def test_two_answers_are_asked_about(tmp_path, save, content, cause, answer):
    save(path := tmp_path / "a.mat", content)
    with pytest.raises(InputError, match=cause):
        read_recording(path)
    if answer:
        recording = read_recording(path, answer)
        assert (recording.sfreq, recording.channels) == (128, tuple(EIGHT))


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0), (0, 2, 1), (2, 1, 0), (1, 0, 2)])
def test_three_axes_are_epochs_in_any_order(tmp_path, axes):
    few, many = noise(40, 256).reshape(5, 8, 256), noise(800, 64).reshape(100, 8, 64).cumsum(axis=2)
    for epochs in (few, many):
        np.save(tmp_path / "a.npy", epochs.transpose(axes))
        savemat(tmp_path / "a.mat", {"x": epochs.transpose(axes)})
        for name in ("a.npy", "a.mat"):
            np.testing.assert_allclose(np.array(read_recording(tmp_path / name, OPTIONS).pieces()) * 1e6, epochs)


@pytest.mark.parametrize(("shape", "cause"), [((8, 8, 256), "could be the channels"), ((100, 8, 64), "told apart")])
def test_axes_that_could_be_either_are_refused(tmp_path, shape, cause):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(size=shape))
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / "a.npy", OPTIONS)


CAPPED = """
import resource, sys
from lesnet.cli.main import main
from lesnet.settings import config
resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (int(sum(resource.getrusage(0)[:2])) + 20,) * 2)
for name in sys.argv[1:]:
    flags = ["inspect", name, "--data.sfreq", "128", "--data.channels", "F3,F4,C3,C4,P3,P4,O1,O2"]
    assert main(["cv", "--print_config", "--config", name] if name.endswith("yaml") else flags) == 2, name
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's caps on memory and time")
def test_what_is_too_large_is_refused_before_it_is_built(tmp_path):
    for name, samples in (("huge.mat", 8 * 10**9), ("unwritten.mat", 10**8), ("huge.set", 8 * 10**9)):
        save_v73(tmp_path / name, {"EEG": {"srate": 128}})
        with h5py.File(tmp_path / name, "r+") as file:
            file["EEG"].create_dataset("data", (samples, 8), float, chunks=(1000, 8))
    for name, samples in (("sparse.npy", 2**28), ("under_the_limit.npy", 2**27)):
        with (tmp_path / name).open("wb") as stream:
            np.lib.format.write_array_header_1_0(
                stream, {"descr": "<f8", "fortran_order": False, "shape": (8, samples)}
            )
            os.truncate(stream.fileno(), 128 + 64 * samples)
    aliases = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
    configs = {"deep": "a: " + "[" * 5000 + "]" * 5000, "cycle": "a: &a {b: *a}", "aliases": aliases}
    configs["quoted"] = "trainer:\n  callbacks: |\n    " + aliases.replace("\n", "\n    ")
    configs["chain"] = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(100))
    for name, text in configs.items():
        (tmp_path / f"{name}.yaml").write_text(text)
    files = sorted(tmp_path.iterdir())
    messages = run_process(sys.executable, "-c", CAPPED, *files).stderr.splitlines()
    for file in files:
        assert any(f"{file}: " in message and "limit" in message for message in messages), file


def test_another_matrix_never_stands_in_for_a_cell_array_of_eeg(tmp_path):
    savemat(path := tmp_path / "a.mat", {"data": cell(np.split(SIGNAL, [300], axis=1)), "ica_act": SIGNAL})
    with pytest.raises(InputError, match="data is a cell array"):
        read_recording(path, OPTIONS)


def test_the_trials_labels_do_not_replace_given_channels(tmp_path):
    savemat(path := tmp_path / "a.mat", {"data": np.stack(np.split(SIGNAL, 4, axis=1)), "labels": cell(["a", "b"] * 2)})
    assert read_recording(path, OPTIONS).channels == tuple(EIGHT)


@pytest.mark.parametrize("step", [1000 / 128, 1], ids=["milliseconds", "samples"])
def test_fieldtrip_without_a_rate_takes_the_flag_that_its_times_allow(tmp_path, step):
    header = {"label": cell(EIGHT), "chantype": cell(["EEG"] * 8)}
    data = {"label": cell(EIGHT), "trial": cell([SIGNAL]), "time": cell([np.arange(1280) * step]), "hdr": header}
    savemat(path := tmp_path / "a.mat", {"data": data})
    assert read_recording(path, OPTIONS).sfreq == 128
