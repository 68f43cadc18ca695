"""BrainVision, EGI, optional readers, BIDS sidecars, and units across sites."""

import json
import struct
import sys
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest
from helpers import EIGHT, noise, raw_of, write_edf

from lesnet import InputError
from lesnet.checking.quality import summarise, summary_of
from lesnet.checking.units import settle_units
from lesnet.recordings.readers import from_mne, read_recording
from lesnet.recordings.recording import ReadOptions

SIGNAL = noise()


def brainvision(path, channels=EIGHT, markers=(), signal=SIGNAL):
    stem = path.stem
    common = f"[Common Infos]\nCodepage=ANSI\nDataFile={stem}.eeg\n"
    header = f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={stem}.vmrk\nDataFormat=BINARY\n"
    header += "DataOrientation=MULTIPLEXED\nNumberOfChannels=8\nSamplingInterval=7812.5\n"
    header += "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
    header += "".join(
        f"Ch{n},1,µV\n".replace(",", f"={c}{',' * (',' not in c)},", 1) for n, c in enumerate(channels, 1)
    )
    path.write_text(header, "cp1252")
    lines = "".join(f"Mk{n}={marker}\n" for n, marker in enumerate(["New Segment,,1,1,0", *markers], 1))
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n{lines}", "cp1252"
    )
    signal.T.astype("<f4").tofile(path.with_suffix(".eeg"))
    return path


@pytest.mark.parametrize(
    ("channels", "expected", "reference"),
    [
        ("Fp1,F7 F7,T3 T3,T5 T5,O1 Fp1,F3 F3,C3 C3,P3 P3,O1", "Fp1-F7 F7-T7 T7-P7 P7-O1 Fp1-F3 F3-C3 C3-P3 P3-O1", ""),
        (" ".join(f"{name},FCz" for name in EIGHT), " ".join(EIGHT), "FCZ"),
        (" ".join(f"{name},A{1 + n % 2}" for n, name in enumerate(EIGHT)), " ".join(EIGHT), "A1/A2"),
        (" ".join([*EIGHT[:7], "Fp1,Fp2"]), " ".join(EIGHT[:7]), ""),
    ],
)
def test_each_brainvision_channel_has_its_own_reference(tmp_path, channels, expected, reference):
    recording = read_recording(brainvision(tmp_path / "a.vhdr", channels.split()))
    assert (recording.channels, recording.reference) == (tuple(expected.split()), reference)


def test_a_bad_interval_on_one_channel(tmp_path):
    markers = ["Bad Interval,Userdefined,1,1280,3", "Bad Interval,Blink,129,64,1", "Bad Interval,,1,900,8"]
    markers += ["New Segment,,641,1,0", "Comment,fermés,700,1,0"]
    recording = read_recording(brainvision(tmp_path / "a.vhdr", [*EIGHT[:7], "ECG"], markers))
    assert (recording.bads, recording.segments) == (("C3",), ((0, 128), (192, 640), (640, 1280)))
    assert recording.annotations[-1] == (699, 700, "Comment/fermés")
    marked = raw_of(SIGNAL).set_annotations(mne.Annotations(0, 10, "BAD", ch_names=[["C3"]]))
    marked.export(tmp_path / "a.edf")
    assert [(r.bads, r.seconds) for r in (from_mne(marked, "raw"), read_recording(tmp_path / "a.edf"))] == [
        (("C3",), 10)
    ] * 2


def test_renamed_brainvision_files_never_take_anothers_data(tmp_path):
    brainvision(tmp_path / "old.vhdr", markers=["New Segment,,641,1,0"])
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("new"))
    for _ in range(2):
        recording = read_recording(tmp_path / "new.vhdr")
        np.testing.assert_allclose(recording.data * 1e6, SIGNAL, rtol=1e-6)
        assert len(recording.segments) == 2 and "renamed" in recording.notes[0]
        brainvision(tmp_path / "old.vhdr", signal=noise(seed=1))


def test_egi_simple_binary(tmp_path):
    def content(version):
        header = struct.pack(">i6hi5hih", version, 2020, 1, 1, 0, 0, 0, 0, 128, 8, 1, 0, 0, 1280, 0)
        return header + SIGNAL.T.astype(">f4").tobytes()

    (path := tmp_path / "a.raw").write_bytes(content(4))
    recording = read_recording(path)
    assert (recording.channels, recording.sfreq) == (tuple(f"E{n}" for n in range(1, 9)), 128)
    np.testing.assert_allclose(recording.data * 1e6, SIGNAL, rtol=1e-6)
    for other, cause in ((content(5), "segmented"), (content(4)[:-9], "truncated"), (b"a photograph", "not EGI")):
        path.write_bytes(other)
        with pytest.raises(InputError, match=cause):
            read_recording(path)


@pytest.mark.parametrize(
    ("name", "package"), [("a.mff", "mffpy"), ("a.cnt", "antio"), ("a.cdt", "curryreader"), ("a.nedf", "defusedxml")]
)
def test_a_missing_package_names_the_extra_and_no_damage(tmp_path, monkeypatch, name, package):
    (tmp_path / name).mkdir() if name == "a.mff" else (tmp_path / name).write_bytes(b"RIFF" * 300)
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=rf"{name}: .* needs {package}.*lesnet\[formats\]") as error:
        read_recording(tmp_path / name)
    assert "damaged" not in str(error.value)


