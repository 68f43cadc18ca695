"""A run's figures and its claim, given how it was split and audited."""

from collections.abc import Mapping
from typing import Any

from lesnet.evaluation.predictions import Predictions
from lesnet.experiments.folder import RunFolder
from lesnet.settings.config import Config
from lesnet.study.splits import reuse_of
from lesnet.tasks import Task
from lesnet.tasks.claims import claim_of


def summarise(task: Task, subjects: Predictions, config: Config) -> dict[str, Any]:
    reuse = reuse_of(config["split"], config["repeats"])
    # Under the site split, nobody who trained a site's model is tested at that site.
    return task.summarise(subjects, reuse, site_reuse=0 if config["split"] == "site" else reuse)


def chance_of(task: Task, metrics: Mapping[str, Any], folder: RunFolder) -> dict[str, Any]:
    """With the shuffles of the folder's audit, if it has one."""
    return claim_of(task, metrics, folder.read("audit")["chance"] if folder.has("audit") else None)
