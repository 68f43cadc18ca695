"""YAML that is measured before it is built, since a few aliases can stand for billions of values."""

from collections import Counter
from typing import Any

import yaml

from lesnet.common.errors import InputError

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 1_000_000, 30, 50_000


class Strict(yaml.SafeLoader):
    """Refuses a key that stands twice, where YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        counts = Counter(key.value for key in keys)
        if twice := [key for key in keys if counts[key.value] > 1]:
            raise yaml.MarkedYAMLError(problem=f"{twice[-1].value} stands twice", problem_mark=twice[-1].start_mark)
        return super().construct_mapping(node, deep)


def load_yaml(text: str, name: object, loader: Any = Strict) -> Any:
    check_limits(text, name)
    return yaml.load(text, loader)


def check_limits(text: str, name: object) -> None:
    """Raises `yaml.YAMLError` if it is no YAML. An alias counts as all that it stands for."""
    limit = f"over the limit of {MAX_DEPTH} levels and {MAX_VALUES:,} values for a config"
    anchors: dict[str | None, tuple[int, int]] = {}
    # For each collection that is open: its anchor, the count of values before it, and the deepest level in it.
    opened: list[tuple[str | None, int, int]] = []
    count = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        size, deepest = int(isinstance(event, yaml.NodeEvent)), len(opened)
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count, deepest + 1))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, deepest = opened.pop()
            anchors[anchor] = count - before, deepest - len(opened)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor in [anchor for anchor, _, _ in opened]:
                raise InputError(f"{name}: *{event.anchor} stands inside itself, a cycle that is {limit}.")
            size, levels = anchors.get(event.anchor, (1, 0))
            deepest += levels
        elif isinstance(event, yaml.ScalarEvent) and event.style and event.value != text:
            check_text(event.value, name)
        if opened:
            opened[-1] = (*opened[-1][:2], max(opened[-1][2], deepest))
        if (count := count + size) > MAX_VALUES or deepest > MAX_DEPTH:
            raise InputError(f"{name}: {limit}.")


def check_text(text: str, name: object) -> None:
    """For a flag's value or a quoted one, which the parser of settings will try as YAML."""
    try:
        check_limits(text, name)
    except yaml.YAMLError:
        return


def text_mapping(text: str, flag: str, example: str) -> dict[str, Any]:
    """A flag such as {EO: eyes open, EC: 01}, with every value kept as text."""
    try:
        found = load_yaml(text, flag, yaml.BaseLoader)
    except yaml.YAMLError:
        found = None
    if not isinstance(found, dict) or any(isinstance(value, dict) for value in found.values()):
        raise InputError(f'{flag}: write it as "{example}".')
    return found
