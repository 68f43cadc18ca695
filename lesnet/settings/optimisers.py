"""`--optimizer` and `--lr_scheduler`, as LightningCLI has them, for networks that are built after their model."""

from types import MethodType
from typing import Any

from lightning.pytorch.cli import LightningCLI, instantiate_class

from lesnet.errors import InputError
from lesnet.models import Classifier
from lesnet.settings.config import Config


def use_optimiser(model: Classifier, config: Config) -> None:
    """Put the config's optimiser in place of the model's own, and its scheduler on top of either."""
    if model.fitting == "closed_form" or not ("optimizer" in config or "lr_scheduler" in config):
        return

    def configure_optimizers(self: Classifier) -> Any:
        try:
            if "optimizer" in config:
                optimiser = instantiate_class(self.parameters(), config["optimizer"])
            else:
                optimiser = type(self).configure_optimizers(self)
            scheduler = instantiate_class(optimiser, config["lr_scheduler"]) if "lr_scheduler" in config else None
        except (TypeError, ValueError) as error:
            raise InputError(f"--optimizer or --lr_scheduler: {error}") from error
        return LightningCLI.configure_optimizers(self, optimiser, scheduler)

    model.configure_optimizers = MethodType(configure_optimizers, model)  # type: ignore[method-assign]
