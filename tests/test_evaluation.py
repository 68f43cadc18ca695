from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax
from sklearn import metrics

from lesnet.evaluation.group_tests import correct, holm, pairwise
from lesnet.evaluation.metrics import score
from lesnet.evaluation.predictions import Predictions, voted
from lesnet.evaluation.ranking import Ranking
from lesnet.experiments.results import accuracy_by_seconds
from lesnet.models.calibration import calibrate
from lesnet.tasks import Classification


def predictions(seed, classes=2, size=60, strength=1.0):
    label = np.minimum(np.arange(size) % (classes + 1), classes - 1)
    logits = np.random.default_rng(seed).standard_normal((size, classes)) + strength * np.eye(classes)[label]
    zeros, people = np.zeros(size, int), np.arange(size)
    return Predictions(zeros, zeros, people, people, label, softmax(logits.round(1), axis=1), zeros + 1.0)


def oracle(rows):
    truth, called, binary = rows.label, rows.probabilities.argmax(axis=1), rows.probabilities.shape[1] == 2
    options = {"average": "binary" if binary else "macro"}
    scores = rows.probabilities[:, 1] if binary else rows.probabilities
    tn, fp = metrics.multilabel_confusion_matrix(truth, called)[int(binary) :, 0].T
    return {
        "accuracy": metrics.accuracy_score(truth, called),
        "balanced_accuracy": metrics.balanced_accuracy_score(truth, called),
        "auroc": metrics.roc_auc_score(truth, scores, multi_class="ovr"),
        "sensitivity": metrics.recall_score(truth, called, **options),
        "fnr": 1 - metrics.recall_score(truth, called, **options),
        "precision": metrics.precision_score(truth, called, **options),
        "specificity": np.mean(tn / (tn + fp)),
        "fpr": np.mean(fp / (tn + fp)),
    }


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_metrics_equal_scikit_learn(seed, classes):
    rows = predictions(seed, classes)
    ours = score(rows, list("abc")[:classes])
    assert {key: ours[key] for key in oracle(rows)} == pytest.approx(oracle(rows), abs=1e-6)
    assert ours["confusion_matrix"] == metrics.confusion_matrix(rows.label, rows.probabilities.argmax(axis=1)).tolist()


@pytest.mark.parametrize("seed", range(4))
def test_the_auroc_is_the_weighted_share_of_the_pairs_that_may_be_compared(seed):
    rng = np.random.default_rng(seed)
    (block, model), subject, weight = rng.integers(2, size=(2, 60)), np.arange(60) // 2, rng.random(60)
    rows = replace(predictions(seed), subject=subject, model=model).among(block)
    pairs = (rows.label[:, None] > rows.label) & (block[:, None] == block) & (model[:, None] == model)
    weights = pairs * (subject[:, None] != subject) * np.outer(weight, weight)
    right = (np.sign(rows.probabilities[:, 1, None] - rows.probabilities[:, 1]) + 1) / 2
    assert Ranking.of(rows, 1, weight).auroc == pytest.approx(np.average(right, weights=weights))


@pytest.mark.parametrize("classes", [2, 3])
def test_a_model_that_only_knows_the_site_decides_at_chance(classes):
    site, place = np.divmod(np.arange(20 * classes), 20)
    label = np.where(place < 14, site, place % classes)
    rows = replace(predictions(0, classes, len(site)), label=label, probabilities=softmax(np.eye(classes)[site], 1))
    pooled, found = (score(own, "abc"[:classes]) for own in (rows, rows.among(site)))
    assert pooled["balanced_accuracy"] > 0.75 and found["balanced_accuracy"] == pytest.approx(1 / classes)
    assert (found["auroc"], found["mcc"], found["sensitivity"] + found["specificity"]) == pytest.approx((0.5, 0, 1))


def test_corrections_and_pairwise_tests():
    assert holm([0.04, 0.01, 0.03, 0.5]) == pytest.approx([0.09, 0.04, 0.09, 0.5])
    p = np.array([[0.01, 0.04], [0.03, 0.5]])
    np.testing.assert_allclose(correct(p, "bonferroni"), [[0.04, 0.16], [0.12, 1]])
    np.testing.assert_allclose(correct(p, "fdr"), [[0.04, 0.16 / 3], [0.16 / 3, 0.5]])
    labels = np.repeat([0, 1, 2], 20)
    values = np.random.default_rng(0).standard_normal(60) + 3 * (labels == 2)
    assert [test["p_holm"] < 0.01 for test in pairwise(values, labels, "abc")] == [False, True, True]


def test_calibration_recovers_a_known_slope_and_never_turns_a_ranking():
    rng = np.random.default_rng(0)
    scores = rng.standard_normal((4000, 3))
    labels = (2 * scores + [0.5, 0, -0.5] + rng.gumbel(size=scores.shape)).argmax(axis=1)
    slope, offsets = calibrate(scores, labels, np.ones(4000))
    assert [slope, *offsets] == pytest.approx([2, 0.5, 0, -0.5], abs=0.1)
    assert 0 < calibrate(-scores, labels, np.ones(4000))[0] < 0.1


def test_voting_is_the_mean_and_can_stop_early():
    subject, p = np.repeat([0, 1], 3), np.array([0.6, 0.1, 0.2, 0.9, 0.8, 0.7])
    windows = Predictions(0 * subject, subject, subject, subject, subject, np.column_stack([1 - p, p]), np.ones(6))
    np.testing.assert_allclose(voted(windows).probabilities[:, 1], [0.3, 0.8])
    curve = accuracy_by_seconds(windows, Classification(("a", "b")))
    assert [(point["seconds"], point["accuracy"]) for point in (curve[0], curve[-1])] == [(1, 0.5), (3, 1)]
