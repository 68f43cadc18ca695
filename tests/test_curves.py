from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from lesnet.evaluation.curves import FALSE_POSITIVE_RATES, calibration_points, class_roc, mean_roc, roc_band
from lesnet.evaluation.metrics import measure
from lesnet.evaluation.predictions import Predictions

CHECKED = [20, 40, 80, 200, 320]


def rows_of(label, scores, repeat=0):
    probabilities = special.softmax(scores if scores.ndim == 2 else np.column_stack([0 * scores, scores]), axis=1)
    subject, zeros = np.arange(len(label)), np.zeros(len(label), int)
    return Predictions(zeros + repeat, zeros, subject, subject, label, probabilities, zeros)


def covers(rows, truth, reuse):
    low, high = roc_band(class_roc(rows, 1), rows, 1, reuse)
    return ((low <= truth) & (truth <= high))[CHECKED]


@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_area_under_the_mean_curve_is_the_auroc(n_classes):
    rng, label = np.random.default_rng(0), np.arange(90) % n_classes
    rows = rows_of(label, np.eye(n_classes)[label] + rng.standard_normal((90, n_classes)))
    rows = replace(rows, site=np.where(np.arange(90) < 30, "a", "b"), repeat=np.arange(90) // 6 % 2)
    assert np.trapezoid(mean_roc(rows), FALSE_POSITIVE_RATES) == pytest.approx(measure(rows)["auroc"], abs=0.01)


@pytest.mark.parametrize(("people", "shift"), [(20, 1), (60, 0), (60, 1.5), (60, 3), (200, 1)])
def test_the_band_covers_a_fixed_models_curve(people, shift):
    rng, label = np.random.default_rng(1), np.arange(people) % 2
    truth = stats.norm.cdf(shift + stats.norm.ppf(FALSE_POSITIVE_RATES))
    covered = [covers(rows_of(label, shift * label + rng.standard_normal(people)), truth, 0) for _ in range(200)]
    assert np.mean(covered, axis=0).min() >= 0.91 and np.mean(covered) < 0.998


def test_the_band_covers_chance_in_a_cross_validation_only_once_it_is_widened():
    rng, label, fold, covered = np.random.default_rng(2), np.arange(60) % 2, np.arange(60) // 12, []
    for _ in range(300):
        x = rng.standard_normal((60, 200))
        rows = rows_of(label, (x @ x.T * (fold[:, None] != fold)) @ (2 * label - 1) / 100)
        covered.append([covers(rows, FALSE_POSITIVE_RATES, reuse) for reuse in (0, 1)])
    narrow, widened = np.mean(covered, axis=0).min(axis=1)
    assert narrow < 0.92 <= widened


def test_calibration_counts_a_person_once_and_gives_wilsons_interval():
    label, scores = np.array([0, 0, 0, 1, 1, 1, 0]), np.array([-3.0, -3, -3, -3, 3, 3, 3])
    once = rows_of(label, scores)
    twice = replace(once.take(np.tile(np.arange(7), 2)), repeat=np.arange(14) // 7)
    points = calibration_points(twice, 1)
    assert points["count"].tolist() == [4, 3] and points["observed"] == pytest.approx([1 / 4, 2 / 3])
    assert (points["low"][0], points["high"][0]) == pytest.approx(stats.binomtest(1, 4).proportion_ci(method="wilson"))
