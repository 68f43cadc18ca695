import ast
import sys

import pytest
from helpers import ROOT, run_process

import lesnet

LAYERS = [
    *("errors", "imports", "progress", "storage", "threads"),
    *("cohort", "preprocessing", "features", "data", "networks", "models", "evaluation", "training", "report"),
    *("api", "cli"),
]
SOURCES = [
    file for file in sorted((ROOT / "lesnet").rglob("*.py")) if file.parent.name != "lesnet" or file.stem[0] != "_"
]


def imported(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_a_package_imports_only_from_those_before_it():
    for file in SOURCES:
        own = LAYERS.index(file.relative_to(ROOT).parts[1].removesuffix(".py"))
        used = {name.split(".")[1] for name in imported(file) if name.startswith("lesnet.")} - {"__version__"}
        assert all(LAYERS.index(name) <= own for name in used), file


def test_nothing_imports_pickle():
    assert not [file for file in SOURCES if any(name.startswith("pickle") for name in imported(file))]


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["nonsense"], ["cv", "--help"]])
def test_help_and_argument_errors_import_nothing_heavy(arguments):
    done = run_process(
        sys.executable, "-X", "importtime", ROOT / "train.py", *arguments, expect=2 * ("nonsense" in arguments)
    )
    assert not {"torch", "mne", "lightning"} & {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_the_docs_list_every_public_name():
    page = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    for module in (lesnet, lesnet.data, lesnet.features, lesnet.models, lesnet.networks):
        assert [name for name in module.__all__ if f"`{name}" not in page or not hasattr(module, name)] == []
