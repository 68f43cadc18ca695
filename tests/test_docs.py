"""The docs' commands and snippets, at small size."""

import ast
import re
import shlex
import shutil
import sys

import pytest
import yaml
from helpers import ROOT, noise, raw_of, rows_of, write_rows

from lesnet import __version__
from lesnet.cohort.simulation import simulate

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.S)
BRIEF = ["--folds", 2, "--threads", 1, "--trainer.max_epochs", 1, "--trainer.limit_train_batches", 2]


def smaller(words):
    """A sweep over two keys keeps each key's last values."""
    if words[0] in ("cv", "compare", "fit"):
        return [re.sub(r"=(\w+,){2,}(?=\w+,)", "=", word) for word in words] + BRIEF
    return words + ["--permutations", 39] * (words[0] == "audit")


def for_the_recipes(folder, size):
    for seed, (name, groups) in enumerate(
        {"north": ("HC", "FES"), "south": ("HC", "FES"), "new_controls": ["HC"]}.items()
    ):
        cohort = simulate(folder / name, 10, ("HC", "FES"), seed=2 + seed, **size)
        write_rows(cohort / "cohort.csv", [row for row in rows_of(cohort / "cohort.csv") if row["group"] in groups])
    visits = rows_of(simulate(folder / "visits", 10, conditions=["EO", "EC"], seed=5, **size) / "cohort.csv")
    session = {"EO": "pre", "EC": "post"}
    rows = [
        {"path": f"visits/{r['path']}", "subject": r["subject"], "session": session[r["condition"]]} for r in visits
    ]
    write_rows(folder / "visits.csv", rows)


def as_downloaded(tables, folder, place, suffix):
    """An OpenNeuro data set's own tables, with made-up signals for every fourth person or so."""
    people = (tables / "participants.tsv").read_text().splitlines()[1::4]
    channels = next(tables.rglob("*_channels.tsv"))
    names = [line.split("\t")[0] for line in channels.read_text().splitlines()[1:]]
    folder.mkdir()
    for file in tables.glob("*.*"):
        shutil.copyfile(file, folder / file.name)
    for seed, subject in enumerate(line.split("\t")[0] for line in people):
        stem = channels.name.replace(channels.parts[-3], subject).removesuffix("_channels.tsv")
        (own := folder / place / subject / "eeg").mkdir(parents=True)
        raw_of(noise(len(names), 1500, seed), names, 250).export(own / f"{stem}_eeg{suffix}")
        if not place:
            shutil.copyfile(channels, own / f"{stem}_channels.tsv")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(sh|python)", page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples_run(page, cli, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    size = {"channels": 8, "sfreq": 128, "seconds": 6}
    simulate(tmp_path / "my_cohort", 10, conditions=["EC"], **size)
    if page.name in ("README.md", "data.md", "recipes.md"):  # these start from a sheet without paths
        rows = rows_of(table := tmp_path / "my_cohort/cohort.csv")
        write_rows(
            table.rename(table.with_stem("people")), [{"ID": r["subject"], "Diagnosis": r["group"]} for r in rows]
        )
    second = simulate(tmp_path / "second_cohort", 4, ("control", "patient"), seed=1, **size)
    shutil.copy(second / "edf/sim001.edf", "new.edf")
    if page.name == "recipes.md":
        for_the_recipes(tmp_path, size)
    if page.name == "study.md":
        tables = request.getfixturevalue("real_data") / "bids"
        as_downloaded(tables / "ds004504", tmp_path / "ds004504", "derivatives", ".set")
        as_downloaded(tables / "ds003944", tmp_path / "ds003944", "", ".vhdr")
    ran, names = 0, {}
    for file, language, text in BLOCK.findall(page.read_text("utf-8")):
        if file:
            (tmp_path / file).write_text(text)
        elif language == "python":
            exec(text, names)
            ran += 1
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                program, *words = shlex.split(line, comments=True)
                assert program == "lesnet" and cli(*smaller(words)).out
                ran += 1
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        assert not anchor or re.search(rf"^#+ {anchor.replace('-', '.')}$", file.read_text("utf-8"), re.M | re.I), (
            anchor
        )


def test_the_benchmarks_that_give_the_figures_import_what_exists():
    """Most take too long to run here."""
    for script in (ROOT / "benchmarks").glob("*.py"):
        for node in ast.walk(ast.parse(script.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("lesnet"):
                module = __import__(node.module, fromlist=(names := [alias.name for alias in node.names]))
                assert [name for name in names if not hasattr(module, name)] == [], script.name


def test_every_config_is_described():
    text = (ROOT / "docs/models.md").read_text("utf-8")
    assert [file.stem for file in (ROOT / "configs").glob("*.yaml") if f"`{file.stem}`" not in text] == []


def test_the_citation_is_of_this_version_and_the_five_papers():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == __version__ and len(citation["references"]) == 5


def test_the_demo_ends_at_its_report(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lesnet-demo").mkdir()
    out = cli("demo").out
    assert all(word in out for word in ("Simulated", "les_weighted", "les_nn"))
    assert (tmp_path / out.splitlines()[-1].removeprefix("Report: ")).is_relative_to(tmp_path / "lesnet-demo-2")
    assert (tmp_path / "lesnet-demo-2/results/report.html").is_file()
