import datetime
import struct
import tracemalloc

import edfio
import mne
import numpy as np
import pytest
from helpers import EIGHT, noise, raw_of, write_edf
from scipy.io import savemat

from lesnet import InputError
from lesnet.recordings.channels import select_eeg
from lesnet.recordings.readers import from_mne, read_recording
from lesnet.recordings.recording import ReadOptions

SIGNAL = noise()
OPTIONS = ReadOptions(128, tuple(EIGHT))


def write_cnt(path, dtype):
    header = bytearray(900)
    struct.pack_into("<H", header, 370, 8)
    struct.pack_into("<H", header, 376, 128)
    samples = np.round(SIGNAL.T * 100).astype(dtype).tobytes()
    struct.pack_into("<i", header, 886, 900 + 75 * 8 + len(samples))  # the sample count stays 0, as in many files
    for index, name in enumerate(EIGHT):
        channel = bytearray(name.encode().ljust(75, b"\0"))
        struct.pack_into("<2f", channel, 19, index % 2, index // 2)
        struct.pack_into("<f", channel, 59, 2.048)
        struct.pack_into("<f", channel, 71, 1)
        header += channel
    path.write_bytes(header + samples + struct.pack("<Bll", 2, 0, 0))


def write_gdf(path):
    fixed = b"GDF 1.25".ljust(168) + b"2020010100000000" + struct.pack("<q44xqIII", 256 * 9, 1, 10, 1, 8)
    labels = b"".join(name.encode().ljust(16) for name in EIGHT) + b" " * 640 + b"uV      " * 8
    ranges = struct.pack("<16d16q", *[-100] * 8, *[100] * 8, *[-20_000] * 8, *[20_000] * 8)
    layout = b" " * 640 + struct.pack("<16I256x", *[1280] * 8, *[3] * 8)
    path.write_bytes(
        fixed + labels + ranges + layout + np.round(200 * SIGNAL).astype("<i2").tobytes() + struct.pack("<B3xI", 1, 0)
    )


WRITERS = {
    "a.gdf": write_gdf,
    "a.edf": lambda path: write_edf(path, SIGNAL),
    "mv.edf": lambda path: write_edf(path, SIGNAL / 1000, unit="mV"),
    "lower.edf": lambda path: write_edf(path, SIGNAL, unit="uv"),
    "nano.edf": lambda path: write_edf(path, SIGNAL * 1000, unit="nV"),
    "blank.edf": lambda path: write_edf(path, SIGNAL, unit=""),
    "a.bdf": lambda path: raw_of(SIGNAL).export(path),
    "a.vhdr": lambda path: raw_of(SIGNAL).export(path),
    "a.set": lambda path: raw_of(SIGNAL).export(path),
    "a_raw.fif": lambda path: raw_of(SIGNAL).save(path),
    "a_raw.fif.gz": lambda path: raw_of(SIGNAL).save(path),
    "a-epo.fif": lambda path: mne.make_fixed_length_epochs(raw_of(SIGNAL), 2).save(path),
    "short.cnt": lambda path: write_cnt(path, "<i2"),
    "wide.cnt": lambda path: write_cnt(path, "<i4"),
    "a.npy": lambda path: np.save(path, SIGNAL),
    "turned.npy": lambda path: np.save(path, SIGNAL.T),
    "a.mat": lambda path: savemat(path, {"x": SIGNAL.T}),
    "a.csv": lambda path: np.savetxt(path, SIGNAL.T, delimiter=",", header=",".join(EIGHT), comments=""),
    "a.txt": lambda path: np.savetxt(path, SIGNAL),
}


@pytest.mark.parametrize("upper", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_recording(tmp_path, name, upper):
    (folder := tmp_path / "données à part").mkdir()
    WRITERS[name](folder / name)
    if upper:
        for file in list(folder.iterdir()):
            file.rename(folder / file.name.upper())
    recording = read_recording(folder / (name.upper() if upper else name), OPTIONS)
    assert (recording.channels, recording.sfreq, recording.seconds) == (tuple(EIGHT), 128, 10)
    np.testing.assert_allclose(recording.data * 1e6, SIGNAL, atol=0.01)


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith(("cnt", "csv"))])
def test_a_truncated_file_is_refused_by_name(tmp_path, name):
    WRITERS[name](tmp_path / name)
    largest = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: largest.stat().st_size * 6 // 10 + 3])
    with pytest.raises(InputError, match=name):
        read_recording(tmp_path / name, OPTIONS)


