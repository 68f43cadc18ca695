"""Messages are written with the command line's flags. From Python they name its arguments instead."""

import re
from contextvars import ContextVar

on_command_line = ContextVar("on_command_line", default=False)

ARGUMENTS = (
    "adapt adjust age choose config configs folds grid group init_from jobs learning_curve lr_scheduler optimizer out "
    "permutations prevalence refit repeats resume seed_everything sensitivity specificity split task threads trainer "
    "trust_code"
)
VALUES = {"true": "True", "false": "False", "null": "None", "1": "1", "0": "0"} | {
    word: f'"{word}"' for word in ("kfold", "loso", "site", "regression", "average", "ddp")
}
FLAG = re.compile(
    rf"(?<![^\s(`])--((?:data|model|trainer)(?:\.\w+)+|{ARGUMENTS.replace(' ', '|')})(?![\w/-]|\.\w)"
    rf"(?: ({'|'.join(VALUES)})\b)?"
)
PHRASES = {
    "command line:": "arguments:",
    "`lesnet cv --config NAME --print_config` lists a config's": "A run's config.yaml lists its",
    "`lesnet cv --split loso`": "`lesnet cv` with --split loso",
    "--data.cohort": "the argument cohort",
    " --resume": " --resume true",
    " --trust_code": " --trust_code true",
    "`lesnet cv`": "lesnet.cross_validate",
    **{f"`lesnet {name}`": f"lesnet.{name}" for name in ("audit", "biomarkers", "inspect")},
    "`lesnet adapt`": "a loaded model's `adapt`",
    "`lesnet score`": "a loaded model's `score`",
}


def for_the_caller(message: str) -> str:
    """In Python, `--data.skip_bad_files true` becomes `data.skip_bad_files=True`."""
    if on_command_line.get():
        return message
    for phrase, instead in PHRASES.items():
        message = message.replace(phrase, instead)
    message = re.sub(r"(?<=Add )--config (\w+)", r'config="\1"', message)
    return FLAG.sub(lambda flag: f"{flag[1]}={VALUES[flag[2]]}" if flag[2] else flag[1], message)
