"""Named configs that have changed since an earlier release. The command that began a run then must still resume it."""

from copy import deepcopy
from typing import Any

from lesnet.settings.config import Config

# Each setting's pairs of values, then and now.
RETUNED: dict[str, list[tuple[Any, Any]]] = {
    "data.augment": [(False, True)],
    "data.batch_size": [(16, 32)],
    "data.matrix_seconds": [([1.0, 2.0], [2.0])],
    "data.seconds": [(4.0, 2.0)],
    "data.val_examples": [(48, 64), (10, 64)],
    "data.views": [(None, ["matrices", "contrasts", "steps", "phase_lags", "spectrum"])],
    "model.anneal": [(False, True)],
    "model.precondition": [(False, True)],
    "model.filter_bank": [(False, True)],
    "model.lr": [(0.001, 0.005), (0.001, 0.002), (0.0002, 0.0003)],
    "model.lr_patience": [(3, None)],
    "model.patience": [(8, None), (7, None), (5, None)],
    "trainer.max_epochs": [(30, 22), (25, 40), (15, 8), (10, 7)],
}
# Settings that came with lesnet 0.3, with the value that does what earlier releases did.
BEFORE_0_3: dict[str, Any] = {"data.legacy_reading": True, "data.set_size": None, "model.least_slope": 0.01}


def as_before_0_3(config: Config) -> Config:
    """With those of the settings that its classes have. A model object has none."""
    changed = dict(config)
    for setting, value in BEFORE_0_3.items():
        section, key = setting.split(".")
        if key in (given := changed[section].get("init_args", {})):
            changed[section] = changed[section] | {"init_args": given | {key: value}}
    return changed


def with_values_of(begun: Config, config: Config) -> Config:
    """`config`, with the value that `begun` has wherever the two differ only as the named configs do."""
    restored, found = deepcopy(config), set()
    for setting, pairs in RETUNED.items():
        section, key = setting.split(".")
        then, now = (one[section].get("init_args", one[section]) for one in (begun, restored))
        if (then.get(key), now.get(key)) in pairs:
            now[key] = then.get(key)
            found.add(setting)
    # Every changed config has one of these. Without them the user has changed a setting, and must hear of it.
    return restored if found & {"data.views", "model.anneal"} else config
