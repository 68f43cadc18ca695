import datetime

import edfio
import numpy as np
import pytest
from helpers import EIGHT, experiment_of, held_out, raw_of, read_json, rows_of, write_edf, write_rows
from scipy import signal, stats
from scipy.special import expit

import lesnet
from lesnet.cohort.simulation import simulate
from lesnet.confounds.checks import check_confounds, judge
from lesnet.evaluation.association import association_p, ranked
from lesnet.evaluation.predictions import Predictions
from lesnet.recordings.readers import read_recording
from lesnet.study.measures import Measure

N = 40
LABEL, PEOPLE = np.arange(N) % 2, np.arange(N)


def test_the_test_is_pearsons_and_kruskal_and_walliss():
    rng = np.random.default_rng(0)
    group, level, x, zeros = rng.integers(3, size=90), rng.integers(4, size=90), rng.random(90), np.zeros(90)
    p = association_p(ranked(x[:, None]), np.eye(3)[group], np.arange(90), zeros)
    assert p == pytest.approx(stats.kruskal(*(x[group == k] for k in range(3))).pvalue)
    pearson = stats.chi2_contingency(np.eye(3)[group].T @ np.eye(4)[level]).statistic
    p = association_p(np.eye(4)[level], np.eye(3)[group], np.arange(90), zeros)
    assert p == pytest.approx(stats.chi2.sf(pearson * 89 / 90, 6))


def judged(columns, scores=None, family=PEOPLE, label=LABEL):
    p = expit(np.zeros(N) if scores is None else scores)
    cases = Predictions(0 * PEOPLE, 0 * PEOPLE, PEOPLE, family, label, np.c_[1 - p, p], PEOPLE)
    measures = [Measure(name, np.asarray(values)) for name, values in columns.items()]
    return {row.name: row.to_json() for row in judge(measures, cases, PEOPLE)}


@pytest.mark.parametrize("twins", [False, True])
def test_many_columns_of_noise_rarely_raise_a_flag(twins):
    rng, unit, flags = np.random.default_rng(0), PEOPLE // (1 + twins), 0
    for _ in range(40):
        columns = {f"x{n}": rng.standard_normal(N)[unit] for n in range(8)}
        columns |= {f"c{n}": rng.choice(["p", "q"], N)[unit] for n in range(4)}
        flags += any(row["flagged"] for row in judged(columns, family=unit, label=unit % 2).values())
    assert flags <= 4


def test_it_says_whether_the_model_uses_a_flagged_confound():
    rng, false_alarms = np.random.default_rng(0), 0
    for _ in range(40):
        age = 3 * LABEL + rng.standard_normal(N)
        false_alarms += judged({"age": age}, 3 * LABEL + rng.standard_normal(N))["age"]["used"]
    rows = judged(
        {"age": age, "ward": 1.0 * LABEL, "dose": np.where(LABEL, age, np.nan), "id": PEOPLE.astype(str)}, age
    )
    assert false_alarms <= 5 and rows["age"]["used"] and rows["ward"]["flagged"] and rows["ward"]["used"] is None
    assert rows["dose"]["flagged"] and "filled in" in rows["dose"]["note"] and "too few" in rows["id"]["not_tested"]


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("people"), N, effect=0, channels=8, sfreq=200, seconds=10)


def test_every_cv_warns_of_any_column_and_names_what_it_could_not_test(cli, people, tmp_path):
    ages = [f"{20 + 15 * (i % 2) + i % 7} y" if i else "unknown" for i in range(N)]
    rows = [
        row | {"path": people / row["path"], "Age": ages[i], "medication": i % 2 * (100 + i), "note": f"text {i}"}
        for i, row in enumerate(rows_of(people / "cohort.csv"))
    ]
    write_rows(tmp_path / "cohort.csv", rows)
    assert "In the column age, these count as missing: 'unknown'" in cli("inspect", tmp_path).out
    out = cli("cv", "--config", "log_spectrum", "--data.cohort", tmp_path, "--out", tmp_path / "run").out
    assert [row["name"] for row in read_json(tmp_path / "run/metrics.json")["confounds"] if row["flagged"]] == [
        "age",
        "medication",
    ]
    page = (tmp_path / "run/report.html").read_text()
    assert "FLAGGED" in out and "FLAGGED" in page and "Not tested" not in out
    assert "note (too few people share a value)" in page and "sex, site (not in" in page