def test_a_long_edf_read_in_stretches_equals_mne(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(samples=128 * 1100), annotations=[edfio.EdfAnnotation(1, 0, "mark")])
    np.testing.assert_array_equal(read_recording(path).data, mne.io.read_raw_edf(path).get_data())


def test_a_header_that_claims_too_much_allocates_nothing(tmp_path):
    content = bytearray(write_edf(tmp_path / "a.edf", SIGNAL).read_bytes())
    content[236:244] = b"99999999"
    (tmp_path / "a.edf").write_bytes(content)
    with (tmp_path / "a.npy").open("wb") as stream:
        np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": (8, 10**10)})
    tracemalloc.start()
    for name in ("a.edf", "a.npy"):
        with pytest.raises(InputError, match="truncated"):
            read_recording(tmp_path / name, OPTIONS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_a_matrix_says_what_it_lacks_and_uses_what_it_has(tmp_path):
    np.save(tmp_path / "a.npy", SIGNAL)
    with pytest.raises(InputError, match=r"data\.sfreq.*data\.channels"):
        read_recording(tmp_path / "a.npy")
    with pytest.raises(InputError, match="3 channel names don't fit"):
        read_recording(tmp_path / "a.npy", ReadOptions(128, ("a", "b", "c")))
    savemat(tmp_path / "a.mat", {"rec": {"data": SIGNAL, "fs": 200, "labels": np.array(EIGHT, object)}})
    recording = read_recording(tmp_path / "a.mat")
    assert (recording.sfreq, recording.channels) == (200, tuple(EIGHT))


def test_labels_never_become_channels_and_times_check_the_rate(tmp_path):
    lines = [f"{n},{n / 500},{a},{b},1,SZ" for n, (a, b) in enumerate(SIGNAL[:2].T)]
    (tmp_path / "a.csv").write_text("\n".join(["# Sample Index,Time,ch1,ch2,label,Group", *lines]))
    assert read_recording(tmp_path / "a.csv", ReadOptions(500)).channels == ("ch1", "ch2")
    with pytest.raises(InputError, match="doesn't fit"):
        read_recording(tmp_path / "a.csv", ReadOptions(250))


def test_a_mark_that_stands_twice_is_used_once():
    marks = mne.Annotations([1, 1, 2, 6], [2, 2, 2, 0], ["open", "open", "open", "closed"])
    options = ReadOptions(conditions=("open", "closed"))
    assert from_mne(raw_of(SIGNAL).set_annotations(marks), "raw", options).during("open").segments == ((128, 512),)


def test_a_faster_auxiliary_channel_and_latin1_annotations(tmp_path):
    signals = [
        edfio.EdfSignal(row, 128, label=name, physical_dimension="uV") for name, row in zip(EIGHT, SIGNAL, strict=True)
    ]
    signals.insert(0, edfio.EdfSignal(noise(1, 5120)[0], 512, label="ECG"))
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(1, 2, "BAD fermX")]).write(path := tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(b"fermX", "fermé".encode("latin-1")))
    recording = read_recording(path)
    assert (recording.sfreq, recording.segments) == (128, ((0, 128), (384, 1280)))
    np.testing.assert_allclose(recording.data * 1e6, SIGNAL, atol=0.01)


