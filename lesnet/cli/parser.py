"""The commands and their flags. Nothing heavy is imported here, so `--help` is instant."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lesnet import __version__

LIGHTNING_COMMANDS = {
    "fit": "train once, with a fifth of the subjects kept for `test` (LightningCLI)",
    "validate": "score a checkpoint on its validation subjects (LightningCLI)",
    "test": "score a checkpoint on subjects it has not seen (LightningCLI)",
    "predict": "print a checkpoint's probabilities for those subjects (LightningCLI)",
}
SETTINGS = """\
Any config key is a flag as well:
  --data.cohort COHORT  a folder with recordings and a sheet, group folders, a
                        table or a BIDS root. It may also stand straight after
                        the command. Several are pooled, each as a site.
  --data.table SHEET    if the folder has several sheets, or none
  --data.exclude NAME ...
                        people or files to leave out
{}\
  --seed_everything 0
  --task regression --data.target COLUMN
                        predict a number, such as a symptom score
  --adjust COLUMN ...   keep the result from leaning on these; also measures
                        such as recording_length or interpolated_channels
  --data.columns "{{batch: category, mmse: outcome, notes: ignore}}"
                        correct how the table's columns are read
  --init_from MODEL     start from a saved network; with --model.freeze only its
                        last layer trains
  --data.*  --model.*  --trainer.*  --optimizer  --lr_scheduler
                        such as --data.groups HC FES, --data.cleaning.notch 50
                        or --trainer.devices 2
`lesnet cv --config NAME --print_config` lists them all."""
FOLD_SETTINGS = """\
  --split SCHEME        kfold (default), loso, holdout, site; leaky_window is
                        the papers' leaky split
  --folds 5  --repeats 1
  --sensitivity 0.9     or --specificity: choose the threshold inside each fold
  --prevalence 0.01     give the predictive values at this share of positives
  --learning_curve      also train on 1/4, 1/2 and 3/4 of the people
  --adapt 10            with --split site: what adapting with 10 controls gives
  --refit false         don't train and save a final model