def test_how_the_recordings_were_made_is_tested_and_no_date_is_shown(cli, people, tmp_path):
    for number, row in enumerate(rows_of(people / "cohort.csv")):
        x, file = read_recording(people / row["path"]).data * 1e6, tmp_path / row["group"] / f"s{number}.edf"
        file.parent.mkdir(exist_ok=True)
        if row["group"] == "HC":
            write_edf(
                file,
                x,
                [f"{name}-A1" for name in EIGHT],
                200,
                recording=edfio.Recording(startdate=datetime.date(2011, 3, 4)),
            )
            continue
        x = signal.sosfiltfilt(signal.butter(4, [2, 35], "band", fs=200, output="sos"), x - x.mean(axis=0))
        x = signal.resample(x + 5 * np.sin(np.pi / 2 * np.arange(2000)) * np.arange(8)[:, None], 2500, axis=1)
        raw = raw_of(np.vstack([x, -x[:1] / 1e3]), [*EIGHT, "Cz"], 250).filter(0.1, None, method="iir")
        raw.set_meas_date(datetime.datetime(2017, 8, 1 + number // 2, tzinfo=datetime.UTC)).save(
            file.with_suffix(".fif")
        )
    cli("cv", "--config", "log_spectrum", "--data.cohort", tmp_path, "--out", tmp_path.parent / "made")
    flagged = {row["name"] for row in read_json(tmp_path.parent / "made/metrics.json")["confounds"] if row["flagged"]}
    assert flagged >= {
        *("original rate", "file format", "reference", "channel set", "filters in the header", "recording day"),
        *(
            "line noise",
            "measured high-pass filter edge",
            "measured low-pass filter edge",
            "measured average reference",
        ),
    }
    days = "2011-03|2017-08", datetime.date(2011, 3, 4).toordinal()
    for file in (tmp_path.parent / "made").rglob("*.json"):
        assert not any(f" {day}" in file.read_text() for day in (*days[0].split("|"), days[1]))


def test_the_unlike_filters_of_a_real_cohort_are_flagged(real_data, tmp_path):
    rows = rows_of(real_data / "mumtaz/cohort.csv")
    write_rows(
        tmp_path / "cohort.csv",
        [{"path": real_data / "mumtaz" / r["path"], "subject": r["subject"], "group": r["group"]} for r in rows],
    )
    found = check_confounds(experiment_of("log_spectrum", tmp_path).features, held_out("log_spectrum", tmp_path))
    assert max(row.auroc for row in found if row.flagged and "filter" in row.name) >= 0.9


def test_sites_have_their_own_results_and_the_headline_lies_between_them(cli, people, tmp_path):
    rows = rows_of(people / "cohort.csv")
    write_rows(
        tmp_path / "cohort.csv", [r | {"path": people / r["path"], "site": "XY"[i < 16]} for i, r in enumerate(rows)]
    )
    command = "cv", "--config", "log_spectrum", "--data.cohort", tmp_path, "--out", tmp_path / "run", "--split", "site"
    assert "comparing people within each site" in cli(*command).out
    metrics, table = read_json(tmp_path / "run/metrics.json"), rows_of(tmp_path / "run/predictions.csv")
    for fold, (name, size) in enumerate({"X": 24, "Y": 16}.items()):
        scores = [
            [float(r["p_FES"]) for r in table if r["fold"] == str(fold) and r["group"] == g] for g in ("FES", "HC")
        ]
        assert metrics["sites"][name]["auroc"] == pytest.approx(stats.mannwhitneyu(*scores).statistic / (size / 2) ** 2)
    each = [metrics["sites"][name]["auroc"] for name in "XY"]
    assert metrics["subject"]["auroc"] == pytest.approx(np.average(each, weights=[144, 64]))


@pytest.mark.parametrize("config", ["les_weighted", "tangent_space"])
def test_a_foreign_recording_is_marked_in_the_result(cli, people, tmp_path, config):
    model = lesnet.load_model(lesnet.cross_validate(people, tmp_path / "run", config, folds=2).folder)
    strangers = sorted(
        simulate(tmp_path / "new", 10, effect=0, channels=8, sfreq=200, seconds=10, seed=1).glob("edf/*")
    )
    assert sum(result.unfamiliar for result in model.classify(*strangers)) <= 1
    x = read_recording(strangers[0]).data * 1e6
    # Swapped channels leave every simple measure as it was.
    swapped = write_edf(tmp_path / "swapped.edf", x[[6, 2, 0, 7, 1, 4, 3, 5]], sfreq=200)
    lines = cli("classify", tmp_path / "run", strangers[1], swapped).out.splitlines()
    assert [("UNLIKE THE TRAINING DATA" in line) for line in lines if ".edf" in line] == [False, True]
    assert "what the model measures" in model.classify(swapped)[0].warnings[-1]
    assert "average reference" in " ".join(model.classify(raw_of(x - x.mean(axis=0), sfreq=200))[0].warnings)
