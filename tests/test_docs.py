"""The docs' commands and snippets, at small size."""

import re
import shlex
import shutil
import sys

import pytest
from helpers import ROOT, rows_of, write_rows

from lesnet.cohort.simulation import simulate

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.S)
BRIEF = ["--folds", 2, "--threads", 1, "--trainer.max_epochs", 1, "--trainer.limit_train_batches", 2]


def smaller(words):
    """A sweep over two keys keeps each key's last values."""
    if words[0] in ("cv", "compare", "fit"):
        return [re.sub(r"=(\w+,){2,}(?=\w+,)", "=", word) for word in words] + BRIEF
    return words


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(sh|python)", page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    size = {"channels": 8, "sfreq": 128, "seconds": 6}
    simulate(tmp_path / "my_cohort", 10, conditions=["EC"], **size)
    if page.name in ("README.md", "data.md"):  # these start from a sheet without paths
        rows = rows_of(table := tmp_path / "my_cohort/cohort.csv")
        write_rows(
            table.rename(table.with_stem("people")), [{"ID": r["subject"], "Diagnosis": r["group"]} for r in rows]
        )
    second = simulate(tmp_path / "second_cohort", 4, ("control", "patient"), seed=1, **size)
    shutil.copy(second / "edf/sim001.edf", "new.edf")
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


def test_every_config_is_described():
    text = (ROOT / "docs/models.md").read_text("utf-8")
    assert [file.stem for file in (ROOT / "configs").glob("*.yaml") if f"`{file.stem}`" not in text] == []


def test_the_demo_ends_at_its_report(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lesnet-demo").mkdir()
    out = cli("demo").out
    assert all(word in out for word in ("Simulated", "les_weighted", "les_nn"))
    assert (tmp_path / out.splitlines()[-1].removeprefix("Report: ")).is_relative_to(tmp_path / "lesnet-demo-2")
    assert (tmp_path / "lesnet-demo-2/results/report.html").is_file()
