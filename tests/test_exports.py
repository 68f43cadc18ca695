"""Text as headsets and data frames write it, and long tables of people."""

import datetime
import json

import numpy as np
import pytest
from helpers import EIGHT, held_out, noise, rows_of
from test_tables import as_saved, pick

from lesnet import InputError
from lesnet.cohort.loading import load_cohort
from lesnet.recordings.exports.clock import timing_of
from lesnet.recordings.readers import read_recording
from lesnet.recordings.recording import ReadOptions

SIGNAL = noise(samples=1024).round(2)
NAMED = ReadOptions(channels=tuple(EIGHT))
MUSE = ["TP9", "AF7", "AF8", "TP10"]


def written(path, header, row, signal=SIGNAL):
    path.parent.mkdir(exist_ok=True)
    rows = (row(n, ",".join(map(str, values))) for n, values in enumerate(signal.T))
    path.write_text("\n".join([*header, *rows]) + "\n")
    return path


def stamp(seconds):
    return (datetime.datetime(2021, 3, 1, 23, 59, 58) + datetime.timedelta(seconds=seconds)).isoformat(
        " ", "milliseconds"
    )


def openbci_v5(n, values):
    seconds = n // 10 / 25
    return f"{n % 256}.0,{values},0.1,0.5,192.0,{1.6e9 + seconds:.3f},{stamp(seconds)}".replace(",", ", ")


