"""What earlier releases stored still opens. Never regenerate a folder in `stored/`: add one for a new version.

All of it comes from simulated recordings. Those in `stored/v1/cohort` are behind everything but the first four
samples of version 1 (`les_nn`, `les_svm`, `les_weighted` and `run`).
"""

import shutil

import numpy as np
import pytest
from helpers import ROOT, noise, raw_of, read_json, rows_of

import lesnet
from lesnet.experiments.folder import RunFolder
from lesnet.report.pages.run import write_run_page
from lesnet.settings.config import resolve
from lesnet.settings.retuned import as_before_0_3

pytestmark = pytest.mark.two_threads

STORED = ROOT / "tests" / "stored"


def folders_with(name):
    folders = sorted(file.parent for file in STORED.glob(f"*/*/{name}"))
    return pytest.mark.parametrize("folder", folders, ids=lambda folder: f"{folder.parent.name}-{folder.name}")


releases = pytest.mark.parametrize("release", sorted(folder.name for folder in STORED.iterdir()))


@pytest.fixture
def work_in(tmp_path, monkeypatch):
    """A copy of a release's samples. Its configs name the cohort by a relative path."""

    def enter(release):
        shutil.copytree(STORED, tmp_path / "stored")
        monkeypatch.chdir(tmp_path / "stored" / release)
        return tmp_path / "stored" / release

    return enter


def assert_same_predictions(found, expected):
    found, expected = rows_of(found), rows_of(expected)
    assert [row["subject"] for row in found] == [row["subject"] for row in expected]
    for column in (
        name for name in expected[0] if name.startswith("p_") or ("target" in found[0] and name == "predicted")
    ):
        np.testing.assert_allclose(*([float(row[column]) for row in rows] for rows in (found, expected)), atol=1e-4)


@folders_with("expected.json")
def test_a_stored_model_gives_the_probabilities_it_gave(folder):
    (result,) = lesnet.load_model(folder).classify(raw_of(noise()))
    assert result.probabilities == pytest.approx(read_json(folder / "expected.json"), rel=1e-3)


@folders_with("expected_cohort.json")
def test_a_stored_model_gives_the_same_for_its_cohort(folder):
    results = lesnet.load_model(folder).classify(*sorted((STORED / "v1/cohort/edf").iterdir()))
    found = [list(result.probabilities.values()) or [result.predicted] for result in results]
    np.testing.assert_allclose(found, read_json(folder / "expected_cohort.json"), atol=1e-4)


def test_a_stored_model_that_was_fitted_to_rounding_noise_does_without_it():
    """0.1's harmonic means were noise, so its answers can't be had exactly."""
    model = lesnet.load_model(folder := STORED / "v1/statistics_svm")
    results = model.classify(*sorted((STORED / "v1/cohort/edf").iterdir()))
    found, then = np.array([list(one.probabilities.values()) for one in results]), read_json(folder / "answers.json")
    assert (found.argmax(axis=1) == np.argmax(then, axis=1)).all() and np.abs(found - then).max() < 0.05


@folders_with("metrics.json")
def test_a_stored_run_and_its_config_open(folder, tmp_path):
    run = RunFolder(shutil.copytree(folder, tmp_path / "run"))
    assert f"{read_json(folder / 'metrics.json')['n_subjects']} people" in write_run_page(run).read_text()
    assert resolve([run.path / "config.yaml"])["folds"] == 2
    loaded = lesnet.load_run(folder)
    assert len(loaded.predictions) == len(rows_of(folder / "predictions.csv"))
    if (stored := read_json(folder / "metrics.json")).pop("format_version") > 1:
        assert loaded.metrics == stored


@folders_with("expected.csv")
def test_a_stored_checkpoint_predicts_what_it_did(folder, cli, work_in):
    here = work_in(folder.parent.name)
    checkpoint = here / folder.name / "checkpoints/best.ckpt"
    (here / "found.csv").write_text(cli("predict", "--ckpt_path", checkpoint).out)
    assert_same_predictions(here / "found.csv", folder / "expected.csv")
    kind = getattr(lesnet.models, resolve([folder / "config.yaml"])["model"]["class_path"].rpartition(".")[2])
    assert kind.load_from_checkpoint(checkpoint, weights_only=True).spec.classes[0] == "HC"


@releases
def test_an_unfinished_run_ends_as_it_would_have(cli, work_in, release):
    here = work_in(release)
    assert (
        "Keeping 1 finished" in cli("cv", "--config", "unfinished/config.yaml", "--out", "unfinished", "--resume").err
    )
    assert_same_predictions(here / "unfinished/predictions.csv", here / "unfinished_predictions.csv")


@releases
def test_an_audited_run_is_audited_again(cli, work_in, release):
    here = work_in(release)
    assert "Chance: p" in cli("audit", "audited", "--permutations", 1).out
    assert read_json(here / "audited/metrics.json")["chance"].keys() == {"above", "reason"}
    assert_same_predictions(here / "audited/predictions.csv", STORED / release / "audited/predictions.csv")


def key_paths(content, prefix=""):
    if isinstance(content, list):
        return {path for item in content for path in key_paths(item, prefix)}
    items = content.items() if isinstance(content, dict) else ()
    return {path for key, value in items for path in (prefix + key, *key_paths(value, f"{prefix}{key}."))}


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("regression", "cv --out regression --resume"),
        ("audited", "audit audited --permutations 3"),
        (
            "comparison",
            "compare cohort --out comparison --resume --folds 2 --configs log_spectrum statistics_svm --refit false "
            "--data.groups HC FES --data.pick_channels F3 C4 O1",
        ),
    ],
)
def test_results_that_are_written_again_keep_every_key(cli, work_in, name, command):
    here = work_in("v2")
    cli(*command.split())
    for file in (STORED / "v2" / name).rglob("*.json"):
        assert key_paths(read_json(file)) <= key_paths(read_json(here / file.relative_to(STORED / "v2"))), file


@pytest.mark.parametrize("file", sorted(STORED.glob("v2/configs/*.yaml")), ids=lambda file: file.stem)
def test_a_named_config_still_resumes_a_run_of_the_second_release(file):
    """If one is retuned, `settings/retuned.py` must let its runs resume."""
    assert as_before_0_3(resolve([file])) == as_before_0_3(resolve([file.stem]))


def test_a_run_of_the_second_release_keeps_its_folds_and_its_reading_of_the_table(cli, work_in):
    """Today its folds would follow the sites, its batches would be categories, and its 999 would be missing."""
    here = work_in("v2")
    outcome = cli("cv", "--out", "unfinished_sites", "--resume")
    assert "Keeping 1 finished" in outcome.err and "999 lies far" in outcome.err and "batch (category" in outcome.out
    assert_same_predictions(here / "unfinished_sites/predictions.csv", here / "unfinished_sites_predictions.csv")
    assert "Chance:" in cli("audit", "unfinished_sites", "--permutations", 1).out


def test_a_run_of_the_second_release_keeps_the_seconds_that_it_used(cli, work_in):
    """Today it would end at the eyes' opening, lose its photic stimulation, and find families in the folder's sheet."""
    here = work_in("v2")
    assert "Keeping 1 finished" in cli("cv", "--out", "unfinished_marks", "--resume").err
    assert_same_predictions(here / "unfinished_marks/predictions.csv", here / "unfinished_marks_predictions.csv")
    today = lesnet.inspect("cohort_marks", annotations={"EC": "Eyes closed"})["recordings"]
    assert {row["usable_seconds"] for row in today} == {7}
