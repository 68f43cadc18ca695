"""The one place that decides whether a result may be called above chance."""

from collections.abc import Mapping
from typing import Any

from lesnet.evaluation.chance import is_above_chance
from lesnet.tasks import Task

# An audit whose shuffles could have reached this p, and didn't, withdraws the claim.
SHUFFLED_LEVEL = 0.05


def claim_of(task: Task, metrics: Mapping[str, Any], shuffles: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """`above`, and if it is false the `reason`: leaky, sites, interval, within_site, adjusted or shuffles."""
    objections = {
        "leaky": metrics.get("leaky"),
        "sites": len(metrics.get("sites", ())) > 1 and not metrics.get("within_sites", True),
        "interval": not task.beats_chance(metrics["subject"]),
        "within_site": "within_site" in metrics
        and not (metrics["within_site"] and is_above_chance(metrics["within_site"])),
        "adjusted": "adjusted" in metrics and not is_above_chance(metrics["adjusted"]),
        "shuffles": shuffles and 1 / (1 + shuffles["count"]) <= SHUFFLED_LEVEL < shuffles.get("p", 0),
    }
    reason = next((name for name, applies in objections.items() if applies), None)
    return {"above": reason is None, "reason": reason}
