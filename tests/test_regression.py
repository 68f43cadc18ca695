import json

import numpy as np
import pytest
from helpers import (
    assert_fitted_alike,
    assert_the_shortcut_refits,
    experiment_of,
    held_out,
    read_json,
    rows_of,
    with_cells,
    write_rows,
)
from scipy import stats
from sklearn import ensemble, linear_model, metrics, neighbors, svm, tree

import lesnet
from lesnet.evaluation.intervals import estimates
from lesnet.evaluation.metrics import measure
from lesnet.evaluation.predictions import Predictions
from lesnet.models.classical.rules import rule_of
from lesnet.results.claims import of_those_compared
from lesnet.tasks import Regression

SCORE = "--task", "regression", "--data.target", "score"
BRIEF = "--trainer.max_epochs", 1, "--trainer.limit_train_batches", 2, "--threads", 1


def scored(true, predicted, baseline=0.0):
    n = np.arange(len(true))
    return Predictions(0 * n, 0 * n, n, n, true, np.column_stack([predicted, 0 * true + baseline]), 0 * n)


def test_metrics_equal_scikit_learn_and_scipy():
    true, error = np.random.default_rng(0).normal(20, 3, (2, 40))
    predicted = (true + error) / 2
    assert measure(scored(true, predicted, true.mean())) == pytest.approx(
        {
            "r2": metrics.r2_score(true, predicted),
            "correlation": stats.pearsonr(true, predicted).statistic,
            "mae": metrics.mean_absolute_error(true, predicted),
            "baseline_mae": np.abs(true - true.mean()).mean(),
        }
    )
    ours = estimates(scored(true, predicted), reuse=0)["correlation"].interval
    low, high = stats.pearsonr(true, predicted).confidence_interval()
    assert low - 0.06 < ours[0] < low < high < ours[1] < high + 0.06  # resampling may widen Fisher's interval


def test_a_model_that_only_knows_the_group_has_nothing_within_groups():
    rng, group = np.random.default_rng(1), np.arange(90) % 3
    rows = scored(10.0 * group + rng.normal(size=90) * (group > 0), 10 * group + rng.normal(size=90), 10)
    found = of_those_compared(Regression("x"), rows.among(group), 1)
    assert measure(rows)["r2"] > 0.9 and found["n_subjects"] == 60
    assert found.intervals["correlation"][0] < 0 < found.intervals["correlation"][1]


