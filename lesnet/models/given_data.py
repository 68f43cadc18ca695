"""What a Trainer was given to work on: a lesnet DataModule, or its loaders."""

from collections.abc import Mapping
from typing import Any

from lightning import LightningDataModule, Trainer

from lesnet.common.errors import InputError
from lesnet.data.examples import Examples
from lesnet.data.loaders import TrainingLoader, as_batched

LOADERS = {
    "fit": "train_dataloader",
    "validate": "val_dataloaders",
    "test": "test_dataloaders",
    "predict": "predict_dataloaders",
}


def datamodule_of(trainer: Trainer, stage: str = "fit") -> Any:
    """None if the Trainer was given loaders. Its own `datamodule` may be left over from an earlier call."""
    source = getattr(trainer, f"{stage}_loop")._data_source.instance
    return source if isinstance(source, LightningDataModule) else None


def examples_in_loader(trainer: Trainer, stage: str) -> Examples:
    """For a Trainer that was given loaders, and no DataModule."""
    getattr(trainer, f"{stage}_loop").setup_data()
    loader = getattr(trainer, LOADERS[stage])
    if getattr(loader, "collate_fn", None) is not as_batched:
        raise InputError(
            f"{type(trainer.lightning_module).__name__} needs a lesnet DataModule or one of its loaders, whose batches "
            "say who is who. For data of your own, subclass lesnet.data.EEGDataModule, or use a plain network of "
            "lesnet.networks."
        )
    return loader.dataset


def loader_state(trainer: Trainer) -> dict[str, Any]:
    """What the training loader's DataModule would have put into a checkpoint."""
    loader = trainer.train_dataloader
    return loader.checkpoint_state() if isinstance(loader, TrainingLoader) else {}


def signatures_in(checkpoint: Mapping[str, Any]) -> list[dict[str, str]]:
    """From a DataModule's state, which stands under its class's name."""
    states = [own for own in checkpoint.values() if isinstance(own, dict) and {"names", "signatures"} <= own.keys()]
    return [signature for state in states for of_role in state["signatures"].values() for signature in of_role]
