"""Real processes over gloo on loopback."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import LESNET, ROOT, held_out, read_json, rows_of, run_process

import lesnet

TESTS = Path(__file__).parent
DDP = ["--trainer.devices", "2", "--trainer.strategy", "ddp", "--trainer.accelerator", "cpu"]
BRIEF = ["--folds", "2", "--threads", "1", "--trainer.max_epochs", "3", "--trainer.limit_train_batches", "2"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def scored_once(run, subjects):
    names = [row["subject"] for row in rows_of(run / "predictions.csv")]
    return len(names) == len(set(names)) == subjects


def test_every_family_under_ddp_from_a_cold_cache(paired_cohort, tmp_path):
    names = ["les_nn", "les_weighted", "les_svm", "topo_lstm", "etsnet", "etsnet_fusion", "cnn_forest"]
    arguments = "--data.cohort", paired_cohort, "--data.pick_channels", "F3,F4,O1,O2", "--out", tmp_path / "out"
    environment = os.environ | {"LESNET_CACHE": str(tmp_path / "cache")}
    done = run_process(
        *LESNET, "compare", "--configs", *names, *arguments, *BRIEF, *DDP, "--trainer.max_epochs", 1, env=environment
    )
    assert done.stdout.count("Report:") == 1 and all(scored_once(tmp_path / "out" / name, 12) for name in names)
    (result,) = lesnet.load_model(tmp_path / "out/cnn_forest").classify(paired_cohort / "edf/sim001_ec.edf")
    assert sum(result.probabilities.values()) == pytest.approx(1)


@pytest.mark.parametrize("config", ["cnn_forest", "les_svm"])
def test_fit_under_ddp_keeps_the_estimator(cohort, tmp_path, config):
    run_process(
        sys.executable,
        ROOT / "train.py",
        "fit",
        "--config",
        config,
        "--data.cohort",
        cohort,
        *BRIEF,
        *DDP,
        cwd=tmp_path,
    )
    (folder,) = (tmp_path / "lightning_logs").iterdir()
    model = lesnet.load_model(folder)._stored.model
    assert getattr(model, "head", model.network).fitted


def test_a_failing_rank_ends_the_run(cohort, tmp_path):
    arguments = [
        "cv",
        "--config",
        "les_nn",
        "--data.cohort",
        cohort,
        "--out",
        tmp_path,
        "--trainer.callbacks+=faults.Strike",
    ]
    options = {
        "cwd": TESTS,
        "env": os.environ | {"STRIKE": "rank"},
        "capture_output": True,
        "text": True,
        "timeout": 200,
    }
    done = subprocess.run([*LESNET, *arguments, *BRIEF, *DDP], **options)
    assert done.returncode != 0 and "this rank fails" in done.stderr and not (tmp_path / "predictions.csv").exists()


@pytest.mark.parametrize("launcher", ["torchrun", "slurm"])
def test_two_nodes_validate_exactly_on_an_uneven_split(paired_cohort, tmp_path, launcher):
    port, nodes = free_port(), []
    arguments = ["cv", "--config", "les_nn", "--data.cohort", paired_cohort, "--out", tmp_path / "run", *BRIEF]
    arguments += ["--data.conditions", "EC", "--data.run_length", "1"]
    if launcher == "torchrun":  # the final fit's split is even
        arguments += ["--trainer.callbacks+=faults.CheckValidation", "--refit", "false"]
    arguments += ["--trainer.accelerator", "cpu", "--trainer.strategy", "ddp", "--trainer.num_nodes", "2"]
    for node in "01":
        environment = os.environ | {"LESNET_CACHE": str(tmp_path / f"cache{node}")}
        if launcher == "torchrun":
            place = f"--nnodes 2 --nproc-per-node 1 --node-rank {node} --master-addr 127.0.0.1 --master-port {port}"
            command = [sys.executable, "-m", "torch.distributed.run", *place.split(), "-m", "lesnet"]
        else:
            command = LESNET
            environment |= {
                "SLURM_NTASKS": "2",
                "SLURM_NTASKS_PER_NODE": "1",
                "SLURM_JOB_NAME": "test",
                "SLURM_LOCALID": "0",
            }
            environment |= {"SLURM_PROCID": node, "SLURM_NODEID": node, "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": port}
        options = {"cwd": TESTS, "env": environment, "stdout": subprocess.PIPE, "text": True}
        nodes.append(subprocess.Popen([*command, *arguments], **options))
    try:
        printed = [node.communicate(timeout=300)[0] for node in nodes]
    finally:
        for node in nodes:
            node.terminate()
    assert [node.returncode for node in nodes] == [0, 0] and ["AUROC" in text for text in printed] == [True, False]
    assert scored_once(tmp_path / "run", 12)
    assert read_json(tmp_path / "run/metrics.json")["training"]["epochs"] == [3, 3]


@pytest.mark.parametrize("config", ["les_nn", "les_weighted", "topo_lstm", "etsnet", "cnn_forest"])
@pytest.mark.parametrize(
    ("accelerator", "precision"),
    [
        ("cpu", "bf16-mixed"),
        pytest.param("cuda", "16-mixed", marks=pytest.mark.skipif(not torch.cuda.is_available(), reason="no GPU")),
    ],
)
def test_mixed_precision_stays_near_full_precision(cohort, config, accelerator, precision):
    flags = *BRIEF, "--split", "holdout", "--trainer.max_epochs", 1, "--data.batch_size", 2, "--data.val_examples", 1
    flags += "--trainer.accelerator", accelerator
    full, mixed = (held_out(config, cohort, *flags, "--trainer.precision", p) for p in ("32-true", precision))
    np.testing.assert_allclose(mixed.probabilities, full.probabilities, atol=1e-9 if config == "les_weighted" else 0.15)
