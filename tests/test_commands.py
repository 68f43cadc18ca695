import sys

import mne
import numpy as np
import pytest
import torch
from helpers import copy_of, experiment_of, noise, raw_of, read_json, rows_of, write_edf, write_rows

import lesnet
from lesnet.models import CNNForest

QUICK = "--config", "les_nn", "--folds", 2, "--trainer.max_epochs", 2


def without(folder, name):
    (folder / name).unlink()


def with_rows(change):
    return lambda folder: write_rows(folder / "cohort.csv", change(rows_of(folder / "cohort.csv")))


def with_nan(folder):
    values = noise()
    values[2, 5] = np.nan
    raw_of(values).save(folder / "nan_raw.fif")
    with_rows(lambda rows: [rows[0] | {"path": "nan_raw.fif"}, *rows[1:]])(folder)


@pytest.mark.parametrize(
    ("damage", "flags", "cause"),
    [
        (lambda folder: without(folder, "edf/sim002.edf"), [], "sim002.edf: no such file"),
        (lambda folder: (folder / "edf/sim002.edf").write_bytes(b"junk" * 999), [], "sim002.edf: not an EDF"),
        (lambda folder: write_edf(folder / "edf/sim002.edf", noise(samples=128)), [], "sim002.edf: too short"),
        (with_nan, [], "nan_raw.fif: NaN"),
        (with_rows(lambda rows: rows[::2]), [], "only one group"),
        (with_rows(lambda rows: [rows[0] | {"subject": "sim002"}, *rows[1:]]), [], "sim002 is in two groups"),
        (None, ["--folds", 8], "7 subjects, fewer than the 8 folds"),
        (None, ["--split", "site"], "needs one site"),
        (None, ["--data.windw", 3], "Did you mean window?"),
        (None, ["--trainer.max_epoch", 3], "Did you mean max_epochs?"),
        (None, ["--model.basis", 7], "5 or 10"),
        (None, ["--model.lr", "fast"], "lr must be a number"),
        (None, ["--data.cleaning.l_freq", 60], "below h_freq"),
        (None, ["--data.target", "eyes"], "no column eyes"),
        (None, ["--data.pick_channels", "F3", "Q9"], "channel Q9"),
        (None, ["--trainer.accelerator", "abacus"], "abacus"),
        (None, ["--config", "les_nnn"], "neither a file nor one of"),
        (None, ["--data.window", "null"], "window is empty or null"),
        (None, ["--fold", 9], "from 0 to 2"),
    ],
)
def test_bad_input_stops_before_anything_is_written(cli, cohort, tmp_path, damage, flags, cause):
    folder = copy_of(cohort, tmp_path)
    if damage:
        damage(folder)
    outcome = cli("cv", *QUICK, "--data.cohort", folder, "--out", tmp_path / "run", *flags, expect=2)
    assert cause in outcome.err and not outcome.out and not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("model: {init_args: {basiss: 5}}", "unknown setting basiss"),
        ("folds: 3\nfolds: 4", "line 2"),
        ("folds: [", "not valid YAML"),
        ("format_version: 99", "Upgrade lesnet"),
    ],
)
def test_a_bad_config_file_is_named(cli, tmp_path, text, cause):
    (tmp_path / "mine.yaml").write_text(text, encoding="utf-16")
    error = cli("cv", "--config", "les_nn", "--config", tmp_path / "mine.yaml", "--print_config", expect=2).err
    assert "mine.yaml" in error and cause in error


@pytest.mark.parametrize(
    ("package", "flags", "extra"),
    [
        ("pyriemann", "--config tangent_space", "riemann"),
        ("picard", "--data.cleaning.ica --data.skip_bad_files", "ica"),
        ("nibabel", "--data.sources.head fsaverage", "mri"),
    ],
)
def test_a_missing_extra_names_its_install_command(cli, cohort, tmp_path, monkeypatch, package, flags, extra):
    monkeypatch.setitem(sys.modules, package, None)
    assert f'pip install ".[{extra}]"' in cli("cv", cohort, *flags.split(), "--out", tmp_path, expect=2).err


