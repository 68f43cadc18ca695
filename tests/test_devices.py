"""Every model family and command off the CPU, on an emulated device; and which GPU is chosen."""

import json
import os
import sys
from dataclasses import replace

import mne
import numpy as np
import pytest
import torch
from helpers import ROOT, experiment_of, held_out, noise, raw_of, read_json, rows_of, run_process

from lesnet.features import batches
from lesnet.training.cards import lack_of_kernels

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


def write_epochs(folder, as_epochs):
    """Six people with 20 epochs of 2 s each, or the same samples unbroken."""
    for number in range(6):
        raw = raw_of(noise(8, 20 * 256, number))
        (own := folder / "AB"[number % 2]).mkdir(parents=True, exist_ok=True)
        saved = mne.make_fixed_length_epochs(raw, 2) if as_epochs else raw
        saved.save(own / f"s{number}_{'epo' if as_epochs else 'raw'}.fif", overwrite=True)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("emulated")


@pytest.fixture(scope="module")
def report(folder, cohort, paired_cohort):
    if not hasattr(torch.utils.backend_registration, "_setup_privateuseone_for_python_backend"):
        pytest.skip("this torch is too old to emulate a device")
    shared = *BRIEF, *SMALL, "--data.cohort", paired_cohort, "--trainer.logger", "false"
    commands = {name: ["cv", "--config", name, *shared, *flags, "--out", name] for name, flags in FAMILIES.items()}
    commands["spectrum"] = ["spectrum", cohort, *SMALL, "--data.window", 100, "--out", "spectrum"]
    commands["classify"] = ["classify", "les_weighted", cohort / "edf/sim001.edf"]
    commands["score"] = ["score", ROOT / "tests/stored/v1/les_nn", ROOT / "tests/stored/v1/cohort"]
    commands["score"] += ["--data.groups", "HC", "FES"]
    commands["audit"] = ["audit", "les_weighted", "--permutations", 2]
    commands["fit"] = ["fit", "--config", "tangent_space", "--data.cohort", cohort]
    for name, epochs in {"unbroken": False, "epoched": True}.items():
        for config in ("les_weighted", "les_nn", "les_nn_bands"):
            commands[f"{config} {name}"] = ["cv", write_epochs(folder / name, epochs), "--config", config, *BRIEF]
            commands[f"{config} {name}"] += ["--fold", 0, "--trainer.logger", "false", "--out", f"{config}_{name}"]
    commands["gpu"] = ["gpu", "--seconds", 4]
    texts = [json.dumps(list(map(str, words))) for words in commands.values()]
    options = {"cwd": folder, "env": os.environ | {"LESNET_CACHE": str(folder / "cache")}}
    run_process(sys.executable, ROOT / "tests/emulated_device.py", "report.json", *texts, **options)
    found = read_json(folder / "report.json")
    return found["faults"] | dict(zip(commands, found["commands"], strict=True))


@pytest.mark.parametrize("fault", ["mixed devices", "numpy"])
def test_the_emulation_refuses_what_cuda_refuses(report, fault):
    assert fault in report[fault]["status"].splitlines()[-1] and report["Triton"]["Triton"]


@pytest.mark.parametrize("name", [*FAMILIES, "spectrum", "classify", "score", "audit", "fit", "gpu"])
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


@pytest.mark.parametrize(("config", "calls"), [("les_weighted", 11), ("les_nn", 1), ("les_nn_bands", 10)])
def test_epochs_and_short_recordings_share_the_solvers_calls(report, config, calls):
    assert [report[f"{config} {kind}"]["eigenvalues on the device"] for kind in ("unbroken", "epoched")] == [calls] * 2


def test_a_batch_keeps_to_the_solvers_budget_and_halves_when_memory_runs_out():
    sizes = []

    def solver(matrices):
        if len(matrices) > 600:
            raise torch.OutOfMemoryError
        sizes.append(len(matrices))
        return torch.linalg.eigh(matrices)

    values, vectors = batches.solve(solver, torch.empty(18_000, 8, 8, device="meta"))
    assert (values.shape, vectors.shape) == ((18_000, 8), (18_000, 8, 8)) and sum(sizes) == 18_000 and max(sizes) == 512
    batches.solve(lambda own: sizes.append(len(own)) or own, torch.empty(18_000, 8, 8, device="meta"))
    assert max(sizes) * batches.LEAST_BYTES_A_MATRIX == batches.WORKSPACE_BYTES
    with pytest.raises(RuntimeError, match="shapes"):
        batches.in_halves(lambda own: own @ own, torch.ones(2, 3))


CU126, CU130 = "sm_50 sm_60 sm_70 sm_75 sm_80 sm_86 sm_90", "sm_75 sm_80 sm_86 sm_90 sm_100 sm_120 compute_120"


@pytest.mark.parametrize(
    ("built", "card", "needed"),
    [
        (CU130, (7, 0), "cu126"),
        (CU126, (12, 0), "cu130"),
        (CU126, (6, 1), ""),
        (CU130, (8, 9), ""),
        (CU130, (13, 0), ""),
    ],
)
def test_a_card_without_kernels_is_not_chosen(cli, cohort, tmp_path, monkeypatch, four_gpus, built, card, needed):
    monkeypatch.setattr(torch.cuda, "get_arch_list", built.split)
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda *_: card)
    assert lack_of_kernels()[-5:] == needed
    if needed:
        assert all(words in cli("gpu", expect=2).err for words in ("The CPU is used", needed))
        assert needed in cli("cv", cohort, "--out", tmp_path, "--trainer.accelerator", "cuda", expect=2).err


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