EXG, NAMES = ", ".join(f"EXG Channel {n}" for n in range(8)), ",".join(EIGHT)
OLD_OPENBCI = ["%OpenBCI Raw EEG Data", "%", "%Sample Rate = 250.0 Hz", "%First Column = SampleIndex"]
EXPORTS = {
    "openbci": (
        [
            "%OpenBCI Raw EXG Data",
            "%Sample Rate = 250 Hz",
            f"Sample Index, {EXG}, Accel Channel 0, Analog Channel 0, Other, Timestamp, Timestamp (Formatted)",
        ],
        openbci_v5,
        250,
    ),
    "old openbci": (OLD_OPENBCI, lambda n, v: f"{n % 256},{v},0.0,0.{n % 7},0.5,{stamp(n / 250)[11:]}", 250),
    "old openbci, decimal commas": (
        OLD_OPENBCI,
        lambda n, v: f"{n % 256},{v},0.0,0.1,0.5".replace(",", ", ").replace(".", ","),
        250,
    ),
    "emotiv": (
        [
            "title:x, start timestamp:1600000000.0, samples:1024, sampling rate:eeg_128;pow_8, version:2.1",
            f"Timestamp,EEG.Counter,{','.join(f'EEG.{n}' for n in EIGHT)},EEG.RawCq,MarkerIndex,CQ.F3,POW.F3.Theta",
        ],
        lambda n, v: f"{1.6e9 + n / 128:.6f},{n % 128},{v},500,,4,{'' if n % 16 else n}",
        128,
    ),
    "old emotiv": (
        [f"title:x, recorded:01.01.20 10.00.00, sampling:128, labels:COUNTER {' '.join(EIGHT)} GYROX CQ_F3, chan:11"],
        lambda n, v: f"{n % 129},{v},{n % 5},4",
        128,
    ),
    "dates": ([f"Timestamp,{NAMES}"], lambda n, v: f"{stamp(n / 256)},{v}", 256),
    "day first": ([f"Datum,{NAMES}"], lambda n, v: f"01.03.2021 {stamp(n / 512)[11:]},{v}", 512),
    "milliseconds": ([f",{NAMES},time"], lambda n, v: f"{n},{v},{4 * n}", 250),
    "unix milliseconds": ([f"timestamps,{NAMES},Right AUX"], lambda n, v: f"{1.6e12 + n * 5:.0f},{v},{n % 9}", 200),
    "openvibe": ([f"Time:128Hz,{NAMES},Event Id"], lambda n, v: f"{n / 128},{v},", 128),
    "r": ([f"{NAMES},t"], lambda n, v: f'"{n + 1}",{v},{n / 173.61:.6f}', 173.61),
    "metadata rows": (["Subject,12", "Sampling rate (Hz),300", NAMES, ",".join(["uV"] * 8)], lambda n, v: v, 300),
    "numbered": (["# fs = 100", "# " + ",".join(f"ch{n}" for n in range(8)) + ",outcome"], lambda n, v: f"{v},1", 100),
    "no titles": ([], lambda n, v: f"{n / 500},{v}", 500),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_eeg_and_its_rate_alone_and_in_a_folder(tmp_path, name):
    header, row, sfreq = EXPORTS[name]
    path = written(tmp_path / "a.txt", header, row)
    assert [[e.path for e in load_cohort(source).entries] for source in (path, tmp_path)] == [[path], [path]]
    recording = read_recording(path, NAMED)
    assert (recording.channels, recording.sfreq, recording.segments) == (tuple(EIGHT), sfreq, ((0, 1024),))
    np.testing.assert_allclose(recording.data * 1e6, SIGNAL)


def test_muse_rows_that_hold_only_an_event(tmp_path):
    def row(n, values):
        event = f"{stamp(n // 12 * 12 / 256)}{',' * 10}/muse/elements/blink\n" * (n == 300)
        return f"{event}{stamp(n // 12 * 12 / 256)},0.{n % 9},0.3,{values},7{n % 9},1,90"

    header = [f"TimeStamp,Delta_TP9,Alpha_AF7,{','.join(f'RAW_{n}' for n in MUSE)},AUX_RIGHT,HSI_TP9,Battery,Elements"]
    recording = read_recording(written(tmp_path / "a.csv", header, row, SIGNAL[:4]))
    assert (recording.channels, recording.sfreq, recording.segments) == (tuple(MUSE), 256, ((0, 1024),))
    assert recording.annotations == ((300, 300, "/muse/elements/blink"),)
    slow = written(tmp_path / "b.csv", [f"TimeStamp,{NAMES}"], lambda n, v: f"{stamp(n)},{v}")
    with pytest.raises(InputError, match="1 rows a second"):
        read_recording(slow)


@pytest.mark.parametrize(
    ("title", "value", "starts"),
    [
        ("epoch", lambda n: n // 256, [256, 512, 768]),
        ("Trial ID", lambda n: f"t{n // 400}", [400, 800]),
        ("time", lambda n: n % 512 / 128 - 0.5, [512]),
        ("time", lambda n: (n + (n >= 700)) / 128, [700]),
        ("time", lambda n: n / 128 + 600 * (n >= 100), [100]),
        ("Sample Index", lambda n: (n + 3 * (n >= 254)) % 256, [254]),
        ("child", lambda n: "ab"[n // 512], [512]),
        ("epoch", lambda n: 1.6e9 + n / 128, []),
        ("id", lambda n: n, []),
        ("eyes", lambda n: ["open", "closed"][n // 512], []),
        ("label", lambda n: int(n % 100 == 0), []),
    ],
)
def test_cuts(tmp_path, title, value, starts):
    path = written(tmp_path / "a.csv", [f"{title},{NAMES}"], lambda n, v: f"{value(n)},{v}")
    recording = read_recording(load_cohort(path).entries[0].path, ReadOptions(128))
    assert ([start for start, _ in recording.segments[1:]], recording.seconds) == (starts, 8)


def test_missing_samples_a_second_header_and_units(tmp_path):
    def row(n, values):
        return {100: "," + values.partition(",")[2], 500: f"{NAMES}\n{values}", 900: ",".join(["nan"] * 8)}.get(
            n, values
        )

    recording = read_recording(written(tmp_path / "a.csv", [NAMES], row), ReadOptions(128))
    assert (
        recording.segments == ((0, 100), (100, 499), (499, 899), (899, 1022)) and "lack a sample" in recording.notes[0]
    )
    path = written(tmp_path / "a.csv", [",".join(f"{name} (mV)" for name in EIGHT)], lambda n, v: v)
    np.testing.assert_allclose(read_recording(path, ReadOptions(128)).data * 1e3, SIGNAL)
    path = written(tmp_path / "a.csv", [NAMES], lambda n, v: v.replace(".", "..", n == 7))
    with pytest.raises(InputError, match=r"line 9: .* is not a number"):
        read_recording(path, ReadOptions(128))


@pytest.mark.parametrize("seed", range(60))
def test_a_gap_is_told_from_the_jitter_of_a_wireless_headset(seed):
    rng = np.random.default_rng(seed)
    sfreq, packet = pick(rng, [128, 200, 250, 256, 500]), pick(rng, [1, 2, 12, 20])
    taken = np.arange(40 * sfreq) / (sfreq * rng.uniform(0.999, 1.001))
    gaps = sorted(packet * rng.choice(np.arange(2, 38, 5) * sfreq // packet, seed % 3, replace=False))
    for gap in gaps:
        taken[gap:] += rng.uniform(0.5, 5)
    sent = taken[np.minimum(np.arange(len(taken)) // packet * packet + packet - 1, len(taken) - 1)]
    delays = rng.exponential(0.008, len(taken)) + 0.3 * (rng.random(len(taken)) < 3 / len(taken))
    stamps = np.maximum.accumulate(sent + delays) if seed % 2 else taken + rng.normal(0, 0.003, len(taken))
    timing = timing_of(stamps.round(3), np.empty(0, int))
    # A delay that a gap or the end leaves no time to make up can't be told from a loss.
    found = [gap for gap in timing.gaps if not any(0 < end - gap < 0.4 * sfreq for end in (*gaps, len(stamps)))]
    assert (timing.sfreq, found) == (sfreq, gaps)


def test_a_row_for_each_sensor_is_named(tmp_path):
    lines = [f"{n},{name},{value}" for name, row in zip(EIGHT, SIGNAL, strict=True) for n, value in enumerate(row)]
    (tmp_path / "a.csv").write_text("\n".join(["sample,where,value", *lines]))
    with pytest.raises(InputError, match="a row for each sensor and sample"):
        read_recording(tmp_path / "a.csv", ReadOptions(128))


PEOPLE = {"007": "HC", "7": "HC", "Müller, K": "SZ", "../a#b%41": "SZ"}


@pytest.mark.parametrize("seed", range(40))
def test_a_long_table_reads_the_same_however_it_was_saved(tmp_path, seed):
    rng = np.random.default_rng(seed)
    delimiter = pick(rng, ",;\t")
    decimal = "." if delimiter == "," else pick(rng, ".,")
    rows = [[*EIGHT, pick(rng, ["Class", "Diagnosis"]), pick(rng, ["ID", "Subject ID", "participant"]), "Age", "time"]]
    for number, (person, group) in enumerate(PEOPLE.items()):
        for n, values in enumerate(SIGNAL[:, 64 * number : 64 * number + 64].T):
            *numbers, age, time = (str(value).replace(".", decimal) for value in (*values, 20.5 + number, n / 128))
            rows.append([*numbers, group, person, age, time])
    order = rng.permutation(12)
    titles = [["Resting EEG, wave 2"], ["Exported", "2021-03-01"]][: rng.integers(3)]
    (path := tmp_path / "all.csv").write_bytes(
        as_saved(rng, titles + [[row[i] for i in order] for row in rows], delimiter)
    )
    entries = {entry.subject: entry for entry in load_cohort(pick(rng, [path, tmp_path])).entries}
    assert {person: entry.group for person, entry in entries.items()} == PEOPLE
    for number, person in enumerate(PEOPLE):
        recording = read_recording(entries[person].path)
        assert (entries[person].value("age"), entries[person].path.parent) == (str(20.5 + number), tmp_path)
        assert (recording.sfreq, recording.segments) == (128, ((0, 64),))
        np.testing.assert_allclose(recording.pick(EIGHT).data * 1e6, SIGNAL[:, 64 * number : 64 * number + 64])


def people_of(source):
    return [(entry.subject, entry.group, entry.value("condition")) for entry in load_cohort(source).entries]


def test_a_table_a_group_and_several_recordings_a_person(tmp_path):
    for group in ("HC", "SZ"):
        written(tmp_path / "flat" / f"{group}.csv", [f"id,{NAMES}"], lambda n, v: f"{n // 512},{v}")
    assert people_of(tmp_path / "flat") == [(f"{g}/{n}", g, "") for g in ("HC", "SZ") for n in (0, 1)]
    path = written(
        tmp_path / "a.csv", [f"id,dx,eyes,{NAMES}"], lambda n, v: f"s{n // 512},{n // 512},E{'OC'[n // 256 % 2]},{v}"
    )
    assert people_of(path) == [(f"s{n}", str(n), state) for n in (0, 1) for state in ("EC", "EO")]
    path = written(tmp_path / "a.csv", [f"id,dx,{NAMES}"], lambda n, v: f"{n // 256 % 2},{n // 512},{v}")
    assert "subject 0 is in two groups" in load_cohort(path).conflicts[0]
    path = written(tmp_path / "a.csv", [f"subject,patient,{NAMES}"], lambda n, v: f"{n // 256},{n // 512},{v}")
    with pytest.raises(InputError, match="could each be the subject"):
        load_cohort(path)


def test_files_that_name_one_person_are_joined(tmp_path):
    for name, person in {"HC/red": 1, "HC/green": 1, "HC/blue": 2, "SZ/grey": 3}.items():
        written(tmp_path / f"{name}.csv", [f"subject,{NAMES}"], lambda n, v, person=person: f"{person},{v}")
    assert [subject for subject, _, _ in people_of(tmp_path)] == ["blue", "green", "green", "grey"]


def test_a_long_table_trains_and_is_classified_as_its_files_are(cli, cohort, tmp_path):
    lines = [f"{NAMES},Class,ID"]
    for row in rows_of(cohort / "cohort.csv"):
        values = read_recording(cohort / row["path"]).pick(EIGHT).data.T * 1e6
        lines += [f"{','.join(f'{v:.6f}' for v in sample)},{row['group']},{row['subject']}" for sample in values]
    (table := tmp_path / "all.csv").write_text("\n".join(lines))
    cli(
        "cv",
        "--config",
        "log_spectrum",
        "--data.cohort",
        table,
        "--data.sfreq",
        128,
        "--folds",
        3,
        "--out",
        tmp_path / "r",
    )
    found = [float(row["p_FES"]) for row in sorted(rows_of(tmp_path / "r/predictions.csv"), key=lambda r: r["subject"])]
    np.testing.assert_allclose(found, held_out("log_spectrum", cohort, "--folds", 3).probabilities[:, 1], atol=1e-3)
    results = json.loads(cli("classify", tmp_path / "r/model", table, "--json").out)
    assert [result["path"] for result in results] == [f"{table}#sim{n:03d}" for n in range(1, 15)]
    assert all(result["seen"] for result in results)
    with pytest.raises(InputError, match="holds several people"):
        read_recording(table, ReadOptions(128))


def test_one_odd_cell_in_a_long_table(tmp_path):
    def table(odd_name, odd_time="0.0390625"):
        def row(n, values):
            return (
                f"{odd_time},{odd_name},a,{values}"
                if n == 5
                else f"{n % 512 / 128},{'AB'[n // 512]}x,{'ab'[n // 512]},{values}"
            )

        return written(tmp_path / f"{odd_name}{len(odd_time)}.csv", [f"time,subject,group,{NAMES}"], row)

    first, _ = load_cohort(table("aX", "")).entries
    recording = read_recording(first.path)
    assert (first.subject, recording.sfreq, recording.segments) == ("Ax", 128, ((0, 512),))
    with pytest.raises(InputError, match="line 7: no other row has the subject 'Ay'"):
        load_cohort(table("Ay"))
