"""What one fit leaves behind, as one file."""

import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lesnet.common.storage import atomic, check_version

FORMAT_VERSION = 1


@dataclass(frozen=True)
class FoldResult:
    """`index` names the tested examples. `details` has the curves, the cost and the explanation."""

    index: np.ndarray
    probabilities: np.ndarray
    embeddings: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    embedded_labels: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    details: dict[str, Any] = field(default_factory=dict)

    def save(self, path: Path) -> None:
        with atomic(path) as scratch, scratch.open("wb") as stream:
            details = np.frombuffer(json.dumps(self.details).encode(), np.uint8)
            arrays: dict[str, Any] = {**vars(self), "details": details, "format_version": FORMAT_VERSION}
            np.savez_compressed(stream, **arrays)

    @classmethod
    def load(cls, path: Path) -> "FoldResult | None":
        """None if the fold is unfinished, or its file damaged."""
        try:
            with np.load(path) as stored:
                arrays = dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        check_version(path, int(arrays.pop("format_version")), FORMAT_VERSION)
        return cls(**(arrays | {"details": json.loads(arrays["details"].tobytes())}))
