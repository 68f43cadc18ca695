"""What is wrong with a recording, and where its owner gets to see that."""

import json
import re
import shutil
from dataclasses import replace

import edfio
import numpy as np
import pytest
from helpers import copy_of, read_json, rows_of, write_edf, write_rows
from scipy.signal import welch

import lesnet
from lesnet.checking.problems import bad_channels
from lesnet.checking.quality import summarise
from lesnet.cohort.simulation import simulate
from lesnet.recordings.readers import read_recording
from lesnet.report.figures.glances import spectra_of
from lesnet.report.pages import recordings as pages

pytestmark = [pytest.mark.all_figures, pytest.mark.two_threads]

RNG = np.random.default_rng(0)
WHITE, TIME = RNG.standard_normal((19, 30 * 128)), np.arange(30 * 128) / 128


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("sound") / "c", subjects=16, channels=19, sfreq=128, seconds=30)


def in_row(data, row, values):
    return np.where(np.arange(len(data))[:, None] == row, values, data)


# Of a signal whose SD is about 1: how it is spoilt, the kind of problem, and the bad rows.
FAULTS = {
    "noise": (lambda x: in_row(x, 3, x + 10 * WHITE), "noisy channels", [3]),
    "bursts": (lambda x: in_row(x, 3, x + 10 * WHITE * (TIME < 12)), "noisy channels", [3]),
    "loose": (lambda x: in_row(x, 3, np.roll(x, 1000, axis=1)), "noisy channels", [3]),
    "flat": (lambda x: in_row(x, 5, 0), "flat channels", [5]),
    "large": (lambda x: in_row(x, 8, 1000 * x), "wrongly scaled channels", [8]),
    "small": (lambda x: in_row(x, 8, x / 20), "wrongly scaled channels", [8]),
    "bridge": (lambda x: in_row(x, 2, x[4] + 0.02 * WHITE), "bridged channels", [2, 4]),
    "artefact": (lambda x: x + 10 * WHITE * (TIME < 12), "heavy artefact", []),
    "hum": (lambda x: x + np.sin(2 * np.pi * 60 * TIME), "mains hum", []),
    "white": (lambda x: WHITE + WHITE[0], "not EEG", []),
    "unrelated": (lambda x: WHITE.cumsum(axis=1), "not EEG", []),
    "copies": (lambda x: x[[0] * 19] + 1e-3 * WHITE, "not EEG", []),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("volts", [2e-5, 20, 1e-11])
def test_each_fault_is_named_in_any_unit(sound, fault, volts):
    spoil, kind, rows = FAULTS[fault]
    recording = read_recording(sound / "edf/sim001.edf")
    found = summarise(replace(recording, data=volts * spoil(recording.data / recording.data.std()))).problems_in()
    assert [problem.kind for problem in found] == [kind]
    assert bad_channels(found) == [recording.channels[row] for row in rows]


def test_real_recordings_are_seldom_named_unless_they_are_noisy(real_data):
    named = {
        name: [bool(row["problems"]) for row in lesnet.inspect(real_data / name)["recordings"]]
        for name in ("ahepa", "bissau")
    }
    assert np.mean(named["ahepa"]) <= 0.1 and 0.25 < np.mean(named["bissau"]) < 0.6


def spoilt(sound, tmp_path, faults):
    folder = copy_of(sound, tmp_path)
    for number, fault in faults.items():
        recording = read_recording(path := folder / f"edf/sim{number:03}.edf")
        values = FAULTS[fault][0](np.roll(recording.data / recording.data.std(), 7 * number, axis=1))
        if fault == "white":
            values = np.random.default_rng(number).standard_normal(values.shape)
        write_edf(path, 1e6 * recording.data.std() * values + 1e-6 * np.eye(*values.shape), recording.channels)
    return folder


def test_noise_is_no_look_alike(sound, tmp_path):
    found = lesnet.inspect(spoilt(sound, tmp_path, {1: "white", 2: "white", 3: "white", 4: "large", 5: "large"}))
    assert [own for own in found["warnings"] if "person" in own] == [
        "Too noisy to recognise a person in, so not compared with others: 5 recordings."
    ]


def test_a_reference_that_is_flat_in_all_is_no_problem_and_an_odd_gain_is_one(sound, tmp_path):
    for number in range(1, 7):
        recording = read_recording(sound / f"edf/sim00{number}.edf")
        values = 1e6 * (recording.data - recording.data[0]) * (12 if number == 1 else 1)
        signals = [
            edfio.EdfSignal(row, 128, label=name, physical_range=(-5e3, 5e3), physical_dimension="uV")
            for name, row in zip(recording.channels, values, strict=True)
        ]
        edfio.Edf(signals).write(tmp_path / f"s{number}.edf")
    found = lesnet.inspect(tmp_path)
    assert [[own.partition(":")[0] for own in row["problems"]] for row in found["recordings"]] == [
        ["Unusual amplitude"]
    ] + [[]] * 5
    assert "taken for the reference" in " ".join(found["warnings"])


def test_cv_sums_up_and_classify_marks(cli, sound, tmp_path):
    folder = spoilt(sound, tmp_path, {2: "noise", 3: "white", 12: "artefact"})
    names = read_recording(folder / "edf/sim002.edf").channels
    run = "cv", folder, "--config", "log_spectrum", "--folds", 2, "--data.cleaning.find_bad_channels", "--out"
    out = " ".join(cli(*run, tmp_path / "run").out.split())
    assert "2 of 16 recordings have problems: not EEG in 1 (sim003.edf); heavy artefact in 1 (sim012.edf)" in out
    assert read_json(tmp_path / "run/metrics.json")["caveats"][0].startswith("Not EEG: sim003.edf.")
    assert f"<td>sim002.edf</td><td></td><td>{names[3]}</td>" in (tmp_path / "run/report.html").read_text()
    files = [folder / f"edf/sim{number:03}.edf" for number in (1, 2, 3, 12)]
    assert cli("classify", tmp_path / "run", *files).out.count("POOR RECORDING") == 2
    results = lesnet.load_model(tmp_path / "run").classify(files)
    assert [[own.partition(":")[0] for own in result.problems] for result in results] == [
        [],
        [],
        ["Not EEG"],
        ["Heavy artefact"],
    ]
    assert f"rebuilt from their neighbours: {names[3]}" in results[1].warnings


@pytest.fixture(scope="module")
def shown(sound, tmp_path_factory):
    """A folder and a sheet, with two faults, photic stimulation, an unsafe name and a file without a row."""
    folder = spoilt(sound, tmp_path_factory.mktemp("lab"), {7: "noise", 9: "white"})
    recording = read_recording(path := folder / "edf/sim004.edf")
    marks = [edfio.EdfAnnotation(5, None, "Photic on"), edfio.EdfAnnotation(15, None, "Photic off")]
    write_edf(path, 1e6 * recording.data, recording.channels, annotations=marks)
    rows = [
        {"ID": row["subject"], "Dx": row["group"].replace("FES", "=<b>é")} for row in rows_of(folder / "cohort.csv")
    ]
    (folder / "cohort.csv").unlink()
    write_rows(folder / "people.csv", rows[1:])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pages, "ON_A_PAGE", 10)
        return folder, lesnet.inspect(folder, out=folder / "seen")


