"""What a page's first screen says, and that each sentence is true of its run."""

import html
import re

import pytest
from helpers import with_cells

import lesnet
from lesnet.evaluation.scores import PairTest
from lesnet.experiments.folder import RunFolder
from lesnet.report.words.verdicts import comparison_verdict
from lesnet.results.runs import Comparison

pytestmark = pytest.mark.all_figures

QUIET = {"folds": 2, "trainer": {"logger": False}}


def text_of(folder):
    """Of the first screen, and of the whole page."""
    page = (folder / "report.html").read_text("utf-8").partition("<body>")[2]
    return [
        " ".join(html.unescape(re.sub(r"<[^>]+>", " ", part)).split()) for part in (page.partition("<nav")[0], page)
    ]


@pytest.fixture(scope="module")
def run(study, tmp_path_factory):
    return lesnet.cross_validate(study, tmp_path_factory.mktemp("pages") / "run", **QUIET)


def test_the_first_screen_answers_four_questions_and_a_flag_stands_once(cli, cohort, tmp_path):
    table = with_cells(cohort, tmp_path, lambda row: {"dose": int(row["subject"][3:]) + 50 * (row["group"] == "FES")})
    out = cli("cv", table, "--out", tmp_path / "run", "--folds", 2, "--figures", "pdf").out
    first, whole = text_of(tmp_path / "run")
    asked = "How well?", "On whom?", "14 people (HC: 7, FES: 7)", "Can it be believed?", "--adjust dose", "ROC curve"
    assert all(words in first for words in asked) and whole.count("predicted from dose") == 1
    assert "Not tested" in whole and "Not tested" not in first + out
    assert not re.search("LESWeighted|phase_lags|famil|early stopping", whole)
    assert {file.suffix for file in (tmp_path / "run/figures").glob("roc.*")} == {".svg", ".pdf"}


def test_methods_name_families_where_there_are_some(cohort, tmp_path):
    table = with_cells(cohort, tmp_path, lambda row: {"family": int(row["subject"][3:]) // 2})
    whole = text_of(lesnet.cross_validate(table, tmp_path / "run", refit=False, **QUIET).folder)[1]
    assert "random effect for each family" in whole and "a family counted once" in whole


def test_the_score_page_names_the_model_its_training_and_the_sensitivity(cli, run, cohort, tmp_path):
    cli("score", run.folder, cohort, "--out", tmp_path)
    first, whole = text_of(tmp_path)
    assert "run/model, which was trained on 48 recordings of 48 people (HC: 24, FES: 24)" in first
    assert "Sensitivity is" in first and not re.search("split|fold", whole)


def test_fit_writes_a_report(cli, study, tmp_path):
    assert "report.html" in cli("fit", study, "--trainer.default_root_dir", tmp_path).out
    first, whole = text_of(tmp_path / "lightning_logs/version_0")
    assert "10 of 48 people" in first and "lesnet cv" in first and "splits.csv" not in whole


def test_a_comparison_says_whether_its_best_is_shown_to_be_better(cohort, tmp_path):
    lesnet.compare(cohort, tmp_path, ["log_spectrum", "statistics_svm"], refit=False, **QUIET)
    comparison = RunFolder(tmp_path).read(Comparison)
    assert comparison_verdict(comparison) in text_of(tmp_path)[0]
    for p, words in {
        0.3: "No difference in AUROC between the models is significant",
        0.01: "significantly higher",
    }.items():
        tests = [test.as_part_of(PairTest, p_holm=p) for test in comparison.tests]
        assert words in comparison_verdict(comparison.as_part_of(Comparison, tests=tests))
