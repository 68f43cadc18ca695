"""One person is never taken for several: not by their files' names, and not by their EEG."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import copy_of, experiment_of, read_json, rows_of, write_edf, write_rows
from scipy.signal import resample

import lesnet
from lesnet.checking.look_alikes import find_look_alikes
from lesnet.checking.memory import Memory, acquaintances_of
from lesnet.checking.quality import summarise
from lesnet.cohort.entries import Entry
from lesnet.cohort.loading import load_cohort
from lesnet.cohort.simulation import simulate
from lesnet.recordings.readers import read_recording

WORDS = ["ann", "bob", "cy", "dee", "eve", "fay", "gus", "hal"]
QUICK = "cv", "--config", "log_spectrum", "--folds", 2, "--refit", "false"


def people_in(folder, pattern, occasions, restart=False):
    """Eight people in two groups; returns the sets of true people under each inferred one."""
    truth = {}
    for person in range(8):
        for place, occasion in enumerate(occasions):
            number, counter = 1 + (person % 4 if restart else person), 100 + person * len(occasions) + place
            file = (
                folder / "AB"[person // 4] / f"{pattern.format(p=number, o=occasion, w=WORDS[person], n=counter)}.edf"
            )
            file.parent.mkdir(parents=True, exist_ok=True)
            file.touch()
            truth[file] = person
    found = {}
    for entry in load_cohort(folder).entries:
        found.setdefault(entry.subject, []).append(truth[entry.path])
    return sorted(found.values())


@pytest.mark.parametrize("restart", [False, True], ids=["numbered through", "numbered in each group"])
@pytest.mark.parametrize(
    ("pattern", "occasions"),
    [
        ("s{p:02}_trial{o}", range(5)),
        ("s{p:02}_messung{o}", range(30)),
        ("trial{o}_s{p:02}", range(5)),
        ("S{p:02}{o}", ["EC", "EO"]),
        ("S{p:02}{o}", ["EC_m1", "EO_m1", "EC_m2", "EO_m2"]),
        ("S{p:03}R{o:02}", range(14)),
        ("{o}_{p:03}", ["oddball", "nback", "mmn"]),
        ("{p:02}{o}", "abc"),
        ("s{p}_{o}", ["20190304", "2019-08-11"]),
        ("s{p}{o}", ["", "_retest"]),
        ("{w}_s00{o}_t000", [1, 2]),
        ("{o}_{w}", ["am", "pm"]),
        ("01_tcp_ar/{w}_s00{o}_t000", [1, 2]),
        ("trial{o}/s{p}", range(6)),
        ("{o}/s{p}", ["oddball", "nback"]),
        ("{o}/{w}/rec", ["oddball", "nback"]),
        ("site1/{w}/{o}", ["x", "y"]),
        ("s{p}/rec_{n}", range(12)),
        ("{p:02}/{o}", ["a", "b", "c"]),
        ("{w}/{n}", range(12)),
    ],
)
def test_people_are_inferred_from_the_structure_of_all_names(tmp_path, pattern, occasions, restart):
    assert people_in(tmp_path, pattern, occasions, restart) == [[person] * len(occasions) for person in range(8)]


@pytest.mark.parametrize(
    "pattern", ["site{o}_{p}", "site{o}/s{p}", "201{o}_{p:03}", "x{o}_{n}", "{n}_v{o}", "2019030{o}_{n}", "0{o}_00{p}"]
)
def test_different_people_with_alike_names_stay_apart(tmp_path, pattern):
    assert len(people_in(tmp_path, pattern, [1, 2], restart=True)) == 16


def test_random_names_are_never_joined(tmp_path):
    rng = np.random.default_rng(0)
    for group in "AB":
        (tmp_path / group).mkdir()
        for number in rng.choice(16**4, 150, replace=False):
            (tmp_path / group / f"rec_{number:04x}.edf").touch()
    assert len({entry.subject for entry in load_cohort(tmp_path).entries}) == 300


def test_glued_conditions_are_read_and_parts_of_groups_get_a_hint(tmp_path):
    people_in(tmp_path, "S{p:02}{o}", ["EC", "EO"])
    assert [entry.value("condition") for entry in load_cohort(tmp_path).entries] == ["EC", "EO"] * 8
    for group in "AB":
        (tmp_path / group).rename(tmp_path / f"{group}_part1")
        (tmp_path / f"{group}_part2").mkdir()
        (tmp_path / f"{group}_part2/{group}9.edf").touch()
    assert "--data.groups A=A_part1+A_part2 B=B_part1+B_part2" in " ".join(load_cohort(tmp_path).notices)


@pytest.fixture(scope="module")
def long_cohort(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("long"), 12, effect=0, channels=19, sfreq=100, seconds=36)


def cut_up(cohort, folder, name, pieces=3):
    for person, row in enumerate(rows_of(cohort / "cohort.csv")):
        recording = read_recording(cohort / row["path"])
        for piece, part in enumerate(np.split(recording.data * 1e6, 3, axis=1)[:pieces]):
            write_edf(folder / row["group"] / f"{name(person, piece)}.edf", part, recording.channels, 100)
    return folder


def test_inferred_people_are_shown(cli, long_cohort, tmp_path):
    folder = cut_up(long_cohort, tmp_path / "c", lambda person, piece: f"s{person:02}_trial{piece}")
    assert "s03: s03_trial0.edf, s03_trial1.edf, s03_trial2.edf" in cli("inspect", folder).out
    assert "on 12 subjects" in cli(*QUICK, "--data.cohort", folder, "--out", tmp_path / "run").out
    assert re.search(r"Who is who: 12 people.*s03_trial2", (tmp_path / "run/report.html").read_text(), re.S)


def test_look_alikes_stop_a_run_until_they_are_joined_or_allowed(cli, long_cohort, tmp_path):
    folder = cut_up(long_cohort, tmp_path / "c", lambda person, piece: f"rec{(3 * person + piece) * 7919 % 1000}")
    assert "seem to be only 12 people" in cli("inspect", folder).out
    error = cli(*QUICK, "--data.cohort", folder, "--out", tmp_path / "run", expect=2).err
    proposal = tmp_path / "run/proposed_cohort.csv"
    assert "one person" in error and str(proposal) in error and list(proposal.parent.iterdir()) == [proposal]
    assert "on 12 subjects" in cli(*QUICK, "--data.cohort", proposal, "--out", tmp_path / "run").out
    assert not read_json(tmp_path / "run/metrics.json")["chance"]["above"]

    out = cli(*QUICK, "--data.cohort", folder, "--out", tmp_path / "forced", "--data.allow_look_alikes").out
    for text in (out, (tmp_path / "forced/report.html").read_text()):
        assert "counted as different people (--data.allow_look_alikes" in text and "had not seen" not in text


def test_a_shifted_copy_under_another_reference_gets_a_notice(cli, long_cohort, tmp_path):
    folder, original = copy_of(long_cohort, tmp_path), read_recording(long_cohort / "edf/sim004.edf")
    write_edf(folder / "copy.edf", 1e3 * (original.data - original.data[5])[:, 300:], original.channels, 100, "mV")
    rows = [*rows_of(folder / "cohort.csv"), {"path": "copy.edf", "subject": "other", "group": "HC"}]
    write_rows(folder / "cohort.csv", rows)
    assert "may be one person: other, sim004." in " ".join(experiment_of("les_svm", folder).features.cohort.notices)
    write_rows(folder / "cohort.csv", [row | {"family": "f" * (row["subject"] in ("other", "sim004"))} for row in rows])
    assert "one person" not in cli("inspect", folder).out


def test_a_saved_model_knows_a_training_persons_new_recording(cli, long_cohort, tmp_path):
    folder = cut_up(long_cohort, tmp_path / "all", lambda person, piece: f"s{person:02}_{piece}")
    rows = [
        {"recording": file, "subject": file.stem[:3], "group": file.parent.name} for file in sorted(folder.glob("*/*"))
    ]
    first = [row for row in rows if row["recording"].stem.endswith("0") and row["subject"] < "s08"]
    lesnet.cross_validate(first, tmp_path / "run", "log_spectrum", folds=2)
    later = [{"path": row.pop("recording")} | row for row in rows if row["recording"].stem.endswith("2")]
    write_rows(tmp_path / "later.csv", later)
    scored = json.loads(cli("score", tmp_path / "run", tmp_path / "later.csv", "--json").out)
    assert scored["n_subjects"] == 4 and "trained on them" in " ".join(scored["warnings"])
    assert "TRAINED ON THIS PERSON" in cli("classify", tmp_path / "run", folder / "HC/s00_2.edf").out
    (tmp_path / "run/model/people.safetensors").unlink()
    blind = cli("score", tmp_path / "run", tmp_path / "later.csv").out
    assert "12 of the 12 subjects could not be compared" in blind and "had not seen" not in blind
    assert not lesnet.load_model(tmp_path / "run").classify(folder / "HC/s00_2.edf")[0].seen


@pytest.mark.parametrize(("name", "people"), [("moscow", 30), ("ahepa", 20), ("bissau", 30)])
def test_real_recordings_cut_into_pieces_are_stopped_and_whole_ones_are_not(real_data, name, people):
    recordings = [read_recording(entry.path) for entry in load_cohort(real_data / name).entries[:people]]
    for count in (1, 2, 5):
        parts = [r.with_pieces([part]) for r in recordings for part in np.array_split(r.data, count, axis=1)]
        entries = [Entry(real_data / str(number), str(number), "") for number in range(len(parts))]
        found = find_look_alikes(entries, {e.path: summarise(part) for e, part in zip(entries, parts, strict=True)})
        assert found.sure == found.many == (count > 1)


def test_floridas_blocks_of_four_stay_on_one_side(real_data):
    flags = "--data.conditions", "EC", "--data.drop_duplicates"
    features = experiment_of("log_spectrum", real_data / "florida", *flags).features
    assert "kept on one side" in features.cohort.caveats[0] and len(set(features.people.family[:4])) == 1


@pytest.mark.parametrize(("channels", "sfreq"), [(slice(1, None), 100), (slice(None, None, 2), 100), (slice(None), 64)])
def test_a_person_is_known_by_the_channels_and_bands_that_are_shared(long_cohort, channels, sfreq):
    recordings = [read_recording(file) for file in sorted(long_cohort.glob("edf/*"))]
    first = [summarise(own.with_pieces([own.data[:, :1800]])) for own in recordings[:8]]
    memory = Memory(people=[acquaintances_of(first, list("abcdefgh"))])
    later = [
        summarise(
            replace(own, sfreq=sfreq)
            .with_pieces([resample(own.data[:, 1800:], 18 * sfreq, axis=1)])
            .pick(own.channels[channels])
        )
        for own in recordings
    ]
    assert all(map(memory.can_judge, later)) and list(map(memory.recognises, later)) == [True] * 8 + [False] * 4
    assert not memory.can_judge(summarise(recordings[0].pick(["O1", "O2"])))