def test_the_page_and_its_table_have_the_worst_first(shown):
    folder, found = shown
    table = rows_of(folder / "seen/recordings.csv")
    assert [row["subject"] for row in table[:2]] == ["sim009", "sim007"] and len(table) == 15
    assert table[1]["problems"] == f"Noisy channels: {table[1]['bad_channels']}."
    assert {row["group"] for row in table} == {"HC", "'=<b>é"}
    assert sum(bool(row["problems"]) for row in found["recordings"]) == 2
    first, second = ((folder / "seen" / name).read_text("utf-8") for name in ("report.html", "recordings/11-15.html"))
    assert re.findall(r"<h3>\d+\. (\w+)", first + second) == [row["subject"] for row in table]
    assert "10 s left out: photic stimulation" in first and "20 s used" in first and "<b>é" not in first + second


def test_the_draft_runs_as_it_is_and_is_never_overwritten(cli, shown):
    folder, found = shown
    again = json.loads(cli("inspect", folder / "seen/cohort.csv", "--json").out)
    assert again["recordings"] == found["recordings"] == lesnet.inspect(folder)["recordings"]
    assert "Left out, since their group is n/a: sim001." in again["warnings"]
    assert "not empty" in cli("inspect", folder, "--out", folder / "seen", expect=2).err


def test_the_draft_is_the_remedy_where_people_or_groups_are_unknown(cli, sound, tmp_path):
    (folder := tmp_path / "flat").mkdir()
    for number, name in enumerate(["h01", "h02", "h03", "s01", "s02", "s03"], start=1):
        shutil.copy(sound / f"edf/sim00{number}.edf", folder / f"{name}.edf")
    assert "with --out drafts a table" in " ".join(cli("cv", folder, "--out", tmp_path / "x", expect=2).err.split())
    cli("inspect", folder, "--out", tmp_path / "seen")
    rows = rows_of(tmp_path / "seen/cohort.csv")
    assert len(lesnet.inspect(tmp_path / "seen/cohort.csv")["recordings"]) == 6
    write_rows(tmp_path / "seen/cohort.csv", [row | {"group": row["subject"][0]} for row in rows])
    cli(
        "cv", tmp_path / "seen", "--config", "log_spectrum", "--folds", 2, "--refit", "false", "--out", tmp_path / "run"
    )
    (folder / "ids.csv").write_text("id,group\n1,A\n2,B\n3,A\n")
    assert "h01.edf, s01.edf" in " ".join(cli("inspect", folder, "--out", tmp_path / "doubt").out.split())
    assert [row["subject"] for row in rows_of(tmp_path / "doubt/cohort.csv")] == [""] * 6


def test_the_spectrum_on_the_page_is_welchs(sound):
    recording = read_recording(sound / "edf/sim001.edf")
    expected = 10 * np.log10(welch(1e6 * recording.data[0], 128, nperseg=128)[1][2:41])
    np.testing.assert_allclose(spectra_of(summarise(recording))[recording.channels[0]][1:40], expected, atol=0.3)


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_page_in_a_browser(shown):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 360, "height": 800}, offline=True)
        page.goto(f"file://{shown[0]}/seen/report.html")
        assert "2 of 15 recordings" in page.inner_text(".verdict")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.get_by_role("link", name="11–15").first.click()  # noqa: RUF001
        page.wait_for_load_state()
        assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 5
        browser.close()
