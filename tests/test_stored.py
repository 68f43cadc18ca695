"""What earlier releases stored still opens. Never regenerate a folder in `stored/`: add one for a new version.

All of it comes from simulated recordings. Those in `stored/v1/cohort` are behind everything but the first four
samples (`les_nn`, `les_svm`, `les_weighted` and `run`).
"""

import shutil

import numpy as np
import pytest
from helpers import ROOT, noise, raw_of, read_json, rows_of

import lesnet
from lesnet.experiments.folder import RunFolder
from lesnet.report.run_page import write_run_page
from lesnet.settings.config import resolve

STORED = ROOT / "tests" / "stored"


def folders_with(name):
    folders = sorted(file.parent for file in STORED.glob(f"*/*/{name}"))
    return pytest.mark.parametrize("folder", folders, ids=lambda folder: folder.name)


@pytest.fixture
def v1(tmp_path, monkeypatch):
    """A copy to work in. Its configs name the cohort by a relative path."""
    shutil.copytree(STORED / "v1", tmp_path / "v1")
    monkeypatch.chdir(tmp_path / "v1")
    return tmp_path / "v1"


def assert_same_predictions(found, expected):
    found, expected = rows_of(found), rows_of(expected)
    assert [row["subject"] for row in found] == [row["subject"] for row in expected]
    for column in (name for name in expected[0] if name.startswith("p_")):
        np.testing.assert_allclose(*([float(row[column]) for row in rows] for rows in (found, expected)), atol=1e-4)


@folders_with("expected.json")
def test_a_stored_model_gives_the_probabilities_it_gave(folder):
    (result,) = lesnet.load_model(folder).classify(raw_of(noise()))
    assert result.probabilities == pytest.approx(read_json(folder / "expected.json"), rel=1e-3)


@folders_with("expected_cohort.json")
def test_a_stored_model_gives_the_same_for_its_cohort(folder):
    results = lesnet.load_model(folder).classify(*sorted((folder.parent / "cohort/edf").iterdir()))
    found = [list(result.probabilities.values()) for result in results]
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
    assert f"on {read_json(folder / 'metrics.json')['n_subjects']} subjects" in write_run_page(run).read_text()
    assert resolve([run.path / "config.yaml"])["folds"] == 2


@folders_with("expected.csv")
def test_a_stored_checkpoint_predicts_what_it_did(folder, cli, v1):
    checkpoint = v1 / folder.name / "checkpoints/best.ckpt"
    (v1 / "found.csv").write_text(cli("predict", "--ckpt_path", checkpoint).out)
    assert_same_predictions(v1 / "found.csv", folder / "expected.csv")
    kind = getattr(lesnet.models, resolve([folder / "config.yaml"])["model"]["class_path"].rpartition(".")[2])
    assert kind.load_from_checkpoint(checkpoint, weights_only=True).spec.classes[0] == "HC"


def test_an_unfinished_run_ends_as_it_would_have(cli, v1):
    assert (
        "Keeping 1 finished" in cli("cv", "--config", "unfinished/config.yaml", "--out", "unfinished", "--resume").err
    )
    assert_same_predictions(v1 / "unfinished/predictions.csv", v1 / "unfinished_predictions.csv")


def test_an_audited_run_is_audited_again(cli, v1):
    assert "Chance: p" in cli("audit", "audited", "--permutations", 1).out
    assert read_json(v1 / "audited/metrics.json")["chance"].keys() == {"above", "reason"}
    assert_same_predictions(v1 / "audited/predictions.csv", v1 / "unfinished_predictions.csv")
