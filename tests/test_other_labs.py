"""A saved model away from home: adapted to another amplifier, on other caps, and on a page for one person."""

import json
import re
import shutil

import mne
import numpy as np
import pytest
from helpers import ROOT, experiment_of, raw_of, read_json, rows_of, with_other_test_subjects, write_edf, write_rows
from scipy import stats
from scipy.signal import butter, sosfilt
from scipy.special import logit

import lesnet
from lesnet import InputError
from lesnet.checking.layout import Layout
from lesnet.cohort.simulation import simulate
from lesnet.evaluation.predictions import vote
from lesnet.evaluation.shifts import logits_of, offset_to, shifted
from lesnet.experiments.decisions import chosen_inside
from lesnet.preprocessing.caps import CapFit
from lesnet.recordings.channels import TEN_TWENTY
from lesnet.recordings.montages import head_sphere, load_montage, make_info, standard_positions
from lesnet.recordings.readers import from_mne, read_recording
from lesnet.recordings.recording import ReadOptions
from lesnet.saved.norms import Norms

SIZE = {"channels": 19, "sfreq": 100, "seconds": 16, "effect": 2.5, "age_effect": 1, "score": True}
QUIET = {"folds": 3, "trainer": {"logger": False}}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("home") / "c", 36, **SIZE)


@pytest.fixture(scope="module")
def run(home):
    return lesnet.cross_validate(home, home.parent / "run", specificity=0.8, **QUIET)


@pytest.fixture(scope="module")
def strangers(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("strangers") / "c", 40, seed=1, **SIZE)


@pytest.fixture(scope="module")
def lab(strangers):
    """The strangers through an amplifier that weakens slow waves: ten controls in controls/, the others in a table."""
    folder, rows = strangers.parent / "lab", rows_of(strangers / "cohort.csv")
    controls = [row for row in rows if row["group"] == "HC"][:10]
    for row in rows:
        recording = read_recording(strangers / row["path"])
        row["path"] = f"{'controls' if row in controls else 'others'}/{row['subject']}.edf"
        values = sosfilt(butter(2, 6, "high", fs=100, output="sos"), 1e6 * recording.data)
        write_edf(folder / row["path"], values, recording.channels, 100)
    write_rows(folder / "tested.csv", [row for row in rows if row not in controls])
    write_rows(folder / "scores.csv", controls)
    return folder


def test_adapting_mends_the_threshold_and_the_familiarity(cli, run, lab, strangers, tmp_path):
    assert "Adapted with 10 people" in cli("adapt", run.folder, lab / "controls", "--out", tmp_path / "new").out
    models = lesnet.load_model(run), lesnet.load_model(tmp_path / "new")
    before, after = (model.score(lab / "tested.csv") for model in models)
    assert before["subject"]["balanced_accuracy"] < 0.65 and after["subject"]["balanced_accuracy"] > 0.8
    assert after["subject"]["auroc"] == before["subject"]["auroc"] and models[0].threshold == models[1].threshold
    assert len(before["unfamiliar"]) > 25 and len(after["unfamiliar"]) < 4
    assert all(result.seen for result in models[1].classify(lab / "controls"))
    assert models[1].classify(strangers / "edf/sim040.edf")[0].unfamiliar
    text = "".join(file.read_text() for file in (tmp_path / "new").glob("*.json"))
    assert "sim0" not in text and str(lab) not in text


@pytest.mark.parametrize("config", ["les_nn", "eegnet", "cnn_forest", "tangent_space"])
def test_every_family_is_adapted(home, lab, tmp_path, config):
    trainer = {"max_epochs": 1, "limit_train_batches": 2, "logger": False}
    model = lesnet.load_model(lesnet.cross_validate(home, tmp_path / "run", config, folds=2, trainer=trainer))
    adapted = model.adapt(sorted((lab / "controls").iterdir()))
    votes = np.array([list(result.probabilities.values()) for result in adapted.classify(lab / "controls")])
    centre = read_json(tmp_path / "run/model/held_out.json")["groups"]["HC"]["centre"]
    np.testing.assert_allclose(logits_of(votes).mean(axis=0), centre, atol=1e-3)
    adapted.classify(next((lab / "others").iterdir()), out=tmp_path / "pages")
    drivers = read_json(tmp_path / "pages/results.json")["recordings"][0]["drivers"]
    assert drivers["baseline"] is None and len(drivers["bands"]) == len(drivers["regions"]) == 5


