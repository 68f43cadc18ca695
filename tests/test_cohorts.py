import json

import mne
import mne_bids
import numpy as np
import pytest
from helpers import EIGHT, copy_of, experiment_of, held_out, noise, raw_of, read_json, rows_of, write_edf, write_rows

import lesnet
from lesnet.checking.signatures import same_signal, signature_of
from lesnet.cohort.loading import load_cohort
from lesnet.cohort.simulation import simulate
from lesnet.recordings.readers import from_mne, read_recording


def recordings_of(cohort):
    return [(row, mne.io.read_raw(cohort / row["path"], preload=True)) for row in rows_of(cohort / "cohort.csv")]


def write_bids(raw, root, subject, **entities):
    location = mne_bids.BIDSPath(subject=subject, root=root, datatype="eeg", **{"task": "rest"} | entities)
    return mne_bids.write_raw_bids(raw, location, allow_preload=True, format="BrainVision")


def test_every_format_and_naming_gives_the_same_predictions(cohort, tmp_path):
    rng = np.random.default_rng(0)
    styles = {"edf": "EEG {}-REF", "vhdr": "{}..", "set": "{}[1]", "bids": "{}"}
    for row, raw in recordings_of(cohort):
        for kind, style in styles.items():
            renamed = raw.copy().reorder_channels(rng.permutation(EIGHT).tolist())
            renamed.rename_channels(lambda name, style=style: style.format(name.lower()))
            if kind == "bids":
                write_bids(renamed, tmp_path / kind, row["subject"])
            else:
                (folder := tmp_path / kind / row["group"]).mkdir(parents=True, exist_ok=True)
                renamed.export(folder / f"{row['subject']}.{kind}")
    people = "".join(f"sub-{row['subject']}\t{row['group']}\n" for row in rows_of(cohort / "cohort.csv"))
    (tmp_path / "bids/participants.tsv").write_text("participant_id\tdiagnosis\n" + people)
    expected = held_out("les_weighted", cohort, "--folds", 3).probabilities
    for kind in styles:
        np.testing.assert_allclose(
            held_out("les_weighted", tmp_path / kind, "--folds", 3).probabilities, expected, atol=2e-3
        )


@pytest.mark.filterwarnings("ignore")
def test_bids_filters_marks_labels_and_annexed_files(cli, tmp_path):
    for seed, (subject, task, session) in enumerate(
        [("1", "rest", "a"), ("1", "oddball", "a"), ("2", "rest", "b"), ("3", "rest", "a")]
    ):
        written = write_bids(raw_of(noise(seed=seed)), tmp_path, subject, task=task, session=session)
        channels = written.copy().update(suffix="channels", extension=".tsv").fpath
        channels.write_text("name\ttype\tstatus\nF3\tEOG\tgood\nC3\tEEG\tbad\n")
        written.copy().update(suffix="events", extension=".tsv").fpath.write_text(
            "onset\tduration\ttrial_type\n1\t2\tBAD_move\n"
        )
    (tmp_path / "participants.tsv").write_text("participant_id\tarm\nsub-1\tHC\nsub-2\tSZ\nsub-3\tn/a\nsub-4\tSZ\n")
    (tmp_path / "sub-4/eeg").mkdir(parents=True)
    (tmp_path / "sub-4/eeg/sub-4_task-rest_eeg.edf").symlink_to("../../.git/annex/objects/missing")
    assert "--data.label_column" in cli("cv", tmp_path, "--out", tmp_path / "run", expect=2).err

    def inspect(*flags):
        return json.loads(cli("inspect", tmp_path, "--json", "--data.label_column", "arm", *flags).out)

    found = inspect()
    for phrase in ("n/a or missing: sub-3", "never downloaded", "marked bad channels: C3", "oddball, rest are pooled"):
        assert phrase in " ".join(found["warnings"])
    assert all(row["channels"] == EIGHT[1:] and row["usable_seconds"] == 8 for row in found["recordings"])
    assert [
        len(inspect(*flags)["recordings"]) for flags in ([], ["--data.tasks", "rest"], ["--data.sessions", "b"])
    ] == [3, 2, 1]


