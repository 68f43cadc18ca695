"""A config made ready to run: the cohort checked, the features cached and the folds drawn."""

from collections import Counter
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from typing import Any

import numpy as np
import torch

from lesnet import __version__
from lesnet.data import EEGDataModule
from lesnet.data.splits import Split, final_split, make_splits
from lesnet.errors import InputError
from lesnet.storage import settings_key
from lesnet.training.building import make_data, make_model
from lesnet.training.config import Config, Plan, plan_of

LIBRARIES = ("torch", "lightning", "torchmetrics", "mne", "scikit-learn", "numpy", "scipy")


@dataclass(frozen=True)
class Experiment:
    config: Config
    data: EEGDataModule
    splits: list[Split]

    @property
    def plan(self) -> Plan:
        return plan_of(self.config)

    @property
    def tasks(self) -> list[Split]:
        """The folds, then the fit of the model that is kept."""
        return [
            *self.splits,
            *([final_split(self.data.people, self.plan.seed_everything)] if self.plan.refit else []),
        ]

    def manifest(self) -> dict[str, Any]:
        """What the run was given. With the folds' results it is all that a report needs."""
        data = self.data
        summaries = data.inventory.summaries
        recordings = [
            [
                summaries[entry.path].key,
                entry.subject,
                item.label,
                entry.annotation,
                entry.value("family"),
                entry.value("site"),
            ]
            for item in data.items
            for entry in item.entries
        ]
        return {
            "config": self.config,
            "cohort_key": settings_key(sorted(recordings, key=str)),
            "versions": versions(),
            "spec": asdict(data.spec),
            "groups": [_group_quality(data, name) for name in data.spec.classes],
            "notices": data.inventory.cohort.notices,
            "skipped": data.inventory.cohort.problems,
            "folds": [split.name for split in self.splits],
        }


def versions() -> dict[str, str]:
    return {"lesnet": __version__} | {name: version(name) for name in LIBRARIES}


def prepare(config: Config, device: torch.device | str = "cpu") -> Experiment:
    """Everything that can go wrong with the input does so here, before any training."""
    plan, data, model = plan_of(config), make_data(config), make_model(config)
    if plan.split == "leaky_window":
        data._allow_window_split()
    data.load(device)
    model.attach(data.spec)
    return Experiment(config, data, draw_splits(data, plan))


def draw_splits(data: EEGDataModule, plan: Plan) -> list[Split]:
    people = data.people
    if plan.split == "leaky_window":
        if np.bincount(data.examples.case).max() < 2:
            raise InputError("The window-level split needs several examples a subject, and these recordings give one.")
        each = np.arange(len(data.examples))
        people = replace(
            people,
            names=[""] * len(each),
            stratum=np.array(data.spec.classes)[data.examples.label],
            family=each,
        )
    return make_splits(people, plan.split, plan.folds, plan.repeats, plan.seed_everything)


def _group_quality(data: EEGDataModule, name: str) -> dict[str, Any]:
    """What cleaning took from one class. Unequal removal is itself a confound."""
    items = [item for item in data.items if item.label == name]
    details = [cached.details for item in items for cached in item.features]
    summaries = [data.inventory.summaries[entry.path] for item in items for entry in item.entries]
    components = sum((Counter(detail["components"]) for detail in details), Counter())
    return {
        "name": name,
        "subjects": len({item.subject for item in items}),
        "recordings": len(details),
        "median_seconds": float(np.median([detail["seconds"] for detail in details])),
        "median_microvolts": float(np.median([s.amplitude * data.pipeline.layout.unit_factor(s) for s in summaries]))
        * 1e6,
        "rejected_share": float(np.mean([detail["rejected_share"] for detail in details])),
        "interpolated_channels": float(np.mean([len(detail["interpolated"]) for detail in details])),
        "removed_components": {kind: count / len(details) for kind, count in sorted(components.items())},
    }
