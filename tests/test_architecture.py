import ast
import sys
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest
from helpers import ROOT, run_process

import lesnet

LAYERS = [
    *("common", "parallel", "recordings", "cohort", "checking", "preprocessing", "features", "evaluation", "tasks"),
    *("results", "study", "data", "networks", "models", "settings", "confounds", "saved", "training", "experiments"),
    *("report", "api", "cli"),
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


def test_no_modules_import_each_other_in_a_circle():
    modules = {".".join(file.relative_to(ROOT).with_suffix("").parts): file for file in SOURCES}
    graph = {
        module: {part for name in imported(file) for part in (name, name.rpartition(".")[0]) if part in modules}
        for module, file in modules.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(modules)


def test_the_study_imports_no_torch():
    modules = ", ".join(f"lesnet.study.{file.stem}" for file in (ROOT / "lesnet/study").glob("[a-z]*.py"))
    run_process(sys.executable, "-c", f"import sys, {modules}; assert 'torch' not in sys.modules")


def nodes_of(file, kind):
    return [node for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))) if isinstance(node, kind)]


def test_an_underscore_name_stays_in_its_package():
    def package(file):
        return file.relative_to(ROOT).parts[1]

    defined = defaultdict(set)
    for file in SOURCES:
        defined[package(file)] |= {node.name for node in nodes_of(file, ast.FunctionDef)}
        defined[package(file)] |= {n.attr for n in nodes_of(file, ast.Attribute) if isinstance(n.ctx, ast.Store)}
    for file in SOURCES:
        used = {node.attr for node in nodes_of(file, ast.Attribute)} | {n.rpartition(".")[2] for n in imported(file)}
        foreign = used & set().union(*defined.values()) - defined[package(file)]
        assert not {name for name in foreign if name.startswith("_") and not name.endswith("__")}, file


def test_no_model_or_datamodule_assigns_to_the_trainer():
    for file in (file for file in SOURCES if file.relative_to(ROOT).parts[1] in ("models", "data")):
        if file.stem == "schedule":  # a callback, whose job it is to stop the Trainer
            continue
        assigned = [ast.unparse(node) for node in nodes_of(file, ast.Attribute) if isinstance(node.ctx, ast.Store)]
        assert not [target for target in assigned if "trainer." in target], file


def test_reading_and_checking_a_cohort_import_neither_torch_nor_lightning(cohort):
    done = run_process(sys.executable, "-X", "importtime", ROOT / "train.py", "inspect", cohort)
    assert not {"torch", "lightning"} & {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_nothing_above_the_models_names_one():
    """Nor a DataModule of theirs, but for `spectrum`, which draws those features itself."""
    shipped = {*lesnet.models.__all__, *(name for name in lesnet.data.__all__ if name.endswith("DataModule"))}
    for file in SOURCES:
        if LAYERS.index(file.relative_to(ROOT).parts[1]) > LAYERS.index("models") and file.stem != "spectrum":
            names = {node.id for node in nodes_of(file, ast.Name)}
            names |= {str(node.value).rpartition(".")[2] for node in nodes_of(file, ast.Constant)}
            assert not names & shipped - {"Classifier", "EEGDataModule"}, file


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