def test_the_offset_holds_for_votes_of_many_examples():
    rng = np.random.default_rng(0)
    probabilities, person = rng.dirichlet([0.3, 2, 5], 200), np.arange(200) % 8
    moved = shifted(probabilities, offset_to(np.array([2.0, -0.5, -1.5]), probabilities, person))
    np.testing.assert_allclose(logits_of(vote(moved, person)).mean(axis=0), [2, -0.5, -1.5], atol=1e-4)


def test_what_adapting_refuses(run, home, lab):
    model = lesnet.load_model(run)
    with pytest.raises(InputError, match=r"4 unrelated people.*at least 5"):
        model.adapt(sorted((lab / "controls").iterdir())[:4])
    with pytest.raises(InputError, match="nobody is left whom the model has not seen"):
        model.adapt(home)
    write_rows(lab / "ill.csv", [row for row in rows_of(lab / "tested.csv") if row["group"] == "FES"])
    with pytest.raises(InputError, match="its groups are FES"):
        model.adapt(lab / "ill.csv")
    assert "10 people" in repr(model.adapt(lab / "tested.csv"))


def test_a_model_of_a_score_needs_the_controls_scores(home, lab, strangers, tmp_path):
    model = lesnet.load_model(
        lesnet.cross_validate(home, tmp_path / "run", task="regression", data={"target": "score"}, **QUIET)
    )
    with pytest.raises(InputError, match="needs each person's true score"):
        model.adapt(lab / "controls")
    adapted = model.adapt(lab / "scores.csv")
    errors = [own.score(lab / "tested.csv")["subject"]["mae"] for own in (model, adapted)]
    assert errors[1] < 0.7 * errors[0]
    (result,) = adapted.classify(next((lab / "others").iterdir()), out=tmp_path / "pages")
    drivers = read_json(tmp_path / "pages/results.json")["recordings"][0]["drivers"]
    assert drivers["baseline"] + sum(drivers["bands"].values()) == pytest.approx(result.predicted)


def test_an_older_model_is_adapted_from_its_run_and_gives_the_parts_that_it_can(tmp_path):
    stored = ROOT / "tests/stored/v2"
    model = lesnet.load_model(stored / "les_weighted")
    new = simulate(tmp_path / "new", 12, channels=19, sfreq=model.sfreq, seconds=8, seed=9)
    with pytest.raises(InputError, match="keeps no scores of held-out people"):
        model.adapt(new)
    model.classify(new / "edf/sim001.edf", out=tmp_path / "pages")
    page = (tmp_path / "pages/sim001.html").read_text("utf-8")
    assert "error rates are unknown" in page and "What drove the score" in page
    shutil.copytree(
        stored / "les_weighted", shutil.copytree(stored / "audited", tmp_path / "run") / "model", dirs_exist_ok=True
    )
    lesnet.load_model(tmp_path / "run").adapt(new, tmp_path / "adapted")
    assert read_json(tmp_path / "adapted/model.json")["weights_version"] == 2
    assert lesnet.load_model(tmp_path / "adapted").classify(new / "edf/sim001.edf")[0].seen


