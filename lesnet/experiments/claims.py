"""The one place that decides whether a run may be called above chance."""

from collections.abc import Mapping
from typing import Any

from lesnet.data.splits import reuse_of
from lesnet.evaluation.intervals import is_above_chance
from lesnet.evaluation.predictions import Predictions
from lesnet.experiments.folder import RunFolder
from lesnet.settings.config import Config
from lesnet.tasks import Task

# An audit whose shuffles could have reached this p, and didn't, withdraws the claim.
SHUFFLED_LEVEL = 0.05


def summarise(task: Task, subjects: Predictions, config: Config) -> dict[str, Any]:
    reuse = reuse_of(config["split"], config["repeats"])
    # Under the site split, nobody who trained a site's model is tested at that site.
    return task.summarise(subjects, reuse, site_reuse=0 if config["split"] == "site" else reuse)


def chance_of(task: Task, metrics: Mapping[str, Any], folder: RunFolder) -> dict[str, Any]:
    """`above`, and if it is false the `reason`: leaky, sites, interval, within_site, adjusted or shuffles."""
    shuffles = folder.read("audit")["chance"] if folder.has("audit") else {"count": 0}
    objections = {
        "leaky": metrics["leaky"],
        "sites": len(metrics.get("sites", ())) > 1 and not metrics.get("within_sites", True),
        "interval": not task.beats_chance(metrics["subject"]),
        "within_site": "within_site" in metrics
        and not (metrics["within_site"] and is_above_chance(metrics["within_site"])),
        "adjusted": "adjusted" in metrics and not is_above_chance(metrics["adjusted"]),
        "shuffles": 1 / (1 + shuffles["count"]) <= SHUFFLED_LEVEL < shuffles.get("p", 0),
    }
    reason = next((name for name, applies in objections.items() if applies), None)
    return {"above": reason is None, "reason": reason}
