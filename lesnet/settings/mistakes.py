"""What is wrong with a config, in a sentence."""

import inspect
import re
from typing import Any

from lightning import Trainer

from lesnet.common.errors import InputError
from lesnet.common.imports import parameters_of
from lesnet.settings.keys import unknown_setting

UNKNOWN_KEY = re.compile(
    r"(?:nrecognized arguments: --|[Oo]ption '|[Kk]ey ')([\w.-]+)(?:' is not (?:acc|exp)|[ =]|'?$)", re.M
)
KINDS = {
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "str": "text (in YAML, put it in quotes)",
}


def gist(message: str, is_flag: bool) -> str:
    """The point of jsonargparse's message, with a guess at a misspelt key."""
    if unknown := UNKNOWN_KEY.search(message):
        sections = [key for key in re.findall(r'Parser key "([\w.]+)"', message) if not unknown[1].startswith(key)]
        others = [f"trainer.{name}" for name in inspect.signature(Trainer).parameters]
        return unknown_setting(unknown[1], others, "--" * is_flag, *sections[:1])
    key, cause = [("", message), *re.findall(r'Parser key "([\w.]+)":(?=(.*))', message, re.S)][-1]
    expected = re.findall(r"Expected an? (?:<class ')?(?:typing\.)?(Literal\[.*?\]|\w+)", cause)
    given = re.search(r"(?:Got|Given) value: (.*)", cause)
    if (problem := re.search(r"Problem with given class_path .*\n?.*", cause)) or not (expected and given):
        return " ".join((problem[0] if problem else message).split())[:400]
    kind = KINDS.get(expected[0], expected[0].replace("Literal", "one of "))
    return f"{key} must be {kind}, not {given[1][:80]}."


def refuse_nulls(cls: type, values: dict[str, Any]) -> None:
    """jsonargparse lets null, or a YAML key without a value, through for any type."""
    for key, parameter in parameters_of(cls).items():
        if values.get(key, "") is None and parameter.default is not None and "None" not in str(parameter.annotation):
            raise InputError(f"The setting {key} is empty or null. Give it a value, or leave it out.")