"""
BIOMARKER_SETTINGS = """\
It takes --adjust COLUMN ... and the --data.* flags of `cv`, such as
--data.groups HC FES, --data.cleaning.reference average, --data.seconds 4
or --data.band_edges "[1, 4, 8, 13, 30]"."""


def _switch(word: str) -> bool:
    if word.lower() not in ("true", "false"):
        raise argparse.ArgumentTypeError(f"takes true or false, not {word}")
    return word.lower() == "true"


FILE_FLAGS: dict[str, dict[str, Any]] = {
    "sfreq": {"type": float, "metavar": "HZ", "help": "sampling rate of matrix files"},
    "channels": {"nargs": "+", "metavar": "NAME", "help": "channel names of matrix files, or a file of them"},
    "montage": {"metavar": "NAME", "help": "montage name or file, for a numbered cap"},
    "rest_only": {"type": _switch, "metavar": "false", "help": "keep calibration, photic stimulation and the like"},
}
COHORT_FLAGS: dict[str, dict[str, Any]] = FILE_FLAGS | {
    "groups": {"nargs": "+", "metavar": "GROUP", "help": "groups to keep; NEW=A+B renames or merges"},
    **{
        key: {"nargs": "+", "metavar": "NAME", "help": f"{key} to keep"}
        for key in ("conditions", "tasks", "sessions", "runs")
    },
    "table": {"metavar": "SHEET", "help": "a row for each person, if the folder has several sheets or none"},
    "exclude": {"nargs": "+", "metavar": "NAME", "help": "people or files to leave out"},
    "label_column": {"metavar": "COLUMN", "help": "the column that holds the group"},
    "columns": {"metavar": "MAPPING", "help": 'types and roles: "{batch: category, mmse: outcome, notes: ignore}"'},
    "encoding": {"metavar": "CODE_PAGE", "help": "of a table that isn't Unicode"},
}

SCORE_SWITCHES = ("skip_bad_files", "drop_duplicates", "allow_look_alikes")
DEVICE_FLAGS: dict[str, dict[str, Any]] = {
    "accelerator": {"metavar": "KIND", "help": "cpu, cuda or mps; default: cuda if there is one"},
    "devices": {"metavar": "[N]", "help": "the GPU to use, such as [2]"},
}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lesnet",
        description="Classify clinical groups from resting-state EEG, validated on people the model has never seen. "
        "For research, not for diagnosis.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lesnet {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    parser.set_defaults(commands=commands.choices)

    def command(
        name: str, text: str, settings: str | None = None, cohort: str = "", **options: Any
    ) -> argparse.ArgumentParser:
        """`cohort` shows where a command wants its cohort, if that has no flag."""
        style = argparse.RawDescriptionHelpFormatter
        sub = commands.add_parser(
            name,
            help=text,
            description=text,
            epilog=settings,
            formatter_class=style,
            allow_abbrev=False,
            **options,
        )
        sub.set_defaults(takes_settings=bool(settings), cohort_place=cohort)
        return sub

    demo = command("demo", "compare two models on a simulated cohort")
    demo.add_argument("--out", type=Path, metavar="DIR", help="default: lesnet-demo")
    _simulate(command("simulate", "write a simulated cohort of EDF files"))
    download = command("download", "fetch a public cohort and print its folder")
    download.add_argument("name", choices=["moscow"])
    download.add_argument("--out", type=Path, metavar="DIR", help="default: in the cache")

    inspect = command("inspect", "show a cohort or a file, and every problem with it", cohort="{}")
    inspect.add_argument("source", nargs="+", type=Path, metavar="COHORT_OR_FILE")
    inspect.add_argument("--out", type=Path, metavar="DIR", help="write a page of the recordings, and a draft table")
    _reading(inspect, COHORT_FLAGS)
    inspect.add_argument(
        "--data.annotations", dest="annotations", metavar="MAPPING", help='conditions in each file: "{EO: eyes open}"'
    )

    cv = command("cv", "cross-validate a model by subject", SETTINGS.format(FOLD_SETTINGS))
    cv.add_argument("--config", action="append", default=[], metavar="NAME_OR_YAML", help="default: les_weighted")
    cv.add_argument("--print_config", action="store_true", help="print every setting and stop")
    cv.add_argument("--fold", type=int, metavar="INDEX", help="train this one fit, as a job of an array; not --folds")
    _running(cv, required=False)
    compare = command("compare", "cross-validate several models on identical folds", SETTINGS.format(FOLD_SETTINGS))
    compare.add_argument("--configs", nargs="+", required=True, metavar="NAME_OR_YAML")
    compare.add_argument("--grid", nargs="+", action="extend", default=[], metavar="KEY=A,B", help="sweep config keys")
    compare.add_argument(
        "--choose", action="store_true", help="also pick among them inside each fold: one honest estimate"
    )
    _running(compare, required=True)

    audit = command("audit", "check a run for leakage, chance and confounds")
    audit.add_argument("run", type=Path, metavar="RUN_DIR")
    audit.add_argument(
        "--permutations",
        type=int,
        metavar="N",
        help="default: 999 for les_weighted on about 16 to 600 subjects, else 199 or fewer",
    )
    audit.add_argument(
        "--data.cohort", dest="cohort", nargs="+", type=Path, metavar="COHORT", help="if the cohort has moved"
    )
    _on_device(audit)
    spectrum = command(
        "spectrum",
        "random-matrix statistics of a cohort",
        "It takes the --data.* flags of `cv`, such as --data.window 200.",
        cohort="{} --out DIR",
    )
    spectrum.add_argument("cohort", nargs="+", type=Path, metavar="COHORT")
    spectrum.add_argument("--out", type=Path, required=True, metavar="DIR")
    spectrum.add_argument("--correction", choices=["fdr", "bonferroni"], default="fdr", help="of the scalp maps")
    biomarkers = command(
        "biomarkers", "band powers, alpha peak, connectivity and more, by group", BIOMARKER_SETTINGS, "{} --out DIR"
    )
    biomarkers.add_argument("cohort", nargs="+", type=Path, metavar="COHORT")
    biomarkers.add_argument("--out", type=Path, required=True, metavar="DIR")

    classify = _with_model(command("classify", "apply a saved model to new recordings", cohort="MODEL_DIR {}"))
    classify.add_argument("recordings", nargs="+", type=Path, metavar="RECORDING", help="files, or folders of them")
    classify.add_argument("--out", type=Path, metavar="DIR", help="write a page for each recording here")
    classify.add_argument("--age", type=float, nargs="+", metavar="YEARS", help="for the pages: one for each recording")
    classify.add_argument("--data.table", dest="table", metavar="SHEET", help="or a sheet with IDs and ages")
    _reading(classify, FILE_FLAGS)
    adapt = _with_model(command("adapt", "fit a saved model to a new lab, from a few controls", cohort="MODEL_DIR {}"))
    adapt.add_argument(
        "controls", nargs="+", type=Path, metavar="CONTROLS", help="a folder or cohort of healthy people"
    )
    adapt.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder for the model")
    adapt.add_argument("--group", help="their group, if the model has none that is named like controls")
    _reading(adapt, COHORT_FLAGS)
    _switches(adapt, SCORE_SWITCHES[:1])
    score = _with_model(command("score", "score a saved model on a second, labelled cohort", cohort="MODEL_DIR {}"))
    score.add_argument("cohort", nargs="+", type=Path, metavar="COHORT")
    score.add_argument("--out", type=Path, metavar="DIR", help="also write a report and its tables here")
    score.add_argument("--adjust", nargs="+", metavar="COLUMN", help="compare only people who are alike in these")
    _reading(score, COHORT_FLAGS)
    _switches(score, SCORE_SWITCHES)

    gpu = command("gpu", "check this machine's GPU against its CPU, and print the speed-up")
    gpu.add_argument("--seconds", type=int, default=600, help="of simulated signal (default: 600)")
    _on_device(gpu)
    command("cache", "list or clear the feature cache").add_argument("action", nargs="?", choices=["list", "clear"])
    for name, text in LIGHTNING_COMMANDS.items():
        stock = command(name, text, SETTINGS.format(""), add_help=False)
        stock.add_argument("--config", "-c", action="append", default=[])
        stock.add_argument("--ckpt_path")
    for name in ("cv", "compare", "audit", "spectrum", "biomarkers", "score", "fit"):
        commands.choices[name].add_argument(
            "--figures", nargs="+", choices=["svg", "pdf", "png"], help="also save the figures so; SVG is always saved"
        )
    return parser


def _simulate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", type=Path, metavar="DIR")
    parser.add_argument("--subjects", type=int, default=40, help="in all groups together (default: 40)")
    parser.add_argument("--groups", nargs="+", default=["HC", "FES"], help="default: HC FES")
    parser.add_argument("--effect", type=float, default=1.0, help="size of the group effect; 0 for none (default: 1)")
    parser.add_argument("--channels", type=int, default=19, help="default: 19")
    parser.add_argument("--sfreq", type=float, default=250, help="in Hz (default: 250)")
    parser.add_argument("--seconds", type=float, default=60, help="default: 60")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--conditions", nargs="+", default=[], metavar="EO|EC", help="one recording for each")
    parser.add_argument("--age_effect", type=float, default=0, help="how much age moves the EEG; adds age and sex")
    parser.add_argument("--age_gap", type=float, default=0, metavar="YEARS", help="from one group to the next (SD 10)")
    parser.add_argument("--sites", type=int, default=1, help="each with its own amplifier (default: 1)")
    parser.add_argument("--score", action="store_true", help="add a symptom score, which the effect follows")


def _running(parser: argparse.ArgumentParser, required: bool) -> None:
    parser.add_argument("--out", type=Path, required=required, metavar="DIR", help="a new folder for the results")
    parser.add_argument("--resume", action="store_true", help="continue the run in --out")
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="folds to train side by side (default: 1, and up to 4 for light models)"
    )


def _reading(parser: argparse.ArgumentParser, flags: dict[str, dict[str, Any]]) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")
    for key, options in flags.items():
        parser.add_argument(f"--data.{key}", dest=key, **options)


def _switches(parser: argparse.ArgumentParser, keys: Sequence[str]) -> None:
    for key in keys:
        parser.add_argument(
            f"--data.{key}", dest=key, nargs="?", const="true", choices=["true", "false"], help="as for cv"
        )


def _with_model(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    parser.add_argument("model", type=Path, metavar="MODEL_DIR")
    parser.add_argument("--trust_code", action="store_true", help="allow importing a class from outside lesnet")
    _on_device(parser)
    return parser


def _on_device(parser: argparse.ArgumentParser) -> None:
    for key, options in DEVICE_FLAGS.items():
        parser.add_argument(f"--trainer.{key}", dest=key, **options)
