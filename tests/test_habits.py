import inspect
import os
import re
import shutil
import sys

import pytest
from helpers import run_process
from lightning import Trainer
from rich.cells import cell_len

from lesnet import data, models
from lesnet.cli import main, output
from lesnet.cli.output import show_table
from lesnet.cli.parser import build_parser
from lesnet.common.terminal import Table, width_of, wrap
from lesnet.settings.config import Plan
from lesnet.settings.keys import CLASSES, keys_of, refuse_unknown


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("cv --cohort c --out o", "Did you mean --data.cohort?"),
        ("cv c --seed 1", "Did you mean --seed_everything?"),
        ("fit c --out o", "Did you mean --trainer.default_root_dir?"),
        ("cv c --max_epochs 1", "Did you mean --trainer.max_epochs?"),
        ("fit c --max-epochs=1", "Did you mean --trainer.max_epochs?"),
        ("cv c --trainer.max_epoch 1", "Did you mean max_epochs?"),
        ("cv c --trainer.log_every_n_step 1", "Did you mean log_every_n_steps?"),
        ("cv c --data.notch 50", "Did you mean --data.cleaning.notch?"),
        ("cv c --data.cleaning.noch 50", "Did you mean notch?"),
        ("cv c --ouput o", "Did you mean --out?"),
        ("cv c --data.window 100", "window: it belongs to another config"),
        ("cv c --model les_nn", "give --config les_nn"),
        ("cv c --config lesnn", "Did you mean les_nn?"),
        ("cv c --data.cohort d", "both name a cohort"),
        ("cv --out o c", "A cohort goes straight after the command"),
        ("inspect --data.cohort c", "lesnet inspect c"),
        ("inspect c --groups a", "Did you mean --data.groups?"),
        ("score m --cohort=c", "lesnet score MODEL_DIR c"),
        ("biomarkers c --out o --folds 3", "--folds is for `lesnet cv`"),
        ("compare c --out o --configs les_nn --grid model.class_path=no.A,no.B --model.width 3", "no.A"),
        ("biomarkers c --out o --notch 50", "Did you mean --data.cleaning.notch?"),
    ],
)
def test_a_first_try_is_pointed_to_the_right_form(cli, line, advice):
    assert advice in cli(*line.split(), expect=2).err


@pytest.mark.parametrize(
    "flag", ["--verbose", "--plot", "--data.format", "--model.dropout", "--banana", "--trainer.fast"]
)
def test_nothing_far_fetched_is_suggested(cli, flag):
    assert "Did you mean" not in (err := cli("cv", "c", flag, "1", expect=2).err) and "unknown setting" in err


def test_a_key_in_a_file_gets_the_same_advice(cli, tmp_path):
    (tmp_path / "my.yaml").write_text("data: {notch: 50}")
    assert "Did you mean data.cleaning.notch?" in cli("cv", "--config", tmp_path / "my.yaml", expect=2).err


def test_the_list_of_keys_is_that_of_the_classes():
    def arguments(*classes):
        return {name for cls in classes for name in inspect.signature(cls).parameters} - {"kwargs"}

    def subclasses(module, base):
        return [cls for name in module.__all__ if issubclass(cls := getattr(module, name), base)]

    listed = {section: set(keys_of(section)) for section in (*CLASSES, "trainer")}
    assert listed.pop("trainer") <= arguments(Trainer)
    assert listed == {
        "": arguments(Plan),
        "data": arguments(*subclasses(data, data.EEGDataModule)),
        "data.cleaning": arguments(data.Cleaning),
        "data.sources": arguments(data.Sources),
        "model": arguments(*subclasses(models, models.Classifier)),
    }
    refuse_unknown([f"--trainer.{name}" for name in arguments(Trainer)], [], [])
    refuse_unknown(["--model.mine=1", "--data.mine=1"], ["mine.yaml"], [])


def test_a_slip_is_refused_before_the_heavy_imports():
    code = (
        "import sys; from lesnet.cli.main import main; status = main(['cv', 'c', '--data.windw', '1']); "
        "print(status, {'numpy', 'torch', 'mne'} & set(sys.modules))"
    )
    assert run_process(sys.executable, "-c", code).stdout.strip() == "2 set()"


def test_one_fold_then_a_bare_resume_then_a_folder_to_classify(cli, cohort, tmp_path, monkeypatch):
    first = cli(
        "cv",
        cohort,
        "--config",
        "log_spectrum",
        "--repeats",
        2,
        "--split",
        "holdout",
        "--fold",
        2,
        "--out",
        tmp_path / "r",
    )
    assert "For 2 folds, give --folds 2" in first.err and not first.out
    with monkeypatch.context() as patch:
        for module in (main, output):
            patch.setattr(module, "width_of", lambda _: 80)
        resumed = cli("cv", "--out", tmp_path / "r", "--resume")
    assert "Keeping 1 finished of 3" in resumed.err and "holdout" in resumed.out
    assert all(len(line) <= 80 or " " not in line for line in (resumed.out + resumed.err).splitlines())
    assert "repeats from 2 to 3" in cli(
        "cv", "--out", tmp_path / "r", "--resume", "--repeats", 3, expect=2
    ).err.replace("\n", " ")
    folder = shutil.copytree(cohort, tmp_path / "new")
    assert cli("classify", tmp_path / "r", folder).out.count(".edf") == 14
    (tmp_path / "empty").mkdir()
    assert "recording" in cli("classify", tmp_path / "r", tmp_path / "empty", expect=2).err


def test_fit_does_not_advise_folds(cli, paired_cohort, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    refusal = cli("fit", paired_cohort, "--folds", 2, expect=2).err
    assert "ignores --folds" in refusal and "Lower --folds" not in refusal and "lesnet cv --split loso" in refusal


def test_every_help_fits_80_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    parser = build_parser()
    for own in (parser, *parser.get_default("commands").values()):
        assert max(map(len, own.format_help().splitlines())) <= 80, own.prog


@pytest.mark.parametrize("width", [40, 60, 80])
def test_a_wide_table_keeps_every_interval_and_word_whole(capsys, monkeypatch, width):
    monkeypatch.setattr(output, "width_of", lambda _: width)
    cells = [
        "les_weighted 首发精神分裂症",
        "0.973 (0.900 to 0.990)",
        "0.912 (0.8 to 1)",
        "-0.026 (-0.101 to +0.020)",
        "0.21",
    ]
    show_table(Table(["Model", "AUROC", "Balanced accuracy", "AUROC less the best's", "Holm p"], [cells]))
    out = capsys.readouterr().out
    assert max(map(cell_len, out.splitlines())) <= max(width, 42)
    assert all(piece in out for piece in [*cells[0].split(), *cells[1:], "Balanced", "best's"])


def test_wrapping_breaks_no_interval_and_loses_no_word():
    text = (
        "AUROC 0.767 (0.649 to 0.858) and R² -0.667 (-1.831 to 0.018), p = 0.039, on /a/very/long/path/to/report.html"
    )
    for width in range(26, 90):
        lines = wrap(text, width).split("\n")
        assert " ".join(lines) == text and all(len(line) <= width or " " not in line for line in lines)
        assert sum(len(re.findall(r"\d \(\S+ to \S+\)|p = 0", line)) for line in lines) == 3


def test_only_a_terminal_has_a_width(monkeypatch, tmp_path):
    termios = pytest.importorskip("termios")
    monkeypatch.setenv("COLUMNS", "50")
    master, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 72))
    with os.fdopen(master), os.fdopen(terminal, "w") as stream, (tmp_path / "log").open("w") as file:
        assert (width_of(stream), width_of(file)) == (72, None)
