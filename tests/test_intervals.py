"""Intervals, claims and differences, on data where the truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

from lesnet.evaluation.intervals import difference, estimates, paired_tests
from lesnet.evaluation.metrics import score
from lesnet.evaluation.predictions import Predictions


def rows_from(scores, label, **columns):
    people, p = np.arange(len(label)), expit(scores)
    return replace(Predictions(0 * people, people % 5, people, people, label, np.c_[1 - p, p], 0 * p), **columns)


def cross_validated(x, label):
    """The nearest class mean, in five stratified folds."""
    scores, fold = np.empty(len(x)), np.arange(len(x)) % 5
    for number in range(5):
        means = [x[(fold != number) & (label == k)].mean(axis=0) for k in (0, 1)]
        scores[fold == number] = (x[fold == number] - np.mean(means, axis=0)) @ (means[1] - means[0]) / x.shape[1]
    return rows_from(scores, label, model=fold)


def test_noise_is_rarely_above_chance_once_training_counts():
    rng, label, claims = np.random.default_rng(0), np.arange(40) % 2, np.zeros(2)
    for _ in range(300):
        rows = cross_validated(rng.standard_normal((40, 100)), label)
        claims += [estimates(rows, reuse, ["auroc"])["auroc"].interval[0] > 0.5 for reuse in (1, 0)]
    assert claims[0] / 300 <= 0.035 < claims[1] / 300


@pytest.mark.parametrize("shift", [0.5, 2.5])
def test_without_training_the_intervals_cover_95_percent_and_no_more(shift):
    rng, label = np.random.default_rng(0), np.arange(60) % 3 // 2
    truth = {"auroc": stats.norm.cdf(shift / 2**0.5), "balanced_accuracy": stats.norm.cdf(shift / 2)}
    found = [
        estimates(rows_from(rng.standard_normal(60) + shift * (label - 0.5), label), 0, list(truth)) for _ in range(200)
    ]
    for name, value in truth.items():
        assert 0.92 <= np.mean([low <= value <= high for low, high in (one[name].interval for one in found)]) < 0.995


def test_no_interval_is_a_point_and_few_people_prove_nothing():
    label = np.arange(12) % 2
    for scores in (label - 0.5, 0.5 - label, 0.0 * label):
        for estimate in estimates(rows_from(scores, label), 1).values():
            low, high = estimate.interval
            assert low <= estimate.value <= high and high - low > 0.1
    perfect = estimates(rows_from(label - 0.5, label), 0)
    # The mid-p limit for 12 of 12 is 0.05 ** (1 / 12), and Clopper and Pearson's 0.025 ** (1 / 12).
    assert 0.025 ** (1 / 12) < perfect["accuracy"].interval[0] < 0.05 ** (1 / 12) + 0.02
    assert estimates(rows_from(label[:6] - 0.5, label[:6]), 0)["auroc"].interval[0] < 0.5 < perfect["auroc"].interval[0]


def test_repeats_and_relatives_are_not_more_people():
    label = np.arange(60) % 2
    once = rows_from(np.random.default_rng(0).standard_normal(60) + label, label)
    copies, expected = once.take(np.tile(np.arange(60), 5)), estimates(once, 1)["auroc"].interval
    for more in (replace(copies, repeat=np.repeat(np.arange(5), 60)), replace(copies, subject=np.arange(300))):
        assert estimates(more, 1)["auroc"].interval == pytest.approx(expected)


def test_a_differences_interval_and_p_agree_and_hold_their_level():
    rng, label, found = np.random.default_rng(0), np.arange(40) % 2, []
    for number in range(150):
        x = rng.standard_normal((40, 100)) + 0.25 * (number % 2) * label[:, None]
        pair = [estimates(cross_validated(part, label), 1, ["auroc"])["auroc"] for part in (x[:, :70], x[:, 30:])]
        found.append(difference(*pair))
    assert all((test.p < 0.05) == (not test.interval[0] <= 0 <= test.interval[1]) for test in found)
    assert 0 < sum(test.p < 0.05 for test in found) <= 11


def test_a_real_difference_is_found_and_no_difference_is_not():
    label, noise = np.arange(60) % 2, np.random.default_rng(0).standard_normal(60)
    models = {name: rows_from(noise + shift * label, label) for name, shift in {"a": 9, "same": 9, "poor": 0}.items()}
    same, better, *_ = paired_tests(models, 1)
    assert same.p_holm == 1 and same.interval[0] < -0.01 and better.p < better.p_holm < 0.01


def test_an_offset_between_sites_earns_nothing():
    rng = np.random.default_rng(0)
    site, label = np.repeat(["a", "b"], [50, 70]), np.r_[np.arange(50) < 10, np.arange(70) < 55].astype(int)
    scores = rng.standard_normal(120) + 2 * (site == "b") - 1
    rows, pairs = rows_from(scores, label).among(site), [10 * 40, 55 * 15]
    for name, oracle, values in (
        ("auroc", roc_auc_score, scores),
        ("balanced_accuracy", balanced_accuracy_score, scores > 0),
    ):
        each = [oracle(label[site == name], values[site == name]) for name in "ab"]
        assert score(rows, "xy")[name] == pytest.approx(np.average(each, weights=pairs))
    assert estimates(rows, 1)["auroc"].interval[0] < 0.5 < estimates(rows_from(scores, label), 1)["auroc"].interval[0]
