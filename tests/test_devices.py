"""Every model family and command off the CPU, on an emulated device; and which GPU is chosen."""

import json
import os
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from helpers import ROOT, experiment_of, held_out, read_json, rows_of, run_process

BRIEF = "--folds", 2, "--threads", 1, "--trainer.max_epochs", 1, "--trainer.limit_train_batches", 2
SMALL = "--data.pick_channels", "F3,F4,O1,O2", "--data.val_examples", 2
FAMILIES = {
    "les_weighted": ["--trainer.max_epochs", 3],
    "les_nn": [],
    "les_svm": ["--data.run_length", 2],  # its own features, or it would find those of les_nn in the cache
    "tangent_space": [],
    "statistics_svm": [],
    "topo_lstm": ["--model.depth", "A", "--data.batch_size", 2],
    "etsnet": ["--data.seconds", 1, "--data.batch_size", 2],
    "etsnet_fusion": ["--data.seconds", 1, "--data.batch_size", 2],
    "eegnet": [],
    "cnn_forest": ["--model.head_examples", 2],
}
WITH_EIGENVALUES = ("les_weighted", "les_nn", "les_svm", "spectrum", "classify", "score")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("emulated")


@pytest.fixture(scope="module")
def report(folder, cohort, paired_cohort):
    shared = *BRIEF, *SMALL, "--data.cohort", paired_cohort, "--trainer.logger", "false"
    commands = {name: ["cv", "--config", name, *shared, *flags, "--out", name] for name, flags in FAMILIES.items()}
    commands["spectrum"] = ["spectrum", cohort, *SMALL, "--data.window", 100, "--out", "spectrum"]
    commands["classify"] = ["classify", "les_weighted", cohort / "edf/sim001.edf"]
    commands["score"] = ["score", ROOT / "tests/stored/v1/les_nn", ROOT / "tests/stored/v1/cohort"]
    commands["score"] += ["--data.groups", "HC", "FES"]
    commands["audit"] = ["audit", "les_weighted", "--permutations", 2]
    commands["fit"] = ["fit", "--config", "tangent_space", "--data.cohort", cohort]
    texts = [json.dumps(list(map(str, words))) for words in commands.values()]
    options = {"cwd": folder, "env": os.environ | {"LESNET_CACHE": str(folder / "cache")}}
    run_process(sys.executable, ROOT / "tests/emulated_device.py", "report.json", *texts, **options)
    found = read_json(folder / "report.json")
    return found["faults"] | dict(zip(commands, found["commands"], strict=True))


@pytest.mark.parametrize("fault", ["mixed devices", "numpy"])
def test_the_emulation_refuses_what_cuda_refuses(report, fault):
    assert fault in report[fault]["status"].splitlines()[-1] and report["Triton"]["Triton"]


@pytest.mark.parametrize("name", [*FAMILIES, "spectrum", "classify", "score", "audit", "fit"])
def test_it_runs_on_the_device(report, folder, name):
    assert report[name]["status"] == 0, report[name]["status"]
    assert report[name].get("operators") and "Triton" not in report[name]
    if name in WITH_EIGENVALUES:
        assert report[name].get("eigenvalues on the device")
        # The spectrum's simulated reference matrices are no features.
        assert name == "spectrum" or "eigenvalues on the CPU" not in report[name]
    if name in FAMILIES:
        assert read_json(folder / name / "metrics.json")["training"]["devices"] == ["emulated:0"]


@pytest.mark.parametrize("name", ["les_weighted", "les_nn", "tangent_space"])
def test_the_device_gives_the_cpus_predictions(report, folder, paired_cohort, name):
    expected = held_out(name, paired_cohort, *BRIEF, *SMALL, *FAMILIES[name]).probabilities[:, 0]
    rows = sorted(rows_of(folder / name / "predictions.csv"), key=lambda row: row["subject"])
    np.testing.assert_allclose([float(row["p_HC"]) for row in rows], expected, atol=1e-4)


@pytest.fixture
def four_gpus(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)


@pytest.mark.parametrize(("devices", "expected"), [([3], [3, 3]), ("2,3", [2, 3]), (1, [0, 0]), ("auto", [0, 1])])
def test_jobs_keep_to_the_gpus_that_are_named(cohort, request, devices, expected):
    from lesnet.experiments.runner import shares_of

    experiment = experiment_of("les_svm", cohort)
    request.getfixturevalue("four_gpus")
    experiment = replace(experiment, config=experiment.config | {"trainer": {"devices": devices}})
    shares = shares_of(experiment, experiment.fits, 2)
    assert [(own.device.index, *own.config["trainer"]["devices"]) for own, _ in shares] == [(n, n) for n in expected]
    assert sorted(split.name for _, splits in shares for split in splits) == sorted(s.name for s in experiment.fits)


@pytest.mark.parametrize(("devices", "expected"), [([3], [3]), ([2, 3], [2]), (4, [0]), ([7], 1), ("auto", 1)])
def test_an_audit_takes_the_runs_own_gpu_if_it_is_there(four_gpus, devices, expected):
    from lesnet.training.devices import on_one_device

    assert on_one_device({"accelerator": "cuda", "devices": devices})["devices"] == expected
