"""Every shipped config through the real command, and its saved model afterwards."""

import json
import shutil

import numpy as np
import pytest
from helpers import ROOT, read_json, rows_of
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from lesnet.experiments import runner

BRIEF = ["--trainer.max_epochs", 1, "--trainer.limit_train_batches", 2, "--threads", 1]
CROPS = [*BRIEF, "--data.seconds", 0.6, "--data.pick_channels", "F3", "O1"]
CASES = {
    "les_weighted": [],
    "les_nn": [*BRIEF, "--model.basis", 10],
    "les_nn_bands": BRIEF,
    "minirocket": ["--model.kernels", 84, "--data.windows", 2],
    "les_svm": [],
    "statistics_svm": [],
    "tangent_space": [],
    "log_spectrum": ["--data.sources.head", "sphere", "--model.estimator", "knn"],
    "topo_svm": ["--data.feature", "fft"],
    "topo_lstm": BRIEF,
    "topo_lstm_paper": [*BRIEF, "--model.depth", "A"],
    "etsnet": CROPS,
    "etsnet_eyes": CROPS,
    "etsnet_fusion": CROPS,
    "etsnet_paper": [*BRIEF, "--data.seconds", 7, "--data.sources.head", "null", "--data.pick_channels", "F3", "O1"],
    "etsnet_fusion_paper": [*CROPS, "--data.sources.head", "null"],
    "eegnet": BRIEF,
    "alexnet": BRIEF,
    "cnn_forest": BRIEF,
    "cnn_forest_paper": [*BRIEF, "--model.backbone", "rnn", "--model.head", "svm", "--data.domain", "frequency"],
}
IMAGES = {"les_nn": {"model/test_function"}, "les_nn_bands": {"model/band_functions"}, "topo_lstm": {"model/frames"}}


@pytest.mark.parametrize("name", sorted(file.stem for file in (ROOT / "configs").glob("*.yaml")))
def test_config(name, cli, paired_cohort, tmp_path, monkeypatch):
    before, save = tmp_path / "before.npy", runner.save_model  # a file, since the fit may run in a fork

    def score_then_save(folder, config, model, fold, threshold):
        data = fold.features
        np.save(before, model.probabilities(data.examples.take(data.examples.source == 0)).mean(axis=0))
        save(folder, config, model, fold, threshold)

    monkeypatch.setattr(runner, "save_model", score_then_save)
    run = tmp_path / "run"
    outcome = cli("cv", "--config", name, "--data.cohort", paired_cohort, "--out", run, "--folds", 2, *CASES[name])
    assert "AUROC" in outcome.out and "AUROC" in (run / "report.html").read_text()

    classes, rows = read_json(run / "metrics.json")["classes"], rows_of(run / "predictions.csv")
    assert classes == (["EC", "EO"] if name == "etsnet_eyes" else ["HC", "CHR", "FES"])
    assert list(rows[0]) == ["repeat", "fold", "subject", "group", "predicted", *(f"p_{group}" for group in classes)]
    assert len(rows) == len({(row["subject"], row["group"]) for row in rows}) == (24 if name == "etsnet_eyes" else 12)
    np.testing.assert_allclose([sum(float(row[f"p_{group}"]) for group in classes) for row in rows], 1)
    tested = {(row["fold"], row["subject"]) for row in rows_of(run / "splits.csv") if row["role"] == "test"}
    assert tested == {(row["fold"], row["subject"]) for row in rows}

    tags = EventAccumulator(str(run / "tensorboard/repeat0_fold0")).Reload().Tags()
    assert set(tags["images"]) >= {"test/roc", "test/confusion_matrix", *IMAGES.get(name, ())}
    assert ("train/loss" in tags["scalars"]) == any(read_json(run / "metrics.json")["training"]["epochs"])

    moved = shutil.move(run / "model", tmp_path / "elsewhere")
    shutil.rmtree(run)
    monkeypatch.setenv("LESNET_CACHE", str(tmp_path / "empty"))
    files = [paired_cohort / f"edf/sim001_{state}.edf" for state in ("ec", "eo")]
    result = json.loads(cli("classify", moved, *files, "--json").out)[0]
    np.testing.assert_allclose(list(result["probabilities"].values()), np.load(before), atol=1e-6)
    assert {file.suffix for file in moved.iterdir()} == {".json", ".safetensors"}
