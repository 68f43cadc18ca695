import numpy as np
import pytest
from helpers import copy_of, experiment_of, read_json, rows_of, write_rows

from lesnet.cohort.simulation import simulate
from lesnet.experiments import permutation
from lesnet.experiments.permutation import Exchange, cross_validated, permutation_test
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
    features, rng = experiment.features, np.random.default_rng(0)
    part = np.isin(np.arange(12), experiment.splits[0].test)
    labellings = [features, Exchange.within(features, part).shuffled(rng)]
    assert can_refit_many(experiment.config, features)
    quick = cross_validated(experiment, labellings, experiment.splits, lambda _: None)
    monkeypatch.setattr(permutation, "can_refit_many", lambda *_: False)
    for ours, expected in zip(
        quick, cross_validated(experiment, labellings, experiment.splits, lambda _: None), strict=True
    ):
        np.testing.assert_allclose(ours.probabilities, expected.probabilities, atol=1e-4)
    assert not np.allclose(quick[0].probabilities, quick[1].probabilities, atol=0.01)


@pytest.mark.parametrize("flags", [("--optimizer", "SGD"), ("--trainer.max_steps", 3), ("--data.target", "condition")])
def test_the_shortcut_is_not_taken_where_it_would_differ(paired_cohort, flags):
    experiment = experiment_of("les_weighted", paired_cohort, "--folds", 2, *flags)
    assert not can_refit_many(experiment.config, experiment.features)


def test_a_shuffle_keeps_subjects_whole_and_the_counts(paired_cohort):
    for target, classes_a_subject in (("group", 1), ("condition", 2)):
        features = experiment_of("les_nn", paired_cohort, "--folds", 2, "--data.target", target).features
        before = features.examples
        after = Exchange.within(features, np.zeros(12)).shuffled(np.random.default_rng(0)).examples
        assert sorted(before.label) == sorted(after.label) and (before.label != after.label).any()
        assert after.case.max() + 1 == 12 * classes_a_subject


def test_labels_stay_within_sites_and_folds_and_families_trade_whole(cohort, tmp_path):
    columns = {"site": lambda row: "ab"[row > 8], "family": lambda row: {0: "f", 2: "f", 1: "g", 3: "g"}.get(row, "")}
    features = experiment_of("les_svm", with_columns(cohort, tmp_path, **columns), "--folds", 2).features
    people, part, rng = features.people, np.arange(14) == 5, np.random.default_rng(0)
    drawn = np.array([Exchange.within(features, part).shuffled(rng).people.stratum for _ in range(30)])
    assert (np.sort(drawn[:, 9:]) == np.sort(people.stratum[9:])).all() and (drawn[:, 5] == people.stratum[5]).all()
    assert (drawn[:, 0] == drawn[:, 2]).all() and (drawn[:, 0] != drawn[:, 1]).all() and len(set(drawn[:, 0])) == 2


def test_scores_of_several_visits_move_between_people(paired_cohort, tmp_path):
    """Mixed only within each person, they would stay nearly true, and the shuffles would withdraw a real result."""
    table = with_columns(paired_cohort, tmp_path, score=lambda row: 10 * (row // 2) + row % 2 * (row > 3))
    features = experiment_of("les_svm", table, "--folds", 2, "--task", "regression", "--data.target", "score").features
    exchange, rng = Exchange.within(features, np.zeros(12)), np.random.default_rng(0)

    def scores(of):
        return np.array([float(item.label) for item in of.items]).reshape(12, 2)

    true, drawn = scores(features), [scores(exchange.shuffled(rng)) for _ in range(60)]
    assert all(sorted(one.tolist()) == sorted(true.tolist()) for one in drawn)
    # The two people whose score never changes trade with each other, and the ten others among themselves.
    assert {one[0, 0] for one in drawn} == {0, 10} and len({one[5, 0] for one in drawn}) == 10


def test_ties_count_against_the_result(tmp_path):
    """Six people can be labelled in 20 ways, so the true labels come up again."""
    folder = simulate(tmp_path, 6, effect=3, channels=8, sfreq=100, seconds=20)
    found = permutation_test(experiment_of("log_spectrum", folder, "--folds", 3), 1, 60)
    observed, *null = np.round(9 * np.array([found.observed, *found.null]))  # of nine pairs
    assert observed in null and found.p == (1 + sum(value >= observed for value in null)) / 61


def test_shuffles_that_do_as_well_withdraw_the_claim(cli, cohort, tmp_path, monkeypatch):
    cli("cv", "--config", "log_spectrum", "--data.cohort", cohort, "--out", tmp_path, "--folds", 2)
    assert read_json(tmp_path / "metrics.json")["chance"]["above"]
    monkeypatch.setattr(Exchange, "shuffled", lambda exchange, _: exchange.features)
    assert "not shown to beat chance" in cli("audit", tmp_path, "--permutations", 19).out
    assert read_json(tmp_path / "metrics.json")["chance"] == {"above": False, "reason": "shuffles"}
    assert "This is above chance" not in (tmp_path / "report.html").read_text()


def test_groups_that_each_have_their_own_site_give_no_claim(cli, cohort, tmp_path):
    folder = with_columns(cohort, tmp_path, site=lambda row: "ab"[row % 2])
    out = cli("cv", "--config", "log_spectrum", "--data.cohort", folder, "--out", tmp_path / "run", "--folds", 2).out
    assert "can't tell the group from the site" in out and "from site (AUROC 1.00)" in out
    assert not read_json(tmp_path / "run/metrics.json")["chance"]["above"]
    assert "no label can be shuffled" in cli("audit", tmp_path / "run").out
