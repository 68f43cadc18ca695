"""What users of LightningCLI expect."""

from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import held_out

MODEL = "--config", "les_nn", "--trainer.max_epochs", 4, "--data.run_length", 2


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def checkpoint_of(version):
    return torch.load(f"lightning_logs/version_{version}/checkpoints/best.ckpt", weights_only=True)


def test_a_printed_config_runs_with_its_optimiser_and_scheduler(cli, cohort):
    flags = "--optimizer SGD --optimizer.lr 0.08 --lr_scheduler StepLR --lr_scheduler.step_size 2".split()  # noqa: SIM905
    Path("c.yaml").write_text(cli("fit", *MODEL, "--data.cohort", cohort, *flags, "--print_config").out)
    cli("fit", "--config", "c.yaml")
    (group,) = checkpoint_of(0)["optimizer_states"][0]["param_groups"]
    assert "momentum" in group and group["lr"] == pytest.approx(0.08 * 0.1**2)
    cli("cv", "--config", "c.yaml", "--out", "run", "--fold", 0)
    assert "optimizer" in cli("cv", *MODEL, "--data.cohort", cohort, "--out", "run", "--resume", expect=2).err


def test_an_optimiser_changes_the_folds_and_loader_workers_do_not(cohort):
    def predicted(*flags):
        return held_out(*MODEL[1:2], cohort, *MODEL[2:], "--folds", 2, *flags).probabilities

    plain = predicted()
    np.testing.assert_array_equal(predicted("--data.num_workers", 1), plain)
    np.testing.assert_array_equal(predicted("--optimizer", "Adam", "--optimizer.lr", 0.003), plain)
    assert not np.allclose(predicted("--optimizer", "SGD"), plain)
    assert not np.allclose(predicted("--lr_scheduler", "ExponentialLR", "--lr_scheduler.gamma", 0.1), plain)
    np.testing.assert_allclose(predicted("--trainer.precision", "64-true"), plain, atol=0.01)


@pytest.mark.parametrize(
    "scheduler",
    [
        "StepLR --lr_scheduler.step_size 1",
        "ReduceLROnPlateau --lr_scheduler.monitor train/loss --lr_scheduler.mode max",
    ],
)
def test_a_scheduler_resumes_exactly(cli, cohort, monkeypatch, scheduler):
    command = "fit", *MODEL, "--data.cohort", cohort, "--trainer.callbacks+=faults.Signal"
    command += "--lr_scheduler", *scheduler.split(), *["--lr_scheduler.patience=0"] * ("Plateau" in scheduler)
    cli(*command)
    monkeypatch.setenv("SIGNALS", "SIGTERM")
    cli(*command, expect=143)
    cli(*command, "--ckpt_path", "last")
    whole, resumed = checkpoint_of(0), checkpoint_of(2)
    torch.testing.assert_close(resumed["optimizer_states"][0]["state"], whole["optimizer_states"][0]["state"])


def test_last_and_best_mean_the_latest_fit(cli, cohort):
    assert "no fit has left one" in cli("test", "--ckpt_path", "best", expect=2).err
    assert "starts afresh" in cli("fit", *MODEL, "--data.cohort", cohort, "--ckpt_path", "last").err
    cli("fit", "--config", "log_spectrum", "--data.cohort", cohort)
    expected = cli("predict", "--ckpt_path", "lightning_logs/version_1/checkpoints/best.ckpt").out
    assert cli("predict", "--ckpt_path", "best").out == cli("predict", "--ckpt_path", "last").out == expected


def test_a_fit_resumed_under_another_seed_still_keeps_its_test_subjects_out(cli, cohort):
    command = "fit", "--data.cohort", cohort, "--trainer.max_epochs", 2
    cli(*command)
    cli(*command, "--seed_everything", 5, "--ckpt_path", "lightning_logs/version_0/checkpoints/best.ckpt")
    torch.testing.assert_close(checkpoint_of(1)["state_dict"], checkpoint_of(0)["state_dict"])


@pytest.mark.parametrize("command", [["fit"], ["cv", "--out", "run", "--folds", 2]], ids=["fit", "cv"])
def test_a_trial_leaves_nothing_and_claims_nothing(cli, cohort, command):
    assert "AUROC" not in cli(*command, *MODEL, "--data.cohort", cohort, "--trainer.fast_dev_run", "true").out
    assert not list(Path().iterdir())


@pytest.mark.parametrize("command", [["fit"], ["cv", "--out", "run"]], ids=["fit", "cv"])
@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ("--trainer.strategy ddp_spawn --trainer.devices 2 --trainer.accelerator cpu", "--trainer.strategy ddp,"),
        ("--trainer.precision bf16-true", "Use bf16-mixed"),
    ],
)
def test_what_cannot_work_is_refused_before_training(cli, cohort, command, flags, remedy):
    assert remedy in cli(*command, *MODEL, "--data.cohort", cohort, *flags.split(), expect=2).err
    assert not list(Path().iterdir())
