"""Any config's features as a table, for scikit-learn or for R."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lesnet.api.arguments import flags_of
from lesnet.cohort.objects import CohortLike
from lesnet.common.spreadsheet import as_text
from lesnet.common.storage import atomic
from lesnet.models.weighted.scikit import REPEATS_PEOPLE
from lesnet.settings.building import make_data, own_data
from lesnet.settings.config import DEFAULT, resolve
from lesnet.training.launch import one_device

if TYPE_CHECKING:
    from pandas import DataFrame, Series


@dataclass(frozen=True)
class Features:
    """One row an example. `info` has its `subject`, its `label`, and the columns of the cohort's table.

    A person may have several rows, so split by `groups`, which also keeps relatives and look-alikes together.
    """

    X: "DataFrame"
    y: "Series"
    groups: "Series"
    info: "DataFrame"

    def to_csv(self, path: str | Path) -> None:
        """`info`, `groups` as the column `split_by`, and `X`."""
        table = self.info.map(as_text).assign(split_by=self.groups).join(self.X).rename(columns=as_text)
        with atomic(Path(path)) as scratch:
            table.to_csv(scratch, index=False)


def extract_features(cohort: CohortLike, config: str | Path = DEFAULT, **settings: Any) -> Features:
    """What the config's model is given. Nothing in it is fitted, and nothing depends on a label.

    The arguments are those of `cross_validate`.
    """
    from pandas import DataFrame, Series

    resolved = resolve([config], flags_of(cohort, settings))
    device = {key: value for key, value in resolved["trainer"].items() if key in ("accelerator", "devices")}
    features = make_data(resolved).load(one_device(device))
    examples, spec = features.examples, features.spec
    labels = examples.label if spec.score else np.array(spec.classes)[examples.label]
    rows = [{"subject": e.subject, "group": e.group} | e.columns for e in (item.entries[0] for item in features.items)]
    info = DataFrame(rows).iloc[examples.source].reset_index(drop=True).assign(label=labels)
    values = DataFrame(examples.features().flatten(1).numpy(), columns=own_data(resolved).name_features(spec))
    values.attrs[REPEATS_PEOPLE] = len(set(examples.family)) < len(examples)
    return Features(values, info["label"], Series(examples.family, name="groups"), info)
