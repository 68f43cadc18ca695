"""A run's folder: claimed once, filled fold by fold, and never overwritten."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lesnet.checking.look_alikes import SamePeople
from lesnet.cohort.roles import AS_RELEASED
from lesnet.common.errors import InputError, listing
from lesnet.common.locks import locked
from lesnet.common.records import Kind, Record
from lesnet.common.storage import read_json, write_bytes, write_json, write_text
from lesnet.common.text import as_names
from lesnet.results.claims import judged
from lesnet.results.metrics import RunMetrics
from lesnet.results.runs import Audit, Manifest
from lesnet.settings.config import Config, dump, resolve
from lesnet.settings.given import GivenModel
from lesnet.settings.retuned import as_before_0_3, with_values_of
from lesnet.study.splits import Split
from lesnet.training.devices import world_size_of
from lesnet.training.result import FoldResult

FORMAT_VERSION = 3
PROPOSAL = "proposed_cohort.csv"
# These may change while a run is under way. The cohort is known by what is used of it, wherever it lies.
FREE_SETTINGS = (
    "learning_curve",
    "prevalence",
    "data.cohort",
    "data.columns",
    "data.table",
    "data.num_workers",
    "trainer.accelerator",
    "trainer.devices",
    "trainer.num_nodes",
)


@dataclass(frozen=True)
class RunFolder:
    path: Path

    def read_json(self, name: str) -> dict[str, Any]:
        content = read_json(self.path / f"{name}.json", FORMAT_VERSION)
        del content["format_version"]
        return content

    def write_json(self, name: str, content: dict[str, Any]) -> None:
        write_json(self.path / f"{name}.json", content, FORMAT_VERSION)

    def has(self, kind: type[Record]) -> bool:
        return (self.path / f"{kind.FILE}.json").is_file()

    def read(self, kind: type[Kind]) -> Kind:
        return kind.from_json(self.read_json(kind.FILE), self.path / f"{kind.FILE}.json")

    def find(self, kind: type[Kind]) -> Kind | None:
        return self.read(kind) if self.has(kind) else None

    def write(self, record: Record) -> None:
        self.write_json(record.FILE, record.to_json())

    def judged(self, metrics: RunMetrics) -> RunMetrics:
        """With the shuffles of the folder's audit, if it has one."""
        return judged(metrics, audit.chance if (audit := self.find(Audit)) else None)

    def inner(self, *names: str) -> "RunFolder":
        """The folder of a run that serves this one."""
        return RunFolder(self.path.joinpath(*names))

    def result_file(self, split: Split | str) -> Path:
        return self.path / "folds" / f"{split if isinstance(split, str) else split.name}.npz"

    def result(self, split: Split | str) -> FoldResult | None:
        return FoldResult.load(self.result_file(split))

    def checkpoint(self, split: Split) -> Path:
        return self.result_file(split).with_suffix(".ckpt")

    def logs(self, split: Split) -> Path:
        return self.path / "tensorboard" / split.name

    def is_empty(self) -> bool:
        """Lock files, half-written files and a proposed cohort table don't count."""
        if self.path.is_file():
            raise InputError(f"{self.path}: is a file. Choose a new folder for --out.")
        return all(file.name in (".lock", PROPOSAL) or file.suffix == ".part" for file in self.path.glob("*"))

    def require_empty(self) -> None:
        if not self.is_empty():
            raise InputError(f"{self.path}: exists and is not empty. Choose a new folder for --out.")

    def require_finished(self) -> None:
        if not self.has(RunMetrics):
            remedy = "Give the --out of `lesnet cv`, or a subfolder of a comparison."
            raise InputError(f"{self.path}: not a finished run. {remedy}")

    def as_begun(self, config: Config) -> Config:
        """A run of an earlier release goes on with its own folds, and with what it read from the table and the files.

        One of version 1 also keeps the named config of its day. It never looked for look-alikes, so it counts them as
        it did, and its report says so.
        """
        if not (run := self.find(Manifest)) or "match_folds" in run.config:
            return config
        kept: dict[str, Any] = {}
        if "allow_look_alikes" not in (begun := run.config["data"]["init_args"]):
            config, kept = with_values_of(resolve([run.config]), config), {"allow_look_alikes": True}
        data = (config := as_before_0_3(config))["data"]
        if used := [
            *[begun["target"]] * (begun["target"] != "group" or begun.get("task") == "regression"),
            *(as_names(begun.get("adjust")) or ()),
        ]:
            kept["columns"] = (data["init_args"]["columns"] or {}) | dict.fromkeys(used, AS_RELEASED)
        return config | {"match_folds": False, "data": data | {"init_args": data["init_args"] | kept}}

    @contextmanager
    def taking_proposals(self) -> Iterator[None]:
        """Put the cohort table that a stopped run proposes where its results would have been."""
        try:
            yield
        except SamePeople as error:
            write_bytes(self.path / PROPOSAL, Path(str(error.proposal)).read_bytes())
            raise InputError(str(error).replace(str(error.proposal), str(self.path / PROPOSAL))) from None

    def check(self, config: Config, resume: bool) -> None:
        """Refuse a folder that holds anything but the same run, to be resumed."""
        if not (run := self.find(Manifest)):
            return self.require_empty()
        if not resume:
            raise InputError(f"{self.path}: already holds a run. Choose a new --out, or continue it with --resume.")
        # Settings that a later release added take their defaults, which keep the released behaviour.
        begun = run.config if isinstance(config["model"], GivenModel) else self.as_begun(resolve([run.config]))
        if changed := _differences(begun, config):
            raise InputError(
                f"{self.path}: the config has changed since this run began ({listing(changed)}). Use a new --out."
            )

    def check_cohort(self, manifest: Manifest) -> None:
        run = self.read(Manifest)
        if run.pretraining and manifest.pretraining and run.pretraining.key != manifest.pretraining.key:
            raise InputError(f"{self.path}: the model of --init_from has changed since this run began. Restore it.")
        if run.cohort_key != manifest.cohort_key:
            people = [sum(group.subjects for group in one.groups) for one in (run, manifest)]
            if run.inferred_people is None and manifest.inferred_people and people[0] != people[1]:
                raise InputError(
                    f"{self.path}: this run took the cohort for {people[0]} people, and its files' names now show "
                    f"{people[1]}. Its results may have tested on people that the model had seen: start a new run."
                )
            raise InputError(
                f"{self.path}: the cohort has changed since this run began (its files, subjects or labels). "
                "Restore it, or start a new run."
            )

    def world_size(self) -> int:
        run = self.read(Manifest)
        return run.world_size or world_size_of(run.config["trainer"])

    def _check_world_size(self, now: int | None) -> None:
        """A batch is for each device, so their number changes the result. Which ones they are doesn't."""
        if (before := self.world_size()) != now:
            raise InputError(f"{self.path}: this run began on {before} devices, not {now}. Continue it on as many.")

    def claim(self, manifest: Manifest, resume: bool) -> None:
        with locked(self.path):
            self.check(manifest.config, resume)
            if self.has(Manifest):
                self.check_cohort(manifest)
                self._check_world_size(manifest.world_size)
            else:
                self.write(manifest)
            write_text(self.path / "config.yaml", dump(manifest.config))


def _differences(old: Any, new: Any, key: str = "") -> list[str]:
    if (setting := key[1:].replace(".init_args", "")) in FREE_SETTINGS:
        return []
    if isinstance(old, dict) and isinstance(new, dict):
        return [change for name in old | new for change in _differences(old.get(name), new.get(name), f"{key}.{name}")]
    return [] if old == new else [f"{setting} from {old} to {new}"]
