"""A run's folder: claimed once, filled fold by fold, and never overwritten."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock

from lesnet.data.splits import Split
from lesnet.errors import InputError, listing
from lesnet.storage import read_json, write_json, write_text
from lesnet.training.config import Config, dump
from lesnet.training.folds import FoldResult

FORMAT_VERSION = 1


@dataclass(frozen=True)
class RunFolder:
    path: Path

    def read(self, name: str) -> dict[str, Any]:
        """One of the JSON files: run, metrics, audit, comparison."""
        return read_json(self.path / f"{name}.json", FORMAT_VERSION)

    def write(self, name: str, content: dict[str, Any]) -> None:
        write_json(self.path / f"{name}.json", content, FORMAT_VERSION)

    def has(self, name: str) -> bool:
        return (self.path / f"{name}.json").is_file()

    def lock(self) -> FileLock:
        self.path.mkdir(parents=True, exist_ok=True)
        return FileLock(self.path / ".lock")

    def result_file(self, split: Split | str) -> Path:
        return self.path / "folds" / f"{split if isinstance(split, str) else split.name}.npz"

    def result(self, split: Split | str) -> FoldResult | None:
        return FoldResult.load(self.result_file(split))

    def checkpoint(self, split: Split) -> Path:
        return self.result_file(split).with_suffix(".ckpt")

    def logs(self, split: Split) -> Path:
        return self.path / "tensorboard" / split.name

    def is_empty(self) -> bool:
        """Lock files and half-written files don't count."""
        if self.path.is_file():
            raise InputError(f"{self.path}: is a file. Choose a new folder for --out.")
        return all(file.name == ".lock" or file.suffix == ".part" for file in self.path.glob("*"))

    def require_empty(self) -> None:
        if not self.is_empty():
            raise InputError(f"{self.path}: exists and is not empty. Choose a new folder for --out.")

    def check(self, config: Config, resume: bool) -> None:
        """Refuse a folder that holds anything but the same run, to be resumed."""
        if not self.has("run"):
            return self.require_empty()
        if not resume:
            raise InputError(f"{self.path}: already holds a run. Choose a new --out, or continue it with --resume.")
        if changed := _differences(self.read("run")["config"], config):
            raise InputError(
                f"{self.path}: the config has changed since this run began ({listing(changed)}). Use a new --out."
            )

    def check_cohort(self, manifest: dict[str, Any]) -> None:
        if self.read("run")["cohort_key"] != manifest["cohort_key"]:
            raise InputError(
                f"{self.path}: the cohort has changed since this run began (its files, subjects or labels). "
                "Restore it, or start a new run."
            )

    def claim(self, manifest: dict[str, Any], resume: bool) -> None:
        with self.lock():
            self.check(manifest["config"], resume)
            if self.has("run"):
                self.check_cohort(manifest)
            else:
                self.write("run", manifest)
            write_text(self.path / "config.yaml", dump(manifest["config"]))


def _differences(old: Any, new: Any, key: str = "") -> list[str]:
    """Settings that a later release added don't count."""
    if isinstance(old, dict) and isinstance(new, dict):
        keys = [
            *old,
            *(
                name
                for name in new
                if name not in old and key.endswith(("trainer", "annotations", "network.init_args"))
            ),
        ]
        return [change for name in keys for change in _differences(old.get(name), new.get(name), f"{key}.{name}")]
    return [] if old == new else [f"{key[1:].replace('.init_args', '')} from {old} to {new}"]
