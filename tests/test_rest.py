"""Which seconds of a recording are used."""

import json

import edfio
import mne
import numpy as np
import pytest
from helpers import EIGHT, noise, raw_of, write_edf

from lesnet import InputError
from lesnet.checking.signatures import signature_of
from lesnet.recordings.readers import from_mne, read_recording
from lesnet.recordings.recording import ReadOptions
from lesnet.recordings.vendors.through_mne import pauses_of_ant

SIGNAL = noise(samples=60 * 128)


def marked(marks, *conditions, values=SIGNAL, **options):
    """`marks` are (second, text) or (second, text, duration)."""
    onsets, texts, durations = zip(*((*mark, 0)[:3] for mark in marks), strict=True) if marks else ([], [], [])
    raw = raw_of(values).set_annotations(mne.Annotations(onsets, durations, texts))
    return from_mne(raw, "raw", ReadOptions(conditions=conditions, **options))


def seconds_of(recording):
    return [(start / recording.sfreq, stop / recording.sfreq) for start, stop in recording.segments]


def ticks(text, first, last, step=1):
    return [(second, text) for second in range(first, last + 1, step)]


@pytest.mark.parametrize(
    ("marks", "used", "reason"),
    [
        ([(20, "Photic On - 12.0 Hz"), (25, "Eyes Open"), (30, "Photic Off")], [(0, 20), (30, 60)], "photic"),
        ([(10, "PHOTO 5Hz"), (20, "PHOTO 10Hz"), (30, "PHOTO 15Hz")], [(0, 10), (40, 60)], "photic"),
        ([(10, "photic_stimulation", 15)], [(0, 10), (25, 60)], "photic"),
        ([(40, "IPS")], [(0, 40)], "photic"),
        ([(10, "HV Start"), (20, "HV 1 min"), (30, "HV End"), (45, "Post HV 60s")], [(0, 10), (45, 60)], "hyperv"),
        ([(10, "Hyperventilation"), (35, "Eyes closed")], [(0, 10), (35, 60)], "hyperv"),
        ([(10, "Comment/HVstart"), (20, "Comment/HVstop")], [(0, 10), (20, 60)], "hyperv"),
        ([(0, "Calibration"), (8, "Start Recording")], [(8, 60)], "calibration"),
        ([(0, "CAL ON"), (5, "CAL OFF"), (55, "BioCal", 5)], [(5, 55)], "calibration"),
        ([(6, "End of calibration")], [(6, 60)], "calibration"),
        ([(10, "Photic stim - no driving response", 15)], [(0, 10), (25, 60)], "photic"),
        ([(5, "Start HV"), (15, "HV stopped, not tolerated")], [(0, 5), (15, 60)], "hyperv"),
        ([(5, "Fotostimulation an"), (15, "Fotostimulation aus")], [(0, 5), (15, 60)], "photic"),
        ([(10, "PS 3 Hz"), (12, "Eyes closed"), (20, "PS 6 Hz"), (22, "Eyes open")], [(0, 10), (30, 60)], "photic"),
        ([(10, "Paused"), (15, "Recording Resumed")], [(0, 10), (15, 60)], "a pause"),
        ([(10, "impedance", 4)], [(0, 10), (14, 60)], "impedance"),
    ],
)
def test_what_is_not_rest_is_left_out_and_named(marks, used, reason):
    recording = marked(marks)
    assert seconds_of(recording) == used and reason in " ".join(recording.notes)
    assert seconds_of(marked(marks, rest_only=False)) == seconds_of(marked(marks, legacy=True)) == [(0, 60)]
    assert signature_of(recording, EIGHT) == signature_of(marked([]), EIGHT)


@pytest.mark.parametrize(
    "text",
    [
        "HV not done",
        "No photic",
        "Photodiode",
        "clinical note",
        "Pre-HV",
        "local",
        "HV deferred due to asthma",
        "Photo taken",
        "will do HV later",
        "keine Fotostimulation",
        "Impedance",
    ],
)
def test_a_mark_that_only_sounds_so_takes_no_time(text):
    assert marked([(10, text)]).seconds == 60


