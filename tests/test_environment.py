"""Code pages, and the Makefile's virtual environment."""

import os
import shutil
import sys

import pytest
from helpers import LESNET, ROOT, noise, run_process, write_edf


@pytest.mark.parametrize(
    ("variables", "shown"),
    [
        ({"PYTHONIOENCODING": "cp1252"}, "\\u041a"),
        ({"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}, "\u041a"),
    ],
)
def test_redirected_output_takes_any_name(tmp_path, variables, shown):
    write_edf(tmp_path / "a.edf", noise())
    (tmp_path / "cohort.csv").write_text("path,subject,group\na.edf,1,Контроль\n", encoding="utf-8")
    assert shown in run_process(*LESNET, "inspect", tmp_path, env=os.environ | variables, encoding="utf-8").stdout


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_make_replaces_an_environment_whose_python_is_too_old(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    old = tmp_path / ".venv/bin/python"
    old.parent.mkdir(parents=True)
    old.write_text("#!/bin/sh\nexit 1\n")
    old.chmod(0o755)
    (tmp_path / ".venv/installed").touch()
    make = "make", "install", "INSTALL=echo installing"
    assert "needs Python 3.11" in run_process(*make, f"PYTHON={old}", cwd=tmp_path, expect=2).stderr
    assert "installing" in run_process(*make, f"PYTHON={sys.executable}", cwd=tmp_path).stdout
    run_process(old, "-c", "import sys")
    assert "installing" not in run_process(*make, cwd=tmp_path).stdout
