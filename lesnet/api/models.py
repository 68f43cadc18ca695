"""Opening a saved model, and keeping its scores on a second cohort."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lesnet.common.storage import write_text
from lesnet.experiments.folder import RunFolder
from lesnet.report.pages.score import write_score_page
from lesnet.saved.folder import read_model
from lesnet.saved.inference import SavedModel
from lesnet.saved.scoring import Scored
from lesnet.training.launch import one_device


def load_model(
    folder: str | os.PathLike[str], trust_code: bool = False, *, trainer: Mapping[str, Any] | None = None
) -> SavedModel:
    """Open a `model/` folder, or the run folder that holds one.

    Nothing in the folder is run. `trust_code` allows importing a class from outside lesnet that it names.
    `trainer` picks the device, as in {"accelerator": "cpu"}; by default it is a CUDA device if there is one.
    """
    return SavedModel(read_model(Path(folder).expanduser(), trust_code, one_device(trainer)))


def write_scores(scored: Scored, out: Path) -> None:
    write_text(out / "predictions.csv", scored.table)
    RunFolder(out).write(scored.metrics)
    write_score_page(scored, out)
