from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_fitted_alike, experiment_of, fit, read_json, rows_of, with_cells
from scipy import stats
from scipy.special import expit
from sklearn.metrics import roc_auc_score

import lesnet
from lesnet.cohort.simulation import simulate
from lesnet.evaluation.intervals import estimates, scores_from
from lesnet.evaluation.predictions import Predictions

BRIEF = "--trainer.max_epochs", 2, "--threads", 1


def rows_for(label, score):
    n = np.arange(len(label))
    return Predictions(0 * n, 0 * n, n, n, label, expit(np.column_stack([-score, score])), 0 * n)


def among_alike(rows):
    return scores_from(estimates(rows, 1, ["auroc"]), ["auroc"])


@pytest.fixture(scope="module")
def aged(tmp_path_factory):
    """Age alone moves the EEG, and differs between the groups."""
    size = {"channels": 6, "sfreq": 100, "seconds": 8}
    return simulate(tmp_path_factory.mktemp("aged") / "c", 120, effect=0, age_effect=2, age_gap=13, **size)


def test_with_a_category_it_is_the_auroc_within_its_levels():
    rng = np.random.default_rng(0)
    level, label = rng.integers(2, size=(2, 80))
    score = label + 3 * level + rng.normal(size=80)
    aurocs = [roc_auc_score(label[level == k], score[level == k]) for k in (0, 1)]
    expected = np.average(aurocs, weights=[np.bincount(label[level == k]).prod() for k in (0, 1)])
    assert among_alike(rows_for(label, score).among(level))["auroc"] == pytest.approx(expected)
    everyone = among_alike(replace(rows_for(label, score), covariates=np.ones((80, 1)))).intervals["auroc"]
    np.testing.assert_allclose(everyone, estimates(rows_for(label, score), 1)["auroc"].interval, atol=0.02)


def test_a_score_that_is_nearly_the_covariate_is_at_chance_among_the_alike():
    rng, label, found = np.random.default_rng(0), np.arange(100) % 2, []
    for _ in range(100):
        age = 1.2 * label + rng.normal(size=100)
        found.append(
            among_alike(replace(rows_for(label, np.exp(age / 2) + 0.1 * rng.normal(size=100)), covariates=age[:, None]))
        )
    assert np.mean([one["auroc"] for one in found]) == pytest.approx(0.5, abs=0.025)
    assert sum(one.intervals["auroc"][0] > 0.5 for one in found) <= 3


def test_age_alone_is_above_chance_until_it_is_adjusted_for(cli, aged, tmp_path):
    plain = lesnet.cross_validate(aged, tmp_path / "plain", refit=False).metrics
    out = cli("cv", "--data.cohort", aged, "--out", tmp_path / "run", "--adjust", "age", "sex", "--refit", "false").out
    found = read_json(tmp_path / "run/metrics.json")
    assert plain["chance"]["above"] and not found["chance"]["above"]
    assert abs(found["adjusted"]["auroc"] - 0.5) < 0.15 and found["adjusted"]["covariates_alone"]["auroc"] > 0.7
    assert "add anything to age and sex? That is not shown" in out and "This is above chance" not in out


def test_a_network_leans_less_on_age_when_adjusted(aged):
    leaning = []
    for flags in ((), ("--adjust", "age")):
        experiment = experiment_of("les_nn_bands", aged, "--folds", 2, "--data.run_length", 7, *flags)
        result = fit(experiment)[1]
        items = [experiment.features.items[source] for source in experiment.features.examples.source[result.index]]
        leaning.append(
            stats.pearsonr([int(item.entries[0].value("age")) for item in items], result.probabilities[:, 1])
        )
    assert leaning[0].statistic > 0.5 and abs(leaning[1].statistic) < leaning[0].statistic - 0.2


@pytest.mark.parametrize("config", ["les_weighted", "log_spectrum"])
def test_a_true_effect_survives(study, tmp_path, config):
    run = lesnet.cross_validate(study, tmp_path / "run", config, adjust=["age", "site"], folds=3)
    adjusted = run.metrics["adjusted"]
    assert run.metrics["chance"]["above"] and adjusted["auroc"] > 0.8 and adjusted["gain"]["difference"] > 0.1
    assert "Among people alike in age and site" in (run.folder / "report.html").read_text()
    assert lesnet.load_model(run.folder).classify(study / "edf/sim001.edf")[0].predicted == "HC"
    assert lesnet.audit(run.folder, 0)["leakage"]["leaky"]["subject_auroc"] > 0.8


@pytest.mark.parametrize(("config", "flags"), [("les_weighted", ()), ("log_spectrum", ()), ("les_nn", BRIEF)])
def test_test_subjects_change_nothing_that_is_fitted(study, config, flags):
    assert_fitted_alike(experiment_of(config, study, "--adjust", "age", "sex", *flags))


def test_whoever_lacks_a_covariate_is_left_out_by_name(study, tmp_path):
    table = with_cells(
        study, tmp_path, lambda row: {"age": "unknown" if row["subject"] == "sim007" else f"{row['age']} y"}
    )
    features = experiment_of("log_spectrum", table, "--adjust", "Age").features
    assert "no age: sim007" in " ".join(features.cohort.notices) and len(features.items) == 47
    assert features.items[0].covariates == (float(rows_of(study / "cohort.csv")[0]["age"]),)


@pytest.mark.parametrize(
    ("dose", "flags", "cause"),
    [
        (lambda row: int(row["age"]) + 100 * (row["group"] == "FES"), ["dose"], "no adjustment is possible"),
        (lambda row: row["age"] if row["group"] == "FES" else 0, ["dose"], "no adjustment is possible"),
        (lambda row: row["age"] if row["group"] == "FES" else "", ["dose"], "no adjustment is possible"),
        (lambda row: row["group"].lower(), ["dose", "age"], "no adjustment is possible"),
        (lambda row: 1, ["height"], "no column height to adjust for"),
        (lambda row: 1, ["group"], "that is the target"),
        (lambda row: 1, ["age", "--split", "leaky_window"], "needs a split by subject"),
    ],
)
def test_refusals(cli, study, tmp_path, dose, flags, cause):
    table = with_cells(study, tmp_path, lambda row: {"dose": dose(row)})
    assert cause in cli("cv", "--data.cohort", table, "--out", tmp_path / "run", "--adjust", *flags, expect=2).err
    assert not (tmp_path / "run").exists()