def test_a_saved_model_can_ask_for_a_channel_that_is_no_longer_eeg(tmp_path):
    path = write_edf(tmp_path / "a.edf", SIGNAL[:5], ["L1", "L2", "R1", "R2", "Audio"])
    assert [read_recording(path, needed=needed).channels[-1] for needed in ([], ["Audio", "L1"])] == ["R2", "Audio"]


def test_a_recording_takes_only_the_events_that_apply_to_it(tmp_path):
    folder = tmp_path / "sub-1/ses-a/eeg"
    paths = [
        write_edf(folder / f"sub-1_ses-a_{rest}_eeg.edf", SIGNAL) for rest in ("task-rest", "task-rest_run-2", "task-x")
    ]
    for table, seconds in ((folder / "sub-1_ses-a_task-rest_run-2_events.tsv", 3), (tmp_path / "task-x_events.tsv", 1)):
        table.write_text(f"onset\tduration\ttrial_type\n0\t{seconds}\tBAD\n")
    assert [read_recording(path).seconds for path in paths] == [10, 7, 9]


@pytest.mark.parametrize(("system", "unit"), [("CapTrak", 1), ("EEGLAB", 1000), ("CTF", 100)])
def test_electrodes_tsv_gives_a_numbered_cap_its_positions(tmp_path, system, unit):
    known = from_mne(raw_of(SIGNAL), "raw").positions
    path = write_edf(tmp_path / "sub-1/eeg/sub-1_task-rest_eeg.edf", SIGNAL, [f"E{n}" for n in range(1, 9)])
    before = summary_of(path, ReadOptions())
    points = [(x, y, z) if system == "CapTrak" else (y, -x, z) for x, y, z in known.values()]
    lines = [f"E{n}\t" + "\t".join(str(value * unit) for value in point) for n, point in enumerate(points, 1)]
    path.with_name(f"sub-1_space-{system}_electrodes.tsv").write_text(
        "\n".join(["name\tx\ty\tz", *lines, "EOG\tn/a\tn/a\tn/a"])
    )
    path.with_name(f"sub-1_space-{system}_coordsystem.json").write_text(json.dumps({"EEGCoordinateSystem": system}))
    after = summary_of(path, ReadOptions())
    np.testing.assert_allclose(list(after.positions.values()), list(known.values()))
    assert not before.positions and after.key == before.key  # so that a stored run still knows its cohort


def factors_of(amplitudes, rates, target=None):
    base = summarise(from_mne(raw_of(SIGNAL), "raw"))
    pairs = enumerate(zip(amplitudes, rates, strict=True))
    summaries = {Path(f"{n}.edf"): replace(base, amplitude=a, sfreq=rate) for n, (a, rate) in pairs}
    settled, notices = settle_units(summaries, [], target)
    return [summary.unit_factor for summary in settled.values()], " ".join(notices)


@pytest.mark.parametrize("ratio", [1, 30, 100, 150, 200, 300, 1000, 1e6])
@pytest.mark.parametrize("rate", [128, 500])
def test_a_site_is_rescaled_whole_or_not_at_all(ratio, rate):
    for seed in range(20):
        spread = np.exp(np.random.default_rng(seed).normal(0, 0.5, 145))
        amplitudes = 2e-5 * spread / np.repeat([1, ratio], [84, 61])
        factors, said = factors_of(amplitudes, [128] * 84 + [rate] * 61)
        (theirs,) = set(factors[84:])
        assert set(factors[:84]) == {1} and theirs in ({1, 1000} if ratio == 300 else {ratio if ratio >= 1000 else 1})
        assert ratio < 100 or ("ambiguous" if theirs == 1 else "another unit") in said or rate == 128
        assert len(set(factors_of(amplitudes[84:], [rate] * 61, target=2e-5)[0])) == 1


def test_a_noisy_recording_stays_with_its_site_and_a_wrong_unit_does_not():
    amplitudes = [*np.linspace(1, 2, 10), *np.linspace(100, 200, 8), 1500, 1.5e8]
    factors, said = factors_of(np.array(amplitudes) * 1e-5, [128] * 10 + [500] * 10)
    assert factors[:19] == [1] * 19 and factors[19] < 1 and "ambiguous" in said


def test_mnes_export_to_brainvision_keeps_its_bad_spans(tmp_path):
    marks = mne.Annotations([2, 6, 8], [1, 0, 1], ["BAD_muscle", "EDGE boundary", "bad electrode?"])
    raw_of(SIGNAL).set_annotations(marks).export(tmp_path / "a.vhdr")
    assert read_recording(tmp_path / "a.vhdr").segments == ((0, 256), (384, 768), (768, 1280))


def test_big_endian_brainvision_is_refused(tmp_path):
    path = brainvision(tmp_path / "a.vhdr")
    path.write_bytes(path.read_bytes().replace(b"IEEE_FLOAT_32\n", b"INT_16\nUseBigEndianOrder=YES\n"))
    with pytest.raises(InputError, match="big-endian"):
        read_recording(path)
