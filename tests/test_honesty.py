"""Nothing fitted sees a test subject, and where there is nothing to find nothing is found."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from helpers import copy_of, experiment_of, fit, held_out, noise, read_json, rows_of, write_edf

from lesnet.cohort.simulation import simulate
from lesnet.evaluation.metrics import score

BRIEF = "--trainer.max_epochs", 3, "--trainer.limit_train_batches", 2, "--threads", 1


@pytest.fixture(scope="module")
def no_effect(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("null") / "c", effect=0, sfreq=128, seconds=30)


@pytest.mark.parametrize(
    "config", ["les_nn", "les_weighted", "les_svm", "tangent_space", "topo_lstm", "topo_svm", "cnn_forest"]
)
def test_test_subjects_change_nothing_that_is_fitted(config, cohort, tmp_path):
    original, folder = experiment_of(config, cohort, *BRIEF), copy_of(cohort, tmp_path)
    split = original.splits[0]

    def refitted(subjects):
        for subject in subjects:
            write_edf(
                folder / f"edf/{original.features.people.names[subject]}.edf", 3 * noise(samples=2048, seed=subject)
            )
        changed = experiment_of(config, folder, *BRIEF)
        other, tested = {"HC": "FES", "FES": "HC"}, {changed.features.people.names[index] for index in split.test}
        flipped = [other[item.label] if item.subject in tested else item.label for item in changed.features.items]
        changed = replace(changed, features=changed.features.relabelled(flipped))
        return fit(changed, split)[0].probabilities(original.data.examples)

    expected = fit(original)[0].probabilities(original.data.examples)
    np.testing.assert_array_equal(refitted(split.test), expected)
    assert not np.array_equal(refitted(split.train[:1]), expected)


def test_les_nn_finds_a_simulated_effect_and_nothing_without_it(no_effect, tmp_path):
    assert score(held_out("les_nn", simulate(tmp_path / "c")), "ab")["auroc"] >= 0.9
    assert 0.25 < score(held_out("les_nn", no_effect), "ab")["auroc"] < 0.7


def test_the_best_weights_are_restored_and_the_rate_drops(cohort):
    flags = "--model.lr", 0.1, "--model.patience", 4, "--model.lr_patience", 2, "--data.run_length", 1
    experiment = experiment_of("les_nn", cohort, *flags)
    model, _ = fit(experiment)
    losses = [epoch["val/loss"] for epoch in model.trainer.callbacks[0].state["history"]]
    assert np.argmin(losses) == len(losses) - 5
    val = experiment.fold(experiment.splits[0]).subset("val")
    loss = torch.nn.functional.nll_loss(
        torch.tensor(model.probabilities(val)).log(), torch.tensor(val.label), reduction="none"
    )
    assert float((loss * torch.tensor(val.weight)).mean()) == pytest.approx(min(losses), abs=1e-5)
    assert model.trainer.optimizers[0].param_groups[0]["lr"] <= 0.0101


def test_the_audit_shows_a_leak_beside_chance_and_flags_a_confound(cli, no_effect, tmp_path):
    folder, run = copy_of(no_effect, tmp_path), tmp_path / "run"
    lines = [
        f"{row['path']};{row['subject']};{row['group']};{20 + 9 * (i % 2) + i % 7},5;{'MF'[i // 2 % 2]}"
        for i, row in enumerate(rows_of(folder / "cohort.csv"))
    ]
    (folder / "cohort.csv").write_text("\n".join(["path;subject;group;Age;Gender", *lines]))
    # The views cancel part of a fingerprint, so these features show the leak better.
    flags = "--data.views=null", "--data.matrix_seconds=[1,2]", "--refit", "false", "--trainer.max_epochs", 3
    cli("cv", "--data.cohort", folder, "--out", run, *flags)
    moved = folder.rename(tmp_path / "moved")
    assert "no such file" in cli("audit", run, expect=2).err
    out = cli("audit", run, "--permutations", 9, "--data.cohort", moved).out
    audit = read_json(run / "audit.json")
    assert audit["leakage"]["leaky"]["subject_auroc"] > 0.95 and audit["leakage"]["honest"]["subject_auroc"] < 0.7
    assert len(audit["chance"]["null_auroc"]) == 9 and audit["chance"]["p"] > 0.1 and "9 refits" in out
    assert [row["name"] for row in audit["confounds"] if row["flagged"]] == ["age"]
    assert "predicted from age" in (run / "report.html").read_text()


def test_the_leaky_split_is_marked_in_every_output(cli, cohort, tmp_path):
    outcome = cli(
        "cv", "--config", "log_spectrum", "--data.cohort", cohort, "--out", tmp_path, "--split", "leaky_window"
    )
    assert "LEAKY" in outcome.out and "LEAKY" in (tmp_path / "report.html").read_text()
    assert read_json(tmp_path / "metrics.json")["leaky"] and "leaky" in (tmp_path / "config.yaml").read_text()
    assert all(
        row["leaky"] == "true" for name in ("predictions", "splits") for row in rows_of(tmp_path / f"{name}.csv")
    )
    cli("audit", tmp_path, "--permutations", 0)
    assert read_json(tmp_path / "audit.json")["leakage"].keys() == {"honest", "leaky"}
