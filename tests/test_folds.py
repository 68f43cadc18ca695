"""Nothing changes a fold once it is drawn, and a model is fitted in the way that it states."""

import dataclasses
import shutil

import numpy as np
import pytest
import torch
from helpers import experiment_of, rows_of
from lightning import Trainer

from lesnet import data, models
from lesnet.data import DataSpec
from lesnet.training import fitting

QUICK = "cv", "--config", "les_nn", "--folds", 3, "--trainer.max_epochs", 2, "--refit", "false"
PLAIN = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}


def test_the_values_behind_a_fold_are_frozen(cohort):
    experiment = experiment_of("les_nn", cohort)
    fold = experiment.fold(experiment.splits[0])
    for value in (fold, fold.split, fold.features, fold.features.cohort, fold.features.extractor.pipeline):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(value, dataclasses.fields(value)[0].name, None)
    for array in (fold.split.test, fold.features.examples.label, fold.features.people.family):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    first, second = map(experiment.serving, experiment.splits[:2])
    assert set(first.subset("test").subject).isdisjoint(second.subset("test").subject)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "module", "steps"),
    [(models.Classical, data.SpectrumDataModule, 0), (models.LESWeighted, data.BandMatrixDataModule, 3)],
)
def test_a_users_own_trainer_fits_any_model_and_is_left_as_it_was(cohort, model, module, steps):
    trainer, served, fitted = Trainer(max_epochs=3, **PLAIN), module(cohort=str(cohort), batch_size=2), model()
    trainer.fit(fitted, datamodule=served)
    assert trainer.global_step == steps
    assert (trainer.max_epochs, trainer.limit_train_batches, trainer.limit_val_batches) == (3, 1.0, 1.0)
    trained = served.subset("train")
    assert (fitted.probabilities(trained).argmax(axis=1) == trained.label).all()
    assert "test/subject_auroc" in trainer.test(fitted, datamodule=served)[0]


def test_a_closed_form_has_no_parameter_and_needs_no_trainer(cohort, monkeypatch):
    experiment = experiment_of("les_svm", cohort)
    monkeypatch.setattr(fitting, "make_trainer", None)
    model, result = fitting.train_fold(experiment.config, experiment.serving(experiment.splits[0]), experiment.device)
    assert not list(model.parameters()) and np.isfinite(result.probabilities).all()


@pytest.mark.filterwarnings("ignore")
def test_a_class_that_is_absent_from_validation_is_not_a_recall_of_zero(cohort):
    class OnlyControls(data.SpectrumDataModule):
        def val_dataloader(self):
            examples = self.subset("val", "test")
            return torch.utils.data.DataLoader(examples.take(examples.label == 0), 8, collate_fn=lambda batch: batch)

    class MissesOne(models.Classifier):
        def build(self, spec):
            return torch.nn.Identity()

        def forward(self, x):
            return torch.eye(2)[(torch.arange(len(x)) == 0).long()]

    served = OnlyControls(cohort=str(cohort))
    (metrics,) = Trainer(**PLAIN).validate(MissesOne(), datamodule=served)
    assert metrics["val/subject_balanced_accuracy"] == pytest.approx(1 - 1 / len(served.val_dataloader().dataset))


def test_a_result_of_other_subjects_is_never_reported(cli, cohort, tmp_path):
    command = *QUICK, "--data.cohort", cohort, "--out", tmp_path
    cli(*command)
    expected = rows_of(tmp_path / "predictions.csv")
    shutil.copy(tmp_path / "folds/repeat0_fold0.npz", tmp_path / "folds/repeat0_fold1.npz")
    assert "repeat0_fold1 did not test" in cli("audit", tmp_path, expect=2).err
    assert "repeat0_fold1 did not test" in cli(*command, "--fold", 2, expect=2).err
    assert "trained again" in cli(*command, "--resume").err and rows_of(tmp_path / "predictions.csv") == expected


def test_a_checkpoint_of_another_fold_is_refused(cli, cohort, tmp_path):
    shared = "--config", "les_nn", "--trainer.max_epochs", 1, "--data.cohort", cohort
    cli("fit", *shared, "--trainer.default_root_dir", tmp_path)
    cli("cv", *shared, "--out", tmp_path / "run", "--fold", 0)
    shutil.copy(next(tmp_path.rglob("best.ckpt")), tmp_path / "run/folds/repeat0_fold1.ckpt")
    error = cli("cv", *shared, "--out", tmp_path / "run", "--resume", expect=2).err
    assert "repeat0_fold1.ckpt: this checkpoint is of another fold" in error


def test_a_model_suits_positions_that_another_processor_rounded_differently():
    spec = DataSpec(["Cz"], 100, ["a", "b"], [1], {"Cz": [0.0, 0.03, 0.1]})
    assert spec.differences(dataclasses.replace(spec, positions={"Cz": [1e-18, 0.03, 0.1 + 1e-16]})) == []
    moved = dataclasses.replace(spec, sfreq=50, positions={"Cz": [0.001, 0.03, 0.1]})
    assert spec.differences(moved) == [
        "sfreq",
        "positions",
    ]
