"""How the columns of a table are read."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from helpers import experiment_of, read_json, with_cells

import lesnet
from lesnet import InputError
from lesnet.cohort.entries import Entry
from lesnet.cohort.roles import stated_in
from lesnet.study.columns import read_columns


def read(name, texts, stated=None):
    entries = [Entry(Path(), str(at), "", {name: str(text)}) for at, text in enumerate(texts)]
    column = read_columns(entries, stated_in(stated and {name: stated}))[name]
    return column, [value for value in column.of(entries).tolist() if value == value and value != ""]


@pytest.mark.parametrize(
    ("name", "texts", "values", "missing"),
    [
        (
            "age",
            ["25 y", "31,5", "90+", "40 years", "unknown", "", "6 months"],
            [25, 31.5, 90, 40],
            ["unknown", "6 months"],
        ),
        ("dose", ["5 mg", "0", "7.5mg", "n/a", "some"], [5, 0, 7.5], ["some"]),
        ("seen", ["2020-01-01", "2020-01-03 10:00"], [737425, 737427], []),
        ("time", ["9:30", "14:00", "2:15 PM"], [9.5, 14, 14.25], []),
        ("sex", ["M", "male", "F", " Female", "w", "1", "?"], ["male", "male", *["female"] * 3], ["1", "?"]),
        ("smoker", ["Y", "yes", "No", "FALSE"], ["yes", "yes", "no", "no"], []),
        ("drug", ["None", "none", "Clozapine", "-"], ["none", "none", "clozapine"], []),
        ("ward", ["1a", "1b", "2a", "2b"], ["1a", "1b", "2a", "2b"], []),
        ("panss", [60, 99, 999, 45, -99, 110], [60, 99, 45, 110], ["999", "-99"]),
        ("mmse", [12, 30, "99.0", 25, -1], [12, 30, 25], ["99.0", "-1"]),
        ("age", [70, 99, 85, 61], [70, 99, 85, 61], []),
        ("change", [-9, 4, -1, -12, 0], [-9, 4, -1, -12, 0], []),
    ],
)
def test_typed_values_are_read_and_the_rest_is_said_to_be_missing(name, texts, values, missing):
    column, found = read(name, texts)
    assert found == values
    assert column.note.partition("missing: ")[2] == ", ".join(map(repr, missing))
    assert len(column.warnings) == bool(missing)


DAYS = [date(2021, 1, 1) + timedelta(day) for day in range(0, 700, 37)]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y/%m/%d", "%Y%m%d", "%d%m%Y", "%d-%b-%y", "%d %b %Y", "%B %d, %Y"),
        *("%a, %dth %B %Y", "%m/%d/%y 3:05 PM", "%Y-%m-%dT10:00:00Z", "%d%b%Y", "%Y年%m月%d日"),
    ],
)
def test_dates_are_read_however_they_are_written(spelling):
    column, found = read("seen", [day.strftime(spelling) for day in DAYS])
    assert (column.type, len(column.meanings), found) == ("date", 1, [day.toordinal() for day in DAYS])


def test_months_in_other_languages_and_without_a_day():
    found = read("seen", ["3. März 2021", "1er août 2021", "3 de diciembre de 2021", "Oct 2021", "2021-11"])[1]
    assert [str(date.fromordinal(int(day)))[5:] for day in found] == ["03-03", "08-01", "12-03", "10-01", "11-01"]


def test_dates_that_can_be_read_in_two_ways_keep_both_until_the_user_says():
    texts = ["01/02/2021", "03/04/2021"]
    assert len(read("seen", texts)[0].meanings) == 2
    assert read("seen", texts, "month_first")[1] == [date(2021, 1, 2).toordinal(), date(2021, 3, 4).toordinal()]


@pytest.mark.parametrize(
    ("name", "texts", "stated", "kind", "role"),
    [
        ("batch", np.arange(20) // 2, None, "category", "covariate"),
        ("charge", np.arange(60) // 6 + 101, None, "category", "covariate"),
        ("lot", [*range(1, 13), *np.arange(24) // 4 + 1], None, "category", "covariate"),
        ("year", np.arange(60) // 10 + 2015, None, "category", "covariate"),
        ("eeg date", 44201 + 9 * np.arange(20), None, "date", "covariate"),
        ("match", np.arange(60) // 2, None, "category", "covariate"),
        ("charge", np.arange(60) // 6, "number", "number", "covariate"),
        ("age", np.arange(60) // 6 + 20, None, "number", "covariate"),
        ("alter", np.random.default_rng(0).normal(40, 10, 80).round(), None, "number", "covariate"),
        ("panss_total", np.arange(60) // 6, None, "number", "likely outcome"),
        ("panss_rater", np.arange(60) % 4, None, "category", "covariate"),
        ("ham-d17", np.arange(60), "covariate", "number", "covariate"),
        ("severity", np.arange(60) // 6, "outcome", "number", "outcome"),
        ("expanss", np.arange(60), ["category"], "category", "covariate"),
    ],
)
def test_numbers_that_may_be_codes_are_categories_and_scales_are_outcomes(name, texts, stated, kind, role):
    column = read(name, texts, stated)[0]
    assert (column.type, column.role) == (kind, role)


def test_the_user_settles_what_is_missing_and_hears_of_a_stray_value():
    scores = [*range(40, 60), 77, 999]
    assert read("panss", scores, "outcome missing=77")[1] == scores[:-2]
    column, found = read("panss", scores, "number")
    assert found == scores and "999 lies far" in column.warnings[0]
    assert "missing=700" in read("panss", [*range(40, 60), 700])[0].warnings[0]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"age": "numbr"}, "Give one type"),
        ({"height": "number"}, "no column height to describe"),
        ({"sex": "number"}, "most values of sex are no number"),
        ({"age": "date"}, "most values of age are no date"),
        ({"sex": "site", "age": "site"}, "can't both be the site"),
        ({"subject": "family"}, "names the people"),
        ("age", "takes a mapping"),
    ],
)
def test_refusals(study, columns, cause):
    with pytest.raises(InputError, match=cause):
        lesnet.inspect(study, columns=columns)


def test_roles_can_be_given_and_taken_away(study, tmp_path):
    def cells(row):
        number = int(row["subject"][3:]) - 1
        return {"Clinic No": number % 3, "Patient": "", "who": f"p{number // 4 * 2 + number % 2}", "notes": number}

    columns = "{Clinic No: site, who: person, notes: ignore, Gender: outcome}"
    table = with_cells(study, tmp_path, cells)
    design = experiment_of("log_spectrum", table, "--data.columns", columns, "--folds", 2).features.study
    assert len(design.people.names) == 24 and set("".join(design.people.site)) == set("012\n")
    roles = {name: own.role for name, own in design.statement.columns.items()}
    assert (
        roles.items()
        >= {"clinic no": "site", "site (column)": "covariate", "notes": "ignore", "sex": "outcome"}.items()
    )
    assert not experiment_of("log_spectrum", study, "--data.columns", "{site: covariate}").features.study.has_sites


def test_a_run_prints_and_stores_its_reading_and_an_outcome_raises_no_flag(cli, study, tmp_path):
    def cells(row):
        ill = int(row["subject"][3:]) + 50 * (row["group"] == "FES")
        return {"MMSE": ill, "score": ill, "age": 999 if row["subject"] == "sim001" else 30 + ill % 7}

    command = "cv", with_cells(study, tmp_path, cells), "--config", "log_spectrum", "--out", tmp_path / "run"
    first = cli(*command, "--folds", 2, "--refit", "false")
    assert "age (number, missing: '999')" in first.out and "count as missing: '999'" in first.err
    assert "a confound: score" in first.out and '--data.columns "{mmse: outcome}"' in first.out
    second = cli(*command[:1], *command[-2:], "--resume", "--data.columns", "{mmse: outcome, score: outcome}")
    found = read_json(tmp_path / "run/metrics.json")
    assert "from score" not in second.out and {"mmse", "score"} <= found["participants"]["columns"].keys()
    assert {"name": "mmse", "type": "number", "role": "outcome"} in found["columns"]


@pytest.mark.parametrize("words", [["yes", "no", "Y", "unknown", "yes", "no"], ["1", "0", "1.0", "999", "1", "0"]])
def test_a_class_that_is_unknown_is_left_out_and_a_family_of_none_is_nobodys(study, tmp_path, words):
    table = with_cells(
        study, tmp_path, lambda row: {"responds": words[(n := int(row["subject"][3:])) % 6], "kin": 7 * (n < 3)}
    )
    flags = "--data.target", "responds", "--data.columns", "{kin: family missing=0}"
    features = experiment_of("log_spectrum", table, *flags).features
    assert features.spec.classes == [words[1], words[0]] and len(set(features.people.family)) == 39
    with pytest.raises(InputError, match="Keep one"):
        experiment_of("log_spectrum", table, *flags[:3], "{sex: target}")
