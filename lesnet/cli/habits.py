"""Command lines as people first try them: each is taken as meant, or refused with the right form."""

import argparse
import shlex
from collections.abc import Sequence
from itertools import pairwise

from lesnet.common.errors import InputError
from lesnet.settings.keys import FOR_BIOMARKERS, closest, named_configs, refuse_unknown

TRAINING_COMMANDS = ("cv", "compare", "fit", "validate", "test", "predict")


def in_full(arguments: Sequence[str], commands: dict[str, argparse.ArgumentParser]) -> list[str]:
    """A cohort may stand straight after any command that takes one, or after --data.cohort."""
    command, *rest = arguments or [""]
    if command in TRAINING_COMMANDS and rest and not rest[0].startswith("-"):
        if any(word.partition("=")[0] == "--data.cohort" for word in rest):
            raise InputError(f"{rest[0]} and --data.cohort both name a cohort. Give one.")
        return [command, "--data.cohort", *rest]
    if command in commands and (place := commands[command].get_default("cohort_place")):
        for at, word in enumerate(rest):
            flag, _, value = word.partition("=")
            if flag in ("--data.cohort", "--cohort"):
                cohort = shlex.quote(value or next(iter(rest[at + 1 :]), "COHORT"))
                raise InputError(
                    f"`{command}` takes the cohort without a flag: lesnet {command} {place.format(cohort)}"
                )
    return list(arguments)


def check_flags(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """`options.settings` are the words that the command's own `parser` didn't take."""
    words, own = options.settings, [flag[2:] for flag in parser._option_string_actions if flag.startswith("--")]
    if words and not options.takes_settings:
        flag = next((word[2:].partition("=")[0] for word in words if word.startswith("--")), "")
        nearest = closest(flag, own)
        guess = f"Did you mean --{nearest}? " if nearest else ""
        raise InputError(f"unrecognized arguments: {shlex.join(words)}. {guess}`{parser.prog} --help` lists its flags.")
    if words and not words[0].startswith("-"):
        remedy = "A cohort goes straight after the command, or after --data.cohort."
        raise InputError(f"unrecognized argument: {words[0]}. {remedy * (options.command in TRAINING_COMMANDS)}")
    flat = [part for word in words for part in (word.split("=", 1) if word.startswith("--") else [word])]
    for flag, value in pairwise(flat):
        if flag == "--model" and value in named_configs():
            instead = "--configs" if options.command == "compare" else "--config"
            raise InputError(f"--model takes a class. {value} is a config: give {instead} {value}.")
    configs = [*getattr(options, "config", ()), *getattr(options, "configs", ())]
    # A resumed run, a checkpoint or a grid may bring classes of its own.
    is_open = any(getattr(options, name, None) for name in ("resume", "ckpt_path", "grid"))
    refuse_unknown(words, [*configs, *["any"] * is_open], own)
    if options.command == "biomarkers" and (
        idle := [w for w in flat if w.startswith("--") and not w.startswith(FOR_BIOMARKERS)]
    ):
        raise InputError(f"{idle[0]} is for `lesnet cv`: `lesnet biomarkers` trains nothing.")
