"""A config's model and DataModule, for a Trainer of one's own."""

from pathlib import Path
from typing import Any

from lesnet.api.arguments import flags_of
from lesnet.cohort.objects import CohortLike
from lesnet.data.base import EEGDataModule
from lesnet.models.base import Classifier
from lesnet.saved.pretraining import load_with_start
from lesnet.settings.building import make_data, make_model
from lesnet.settings.config import DEFAULT, resolve


def build(cohort: CohortLike, config: str | Path = DEFAULT, **settings: Any) -> tuple[Classifier, EEGDataModule]:
    """The model and the DataModule that `lesnet fit` would train. The arguments are those of `cross_validate`.

    The DataModule keeps a fifth of the subjects for testing, chosen by `seed_everything`. The config's `trainer`
    section is not used.
    """
    resolved = resolve([config], flags_of(cohort, settings))
    data = make_data(resolved)
    data.holdout_seed = resolved["seed_everything"]
    if resolved["init_from"] or resolved["model"].get("init_args", {}).get("freeze"):
        load_with_start(resolved, data, "cpu")
    return make_model(resolved), data
