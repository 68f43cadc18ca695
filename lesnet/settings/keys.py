"""The names of all settings, and what a wrong one may have meant.

It imports nothing heavy, so a slip is refused at once. A test holds these lists to the classes' signatures.
"""

import difflib
from collections.abc import Iterable, Sequence
from pathlib import Path

from lesnet.common.errors import InputError
from lesnet.settings.flags import SHORTHANDS

# By section. The data's and the model's are those of any of lesnet's own classes.
KEYS = {
    "": "split folds repeats seed_everything refit threads sensitivity specificity prevalence learning_curve",
    "data": "cohort target groups positive conditions tasks sessions runs annotations label_column encoding sfreq "
    "channels montage pick_channels skip_bad_files drop_duplicates cleaning sources batch_size val_examples "
    "num_workers allow_look_alikes augment task adjust band_edges domain feature frame_seconds frames matrix_seconds "
    "pad parts run_length samples scale seconds standardise step_seconds views window windows",
    "data.cleaning": "l_freq h_freq filter notch resample max_sfreq reference find_bad_channels ica reject",
    "data.sources": "head atlas trans regions snr",
    "model": "lr l2 patience lr_patience anneal backbone basis c depth estimator filter_bank head head_examples hidden "
    "kernels lstm_size max_examples network pooling precondition shrinkage sort test_function tune",
    # The usual ones. Lightning has more, and knows which.
    "trainer": "accelerator devices num_nodes strategy precision max_epochs min_epochs max_steps min_steps max_time "
    "logger callbacks fast_dev_run deterministic default_root_dir gradient_clip_val accumulate_grad_batches "
    "limit_train_batches limit_val_batches limit_test_batches limit_predict_batches",
}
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
    "outdir": "out",
    "gpus": "devices",
    "device": "accelerator",
    "covariates": "adjust",
    "lowpass": "h_freq",
    "highpass": "l_freq",
}
LIKENESS = 0.8
LISTED = "`lesnet cv --config NAME --print_config` lists a config's settings."
ALL_KEYS = [*SHORTHANDS, *(f"{section}.{key}".lstrip(".") for section, keys in KEYS.items() for key in keys.split())]


def named_configs() -> dict[str, Path]:
    """In the wheel they are inside the package; in a checkout, beside it."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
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
    if key in ALL_KEYS:
        return f"unknown setting {written}: it belongs to another config. {LISTED}"
    if not (guess := closest(key, [*others, *ALL_KEYS, *SECTIONS])):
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
    if key in ALL_KEYS or {"help", "class_path", "init_args", "dict_kwargs"} & {first, *rest}:
        return False
    if first not in SECTIONS:
        return first not in (*STOCK_KEYS, "print_config")
    if first == "trainer" and len(rest) == 1:
        return bool(difflib.get_close_matches(rest[0], KEYS["trainer"].split(), 1, 0.9)) or "-" in key
    if first not in ("model", "data") or not rest or not is_shipped:
        return False
    return f"{first}.{rest[0]}" not in ALL_KEYS or f"{first}.{rest[0]}" in KEYS
