import json
import shutil
import sys

import mne
import numpy as np
import pytest
import safetensors.torch
import skops.io
import torch
from helpers import EIGHT, copy_of, noise, raw_of, read_json, rows_of, write_edf, write_rows

import lesnet
from lesnet.cohort.simulation import simulate
from lesnet.recordings.readers import read_recording


@pytest.fixture(scope="module")
def model(cohort, tmp_path_factory):
    return lesnet.cross_validate(cohort, tmp_path_factory.mktemp("run"), "log_spectrum", folds=2).folder / "model"


@pytest.fixture(scope="module")
def strangers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("strangers")
    return simulate(folder, 10, ("control", "patient"), effect=2, channels=8, sfreq=128, seconds=12, seed=7)


def test_channels_rate_and_unit_are_aligned(model, strangers):
    values = read_recording(strangers / "edf/sim002.edf").data * 1e6
    other = raw_of(1000 * values[::-1], [f"EEG {name.lower()}-Ref" for name in EIGHT[::-1]]).resample(512)
    plain, aligned = lesnet.load_model(model).classify(raw_of(values), other)
    assert (plain.predicted, plain.warnings) == ("FES", [])
    assert aligned.probabilities == pytest.approx(plain.probabilities, abs=0.005)
    assert "multiplied by 0.001" in aligned.warnings[-1]


def test_warnings_and_refusals(cli, model, cohort, tmp_path):
    seen = write_edf(tmp_path / "seen.edf", 1.1 * read_recording(cohort / "edf/sim005.edf").data * 1e6)
    outcome = cli("classify", model, seen, write_edf(tmp_path / "hiss.edf", noise()), "--json")
    first, second = json.loads(outcome.out)
    assert (
        list(first)[:6] == ["path", "predicted", "probabilities", "warnings", "unfamiliar", "seen"]
        and "not for diagnosis" in outcome.err
    )
    assert "part of the model's training data" in first["warnings"][0] and "unlike" in second["warnings"][0]
    few, short = (
        write_edf(tmp_path / "few.edf", noise(6), EIGHT[:6]),
        write_edf(tmp_path / "short.edf", noise(samples=128)),
    )
    assert "few.edf: lacks the channels O1, O2" in cli("classify", model, few, expect=2).err
    assert "short.edf: too short" in cli("classify", model, short, expect=2).err


def test_a_model_names_no_subject_and_no_path(model, cohort):
    text = (model / "model.json").read_text()
    assert "sim0" not in text and str(cohort.parent) not in text


def test_a_second_cohort_is_scored_without_the_training_subjects(cli, model, cohort, strangers, tmp_path):
    folder = copy_of(strangers, tmp_path)
    old = {"path": cohort / "edf/sim001.edf", "subject": "old", "group": "control"}
    write_rows(folder / "cohort.csv", [*rows_of(folder / "cohort.csv"), old])
    assert "--data.groups" in cli("score", model, folder, expect=2).err
    outcome = cli("score", model, folder, "--data.groups", "HC=control", "FES=patient", "--out", tmp_path / "out")
    assert "or a relative: old" in outcome.err and len(rows_of(tmp_path / "out/predictions.csv")) == 10
    assert read_json(tmp_path / "out/metrics.json")["subject"]["auroc"] > 0.9


def test_a_filter_cannot_hide_that_subjects_were_trained_on(cli, paired_cohort, tmp_path):
    lesnet.cross_validate(paired_cohort, tmp_path, "log_spectrum", folds=2, data={"conditions": "EC"})
    assert "nobody is left" in cli("score", tmp_path, paired_cohort, "--data.conditions", "EO", expect=2).err


@pytest.mark.parametrize("path", ["stranger.Model", "lesnet.models.base.torch.nn.Module"])
def test_a_class_from_outside_is_never_imported_unasked(model, tmp_path, monkeypatch, path):
    folder = copy_of(model, tmp_path)
    (tmp_path / "stranger.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    description = read_json(folder / "model.json")
    description["model"]["class_path"] = path
    (folder / "model.json").write_text(json.dumps(description))
    with pytest.raises(lesnet.InputError, match="trust_code"):
        lesnet.load_model(folder)


def test_a_foreign_estimator_a_newer_format_and_damage_are_refused(model, tmp_path):
    folder = copy_of(model, tmp_path)
    weights = safetensors.torch.load((folder / "weights.safetensors").read_bytes())
    weights["network._extra_state"] = torch.tensor(list(skops.io.dumps({"model": shutil.copy})), dtype=torch.uint8)
    for name, content, cause in [
        ("weights.safetensors", safetensors.torch.save(weights), "shutil.copy"),
        ("weights.safetensors", b"cut", "damaged"),
        ("model.json", b'{"format_version": 99}', "Upgrade lesnet"),
    ]:
        (folder / name).write_bytes(content)
        with pytest.raises(lesnet.InputError, match=cause):
            lesnet.load_model(folder)


def test_a_model_hears_only_the_annotated_condition_it_was_trained_on(cohort, tmp_path):
    def marked(values):
        return raw_of(values).set_annotations(mne.Annotations([0, 6], 6, ["open", "closed"]))

    signals = {
        row["subject"]: (row, read_recording(cohort / row["path"]).data * 1e6) for row in rows_of(cohort / "cohort.csv")
    }
    rows = [{"recording": marked(x), "subject": name, "group": row["group"]} for name, (row, x) in signals.items()]
    settings = {"annotations": {"EO": "open", "EC": "closed"}, "conditions": ["EC"]}
    saved = lesnet.load_model(lesnet.cross_validate(rows, tmp_path, "log_spectrum", folds=2, data=settings).folder)
    values = signals["sim001"][1]
    first, second = saved.classify(marked(values), marked(np.hstack([noise(samples=768), values[:, 768:]])))
    assert first.probabilities == pytest.approx(second.probabilities)
    with pytest.raises(lesnet.InputError, match="annotated 'closed'"):
        saved.classify(raw_of(values))


OWN_NETWORK = """
from torch import nn

class Tiny(nn.Sequential):
    def __init__(self, n_channels, n_times, n_classes, width):
        super().__init__(nn.Flatten(), nn.Linear(n_channels * n_times, width), nn.Linear(width, n_classes))
"""


def test_a_users_network_plugs_in_and_loads_only_when_trusted(cli, cohort, tmp_path, monkeypatch):
    (tmp_path / "own_network.py").write_text(OWN_NETWORK)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    flags = "--model.network.class_path", "own_network.Tiny", "--model.network.init_args.width", 3
    cli(
        "cv",
        "--config",
        "eegnet",
        *flags,
        "--data.cohort",
        cohort,
        "--folds",
        2,
        "--trainer.max_epochs",
        1,
        "--out",
        "run",
    )
    recording = cohort / "edf/sim001.edf"
    assert "--trust_code" in cli("classify", "run/model", recording, expect=2).err
    assert "Predicted" in cli("classify", "run/model", recording, "--trust_code").out
