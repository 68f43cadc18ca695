import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import torch
from helpers import LESNET, copy_of, noise, run_process, write_edf

from lesnet.cli.main import main
from lesnet.parallel.threads import torch_threads
from lesnet.training.result import FoldResult

TESTS = Path(__file__).parent


def command(cohort, out):
    """A network with dropout and a forest, so that every source of randomness is in play."""
    flags = "--folds 3 --threads 1 --trainer.max_epochs 4 --data.batch_size 16"
    flags += " --model.lr_patience 1 --model.head_examples 4"
    return ["cv", "--config", "cnn_forest", *flags.split(), "--data.cohort", str(cohort), "--out", str(out)]


def outputs(folder):
    return [(folder / name).read_bytes() for name in ("predictions.csv", "splits.csv")]


def heed_ctrl_c():
    """A background job starts with SIGINT ignored, and its children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.fixture(scope="module")
def serial(cohort, tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    assert main(command(cohort, folder)) == 0
    return outputs(folder)


@pytest.mark.parametrize(("how", "status"), [("kill", -signal.SIGKILL), ("interrupt", 130)])
def test_a_struck_run_resumes_to_the_same_predictions(cli, cohort, serial, tmp_path, how, status):
    arguments = [*command(cohort, tmp_path), "--trainer.callbacks+=faults.Strike"]
    options = {"cwd": TESTS, "env": os.environ | {"STRIKE": how}, "preexec_fn": heed_ctrl_c}
    struck = run_process(*LESNET, *arguments, expect=status, **options)
    assert "Traceback" not in struck.stderr and (how == "kill" or "--resume" in struck.stderr)
    assert "Keeping 1 finished" in cli(*arguments, "--resume").err
    assert outputs(tmp_path) == serial
    first, second = ((tmp_path / f"tensorboard/repeat0_fold{n}/epochs.txt").read_text().split() for n in (0, 1))
    assert first == list("0123") and second.count("0") == 1 and second[-1] == "3"


def test_a_full_disk_is_survived_and_a_change_refused(cli, cohort, serial, tmp_path, monkeypatch):
    folder, save = copy_of(cohort, tmp_path), FoldResult.save
    arguments = command(folder, tmp_path / "run")

    def fill_up(result, path):
        if "fold1" in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")
        save(result, path)

    with monkeypatch.context() as patch:
        patch.setattr(FoldResult, "save", fill_up)
        assert "--resume" in cli(*arguments, expect=1).err
    assert "lr from 0.0005 to 0.1" in cli(*arguments, "--resume", "--model.lr", 0.1, expect=2).err
    original = (folder / "edf/sim001.edf").read_bytes()
    write_edf(folder / "edf/sim001.edf", noise())
    assert "cohort has changed" in cli(*arguments, "--resume", expect=2).err
    (folder / "edf/sim001.edf").write_bytes(original)
    (tmp_path / "run/folds/repeat0_fold0.npz").write_bytes(b"PK damaged")
    cli(*arguments, "--resume")
    assert outputs(tmp_path / "run") == serial


def test_folds_side_by_side_equal_the_serial_run(cohort, serial, tmp_path):
    assert "Traceback" not in run_process(*LESNET, *command(cohort, tmp_path), "--jobs", 2).stderr
    assert outputs(tmp_path) == serial


def test_array_jobs_share_a_cold_cache_and_merge(cli, cohort, serial, tmp_path, monkeypatch):
    monkeypatch.setenv("LESNET_CACHE", str(tmp_path / "cache"))
    arguments = command(cohort, tmp_path / "run")
    jobs = [subprocess.Popen([*LESNET, *arguments, "--fold", index]) for index in "20"]
    assert [job.wait(300) for job in jobs] == [0, 0]
    assert "3 of 4 fits" in cli(*arguments, "--fold", 3).err and not (tmp_path / "run/predictions.csv").exists()
    assert "AUROC" in cli(*arguments, "--fold", 1).out
    assert outputs(tmp_path / "run") == serial


forks = pytest.mark.skipif(sys.platform != "linux" or torch.cuda.is_available(), reason="lesnet doesn't fork here")


def light(cohort, out, config="les_nn", epochs=3):
    flags = f"--config {config} --folds 2 --trainer.max_epochs {epochs} --data.run_length 2 --model.patience null"
    return ["cv", *flags.split(), "--data.cohort", str(cohort), "--out", str(out)]


@forks
@pytest.mark.parametrize("config", ["les_nn", "les_nn_bands"])
def test_light_fits_share_the_cores_unasked_and_equal_the_serial_run(cli, cohort, tmp_path, monkeypatch, config):
    save, found = FoldResult.save, {}
    monkeypatch.setattr(FoldResult, "save", lambda *given: (save(*given), (log / str(os.getpid())).touch()))
    for name, flags in {"serial": ["--jobs", 1], "forked": []}.items():
        (log := tmp_path / f"{name}_pids").mkdir()
        with torch_threads(2):
            cli(*light(cohort, tmp_path / name, config), *flags)
        assert (log / str(os.getpid())).exists() == (name == "serial")
        found[name] = outputs(tmp_path / name), (tmp_path / name / "model/weights.safetensors").read_bytes()
    assert found["forked"] == found["serial"]


@forks
def test_an_error_in_a_fork_is_the_users_message(cli, cohort, tmp_path):
    assert "Lower --model.lr" in cli(*light(cohort, tmp_path), "--jobs", 2, "--model.lr", 1e30, expect=2).err


@forks
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_the_forks_at_once(cohort, tmp_path, number, status):
    arguments = *LESNET, *light(cohort, tmp_path, epochs=100_000), "--jobs", "2"
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as run:
        try:
            while len(list(tmp_path.rglob("*.ckpt"))) < 2 and run.poll() is None:
                time.sleep(0.1)
            workers = psutil.Process(run.pid).children()
            run.send_signal(number)
            errors = run.communicate(timeout=60)[1]
        finally:
            run.kill()
    assert run.returncode == status and "--resume" in errors and "Traceback" not in errors
    assert len(workers) >= 2 and not any(worker.is_running() for worker in workers)
