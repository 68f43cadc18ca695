"""Opening a saved model."""

from pathlib import Path

from lesnet.training.inference import SavedModel


def load_model(folder: str | Path, trust_code: bool = False) -> SavedModel:
    """Open a `model/` folder, or the run folder that holds one.

    Nothing in the folder is run. `trust_code` allows importing a class from outside lesnet that it names.
    """
    return SavedModel(folder, trust_code)