def test_a_pause_cuts_and_a_calibration_without_an_end_is_said():
    assert seconds_of(marked([(34, "Paused"), (34, "Recording Resumed")])) == [(0, 34), (34, 60)]
    assert "but not for how long" in marked([(0, "Calibration")]).notes[0]
    with pytest.raises(InputError, match=r"holds no rest, only photic stimulation.*rest_only"):
        marked([(0, "Photic")])


def test_an_unmarked_calibration_is_known_by_its_signal():
    values = SIGNAL.copy()
    values[:, : 6 * 128] = 50 * np.sign(np.sin(np.arange(6 * 128) / 20)) + 0.01 * SIGNAL[:, : 6 * 128]
    assert seconds_of(marked([], values=values)) == [(6, 60)]
    with_hum = SIGNAL + 5000 * np.sin(np.arange(60 * 128) * 2.4)
    assert seconds_of(marked([], values=with_hum)) == [(0, 60)]


@pytest.mark.parametrize(
    ("marks", "used"),
    [
        ([*ticks("EC", 2, 7), *ticks("tone", 22, 39)], [(2, 8)]),
        ([*ticks("EC", 2, 10, 2), *ticks("EC", 30, 40, 2)], [(2, 12), (30, 42)]),
        ([(2, "EC"), *ticks("tone", 22, 39)], [(2, 22)]),
        ([(2, "EC"), *((20 + 4 * n, f"trial {n}") for n in range(8))], [(2, 20)]),
        ([(2, "EC"), (30, "Oddball start")], [(2, 30)]),
        ([(2, "EC"), (30, "instructed_toOpenEyes"), (40, "EC")], [(2, 30), (40, 60)]),
        ([(0, "EC"), (4, "EO"), (5, "EC"), (9, "EO"), (10, "EC")], [(0, 4), (5, 9), (10, 60)]),
        ([(2, "EC"), (10, "Baseline shift after movement"), *ticks("Patient Event", 20, 30, 2)], [(2, 60)]),
        ([(2, "EC"), (30, "EC end")], [(2, 30)]),
        ([(2, "EC"), (30, "rest_stop")], [(2, 30)]),
        ([(8, "EC"), (20, "Photic On"), (30, "Photic Off")], [(8, 20), (30, 60)]),
        ([(2, "Comment/EC", 0.02), (30, "Lights off")], [(2, 60)]),
        ([(2, "EC"), *ticks("clock", 3, 59, 2)], [(2, 60)]),
        ([(2, "EC"), *ticks("blink", 20, 40, 2)], [(2, 60)]),
        ([(2, "EC", 10), *ticks("tone", 5, 39)], [(2, 12)]),
    ],
)
def test_a_condition_ends_where_the_marks_show(marks, used):
    assert seconds_of(marked(marks, "EC").during("EC")) == used


def test_the_end_of_a_condition_and_a_task_are_said():
    marks = [(2, "EC"), *ticks("tone", 22, 39)]
    assert marked(marks, "EC").notes == ("'EC' is taken to end at the mark 'tone'",)
    assert "'tone' may show a task" in marked(marks).notes[0]
    assert not marked(ticks("Eyes closed: every 1000 ms", 0, 59) + ticks("S 3", 0, 59)).notes
    assert seconds_of(marked(marks, "EC", legacy=True).during("EC")) == [(2, 60)]


def test_photic_stimulation_can_be_asked_for():
    recording = marked([(8, "EC"), (20, "Photic On"), (30, "Photic Off")], "EC", "Photic On")
    assert [seconds_of(recording.during(text)) for text in ("EC", "Photic On")] == [[(8, 20)], [(20, 30)]]


def test_an_annotation_that_matches_nothing_gets_those_there_are(cli, tmp_path):
    marks = [edfio.EdfAnnotation(1, None, "Augen zu"), edfio.EdfAnnotation(5, None, "Augen auf")]
    for number in range(8):
        write_edf(tmp_path / "AB"[number % 2] / f"s{number}.edf", noise(seed=number), annotations=marks)
    flags = "--data.annotations", "{EC: eyes closed}"
    for said in (
        cli("inspect", tmp_path, *flags).out,
        cli("cv", tmp_path, *flags, "--out", tmp_path / "r", expect=2).err,
    ):
        assert " ".join(said.split()).count("There are 'Augen auf', 'Augen zu'.") == 1
    assert "one text for each" in cli("inspect", tmp_path, "--data.annotations", "{EC: [a, b]}", expect=2).err


