"""Thresholds, predictive values, subgroups, the choice among models, and the learning curve."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import experiment_of, read_json, rows_of, with_other_test_subjects
from scipy.special import expit, softmax
from sklearn import metrics

import lesnet
from lesnet.evaluation.covariates import logistic
from lesnet.evaluation.metrics import score
from lesnet.evaluation.predictions import Predictions
from lesnet.evaluation.scores import Scores
from lesnet.experiments.decisions import chosen_inside, predictive_values, threshold_for
from lesnet.experiments.learning_curve import smaller
from lesnet.settings.config import Plan


def rows_for(label, probabilities):
    n = np.arange(len(label))
    return Predictions(0 * n, 0 * n, n, n, label, probabilities, 0 * n)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_further_metrics_equal_scikit_learn(n_classes):
    rng, label = np.random.default_rng(0), np.arange(90) % n_classes
    p = softmax(2 * (np.eye(n_classes)[label] + rng.normal(size=(90, n_classes))).round(), axis=1)
    found, is_binary = score(rows_for(label, p), "abc"[:n_classes]), n_classes == 2
    assert found["f1"] == pytest.approx(
        metrics.f1_score(label, p.argmax(1), average="binary" if is_binary else "macro")
    )
    assert found["mcc"] == pytest.approx(metrics.matthews_corrcoef(label, p.argmax(1)))
    assert found["average_precision"] == pytest.approx(
        metrics.average_precision_score(label, p[:, 1] if is_binary else p)
    )
    if is_binary:
        fitted = logistic(1e12, tol=1e-9).fit(np.log(p[:, 1:] / p[:, :1]), label)
        assert found["calibration_slope"] == pytest.approx(fitted.coef_.item(), rel=1e-4)


@pytest.mark.parametrize(("name", "label"), [("sensitivity", 1), ("specificity", 0)])
def test_a_threshold_gives_new_people_the_wanted_share(name, label):
    p, labels = expit(np.random.default_rng(0).normal(size=(2000, 30))), np.full(29, label)
    both = np.stack([1 - p, p], axis=-1)
    thresholds = [threshold_for(rows_for(labels, own[1:]), Plan(**{name: 0.9})) for own in both]
    assert ((p[:, 0] > thresholds) == label).mean() == pytest.approx(0.9, abs=0.02)


def test_predictive_values_follow_bayes():
    intervals = {"sensitivity": [0.7, 0.95], "specificity": [0.6, 0.9]}
    found = predictive_values(Scores(sensitivity=0.9, specificity=0.8, intervals=intervals), 0.1)
    assert (found["ppv"], found["npv"]) == pytest.approx((0.09 / 0.27, 0.72 / 0.73))
    assert all(found.intervals[key][0] < found[key] < found.intervals[key][1] for key in ("ppv", "npv"))
    perfect = {"sensitivity": 1, "specificity": 1, "intervals": dict.fromkeys(intervals, (0.8, 1))}
    assert predictive_values(Scores(**perfect), 0.01).intervals["ppv"][0] == pytest.approx(0.008 / 0.206)


def test_a_threshold_is_used_reported_and_saved(cli, study, tmp_path):
    flags = "--config", "log_spectrum", "--folds", 3, "--sensitivity", 0.95, "--prevalence", 0.02
    out = cli("cv", "--data.cohort", study, "--out", tmp_path, *flags).out
    found, rows = read_json(tmp_path / "metrics.json"), rows_of(tmp_path / "predictions.csv")
    above = [float(row["p_FES"]) > found["decision"]["thresholds"][int(row["fold"])] for row in rows]
    assert above == [row["predicted"] == "FES" for row in rows] != [float(row["p_FES"]) > 0.5 for row in rows]
    assert found["subject"]["sensitivity"] == metrics.recall_score([row["group"] == "FES" for row in rows], above)
    line = lesnet.load_run(tmp_path).figures["subjects"].axes[0].lines[0]
    assert line.get_ydata()[0] == np.median(found["decision"]["thresholds"])
    assert "prevalence of 0.02" in out and list(found["subgroups"]["sex"]) == ["female", "male"]
    assert sum(band["n_subjects"] for band in found["subgroups"]["age"].values()) == 48
    assert lesnet.load_model(tmp_path).threshold == read_json(tmp_path / "model/model.json")["threshold"] != 0.5
    description = (tmp_path / "model/model.json").read_text()
    (tmp_path / "model/model.json").write_text(description.replace('"threshold": 0.', '"threshold": -1.'))
    assert lesnet.load_model(tmp_path).classify(study / "edf/sim001.edf")[0].predicted == "FES"


def test_test_subjects_change_no_threshold_and_stand_in_no_inner_fold_or_smaller_fold(study):
    experiment = experiment_of("log_spectrum", study, "--specificity", 0.8)
    split, changed = experiment.splits[0], with_other_test_subjects(experiment)
    assert chosen_inside(experiment, split)["threshold"] == chosen_inside(changed, split)["threshold"]
    assert experiment.inside(split).features.items == changed.inside(split).features.items
    sizes = [smaller(experiment, parts).splits[0] for parts in (1, 2, 3, 4)]
    assert all(set(a.train) < set(b.train) and (a.test == split.test).all() for a, b in pairwise(sizes))
    assert (sizes[-1].train == split.train).all()


def test_each_fold_takes_the_model_that_won_its_inner_folds(cli, study, tmp_path):
    names, flags = ["les_svm", "log_spectrum"], ["--folds", 2, "--refit", "false", "--choose"]
    out = cli("compare", "--configs", *names, "--data.cohort", study, "--out", tmp_path, *flags).out
    chosen, expected = read_json(tmp_path / "comparison.json")["chosen"], []
    for fold in "01":
        inner = {name: tmp_path / name / "choice" / f"repeat0_fold{fold}" for name in names}
        best = max(names, key=lambda name: read_json(inner[name] / "metrics.json")["subject"]["auroc"])
        tested = [row for row in rows_of(tmp_path / best / "predictions.csv") if row["fold"] == fold]
        assert not {row["subject"] for row in tested} & {row["subject"] for row in rows_of(inner[best] / "splits.csv")}
        expected += tested
    assert rows_of(tmp_path / "chosen_predictions.csv") == expected and sum(chosen["picked"].values()) == 2
    assert "Choosing inside each fold" in out and "Choosing inside each fold" in (tmp_path / "report.html").read_text()


def test_a_learning_curve_can_be_added_to_a_finished_run(cli, study, tmp_path):
    command = "cv", "--config", "log_spectrum", "--data.cohort", study, "--out", tmp_path, "--folds", 2
    cli(*command)
    assert "Training subjects" in cli(*command, "--resume", "--learning_curve").out
    points = read_json(tmp_path / "learning_curve.json")["points"]
    assert [round(point["training_subjects"] / 6) for point in points] == [1, 2, 3, 4]
    assert points[-1]["auroc"] == read_json(tmp_path / "metrics.json")["subject"]["auroc"]
    assert "How many people?" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--sensitivity", 90], "between 0 and 1"),
        (["--sensitivity", 0.9, "--specificity", 0.9], "can't set both"),
        (["--prevalence", 0.1], "is for two classes"),
    ],
)
def test_refusals(cli, paired_cohort, tmp_path, flags, cause):
    assert cause in cli("cv", "--data.cohort", paired_cohort, "--out", tmp_path / "run", *flags, expect=2).err
