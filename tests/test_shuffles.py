from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_the_shortcut_refits, copy_of, experiment_of, held_out, read_json, rows_of, write_rows
from scipy.special import expit

from lesnet.cohort.simulation import simulate
from lesnet.evaluation.exchange import Exchange
from lesnet.evaluation.predictions import Predictions
from lesnet.experiments.permutation import permutation_test
from lesnet.study.shuffles import quick_test
from lesnet.training.fitting import can_refit_many


def with_columns(cohort, tmp_path, **columns):
    folder = copy_of(cohort, tmp_path)
    rows = rows_of(folder / "cohort.csv")
    write_rows(folder / "cohort.csv", [row | {k: f(i) for k, f in columns.items()} for i, row in enumerate(rows)])
    return folder


@pytest.mark.parametrize("flags", [[], ["--data.views", "null"]], ids=["views", "basis"])
def test_the_shortcut_gives_what_refitting_gives(tmp_path, monkeypatch, flags):
    cohort = simulate(tmp_path / "three", 12, ("A", "B", "C"), effect=2, channels=8, sfreq=128, seconds=12)
    folder = with_columns(cohort, tmp_path, family=lambda row: "f" * (row < 4))
    experiment = experiment_of("les_weighted", folder, "--folds", 3, *flags)
    assert_the_shortcut_refits(experiment, monkeypatch, 1e-4)


def test_the_shortcut_serves_visits_too(paired_cohort, monkeypatch):
    experiment = experiment_of("les_weighted", paired_cohort, "--folds", 2, "--data.target", "condition")
    assert_the_shortcut_refits(experiment, monkeypatch, 1e-4)


@pytest.mark.parametrize("flags", [("--optimizer", "SGD"), ("--trainer.max_steps", 3)])
def test_the_shortcut_is_not_taken_where_it_would_differ(paired_cohort, flags):
    experiment = experiment_of("les_weighted", paired_cohort, "--folds", 2, *flags)
    assert not can_refit_many(experiment.config, experiment.features)


def rows_of_cases(label, subject=None, family=None, **more):
    subject = np.arange(len(label)) if subject is None else subject
    family, zeros = subject if family is None else family, 0 * subject
    return Predictions(zeros, zeros, subject, family, np.array(label), np.ones((len(label), 2)), zeros, **more)


def labellings(rows, count):
    return rows.label[Exchange.of(rows).donors(count, np.random.default_rng(0))]


def test_labels_stay_within_sites_and_folds_and_families_trade_whole():
    number = np.arange(14)
    rows = rows_of_cases(number % 2, family=np.where(number < 4, number % 2, number), model=1 * (number == 5))
    drawn = labellings(rows.among(number > 8), 30)
    assert (np.sort(drawn[:, 9:]) == np.sort(rows.label[9:])).all() and (drawn[:, 5] == rows.label[5]).all()
    assert (drawn[:, 0] == drawn[:, 2]).all() and (drawn[:, 0] != drawn[:, 1]).all() and len(set(drawn[:, 0])) == 2


def test_within_people_only_a_persons_own_visits_trade():
    rows = rows_of_cases(np.arange(24) % 2, subject := np.arange(24) // 2, is_paired=True).among(subject)
    drawn = labellings(rows, 200).reshape(200, 12, 2)
    assert (drawn.sum(axis=2) == 1).all() and np.abs(drawn.mean(axis=0) - 0.5).max() < 0.15
    assert Exchange.of(rows).count() == 2**12


def test_between_people_the_scores_of_several_visits_move_together():
    """Mixed only within each person, they would stay nearly true, and the shuffles would withdraw a real result."""
    subject = np.r_[0, 1, np.repeat(np.arange(2, 12), 2)]
    drawn = labellings(rows_of_cases(10.0 * subject + np.arange(22) % 2, subject), 100)
    assert (np.diff(drawn[:, 2:].reshape(100, 10, 2)) == 1).all()
    assert set(drawn[:, 0]) == {0, 11} and len(set(drawn[:, 6])) == 10


@pytest.mark.parametrize("is_score", [False, True])
def test_a_shuffle_keeps_the_tie_to_a_covariate_and_little_else(is_score):
    age, noise = np.random.default_rng(0).normal(size=(2, 200))
    rows = rows_of_cases(age + noise if is_score else 1 * (age + noise > 0), covariates=age[:, None])
    drawn = labellings(rows, 50)
    with_age, with_noise = (np.mean([np.corrcoef(own, other)[0, 1] for own in drawn]) for other in (age, noise))
    assert with_age == pytest.approx(np.corrcoef(rows.label, age)[0, 1], abs=0.04) and abs(with_noise) < 0.1


def test_the_quick_test_stops_once_the_answer_is_settled_and_keeps_its_level():
    rng, label = np.random.default_rng(0), np.arange(60) % 2

    def tested(shift):
        p = expit(rng.normal(size=60) + shift * label)
        return quick_test(replace(rows_of_cases(label), probabilities=np.c_[1 - p, p]), None, int(rng.integers(99)))

    null = [tested(0) for _ in range(120)]
    assert sum(own.p <= 0.025 for own in null) <= 6 and {own.count for own in null} == {39, 199}
    assert all(own.count == 199 for own in null if own.p < 0.15)
    assert ((clear := tested(5)).count, clear.p) == (39, 0.025)


def test_ties_count_against_the_result(tmp_path):
    """Six people can be labelled in 20 ways, so the true labels come up again."""
    folder = simulate(tmp_path, 6, effect=3, channels=8, sfreq=100, seconds=20)
    found = permutation_test(experiment_of(*(run := ("log_spectrum", folder, "--folds", 3))), held_out(*run), 1, 60)
    observed, *null = np.round(3 * np.array([found.observed, *found.null]))  # of a pair in each fold
    assert observed in null and found.p == (1 + sum(value >= observed for value in null)) / 61


def test_shuffles_that_do_as_well_withdraw_the_claim(cli, cohort, tmp_path, monkeypatch):
    cli("cv", "--config", "log_spectrum", "--data.cohort", cohort, "--out", tmp_path, "--folds", 2)
    assert read_json(tmp_path / "metrics.json")["chance"]["above"]
    monkeypatch.setattr(Exchange, "donors", lambda _, count, rng: np.tile(np.arange(14), (count, 1)))
    assert "not shown to beat chance" in cli("audit", tmp_path, "--permutations", 19).out
    assert read_json(tmp_path / "metrics.json")["chance"] == {"above": False, "reason": "shuffles"}
    assert "This is above chance" not in (tmp_path / "report.html").read_text()


def test_groups_that_each_have_their_own_site_give_no_claim(cli, cohort, tmp_path):
    folder = with_columns(cohort, tmp_path, site=lambda row: "ab"[row % 2])
    out = cli("cv", "--config", "log_spectrum", "--data.cohort", folder, "--out", tmp_path / "run", "--folds", 2).out
    assert "can't tell the group from the site" in out and "from site (AUROC 1.00)" in out
    assert not read_json(tmp_path / "run/metrics.json")["chance"]["above"]
    assert "no label can be shuffled" in cli("audit", tmp_path / "run").out