def test_a_gap_in_a_discontinuous_edf_cuts_the_recording(tmp_path):
    path = write_edf(tmp_path / "a.edf", SIGNAL[:, :640], annotations=[edfio.EdfAnnotation(4, 0.5, "BAD")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for old, new in ((b"+3\x14", b"+8\x14"), (b"+4\x14", b"+9\x14"), (b"+4\x15", b"+9\x15")):
        content = content.replace(old, new)
    path.write_bytes(content)
    assert read_recording(path).segments == ((0, 384), (384, 512), (576, 640))


def test_bad_marks_boundaries_and_padding_cut_a_cropped_raw():
    values = SIGNAL.copy()
    values[:, 1000:1100], values[0, 300] = 0, np.nan
    raw = raw_of(values).set_annotations(mne.Annotations([2, 5], [1, 2], ["bad_blink", "boundary"])).crop(1)
    assert from_mne(raw, "raw").segments == ((0, 128), (256, 512), (512, 872), (972, 1152))
    with pytest.raises(InputError, match="NaN or infinite samples in F3"):
        from_mne(raw_of(values), "raw")


def test_a_patients_name_reaches_no_output(cli, tmp_path):
    patient = edfio.Patient(name="Secret_Name", birthdate=datetime.date(1951, 5, 2))
    path = write_edf(tmp_path / "a.edf", SIGNAL, patient=patient)
    outcomes = [cli("inspect", path, "--json")]
    path.write_bytes(path.read_bytes()[:3000])
    outcomes.append(cli("inspect", path, expect=2))
    assert not [word for word in ("Secret", "1951") for o in outcomes if word in o.out + o.err]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["EEG Fp1-REF", "FP2", "Fc5.", "Cz[1]", "T3", "EEG T5-LE", "O1..", "eeg_oz"], "Fp1 Fp2 FC5 Cz T7 P7 O1 Oz"),
        (["C3-A2", "C4-A1", "O1:M2", "Fz-Avg", "A1", "EOG left", "EKG", "Chin1", "TRIGGER", "POL X1"], "C3 C4 O1 Fz"),
        (["Fp1-F7", "F7-T3", "T3-T5", "ECG"], "Fp1-F7 F7-T7 T7-P7"),
        (["F3", "F4", "C3", "Fp1-F7"], "F3 F4 C3"),
        (["F3-Cz", "F4-Cz", "O1-Cz"], "F3 F4 O1"),
        (["EEG.AF3", "EEG.F7", "EEG.O1", "EEG.Counter", "CQ_AF3", "CQ_F7", "Thorax", "Snore"], "AF3 F7 O1"),
        (["T3", "T7", "Cz", "Pz"], "Cz Pz"),
        (["E1", "E2", "E3", "Cz", "HEOG"], "E1 E2 E3 Cz"),
        (["Z1", "Z2", "L1", "R1", "LL2", "1Z", "Audio", "Belt", "X", "Z", "BIP1"], "Z1 Z2 L1 R1 LL2 1Z"),
        (["F3", "F4", "C3", "C4", "Fp1-F7", "Fp2-F7"], "F3 F4 C3 C4"),
        (["MEG0111", "MEG 0112", "MLC11", "EEG001", "EEG002"], "EEG001 EEG002"),
        (["Precentral_L", "Temporal_Sup_R", "ACC_pre_L", "Insula_L"], "Precentral_L Temporal_Sup_R ACC_pre_L Insula_L"),
    ],
)
def test_channel_names(labels, expected):
    assert list(select_eeg(labels, [True] * len(labels)).eeg) == expected.split()


def test_numbered_caps_take_a_montage(tmp_path):
    lettered = from_mne(
        raw_of(noise(64), [f"{bank}{n}" for bank in "AB" for n in range(1, 33)]),
        "raw",
        ReadOptions(montage="biosemi64"),
    )
    assert lettered.channels == tuple(mne.channels.make_standard_montage("biosemi64").ch_names)
    numbered = raw_of(noise(4), ["EEG 003", "EEG 001", "EEG 002", "EEG 004"])
    assert from_mne(numbered, "raw").positions == {}
    assert list(from_mne(numbered, "raw", ReadOptions(montage="GSN-HydroCel-128")).positions) == [
        "E3",
        "E1",
        "E2",
        "E4",
    ]
    from_zero = raw_of(noise(3), ["EEG 000", "EEG 001", "EEG 002"])
    assert from_mne(from_zero, "raw", ReadOptions(montage="GSN-HydroCel-128")).channels == ("E1", "E2", "E3")
    (tmp_path / "cap.sfp").write_text("E1 -5 0 5\nE2 5 0 5\nE3 0 5 5\nE4 0 -5 5\n")
    assert from_mne(numbered, "raw", ReadOptions(montage=str(tmp_path / "cap.sfp"))).positions["E1"][0] < 0