def test_cv_shows_what_adapting_would_give_and_its_target_sees_no_test_subject(cli, home, lab, tmp_path):
    flags = "--split", "site", "--adapt", 5, "--refit", "false", "--config", "log_spectrum"
    out = cli("cv", home, lab / "tested.csv", *flags, "--out", tmp_path / "run").out
    found = read_json(tmp_path / "run/metrics.json")["adapting"]
    assert found["after"]["balanced_accuracy"] > found["before"]["balanced_accuracy"] + 0.1 and "Adapting to" in out
    experiment = experiment_of("log_spectrum", json.dumps([str(home), str(lab / "tested.csv")]), *flags[:4])
    centres = [chosen_inside(own, own.splits[0]) for own in (experiment, with_other_test_subjects(experiment))]
    assert centres[0] == centres[1] != {}
    assert "--adapt needs --split site" in cli("cv", home, "--adapt", 5, "--out", tmp_path / "x", expect=2).err


def raw_and_names(strangers, number=3):
    recording = read_recording(strangers / f"edf/sim{number:03}.edf")
    return raw_of(1e6 * recording.data, recording.channels, 100), list(recording.channels)


def test_rebuilt_channels_are_mnes(strangers):
    raw, names = raw_and_names(strangers)
    positions = {name: standard_positions().by_name[name] for name in names}
    ours, done = CapFit().bring(
        from_mne(raw.copy().drop_channels(["Pz", "T7"]), "raw"), Layout(names, 100, positions, 1), [], []
    )
    theirs = mne.io.RawArray(raw.get_data(), make_info(names, 100, positions))
    theirs.info["bads"] = ["Pz", "T7"]
    theirs.interpolate_bads(origin=tuple(head_sphere(np.array(list(positions.values())))[0]))
    np.testing.assert_allclose(ours.data, theirs.get_data(), atol=1e-10)
    assert sorted(done["rebuilt"]) == ["Pz", "T7"]


def test_a_few_missing_or_bad_channels_are_rebuilt_and_more_are_refused(cli, run, strangers, tmp_path):
    raw, names = raw_and_names(strangers)
    noisy = raw.get_data() * 1e6
    noisy[names.index("C3")] = 500 * np.random.default_rng(0).standard_normal(noisy.shape[1])
    model = lesnet.load_model(run)
    whole, lacking, mended = model.classify(raw, raw.copy().drop_channels("C3"), raw_of(noisy, names, 100))
    assert (whole.rebuilt, lacking.rebuilt, mended.rebuilt, mended.problems) == (False, True, True, [])
    assert mended.probabilities == pytest.approx(lacking.probabilities) and lacking.predicted == whole.predicted
    assert "CHANNELS REBUILT" in cli("classify", run.folder, write_edf(tmp_path / "a.edf", noisy, names, 100)).out
    with pytest.raises(InputError, match=r"lacks the channels C3, C4, Cz, Pz.*3 of 19"):
        model.classify(raw.copy().drop_channels(["C3", "C4", "Cz", "Pz"]))


def test_rebuilt_channels_stay_under_the_confound_tests(run, strangers, tmp_path):
    for row in rows_of(strangers / "cohort.csv"):
        recording = read_recording(strangers / row["path"]).pick(TEN_TWENTY[row["group"] == "FES" :])
        write_edf(tmp_path / row["group"] / f"{row['subject']}.edf", 1e6 * recording.data, recording.channels, 100)
    confounds = lesnet.load_model(run).score(tmp_path)["confounds"]
    assert "interpolated channels" in [row["name"] for row in confounds if row["flagged"]]


def on_cap(points, seed=0):
    """Smooth potentials in microvolts at any (electrodes, 3) points: a few rhythms, each with its own broad field."""
    rng = np.random.default_rng(seed)
    directions = points - head_sphere(points)[0]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    waves = sosfilt(butter(1, 8, fs=100, output="sos"), rng.standard_normal((30, 800)))
    return 20 * np.cos(directions @ rng.normal(0, 1.2, (3, 30)) + rng.uniform(0, 6, 30)) @ waves


def egi_and_standard(seed=0):
    net = load_montage("GSN-HydroCel-128").by_name
    standard = np.array([standard_positions().by_name[name] for name in TEN_TWENTY])
    return raw_of(on_cap(np.array(list(net.values())), seed), net, 100), raw_of(on_cap(standard, seed), TEN_TWENTY, 100)