def test_a_runs_config_repeats_it_and_the_run_is_never_overwritten(cli, cohort, tmp_path):
    first = cli(
        "cv", *QUICK, "--repeats", 2, "--data.cleaning.h_freq", "null", "--data.cohort", cohort, "--out", tmp_path / "a"
    )
    assert first.err.startswith("Device: ") and first.err.count("\n") == 1 and "The positive class is FES." in first.out
    cli("cv", "--config", tmp_path / "a/config.yaml", "--out", tmp_path / "b")
    for name in ("predictions.csv", "config.yaml"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert "--resume" in cli("cv", *QUICK, "--data.cohort", cohort, "--out", tmp_path / "a", expect=2).err
    assert "not empty" in cli("cv", *QUICK, "--data.cohort", cohort, "--out", tmp_path, "--resume", expect=2).err
    assert experiment_of("les_nn", cohort, "--data.positive", "hc").data.spec.classes == ["FES", "HC"]


def test_compare_sweeps_a_grid_on_identical_folds(cli, cohort, tmp_path):
    command = "compare", "--configs", "les_svm", "--data.cohort", cohort, "--folds", 2, "--refit", "false", "--out"
    out = cli(*command, tmp_path / "a", "--grid", "model.estimator=naive_bayes,tree", "data.window=100").out
    assert "les_svm estimator=tree window=100" in out and "Holm" in (tmp_path / "a/report.html").read_text()
    comparison = read_json(tmp_path / "a/comparison.json")
    assert len({(tmp_path / "a" / model["folder"] / "splits.csv").read_text() for model in comparison["models"]}) == 1
    assert len(comparison["tests"]) == len(rows_of(tmp_path / "a/comparison.csv")) == 2
    assert "folds of" in cli(*command, tmp_path / "b", "--grid", "seed_everything=0,1", expect=2).err


def test_mne_objects_give_what_their_files_give(cohort, tmp_path):
    rows = [row | {"recording": mne.io.read_raw(cohort / row.pop("path"))} for row in rows_of(cohort / "cohort.csv")]
    rows = [{key: value for key, value in row.items() if key != "path"} for row in rows]
    runs = [
        lesnet.cross_validate(source, tmp_path / name, "log_spectrum", folds=2)
        for name, source in {"a": rows, "b": cohort}.items()
    ]
    assert runs[0].metrics["subject"]["brier"] == pytest.approx(runs[1].metrics["subject"]["brier"], rel=1e-4)
    from_raw, from_file = lesnet.load_model(runs[0].folder).classify(rows[0]["recording"], cohort / "edf/sim001.edf")
    assert from_raw.probabilities == from_file.probabilities


@pytest.mark.parametrize("config", ["cnn_forest", "les_weighted", "les_svm"])
def test_fit_then_validate_test_and_predict(cli, cohort, tmp_path, monkeypatch, config):
    monkeypatch.chdir(tmp_path)
    cli("fit", "--config", config, "--data.cohort", cohort, "--trainer.max_epochs", 1)
    folder = tmp_path / "lightning_logs/version_0"
    (checkpoint,) = folder.rglob("*.ckpt")
    stored = torch.load(checkpoint, weights_only=True)
    fitted = {
        name
        for names in next(v for k, v in stored.items() if k.endswith("DataModule"))["names"].values()
        for name in names
    }
    validated = cli("validate", "--ckpt_path", checkpoint)
    assert "val/subject_auroc" in validated.out and ("only `test`" in validated.err) == (config != "cnn_forest")
    assert (
        "test/subject_auroc" in cli("test", "--config", config, "--data.cohort", cohort, "--ckpt_path", checkpoint).out
    )
    (tmp_path / "p.csv").write_text(cli("predict", "--ckpt_path", checkpoint, "--seed_everything", 5).out)
    rows = rows_of(tmp_path / "p.csv")
    assert len(rows) == 14 - len(fitted) > 0 and fitted.isdisjoint(row["subject"] for row in rows)
    renamed = copy_of(cohort, tmp_path)
    with_rows(lambda rows: [row | {"subject": f"new{row['subject']}"} for row in rows])(renamed)
    assert cli("predict", "--ckpt_path", checkpoint, "--data.cohort", renamed).out.count("newsim") == len(rows)
    assert "not a checkpoint" in cli("test", "--ckpt_path", folder / "model/weights.safetensors", expect=2).err
    (saved,) = lesnet.load_model(folder).classify(cohort / f"edf/{rows[0]['subject']}.edf")
    assert saved.probabilities["FES"] == pytest.approx(float(rows[0]["p_FES"]), abs=1e-6) and not saved.warnings
    assert config != "cnn_forest" or CNNForest.load_from_checkpoint(checkpoint, weights_only=True).head.fitted


def test_lightning_commands_have_help_and_need_a_checkpoint(cli):
    assert "--trainer.max_epochs" in cli("fit", "--help").out
    assert "--ckpt_path" in cli("test", "--config", "les_nn", expect=2).err


@pytest.mark.parametrize("window", [100, 6])
def test_spectrum(cli, paired_cohort, tmp_path, window):
    assert "ANOVA" in cli("spectrum", paired_cohort, "--out", tmp_path, "--data.window", window).out
    study = read_json(tmp_path / "spectrum.json")
    assert sum(study["subspaces"]["HC"][:3]) == pytest.approx(8)
    assert [len(values) for values in study["statistics"]["nagao"]["subjects"].values()] == [4, 4, 4]
    assert (study["statistics"]["lrt"]["limit_mean"] is None) == (window < 8)
    assert min(study["maps"]["fft"]["p"][0]) < 0.05 and (tmp_path / "figures/fuzzy_entropy.svg").is_file()
