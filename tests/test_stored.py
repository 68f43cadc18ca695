"""What earlier releases stored still opens. Never regenerate a folder in `stored/`: add one for a new version."""

import shutil

import pytest
from helpers import ROOT, noise, raw_of, read_json

import lesnet
from lesnet.report.run_page import write_run_page
from lesnet.training.config import resolve
from lesnet.training.run_folder import RunFolder

STORED = ROOT / "tests" / "stored"


@pytest.mark.parametrize(
    "folder", sorted(file.parent for file in STORED.glob("*/*/expected.json")), ids=lambda folder: folder.name
)
def test_a_stored_model_gives_the_probabilities_it_gave(folder):
    (result,) = lesnet.load_model(folder).classify(raw_of(noise()))
    assert result.probabilities == pytest.approx(read_json(folder / "expected.json"), rel=1e-3)


@pytest.mark.parametrize(
    "folder", sorted(file.parent for file in STORED.glob("*/*/run.json")), ids=lambda folder: folder.name
)
def test_a_stored_run_and_its_config_open(folder, tmp_path):
    run = RunFolder(shutil.copytree(folder, tmp_path / "run"))
    assert "on 8 subjects" in write_run_page(run).read_text()
    assert resolve([run.path / "config.yaml"])["folds"] == 2
