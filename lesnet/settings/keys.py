"""The names of all settings, and what a wrong one may have meant.

They are read from the classes' source, since importing them takes seconds and a slip should be refused at once.
"""

import ast
import difflib
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from lesnet.common.errors import InputError
from lesnet.settings.flags import SHORTHANDS

PACKAGE = Path(__file__).parents[1]
# For each section: the class whose arguments it holds, with its subclasses', and where they are written.
CLASSES = {
    "": ("Plan", "settings/config.py"),
    "data": ("EEGDataModule", "data/*.py"),
    "data.cleaning": ("Cleaning", "preprocessing/cleaning.py"),
    "data.sources": ("Sources", "preprocessing/sources.py"),
    "model": ("Classifier", "models/**/*.py"),
}
# The usual ones. Lightning has more, and knows which.
TRAINER_KEYS = (
    "accelerator devices num_nodes strategy precision max_epochs min_epochs max_steps min_steps max_time "
    "logger callbacks fast_dev_run deterministic default_root_dir gradient_clip_val accumulate_grad_batches "
    "limit_train_batches limit_val_batches limit_test_batches limit_predict_batches"
)
SECTIONS = ("config", "model", "data", "trainer", "optimizer", "lr_scheduler")
# LightningCLI prints these, empty, beside the settings.
STOCK_KEYS = ("ckpt_path", "weights_only", "return_predictions")
SYNONYMS = {
    "seed": "seed_everything",
    "random_state": "seed_everything",
    "epochs": "max_epochs",
    "learning_rate": "lr",
    "k": "folds",
    "n_splits": "folds",
    "n_jobs": "jobs",
    "output": "out",
    "out": "default_root_dir",  # for fit, which has no --out
    "outdir": "out",
    "gpus": "devices",
    "device": "accelerator",
    "covariates": "adjust",
    "lowpass": "h_freq",
    "highpass": "l_freq",
}
FOR_BIOMARKERS = ("--data", "--adjust", "--task", "--seed_everything", "--trainer.accelerator", "--trainer.devices")
LIKENESS = 0.8
LISTED = "`lesnet cv --config NAME --print_config` lists a config's settings."


@cache
def keys_of(section: str) -> list[str]:
    if section not in CLASSES:
        return TRAINER_KEYS.split() if section == "trainer" else []
    trees = [ast.parse(file.read_bytes()) for file in sorted(PACKAGE.glob(CLASSES[section][1]))]
    classes = [node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    family = [own for own in classes if own.name == CLASSES[section][0]]
    for parent in family:
        family += [own for own in classes if parent.name in map(ast.unparse, own.bases)]
    return [name for own in family for name in _arguments(own)]


def _arguments(cls: ast.ClassDef) -> list[str]:
    """Those of its constructor, or a dataclass's fields."""
    if cls.decorator_list:
        return [ast.unparse(node.target) for node in cls.body if isinstance(node, ast.AnnAssign)]
    constructors = [node for node in cls.body if isinstance(node, ast.FunctionDef) and node.name == "__init__"]
    return [argument.arg for node in constructors for argument in node.args.args[1:]]


def _all_keys() -> list[str]:
    return [*SHORTHANDS, *(f"{part}.{key}".lstrip(".") for part in (*CLASSES, "trainer") for key in keys_of(part))]


def named_configs() -> dict[str, Path]:
    """In the wheel they are inside the package; in a checkout, beside it."""
    folder = PACKAGE / "configs" if (PACKAGE / "configs").is_dir() else PACKAGE.parent / "configs"
    return {file.stem: file for file in sorted(folder.glob("*.yaml"))}


def closest(word: str, known: Iterable[str]) -> str | None:
    """The key whose last part is the word's, or a usual word for it, or spelt nearly so. Its own section goes first."""
    section, _, name = word.replace("init_args.", "").replace("-", "_").lower().rpartition(".")
    ordered = sorted((key for key in known if key != word), key=lambda key: key.rpartition(".")[0] != section)
    by_name = {key.rpartition(".")[2]: key for key in reversed(ordered)}
    by_name = {other: by_name[own] for other, own in SYNONYMS.items() if own in by_name} | by_name
    return next((by_name[own] for own in difflib.get_close_matches(name, by_name, 1, LIKENESS)), None)


def unknown_setting(written: str, others: Sequence[str] = (), dashes: str = "--", section: str = "") -> str:
    """`others` are further names that it could have meant. `section` is where it stood, if it doesn't say so itself."""
    key = f"{section}.{written}".lstrip(".").replace("init_args.", "")
    if key in _all_keys():
        return f"unknown setting {written}: it belongs to another config. {LISTED}"
    if not (guess := closest(key, [*others, *_all_keys(), *SECTIONS])):
        return f"unknown setting {written}. {LISTED}"
    place, _, name = guess.rpartition(".")
    is_beside = place and place == key.rpartition(".")[0]
    return f"unknown setting {written}. Did you mean {name if is_beside else dashes + guess}? {LISTED}"


def refuse_unknown(arguments: Sequence[str], configs: Sequence[str], own_flags: Sequence[str]) -> None:
    """Refuse what no config could take. What one of the user's own classes might is left to the full parser."""
    given = [word.removeprefix("--").partition("=") for word in arguments if word.startswith("--")]
    keys = [key.replace("init_args.", "").removesuffix("+") for key, _, _ in given]
    names_a_class = any(key in ("config", "model", "data") or key.endswith("class_path") for key in keys)
    is_shipped = not names_a_class and all(name in named_configs() and not Path(name).is_file() for name in configs)
    for key in keys:
        if _is_unknown(key, is_shipped):
            raise InputError(f"command line: {unknown_setting(key, own_flags)}")


def _is_unknown(key: str, is_shipped: bool) -> bool:
    first, *rest = key.split(".")
    section, _, name = key.rpartition(".")
    if (
        key in SHORTHANDS
        or name in keys_of(section)
        or {"help", "class_path", "init_args", "dict_kwargs"} & {first, *rest}
    ):
        return False
    if first not in SECTIONS:
        return first not in (*STOCK_KEYS, "print_config")
    if first == "trainer" and len(rest) == 1:
        return bool(difflib.get_close_matches(rest[0], keys_of("trainer"), 1, 0.9)) or "-" in key
    if first not in ("model", "data") or not rest or not is_shipped:
        return False
    return rest[0] not in keys_of(first) or f"{first}.{rest[0]}" in CLASSES