def test_a_denser_cap_is_brought_to_the_models(run):
    dense, sparse = egi_and_standard()
    model = lesnet.load_model(run)
    layout = model._stored.layout
    ours, done = CapFit().bring(from_mne(dense, "raw", ReadOptions(montage="GSN-HydroCel-128")), layout, [], [])
    truth = from_mne(sparse, "raw").pick(layout.channels).data
    assert min(np.corrcoef(own, true)[0, 1] for own, true in zip(ours.data, truth, strict=True)) > 0.99
    assert len(done["mapped"]) == 19 and model.classify(dense, montage="GSN-HydroCel-128")[0].rebuilt
    with pytest.raises(InputError, match="without the electrodes' positions"):
        model.classify(dense)


def test_unlike_caps_in_one_cohort_are_mapped_to_the_ten_twenty_system(tmp_path):
    for number in range(8):
        raw = egi_and_standard(number)[number % 2]
        write_edf(tmp_path / "AB"[number // 4] / f"s{number}.edf", 1e6 * raw.get_data(), raw.ch_names, 100)
    flags = "--folds", 2, "--data.montage", "GSN-HydroCel-128"
    with pytest.raises(InputError, match="ten_twenty"):
        experiment_of("log_spectrum", tmp_path, *flags)
    features = experiment_of("log_spectrum", tmp_path, *flags, "--data.ten_twenty").features
    assert sorted(features.spec.channels) == sorted(TEN_TWENTY) and len(features.items) == 8


@pytest.mark.parametrize("reference", ["average", "Cz", "A1"])
def test_another_reference_is_brought_to_the_models(home, strangers, tmp_path, reference):
    def at_reference(path):
        recording = read_recording(path)
        values, names = 1e6 * recording.data, list(recording.channels)
        ear = 0.5 * np.roll(values[0], 300)
        signal = {"average": values.mean(axis=0), "Cz": values[names.index("Cz")], "A1": ear}[reference]
        kept = [at for at, name in enumerate(names) if name != reference]
        labels = [names[at] + f"-{reference}" * (reference != "average") for at in kept]
        return raw_of((values - signal)[kept], labels, 100), raw_of(np.vstack([values, ear]), [*names, "A1"], 100)

    rows = rows_of(home / "cohort.csv")
    cohort = [
        {"recording": at_reference(home / row["path"])[0], "subject": row["subject"], "group": row["group"]}
        for row in rows[::3]
    ]
    model = lesnet.load_model(lesnet.cross_validate(cohort, tmp_path / "run", "log_spectrum", folds=2))
    same, other = model.classify(*at_reference(strangers / "edf/sim002.edf"))
    assert other.probabilities == pytest.approx(same.probabilities, abs=1e-6)
    assert ["brought to" in " ".join(own.warnings) for own in (same, other)] == [False, True]


def test_the_page_for_one_person(cli, run, strangers, tmp_path):
    files = [strangers / "edf/sim001.edf", strangers / "edf/sim040.edf"]
    cli("classify", run.folder, *files, "--data.table", strangers / "cohort.csv", "--out", tmp_path / "pages")
    ages = {row["subject"]: float(row["age"]) for row in rows_of(strangers / "cohort.csv")}
    for found in read_json(tmp_path / "pages/results.json")["recordings"]:
        drivers, odds = found["drivers"], logit(found["probabilities"]["FES"])
        sums = [drivers["baseline"] + sum(drivers[part].values()) for part in ("bands", "regions")]
        assert sums == pytest.approx([odds, odds], abs=1e-8) and found["age"] == ages[found["page"][:6]]
        page = " ".join((tmp_path / "pages" / found["page"]).read_text("utf-8").split())
        assert all(
            words in page for words in ("no diagnosis", "Of 100 people in the group FES", "adjusted for an age of")
        )
    assert (
        "one age in years for each"
        in cli("classify", run.folder, *files, "--age", 30, "--out", tmp_path / "x", expect=2).err
    )


def test_too_close_to_call(run):
    held_out = lesnet.load_model(run)._stored.held_out
    between = float(np.mean([own.mean[1] for own in held_out.groups.values()]))
    results = [np.array([1, np.exp(odds)]) / (1 + np.exp(odds)) for odds in (-30, between, 0.1, 30)]
    assert [held_out.is_too_close(own, int(own.argmax()), False) for own in results] == [False, True, True, False]
    assert held_out.as_part_of(type(held_out), is_above_chance=False).is_too_close(results[0], 0, False)


@pytest.mark.parametrize("people", [6, 30])
def test_one_in_twenty_z_scores_of_new_controls_lies_beyond_the_limit(people):
    rng, beyond = np.random.default_rng(0), []

    def profile(age):
        shares = stats.logistic.logcdf(rng.normal(-2 + 0.02 * age, 0.3, (2, 10)))
        return {"channels": list("abcdefghij"), "bands": ["delta", "theta"], "powers": shares, "spectrum": [0.0]}

    for _ in range(300):
        ages, age = rng.uniform(20, 80, people), rng.uniform(20, 80)
        norms = Norms.of("HC", list(map(profile, ages)), list(map(str, range(people))), ages)
        beyond.append(np.mean(np.abs(norms.z_scores(profile(age), age)) > 1.96))
    assert 0.035 < np.mean(beyond) < 0.06 and bool(norms.age) == (people == 30)


def test_patients_are_not_taken_for_controls(run, lab, tmp_path):
    model, rows = lesnet.load_model(run.folder), rows_of(lab / "tested.csv")
    for name, title, chosen in [("mixed", "Diagnose", ("HC", "FES")), ("ill", "group", ("FES",))]:
        (tmp_path / name).mkdir()
        own = [row for row in rows if row["group"] in chosen]
        for row in own:
            shutil.copy(lab / row["path"], tmp_path / name)
        words = {"HC": "NC", "FES": "schizophrenia"}
        write_rows(tmp_path / name / "list.csv", [{"ID": row["subject"], title: words[row["group"]]} for row in own])
    assert model.adapt(tmp_path / "mixed")._stored.adaptation.people == 10
    with pytest.raises(InputError, match="its groups are schizophrenia"):
        model.adapt(tmp_path / "ill")
    assert model.adapt(tmp_path / "ill", group="FES")._stored.norms is None


def test_many_channels_that_are_marked_bad_are_no_evidence_and_an_older_model_keeps_its_own(run, strangers):
    recording = read_recording(strangers / "edf/sim001.edf")
    raw = raw_of(1e6 * recording.data, recording.channels, 100)
    raw.info["bads"] = list(recording.channels[:9])
    (result,) = lesnet.load_model(run.folder).classify(raw)
    assert result.unfamiliar and any("9 of its 19 channels" in own for own in result.warnings)
    old = read_recording(ROOT / "tests/stored/v1/cohort/edf/sim001.edf")
    values = 1e6 * old.data * (np.arange(len(old.channels)) > 0)[:, None]
    (result,) = lesnet.load_model(ROOT / "tests/stored/v2/les_nn").classify(raw_of(values, old.channels, old.sfreq))
    assert result.problems and not result.rebuilt


def test_the_methods_of_a_score_count_the_rebuilt_recordings(cli, run, strangers, tmp_path):
    for number, row in enumerate(rows_of(strangers / "cohort.csv")[:8]):
        own, first = read_recording(strangers / row["path"]), int(number < 3)
        write_edf(tmp_path / "c" / row["group"] / f"n{number}.edf", 1e6 * own.data[first:], own.channels[first:], 100)
    cli("score", run.folder, tmp_path / "c", "--out", tmp_path / "out")
    assert re.search(
        r"rebuilt by spherical splines .{1,40} in 3 recordings", (tmp_path / "out/report.html").read_text()
    )
