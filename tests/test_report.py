import shutil

import pytest
from helpers import copy_of, rows_of, write_rows

import lesnet

SUBJECT, GROUPS = "<img src=x onerror=document.title='run'>", {"HC": "=1+1", "FES": r"_<b>$\bad{$ 患者"}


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


def test_figures_are_also_files(run):
    names = (
        "roc",
        "confusion",
        "calibration",
        "folds",
        "subjects",
        "learning_curves",
        "view_contributions",
        "region_contributions",
        "patterns_1",
        "tsne",
    )
    assert all((run / "figures" / f"{name}.{kind}").stat().st_size > 1000 for name in names for kind in ("png", "pdf"))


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
            assert (
                "on 14 subjects" in page.inner_text(".verdict") and page.locator(".verdict").bounding_box()["y"] < 300
            )
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("document.images.length > 8 && [...document.images].every(i => i.naturalWidth > 0)")
            assert [url for url in requests if not url.startswith("data:")] == [f"file://{alone}"]
        browser.close()