@pytest.mark.parametrize(
    "model",
    [
        linear_model.Ridge(),
        svm.SVR(gamma=0.2),
        svm.LinearSVR(),
        neighbors.KNeighborsRegressor(3),
        tree.DecisionTreeRegressor(),
        ensemble.RandomForestRegressor(5),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_stored_rule_equals_its_regressor(model):
    x, new = np.random.default_rng(0).normal(size=(2, 30, 4))
    rule = rule_of(type(model).__name__, model.fit(x, x[:, 0] * x[:, 1]), x, x[:, 0] * x[:, 1])
    np.testing.assert_allclose(rule.scores(new)[:, 0], model.predict(new), atol=1e-9)


def test_a_study_from_cv_to_score(cli, study, tmp_path):
    table = with_cells(study, tmp_path, lambda row: {"score": "n/a"} if row["subject"] == "sim003" else {})
    outcome = cli("cv", *SCORE, "--data.cohort", table, "--out", run := tmp_path / "run", "--folds", 3)
    assert "no score: sim003" in outcome.err and "finds more than the group" in outcome.out
    rows, found = rows_of(run / "predictions.csv"), read_json(run / "metrics.json")
    assert list(rows[0]) == ["repeat", "fold", "subject", "target", "predicted"] and len(rows) == 47
    true, predicted, fold = (np.array([float(row[key]) for row in rows]) for key in ("target", "predicted", "fold"))
    baseline = [true[fold != own].mean() for own in fold]
    assert found["pooled"]["r2"] == pytest.approx(1 - ((true - predicted) ** 2).sum() / ((true - baseline) ** 2).sum())
    assert found["subject"]["r2"] > 0.6 and found["chance"]["above"] and (run / "figures/predicted.svg").is_file()
    assert np.ptp(baseline) < 0.15 * true.std()  # the folds are stratified, site by site
    assert "p = 0.050 for the correlation" in cli("audit", run, "--permutations", 19).out

    (left_out,) = json.loads(cli("classify", run, study / "edf/sim003.edf", "--json").out)
    assert left_out["predicted"] == pytest.approx(float(rows_of(study / "cohort.csv")[2]["score"]), abs=12)
    size = "--channels", 6, "--sfreq", 100, "--seconds", 8
    cli("simulate", tmp_path / "new", "--subjects", 16, "--score", "--seed", 5, *size)
    assert "MAE of the training mean" in cli("score", run, tmp_path / "new", "--out", tmp_path / "scored").out
    assert read_json(tmp_path / "scored/metrics.json")["subject"]["correlation"] > 0.7


def test_a_score_without_signal_or_groups_gives_no_claim(study, tmp_path):
    rng = np.random.default_rng(0)
    rows = [{"path": study / row["path"], "subject": row["subject"]} for row in rows_of(study / "cohort.csv")]
    write_rows(tmp_path / "t.csv", [row | {"panss": round(rng.normal(70, 15))} for row in rows])
    run = lesnet.cross_validate(tmp_path / "t.csv", tmp_path / "run", task="regression", data={"target": "PANSS"})
    assert run.metrics["chance"] == {"above": False, "reason": "interval"} and abs(run.metrics["subject"]["r2"]) < 0.2


@pytest.mark.parametrize(
    ("config", "flags"),
    [
        ("log_spectrum", []),
        ("tangent_space", ["--model.estimator", "linear_svm"]),
        ("log_spectrum", ["--model.estimator", "forest"]),
        ("log_spectrum", ["--model.estimator", "sklearn.linear_model.BayesianRidge"]),
        ("les_weighted", ["--data.views", "null"]),
        ("les_nn_bands", ["--data.run_length", 3, "--trainer.max_epochs", 15]),
    ],
)
def test_each_kind_of_model_predicts_a_simulated_score(study, config, flags):
    assert measure(held_out(config, study, *SCORE, "--folds", 2, *flags))["r2"] > 0.3


def test_networks_go_through_compare_and_fit(cli, study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shared = *SCORE, *BRIEF, "--data.cohort", study
    out = cli(
        "compare", "--configs", "cnn_forest", "topo_lstm", *shared, "--folds", 2, "--refit", "false", "--out", "c"
    ).out
    assert "Difference from the best" in out and list(rows_of("c/comparison.csv")[0])[:2] == ["model", "r2"]
    cli("fit", "--config", "eegnet", *shared)
    assert cli("predict", "--ckpt_path", "best").out.startswith("repeat,fold,subject,target,predicted")


@pytest.mark.parametrize(("config", "flags"), [("les_weighted", ()), ("log_spectrum", ()), ("les_nn", BRIEF)])
def test_test_subjects_change_nothing_that_is_fitted(study, config, flags):
    assert_fitted_alike(experiment_of(config, study, *SCORE, "--adjust", "age", *flags))


def test_the_shuffles_shortcut_gives_what_refitting_gives(study, monkeypatch):
    experiment = experiment_of("les_weighted", study, *SCORE, "--adjust", "age", "--folds", 2)
    assert_the_shortcut_refits(experiment, monkeypatch, 0.01)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--data.target", "score"], "Add --task regression"),
        (["--task", "regression"], "Name it with --data.target"),
        (["--task", "regression", "--data.target", "sex"], "holds no numbers"),
        (["--task", "ranking"], "one of"),
        ([*SCORE, "--sensitivity", 0.9], "is for two classes"),
        ([*SCORE, "--config", "log_spectrum", "--model.estimator", "naive_bayes"], "can't predict a score"),
        ([*SCORE, "--config", "log_spectrum", "--model.estimator", "sklearn.svm.SVC"], "is not a regressor"),
    ],
)
def test_refusals(cli, study, tmp_path, flags, cause):
    assert cause in cli("cv", "--data.cohort", study, "--out", tmp_path / "run", *flags, expect=2).err
    assert not (tmp_path / "run").exists()


def test_the_random_matrix_page_refuses_a_score(cli, study, tmp_path):
    assert "neither --task" in cli("spectrum", study, "--out", tmp_path / "page", *SCORE, expect=2).err


def test_a_config_file_may_hold_the_task_and_the_covariates(study, tmp_path):
    (tmp_path / "study.yaml").write_text("task: regression\nadjust: [age]\ndata:\n  target: score\n")
    features = experiment_of(tmp_path / "study.yaml", study).features
    assert (features.spec.score, features.examples.covariates.shape) == ("score", (48, 1))
