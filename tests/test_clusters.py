"""SLURM through its variables and a stand-in for scontrol; signals and ranks for real."""

import errno
import fcntl
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from helpers import LESNET, read_json, rows_of, run_process

from lesnet.common import locks
from lesnet.parallel import limits
from lesnet.parallel.threads import thread_count

pytestmark = pytest.mark.two_threads

TESTS = Path(__file__).parent
MODEL = "--config", "les_nn", "--trainer.max_epochs", 5, "--data.run_length", 2, "--trainer.accelerator", "cpu"
STRUCK = *MODEL, "--trainer.callbacks+=faults.Signal"


@pytest.fixture
def tool(tmp_path, monkeypatch):
    """Puts a shell script on the path."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")

    def write(name, script):
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    return write


@pytest.fixture
def slurm(tmp_path, monkeypatch, tool):
    job = {"NTASKS": 1, "JOB_ID": 4242, "JOB_NAME": "test", "PROCID": 0, "LOCALID": 0, "NODEID": 0}
    for name, value in job.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    monkeypatch.setenv("PYTHONPATH", str(TESTS), prepend=os.pathsep)
    monkeypatch.delenv("MASTER_ADDR", raising=False)
    monkeypatch.chdir(tmp_path)
    tool("scontrol", f'echo "$@" > {tmp_path}/scontrol.txt')


def predictions(folder):
    return rows_of(Path(folder, "predictions.csv"))


def test_no_stray_checkpoint_reaches_a_fold(cli, cohort, slurm):
    command = "cv", *MODEL, "--folds", 2, "--data.cohort", cohort, "--out"
    cli(*command, "clean")
    cli("fit", *MODEL, "--data.cohort", cohort)
    shutil.copy(next(Path().rglob("best.ckpt")), "hpc_ckpt_1.ckpt")
    cli(*command, "beside_it")
    assert predictions("beside_it") == predictions("clean")


def test_a_requeued_job_resumes_by_itself_to_the_same_predictions(cli, cohort, slurm, monkeypatch):
    command = "cv", *STRUCK, "--folds", 3, "--data.cohort", cohort, "--out"
    cli(*command, "whole")
    monkeypatch.setenv("SIGNALS", "SIGUSR1 SIGTERM")
    assert "SIGTERM" in cli(*command, "requeued", expect=143).err
    assert Path("scontrol.txt").read_text() == "requeue 4242\n" and not list(Path().rglob("hpc_ckpt*"))
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert "Keeping 1 finished" in cli(*command, "requeued").err
    assert predictions("requeued") == predictions("whole")


def test_a_requeued_fit_continues_from_its_own_checkpoint(cli, cohort, slurm, monkeypatch):
    command = "fit", *STRUCK, "--data.cohort", cohort
    cli(*command, "--trainer.default_root_dir", "whole")
    monkeypatch.setenv("SIGNALS", "SIGUSR1 SIGTERM")
    cli(*command, expect=143)
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert "Epoch 1:" not in cli(*command).err
    weights = "lightning_logs/version_4242/model/weights.safetensors"
    assert Path(weights).read_bytes() == Path("whole", weights).read_bytes()


def run_until_all_ranks_end(arguments, tmp_path, **variables):
    environment = os.environ | {
        "PID_FOLDER": str(tmp_path),
        "PYTHONPATH": f"{os.environ.get('PYTHONPATH', '')}:{TESTS}",
    }
    options = {"cwd": tmp_path, "env": environment | variables, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*LESNET, *map(str, arguments)], start_new_session=True, **options) as main:
        try:
            error = main.communicate(timeout=120)[1]  # the pipe closes with the last rank
        except subprocess.TimeoutExpired:
            os.killpg(main.pid, signal.SIGKILL)
            raise
    ranks, deadline = [int(file.stem) for file in tmp_path.glob("*.pid")], time.monotonic() + 10
    while (alive := [pid for pid in ranks if is_running(pid)]) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert len(ranks) >= 2 and not alive
    return main.returncode, error


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("command", "resume"), [("cv --folds 2 --refit false --out run", "--resume"), ("fit", "--ckpt_path last")]
)
def test_sigterm_ends_every_rank_says_so_and_can_be_resumed(cohort, tmp_path, command, resume):
    arguments = [*command.split(), *STRUCK, "--data.cohort", cohort, "--trainer.devices", 2]
    status, error = run_until_all_ranks_end(arguments, tmp_path, SIGNALS="SIGTERM")
    assert status == 143 and "SIGTERM" in error and resume in error and "Traceback" not in error
    status, error = run_until_all_ranks_end([*arguments, *resume.split()], tmp_path)
    assert status == 0 and ("Keeping 1 finished" if "cv" in command else "last.ckpt") in error


def test_two_devices_in_a_job_of_one_task_with_the_strategys_own_settings(cli, cohort, slurm):
    strategy = "{class_path: DDPStrategy, init_args: {timeout: '0:02:03'}}"
    command = "cv", *MODEL, "--folds", 2, "--refit", "false", "--data.cohort", cohort, "--out", "run"
    command += "--trainer.callbacks+=faults.CheckProcessGroup", "--trainer.strategy", strategy
    done = run_process(*LESNET, *command, "--trainer.devices", 2)
    assert done.stderr.count("Device: cpu, as the first of 2 processes") == 1
    run, training = read_json("run/run.json"), read_json("run/metrics.json")["training"]
    assert (run["device"], run["world_size"], training["devices"], training["world_size"]) == ("cpu", 2, ["cpu"], 2)
    assert "began on 2 devices, not 1" in cli(*command, "--resume", expect=2).err


def test_the_strategys_backend_opens_the_process_group(cli, cohort, slurm, monkeypatch):
    def refuse(backend, **_):
        raise ValueError(f"asked for {backend}")

    monkeypatch.setattr("torch.distributed.init_process_group", refuse)
    monkeypatch.setattr(
        os, "environ", os.environ | {"SLURM_NTASKS": "2", "SLURM_NTASKS_PER_NODE": "2", "SLURM_STEP_ID": "0"}
    )
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # or Lightning sets this process's threads
    strategy = "{class_path: DDPStrategy, init_args: {process_group_backend: ucc}}"
    flags = "--data.cohort", cohort, "--out", "run", "--trainer.devices", 2, "--trainer.strategy", strategy
    assert "asked for ucc" in cli("cv", *MODEL, *flags, expect=2).err


@pytest.mark.parametrize("step", [{}, {"STEP_ID": 4294967290, "STEP_NUM_TASKS": 1}], ids=["sbatch", "salloc"])
def test_a_forgotten_srun_is_refused_at_once(cli, cohort, slurm, monkeypatch, step):
    for name, value in {"NTASKS": 2, "NTASKS_PER_NODE": 2, **step}.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert "Put `srun` before" in cli("cv", cohort, *MODEL, "--out", "run", "--trainer.devices", 2, expect=2).err


def test_a_job_without_ntasks_is_requeued_while_its_workers_start(cohort, slurm, monkeypatch):
    monkeypatch.delenv("SLURM_NTASKS")
    command = *LESNET, "cv", cohort, "--config", "log_spectrum", "--folds", 2, "--jobs", 2, "--out", "run"
    with subprocess.Popen(map(str, command), start_new_session=True, stderr=subprocess.PIPE, text=True) as main:
        while main.poll() is None and not (
            Path("run/run.json").exists() and len(psutil.Process(main.pid).children()) > 2
        ):
            time.sleep(0.05)
        os.killpg(main.pid, signal.SIGUSR1)
        error = main.communicate(timeout=120)[1]
    assert main.returncode == 0 and "requeued" in error and "Traceback" not in error and "failed" not in error


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/job/step", {"job/memory.max": "2000000", "job/step/memory.max": "max", "job/cpu.max": "100000 100000"}),
        (
            "4:memory:/job\n3:cpu,cpuacct:/job",
            {
                "memory/memory.limit_in_bytes": "2000000",
                "cpu,cpuacct/job/cpu.cfs_quota_us": "50000",
                "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
            },
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_the_limits_are_the_jobs(cli, cohort, tmp_path, monkeypatch, own, files):
    for name, text in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(limits, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "GROUPS", tmp_path)
    monkeypatch.setattr(limits, "_cpu_quotas", limits._cpu_quotas.__wrapped__)
    assert (limits.memory_limit(), thread_count()) == (2_000_000, 1)
    (tmp_path / next(iter(files))).write_text("100000")
    assert "this machine or job has" in cli("cv", cohort, "--out", tmp_path / "run", expect=2).err


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_and_with_a_killed_jobs_marker(cli, cohort, tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(locks, "PATIENCE_SECONDS", 0.1)
    (tmp_path / ".lock.part").touch()
    cli("cv", cohort, "--config", "log_spectrum", "--folds", 2, "--fold", 0, "--out", tmp_path)
    assert (tmp_path / "folds/repeat0_fold0.npz").exists() and not (tmp_path / ".lock.part").exists()


def test_a_job_of_four_tasks(cli, cohort, slurm, monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "4")
    command = "cv", *MODEL, "--folds", 2, "--refit", "false", "--data.cohort", cohort, "--out", "run"
    assert "--ntasks-per-node 2" in cli(*command, "--trainer.devices", 2, expect=2).err
    run_process(*LESNET, *command, "--jobs", 2)
    assert len(predictions("run")) == 14


def test_a_gpu_that_torch_cannot_use_is_noticed(cli, cohort, tool, tmp_path, monkeypatch):
    monkeypatch.setattr("torch.cuda.is_available", lambda: False)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    tool("nvidia-smi", "echo 'GPU 0: NVIDIA A100'")
    command = "cv", "--config", "log_spectrum", "--data.cohort", cohort, "--fold", 0, "--out", tmp_path / "run"
    assert "NVIDIA GPU that torch" in cli(*command).err
    assert "NVIDIA" not in cli(*command, "--trainer.accelerator", "cpu").err


def test_a_cuda_run_with_a_logging_callback_is_audited_on_the_cpu(cli, cohort, tmp_path, monkeypatch):
    monkeypatch.setattr("torch.cuda.is_available", lambda: False)
    cli(
        "cv",
        *MODEL,
        "--folds",
        2,
        "--data.cohort",
        cohort,
        "--out",
        tmp_path,
        "--trainer.callbacks+=LearningRateMonitor",
    )
    config = (tmp_path / "config.yaml").read_text()
    config = config.replace("accelerator: cpu", "accelerator: cuda").replace("devices: auto", "devices: [3]")
    (tmp_path / "config.yaml").write_text(config)
    outcome = cli("audit", tmp_path, "--permutations", 1)
    assert "Chance: p" in outcome.out and "Device: cpu" in outcome.err
