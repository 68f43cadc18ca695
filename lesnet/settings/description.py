"""A model folder's model.json, which holds the settings that the model is made from."""

from pathlib import Path
from typing import Any

from lesnet.common.errors import InputError
from lesnet.common.storage import read_json

FORMAT_VERSION = 3


def read_description(folder: Path) -> tuple[Path, dict[str, Any]]:
    """The model's own folder, which may lie in a run's, and the content of its model.json."""
    if folder.is_file():
        raise InputError(
            f"{folder}: a file. Give the folder model/ that `lesnet cv` or `fit` wrote, or the one above it."
        )
    folder = folder / "model" if (folder / "model" / "model.json").is_file() else folder
    return folder, read_json(folder / "model.json", FORMAT_VERSION)
