"""Ordinary designs of a study, each with a known truth."""

import json
from datetime import date, timedelta

import numpy as np
import pytest
from helpers import ROOT, experiment_of, raw_of, read_json, rows_of, with_cells, write_rows

import lesnet
from lesnet.cohort.simulation import simulate
from lesnet.confounds.checks import check_confounds
from lesnet.evaluation.predictions import voted
from lesnet.experiments.permutation import held_out
from lesnet.recordings.readers import read_recording
from lesnet.report.words.confounds import flagged_text
from lesnet.results.cohort import Confound
from lesnet.study.answers import answers
from lesnet.tasks import Classification

BRIEF = "--refit", "false", "--trainer.logger", "false", "--trainer.max_epochs", 3


@pytest.fixture(scope="module")
def draw(tmp_path_factory):
    """One study of `benchmarks/verdicts.py`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks")
        import verdicts

        patch.setattr(verdicts, "DRAWS_FOR_THE_TRUTH", 0)
        patch.setattr(verdicts, "EFFECT", 0.5)
        patch.setattr(verdicts, "PAIRED_EFFECT", 0.3)
        verdicts.simulated_pool(scratch := tmp_path_factory.mktemp("designs"), 72)
        yield lambda setting, has_effect, seed: verdicts.draw(verdicts.Setting(*setting), has_effect, seed, scratch)


SLICE = [
    ("small sites", False),
    ("two sites", True, "site"),
    ("two sites", True, "loso", 12),
    ("batches", False),
    ("age", False),
    ("families", False),
    ("before and after", False),
    ("three groups", True),
]


def test_a_slice_of_the_benchmark_claims_little_without_an_effect_and_finds_one(draw):
    null = [draw(setting, False, seed) for setting in SLICE for seed in range(3)]
    claims = [made for own in null for name, made in own["claims"].items() if name != "a confound"]
    # A correlation r ranks about as well as an AUROC of 0.5 + r / 2.
    found = [own["estimates"].get("auroc") or 0.5 + np.array(own["estimates"]["correlation"]) / 2 for own in null]
    assert np.mean(claims) < 0.1 and np.mean([own[0] for own in found]) == pytest.approx(0.5, abs=0.06)
    assert sum(low <= 0.5 <= high for _, low, high in found) >= 21
    assert all(draw(setting, True, 0)["claims"]["above chance"] for setting in SLICE if "loso" not in setting)


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("people") / "c", 40, effect=0, channels=8, sfreq=100, seconds=6)


def number_of(row):
    return int(row["subject"][3:]) - 1


def flagged(*arguments):
    return {row.name for row in check_confounds(experiment_of("log_spectrum", *arguments).features) if row.flagged}


@pytest.mark.parametrize("by_lesnet", [False, True], ids=["before export", "by lesnet"])
def test_interpolated_channels_are_a_confound_that_can_be_adjusted_for(people, tmp_path, by_lesnet):
    rows = rows_of(people / "cohort.csv")
    for row in rows:
        recording = read_recording(people / row["path"])
        raw = raw_of(recording.data * 1e6, recording.channels, 100).set_montage("easycap-M1")
        raw.info["bads"] = [recording.channels[number_of(row) % 7]] * (row["group"] == "FES" or number_of(row) < 12)
        raw = raw if by_lesnet or not raw.info["bads"] else raw.interpolate_bads(origin=(0, 0, 0.04))
        row["path"] = raw.save(tmp_path / f"{row['subject']}_raw.fif")[0]
    write_rows(tmp_path / "cohort.csv", rows)
    assert flagged(tmp_path) >= {"interpolated channels", "rank"}
    features = experiment_of("log_spectrum", tmp_path, "--adjust", "interpolated_channels", "length").features
    assert features.study.decisive(features.study.cases).is_compared.sum() == 26
    assert not [row.name for row in check_confounds(features) if row.flagged and not row.adjusted]


def test_batches_written_as_numbers_give_what_letters_give(people, tmp_path):
    found = []
    for spelt in (lambda batch: batch + 1, "ABCD".__getitem__):
        table = with_cells(people, tmp_path, lambda row, spelt=spelt: {"lot": spelt(number_of(row) // 10)})
        experiment = experiment_of("log_spectrum", table, "--adjust", "lot")
        found.append(
            (experiment.features.examples.covariates.tolist(), [own.test.tolist() for own in experiment.splits])
        )
    assert found[0] == found[1]


@pytest.mark.parametrize(
    "day",
    [
        lambda n: 9 * n + 300 * (n % 2),
        lambda n: 300 + n if n % 2 else 600 * (n % 4 // 2) + n,
    ],
    ids=["later", "in between"],
)
def test_dates_that_follow_the_group_are_flagged_and_never_shown(people, tmp_path, day):
    def cells(row):
        return {"Seen on": (date(2021, 1, 1) + timedelta(day(number_of(row)))).strftime("%d %b %Y")}

    assert "seen on" in flagged(table := with_cells(people, tmp_path, cells))
    assert "2021" not in json.dumps(lesnet.inspect(table)["columns"])


def test_ambiguous_dates_are_tested_both_ways_and_asked_about_before_adjusting(people, tmp_path):
    table = with_cells(
        people, tmp_path, lambda row: {"date": f"{1 + (n := number_of(row)) % 2 * 6 + n % 5}/{1 + n // 4}/21"}
    )
    assert "date" in flagged(table)
    with pytest.raises(lesnet.InputError, match="day or the month first"):
        experiment_of("log_spectrum", table, "--adjust", "date")


def test_what_differs_only_between_sites_raises_no_alarm_and_no_predictive_value(cli, study, tmp_path):
    def cells(row):
        is_rare, is_first = number_of(row) % 16 < 4, row["site"] == rows_of(study / "cohort.csv")[0]["site"]
        return {"group": "ab"[is_first ^ is_rare], "amplifier": "xy"[is_first], "age": "", "score": ""}

    out = cli("cv", with_cells(study, tmp_path, cells), "--out", tmp_path / "run", "--prevalence", 0.1, *BRIEF).out
    found = read_json(tmp_path / "run/metrics.json")
    low, high = found["predictive_values"]["intervals"]["ppv"]
    assert low < 0.1 < high and not found["chance"]["above"] and found["shuffles"]["decides"]
    untested = (tmp_path / "run/report.html").read_text().partition("Not tested:")[2].partition("<")[0]
    assert "FLAGGED" not in out and "amplifier" in untested


def test_visits_are_compared_within_people_in_cv_and_compare(cli, paired_cohort, tmp_path):
    flags = "--configs", "les_weighted", "log_spectrum", "--data.target", "condition", "--folds", 2, *BRIEF
    assert "Within people" in cli("compare", paired_cohort, "--out", tmp_path, *flags).out
    found, rows = read_json(tmp_path / "les_weighted/metrics.json"), rows_of(tmp_path / "les_weighted/predictions.csv")
    closed, opened = ([float(row["p_EO"]) for row in rows if row["group"] == name] for name in ("EC", "EO"))
    assert found["within_person"]["auroc"] == pytest.approx(np.greater(opened, closed).mean())
    assert found["chance"]["above"] and found["shuffles"]["observed_auroc"] == found["within_person"]["auroc"]
    assert "Between different people" in (tmp_path / "les_weighted/report.html").read_text()


def test_a_covariate_that_always_follows_the_visit_is_refused(paired_cohort, tmp_path):
    table = with_cells(paired_cohort, tmp_path, lambda row: {"weeks": number_of(row) + 3 * (row["condition"] == "EO")})
    with pytest.raises(lesnet.InputError, match="don't overlap in weeks"):
        experiment_of("log_spectrum", table, "--data.target", "condition", "--adjust", "weeks")


def test_three_groups_get_each_pair_and_a_second_cohort_may_lack_one(cli, study, tmp_path):
    def cells(row):
        return {"group": "CHR"} if row["group"] == "FES" and number_of(row) % 8 < 4 else {}

    out = cli(
        "cv", with_cells(study, tmp_path, cells), "--config", "log_spectrum", "--out", run := tmp_path / "run"
    ).out
    pairs = {(own["first"], own["second"]): own["interval"] for own in read_json(run / "metrics.json")["pairs"]}
    assert list(pairs) == [("HC", "CHR"), ("HC", "FES"), ("CHR", "FES")] and "FES against CHR" in out
    assert pairs["CHR", "FES"][0] < 0.5 < min(pairs["HC", "CHR"][0], pairs["HC", "FES"][0])

    second = simulate(tmp_path / "second", 60, age_effect=1, age_gap=16, seed=3, channels=6, sfreq=100, seconds=8)
    assert "predicted from age" in cli("score", run, second).out
    found = lesnet.load_model(run).score(second, adjust="age")
    assert found["adjusted"]["columns"] == ["age"] and [
        row["adjusted"] for row in found["confounds"] if row["name"] == "age"
    ]


def test_a_group_with_one_score_is_remarked(cli, study, tmp_path):
    table = with_cells(study, tmp_path, lambda row: {"score": 0} if row["group"] == "HC" else {})
    flags = "--task", "regression", "--data.target", "score", "--config", "log_spectrum", "--folds", 2, *BRIEF
    assert "Everyone in HC has the same score, 0." in cli("cv", table, "--out", tmp_path / "run", *flags).out


def test_a_confound_is_said_to_predict_only_if_its_interval_shows_that():
    rows = [
        Confound(name=name, auroc=0.7, interval=[low, 0.9], flagged=True) for name, low in (("a", 0.55), ("b", 0.48))
    ]
    assert flagged_text(rows, Classification.words).endswith(
        "from a (AUROC 0.70) alone. Unequal between the groups: b."
    )


def test_recording_days_are_batches_and_days_of_two_are_flagged(people, tmp_path):
    def dated(day):
        return with_cells(people, tmp_path, lambda row: {"date": date(2021, 1, 1) + timedelta(day(number_of(row)))})

    assert (
        len(
            {
                item.category
                for item in experiment_of("log_spectrum", dated(lambda n: n // 8), "--adjust", "date").features.items
            }
        )
        == 5
    )
    assert "date" in flagged(dated(lambda n: n // 4 * 2 + n % 2))


def test_a_covariate_that_no_smooth_curve_accounts_for_stays_flagged(people, tmp_path):
    def confound(age):
        table = with_cells(people, tmp_path, lambda row: {"date": date(2021, 1, 1) + timedelta(age(number_of(row)))})
        return check_confounds(experiment_of("log_spectrum", table, "--adjust", "date").features)[0]

    in_waves, smooth = (
        confound(lambda n: 100 * (n // 10 * 2 + n % 2) + 9 * (n % 10)),
        confound(lambda n: 9 * n + 150 * (n % 2) + n % 2),
    )
    assert in_waves.flagged and not in_waves.adjusted and smooth.adjusted


def test_visits_are_compared_only_at_one_site(paired_cohort, tmp_path):
    def result(moved):
        table = with_cells(
            paired_cohort, tmp_path, lambda row: {"site": "AB"[row["condition"] == "EO" and number_of(row) < moved]}
        )
        experiment = experiment_of("log_spectrum", table, "--data.target", "condition", "--folds", 2)
        return answers(experiment.features.study, voted(held_out(experiment)), 1)

    assert (some := result(3)).within_person.n_subjects == 9 and some.sites["B"].auroc is None and some.within_sites
    assert (everyone := result(12)).within_person.auroc > 0.9 and everyone.chance.reason == "sites"


def test_a_choice_is_only_among_models_that_adjust_alike(cli, study, tmp_path):
    flags = "--configs", "log_spectrum", "--grid", "adjust=null,sex", "--choose"
    assert "needs the same --adjust" in cli("compare", study, "--out", tmp_path, *flags, expect=2).err


def test_a_score_that_one_person_alone_has_is_refused(people, tmp_path):
    table = with_cells(people, tmp_path, lambda row: {"relapses": 2 * (number_of(row) == 3)})
    with pytest.raises(lesnet.InputError, match="all have the same score"):
        experiment_of("log_spectrum", table, "--task", "regression", "--data.target", "relapses")