def test_folders_skip_litter_and_keep_a_persons_files_together(tmp_path):
    names = ["HC/s1_eo.edf", "HC/s1_EC.edf", "HC/s2/visit.edf", "HC/s2/other.edf", "SZ/eyes open/s3.EDF", "SZ/s1.edf"]
    for name in [*names, "HC/._s1_eo.edf", "HC/Thumbs.db", "SZ/README.txt", "SZ/notes.csv", "__MACOSX/a.edf"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    cohort = load_cohort(tmp_path)
    found = sorted((entry.subject, entry.value("condition")) for entry in cohort.entries)
    assert found == [("HC/s1", "EC"), ("HC/s1", "EO"), ("SZ/s1", ""), ("s2", ""), ("s2", ""), ("s3", "EO")]
    assert "notes.csv" in cohort.notices[0]


@pytest.mark.parametrize(
    "pattern",
    [
        ("s{}_open", "s{}_closed"),
        ("s{}_1", "s{}_2"),
        ("EO_s{}", "EC_s{}"),
        ("s{}_EO_rest", "s{}_EC_rest"),
        ("session1/s{}", "session2/s{}"),
    ],
)
def test_one_persons_files_are_never_two_people(tmp_path, pattern):
    for number in range(6):
        for name in pattern:
            (file := tmp_path / "AB"[number % 2] / f"{name.format(number)}.edf").parent.mkdir(
                parents=True, exist_ok=True
            )
            file.touch()
    assert [entry.subject for entry in load_cohort(tmp_path).entries] == [f"s{n}" for n in range(6) for _ in pattern]


def test_copies_are_told_from_what_recordings_merely_share():
    time = np.arange(30 * 250) / 250
    calibration, mains = np.where(time < 10, 50 * np.sin(20 * np.pi * time), np.nan), 600 * np.sin(120 * np.pi * time)
    raws = [
        raw_of(np.where(time < 10, calibration, noise(8, len(time), seed) + mains), sfreq=250) for seed in range(30)
    ]
    raws += [raw_of(-3e6 * raws[4].get_data(), sfreq=250), raws[7].copy().resample(500).crop(0, 25)]
    assert same_signal([signature_of(from_mne(raw, "raw"), EIGHT) for raw in raws]) == [[4, 30], [7, 31]]


def test_different_references_are_said(cli, tmp_path):
    for seed, reference in enumerate(["A1", "Cz"]):
        write_edf(tmp_path / reference / f"s{seed}.edf", noise(seed=seed), [f"{name}-{reference}" for name in EIGHT])
    assert "different references (1 with A1, 1 with CZ)" in cli("inspect", tmp_path).out


def test_inspect_reports_every_problem_at_once(cli, cohort, tmp_path):
    folder = copy_of(cohort, tmp_path)
    original = read_recording(folder / "edf/sim001.edf").data * 1e6
    raw_of(3.7 * original[::-1] + 100, EIGHT[::-1]).export(folder / "copy.vhdr")
    faulty = noise(seed=1)
    faulty[0], faulty[1] = 0, faulty[1].clip(-15, 15)
    write_edf(folder / "edf/sim002.edf", faulty + np.eye(8, 1280) * 1e-3)
    write_edf(folder / "edf/sim003.edf", noise(7, 2560, 2), EIGHT[:7], 256)
    (folder / "edf/sim004.edf").write_text("not an EDF file")
    (folder / "edf/sim005.edf").unlink()
    write_rows(
        folder / "cohort.csv",
        [*rows_of(folder / "cohort.csv"), {"path": "copy.vhdr", "subject": "twin", "group": "HC"}],
    )
    out = cli("inspect", folder).out
    expected = [
        "sim001, twin",
        "flat channels: F3",
        "clipped channels: F4",
        "1 at 256 Hz",
        "and not O2",
        "sim004.edf",
        "sim005.edf",
    ]
    assert [phrase for phrase in expected if phrase not in out] == []

    run = ["cv", "--config", "log_spectrum", "--data.cohort", folder, "--folds", 2, "--out", tmp_path / "run"]
    assert "sim004.edf" in cli(*run, expect=2).err
    assert "Duplicate" in cli(*run, "--data.skip_bad_files", expect=2).err
    cli(*run, "--data.skip_bad_files", "--data.drop_duplicates")
    assert {"sim004", "sim005", "twin"}.isdisjoint(row["subject"] for row in rows_of(tmp_path / "run/predictions.csv"))
    assert len(read_json(tmp_path / "run/run.json")["skipped"]) == 2
    assert "sim005.edf" in (tmp_path / "run/report.html").read_text()


def test_a_file_in_the_wrong_unit_is_rescaled(cohort, tmp_path):
    folder = copy_of(cohort, tmp_path)
    write_edf(folder / "edf/sim003.edf", read_recording(folder / "edf/sim003.edf").data * 1e6, unit="mV")
    data, reference = (experiment_of("log_spectrum", source).features for source in (folder, cohort))
    assert "sim003.edf: in another unit than the rest, so multiplied by 0.001." in data.cohort.notices
    np.testing.assert_allclose(data.examples.features(), reference.examples.features(), atol=0.01)


def test_conditions_from_annotations_equal_separate_files(paired_cohort, tmp_path):
    recordings = recordings_of(paired_cohort)
    for (row, eyes_open), (_, eyes_closed) in zip(recordings[::2], recordings[1::2], strict=True):
        joined = raw_of(1e6 * np.hstack([eyes_closed.get_data(), eyes_open.get_data()]))
        (tmp_path / row["group"]).mkdir(exist_ok=True)
        joined.set_annotations(mne.Annotations([0, 6], 0, ["Closed", "Open"]))
        joined.save(tmp_path / row["group"] / f"{row['subject']}_raw.fif")
    marked = experiment_of(
        "etsnet_fusion", tmp_path, "--folds", 2, "--data.annotations", "{EO: open, EC: closed}"
    ).features
    separate = experiment_of("etsnet_fusion", paired_cohort, "--folds", 2).features
    assert marked.spec.input_shape == [2, 256]
    np.testing.assert_allclose(marked.examples.features(), separate.examples.features(), atol=1e-4)


def test_fusion_names_those_who_lack_a_condition(paired_cohort, tmp_path):
    folder = copy_of(paired_cohort, tmp_path)
    write_rows(folder / "cohort.csv", rows_of(folder / "cohort.csv")[1:])
    data = experiment_of("etsnet_fusion", folder, "--folds", 2).features
    assert "sim001" not in data.people.names
    assert "Left out, since they lack one of EO, EC: sim001." in data.cohort.notices


def test_region_matrices_run_but_make_no_topomap(tmp_path):
    for index in range(8):
        (tmp_path / "AB"[index % 2]).mkdir(exist_ok=True)
        np.save(tmp_path / "AB"[index % 2] / f"s{index}.npy", noise(4, seed=index).T)
    flags = "--folds", 2, "--data.sfreq", 128, "--data.channels", "insula", "cuneus", "thalamus", "putamen"
    assert experiment_of("les_nn", tmp_path, *flags).data.spec.channels == ["cuneus", "insula", "putamen", "thalamus"]
    with pytest.raises(lesnet.InputError, match="none is known for cuneus"):
        experiment_of("topo_lstm", tmp_path, *flags)


def test_the_effect_changes_only_the_later_groups(tmp_path):
    folders = [simulate(tmp_path / str(n), 2, effect=e, channels=32, seconds=2) for n, e in enumerate((0, 1, 1))]
    controls, patients = ([(folder / f"edf/sim00{n}.edf").read_bytes() for folder in folders] for n in (1, 2))
    assert len(set(controls)) == 1 and patients[0] != patients[1] == patients[2]
    with pytest.raises(lesnet.InputError, match="not empty"):
        simulate(folders[0])
