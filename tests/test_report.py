import re
import shutil
from dataclasses import replace
from itertools import pairwise
from urllib.parse import unquote

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, copy_of, experiment_of, noise, read_json, rows_of, write_edf, write_rows
from PIL import Image

import lesnet
from lesnet.cohort.simulation import simulate
from lesnet.common.prose import Citations
from lesnet.data.examples import DataSpec
from lesnet.report.figures.export import drawing, renderings
from lesnet.report.figures.performance_plots import confusion, subject_probabilities
from lesnet.report.words.pipeline import cleaning_text, features_text, model_text
from lesnet.settings.config import resolve
from lesnet.settings.keys import named_configs
from lesnet.study.participants import flow_of, participants_of

pytestmark = [pytest.mark.all_figures, pytest.mark.two_threads]

SUBJECT, GROUPS = "<img src=x onerror=document.title='run'>", {"HC": "=1+1", "FES": r"_<b>$\bad{$ 患者"}


def text_of(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def run(cohort, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("report")
    folder = copy_of(cohort, scratch)
    rows = [row | {"group": GROUPS[row["group"]]} for row in rows_of(folder / "cohort.csv")]
    write_rows(folder / "cohort.csv", [rows[0] | {"subject": SUBJECT}, rows[1] | {"subject": "@SUM(A1)"}, *rows[2:]])
    return lesnet.cross_validate(folder, scratch / "run", folds=2).folder


def test_names_stay_text_in_spreadsheets(run):
    cells = {
        cell for name in ("predictions", "splits") for row in rows_of(run / f"{name}.csv") for cell in row.values()
    }
    assert {"'@SUM(A1)", "'=1+1", SUBJECT} <= cells and not any(cell.startswith(("=", "@")) for cell in cells)


def test_the_default_model_gets_the_figures_that_inform_as_files_for_a_journal(cli, run):
    names = {"roc", "precision_recall", "confusion", "calibration", "folds", "subjects", "patterns_1"}
    names |= {f"{part}_contributions" for part in ("view", "band", "region")}
    assert {file.name for file in (run / "figures").iterdir()} == {f"{name}.svg" for name in names}
    cli("cv", "--out", run, "--resume", "--figures", "pdf", "png")
    files = {file.name for file in (run / "figures").iterdir()}
    assert files == {f"{name}.{kind}" for name in names for kind in ("png", "pdf", "svg")}
    assert Image.open(run / "figures" / "roc.png").info["dpi"][0] == pytest.approx(300, abs=0.1)
    scores = read_json(run / "metrics.json")["subject"]
    value = f"AUROC {scores['auroc']:.2f} ({scores['intervals']['auroc'][0]:.2f} to"
    assert value in (run / "figures" / "roc.svg").read_text(encoding="utf-8")
    assert "Hz, r = " in (run / "figures" / "patterns_1.svg").read_text(encoding="utf-8")
    page = text_of(run)
    assert page.count("image/svg+xml") == len(names) and "image/png" not in page and "By window" not in page


def test_the_methods_follow_the_settings(cohort, tmp_path):
    data = {"window": 32, "run_length": 2, "cleaning": {"notch": 50, "reference": "average", "l_freq": 1, "reject": 6}}
    settings = {"folds": 2, "repeats": 2, "refit": False, "seed_everything": 7, "trainer": {"max_epochs": 2}}
    page = text_of(lesnet.cross_validate(cohort, tmp_path, "les_nn", data=data, **settings).folder)
    methods = page[page.index("<h2>Methods") : page.index("<h2>TRIPOD")]
    for phrase in (
        "14 participants (HC: 7, FES: 7)",
        "notch-filtered at 50 Hz",
        "from 1 to 45 Hz",
        "re-referenced to the average",
        "over 6 robust SDs",
        "windows of 32 samples",
        "up to 2 epochs",
        "2-fold cross-validation by subject, repeated 2 times (seed 7)",
        "(Liu et al., 2023)",
        "doi:10.3390/math11234776",
    ):
        assert phrase in methods
    assert not re.search("DataModule|LESNN|ICLabel|shuffled", methods)
    assert "By window" in page and "no final model was fitted" in page
    assert {"tsne.svg", "learning_curves.svg"} <= {file.name for file in (tmp_path / "figures").iterdir()}


@pytest.mark.parametrize("name", [*named_configs(), *(ROOT / "tests" / "stored" / "v1" / "configs").glob("les_w*")])
def test_every_config_has_its_methods_in_words(name):
    config, cite, spec = resolve([name]), Citations(), DataSpec([], 128, ["a", "b"], [], bands=[[1, 4], [4, 8]])
    texts = [
        cleaning_text(config["data"]["init_args"], 128, cite),
        features_text(config, spec, cite),
        model_text(config, spec, cite, has_families=True),
    ]
    assert not re.search(r"\[|DataModule|lesnet\.|None", " ".join(texts))
    assert len(cite.references()) == len(set(re.findall(r"\([^()]+, \d{4}\)", " ".join(texts)))) > 1


def test_the_participants_and_the_flow(study, tmp_path):
    table = copy_of(study, tmp_path) / "cohort.csv"
    rows = [row | {"seen on": f"2020-01-0{1 + n % 2}", "note": f"person {n}x"} for n, row in enumerate(rows_of(table))]
    rows[0]["group"], rows[1]["group"], rows[2]["path"], rows[3]["age"], rows[4]["sex"] = (
        "n/a",
        "other",
        "gone.edf",
        "",
        "",
    )
    write_edf(
        table.parent / "short.edf", noise(6, 100), list(mne.io.read_raw(table.parent / rows[5]["path"]).ch_names), 100
    )
    write_rows(table, [*rows, rows[5] | {"path": "short.edf"}, rows[6] | {"subject": "zz", "path": "twin.edf"}])
    shutil.copy(table.parent / rows[6]["path"], table.parent / "twin.edf")
    flags = "--data.groups HC FES --adjust age --data.skip_bad_files --data.drop_duplicates"
    features = experiment_of("log_spectrum", table, *flags.split()).features
    found = {
        "flow": flow_of(features.items, features.cohort.losses).to_json(),
        "participants": participants_of(features.study).to_json(),
    }
    assert found["flow"]["found"] == {"recordings": 50, "subjects": 49}
    assert found["flow"]["analysed"] == {"recordings": 44, "subjects": 44}
    assert [tuple(loss.values()) for loss in found["flow"]["left_out"]] == [
        ("no group is given", 1, 1),
        ("not in a chosen group", 1, 1),
        ("missing or unreadable", 1, 1),
        ("a copy of a signal", 1, 1),
        ("no age is given", 1, 1),
        ("too little usable signal", 1, 0),
    ]
    kept, columns = pd.DataFrame(rows[4:]).query("group == 'HC'"), found["participants"]["columns"]
    assert set(columns) == {"age", "sex", "site", "score"}
    ages = kept.age.astype(float)
    assert columns["age"]["numbers"]["HC"] == pytest.approx({"mean": ages.mean(), "sd": ages.std()})
    assert columns["sex"]["categories"]["female"]["HC"] == kept.sex.str.lower().str.startswith("f").sum()
    assert sum(columns["sex"]["missing"].values()) == 1


@pytest.mark.parametrize(
    "names",
    [
        ["Healthy controls", "First-episode schizophrenia"],
        ["Healthy controls", "Clinical high risk for psychosis", "First-episode schizophrenia"],
        ["健康对照组", "首发精神分裂症患者", "临床高危人群"],
        [f"Frontotemporal dementia {n}" for n in range(5)],
    ],
)
def test_long_names_do_not_overprint(names):
    labels = np.arange(len(names))
    for figure in (confusion(np.eye(len(names)), names), subject_probabilities(labels, np.eye(len(names)), names)):
        with drawing():
            figure.draw_without_rendering()
            ticks = figure.axes[0].get_xticklabels()
            boxes = [tick.get_window_extent() for tick in ticks]
        assert all(box.x0 >= 0 and box.y0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)
        if slant := ticks[0].get_rotation():  # slanted lines are apart if their starts are
            step = np.diff(figure.axes[0].transData.transform([(0, 0), (1, 0)])[:, 0])[0] * np.sin(np.radians(slant))
            assert all(step > (tick.get_text().count("\n") + 1) * tick.get_size() * figure.dpi / 72 for tick in ticks)
        else:
            assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_letters_that_no_font_has_are_warned_of(caplog):
    assert "\U0010fffd".encode() in renderings([confusion(np.eye(2), ["a", "\U0010fffd"])])[0]["svg"]
    assert not caplog.text
    renderings([confusion(np.eye(2), ["a", "\U0010fffd"])], ["png"])
    assert "No installed font" in caplog.text
    caplog.clear()
    renderings([confusion(np.eye(2), ["Контроль", "µ"])], ["png"])
    assert not caplog.text


def test_a_comparison_overlays_the_curves_and_links_to_its_runs(cohort, tmp_path):
    lesnet.compare(cohort, tmp_path, ["log_spectrum"], grid={"model.c": [0.1, 2]}, folds=2, refit=False)
    links = re.findall(r'<a href="([^#].*?)"', text_of(tmp_path))
    assert len(set(links)) == 2 and all((tmp_path / unquote(link)).is_file() for link in links)
    assert all(f"log_spectrum c={c}: " in (tmp_path / "figures" / "roc.svg").read_text("utf-8") for c in (0.1, 2))
    assert text_of(tmp_path).count("log power spectrum") == 1 and "(C = 2)" in text_of(tmp_path)


def test_score_writes_a_report_and_sums_up_its_warnings(cli, run, tmp_path):
    other = simulate(tmp_path / "other", 12, ("a", "b"), channels=8, sfreq=100, seconds=12, seed=5)
    groups = "--data.groups", *(f"{new}={old}" for new, old in zip(GROUPS.values(), "ab", strict=True))
    outcome = cli("score", run / "model", other, *groups, "--out", tmp_path / "out")
    assert outcome.err.count("recorded at 100 Hz") == 1 and "12 recordings, such as" in outcome.err
    metrics, page = read_json(tmp_path / "out" / "metrics.json"), text_of(tmp_path / "out")
    assert sum("recorded at 100 Hz" in warning for warning in metrics["warnings"]) == 12
    assert f"AUROC {metrics['subject']['auroc']:.3f}" in page and "12 of the 12 subjects are unlike" in page
    assert ("This is above chance" in page) == metrics["chance"]["above"] and "Confound alone" in page


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_page_in_a_browser(run, tmp_path):
    from playwright.sync_api import sync_playwright

    alone = shutil.copy(run / "report.html", tmp_path)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for width in (1400, 360):
            page, requests = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
            page.on("request", lambda request, seen=requests: seen.append(request.url))
            page.goto(f"file://{alone}")
            page.get_by_text("Every subject").click()
            assert page.get_by_text(SUBJECT).is_visible() and GROUPS["FES"] in page.title()
            assert "14 people" in page.inner_text(".verdict") and page.locator(".verdict").bounding_box()["y"] < 300
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("document.images.length > 8 && [...document.images].every(i => i.naturalWidth > 0)")
            assert [url for url in requests if not url.startswith("data:")] == [f"file://{alone}"]
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 700, "height": 1000})
        assert page.evaluate("document.documentElement.scrollWidth") <= 700 and page.pdf().startswith(b"%PDF")
        browser.close()


@pytest.mark.parametrize(
    ("flags", "said", "unsaid"),
    [
        ("les_weighted", "cross-spectral matrix (in windows of 1 s)", "covariates"),
        ("les_weighted --data.views null", "each band and matrix function", "family"),
        ("log_spectrum --adjust age", "(age) were regressed out", "fixed effects"),
        ("cnn_forest --adjust age", "out of the head's inputs", "validation"),
        ("log_spectrum --model.estimator knn", "not weighted", "weighted equally"),
        ("etsnet_paper", "divided by 10 after 15", "cosine"),
        ("topo_lstm", "a tenth of that rate", "stopped"),
    ],
)
def test_the_methods_say_what_holds_for_this_model(flags, said, unsaid):
    name, *rest = flags.split()
    config, cite, spec = resolve([name], rest), Citations(), DataSpec([], 128, ["a", "b"], [], bands=[[1, 4]])
    spec = replace(spec, score="score" * ("regression" in flags))
    text = features_text(config, spec, cite) + model_text(config, spec, cite, has_families=True)
    assert said in text and unsaid not in text