def in_bids(tmp_path, **sidecars):
    path = write_edf(tmp_path / "sub-01/eeg/sub-01_task-rest_eeg.edf", SIGNAL[:, : 20 * 128])
    for kind, text in sidecars.items():
        path.with_name(f"sub-01_task-rest_{kind}.{'json' if kind == 'eeg' else 'tsv'}").write_text(text)
    return path


def test_events_count_in_any_column_and_after_a_stray_quote(tmp_path):
    events = 'onset\tduration\tevent_type\tcode\tblock\n1\t0\t"look\t1\t1\n2\t6\tshut\t30\t1\n10\t5\tBAD_move\t2\t1\n'
    path = in_bids(tmp_path, events=events)
    recording = read_recording(path, ReadOptions(conditions=("shut", "30")))
    assert recording.seconds == 15 and seconds_of(recording.during("shut")) == seconds_of(recording.during("30")) == [
        (2, 8)
    ]
    with pytest.raises(InputError, match="could be block/1, code/1"):
        read_recording(path, ReadOptions(conditions=("1",)))
    assert read_recording(path, ReadOptions(legacy=True)).seconds == 20


@pytest.mark.parametrize("text", ["", "\n", "n/a\n", "\ufeff"])
def test_empty_sidecars_say_nothing(tmp_path, text):
    path = in_bids(tmp_path, channels=text, events=text, electrodes=text, eeg=text)
    assert read_recording(path).channels == tuple(EIGHT)


def test_epochs_of_a_bids_recording_are_cut(tmp_path):
    path = in_bids(tmp_path, eeg=json.dumps({"RecordingType": "epoched", "EpochLength": 2}))
    assert seconds_of(read_recording(path)) == [(at, at + 2) for at in range(0, 20, 2)]
    assert len(read_recording(path, ReadOptions(legacy=True)).segments) == 1
    assert "nothing says where" in read_recording(in_bids(tmp_path, eeg='{"RecordingType": "epoched"}')).notes[0]


def write_bdf(path, status):
    ranges = {"physical_range": (-(2**23), 2**23 - 1), "digital_range": (-(2**23), 2**23 - 1)}
    signals = [
        edfio.BdfSignal(row[:2560], 128, label=n, physical_dimension="uV") for n, row in zip(EIGHT, SIGNAL, strict=True)
    ]
    edfio.Bdf([*signals, edfio.BdfSignal(status.astype(float), 128, label="Status", **ranges)]).write(path)
    return path


def test_biosemis_status_gives_pauses_and_triggers(tmp_path):
    status = np.full(2560, 1 << 20)
    status[:128] |= 1 << 16
    status[1280:1408] |= 1 << 16
    status[640:645] |= 7
    recording = read_recording(write_bdf(tmp_path / "a.bdf", status), ReadOptions(conditions=("7",)))
    assert seconds_of(recording) == [(0, 10), (10, 20)] and seconds_of(recording.during("7")) == [(5, 10), (10, 20)]
    scaled = np.where(np.arange(2560) % 300 < 5, 2**23 - 1, -(2**23))
    assert len(read_recording(write_bdf(tmp_path / "b.bdf", scaled)).segments) == 1


def test_ants_list_of_parts_gives_its_pauses(tmp_path):
    (tmp_path / "a.seg").write_text("NumberSegments=      3\n4.5e+004 8.7e-001 3000\n4.5e+004 7.2e-003 2000\n")
    assert sorted(mark.start for mark in pauses_of_ant(tmp_path / "a.cnt", 9000)) == [4000, 7000]
    with pytest.raises(InputError, match="don't fit"):
        pauses_of_ant(tmp_path / "a.cnt", 4000)
