"""`--optimizer` and `--lr_scheduler`, as LightningCLI has them, for networks that are built after their model."""

from types import MethodType
from typing import Any

from lightning.pytorch.cli import LightningCLI, instantiate_class

from lesnet.common.errors import InputError
from lesnet.models import Classifier
from lesnet.settings.config import Config


def _as_the_model_runs_it(optimiser: Config, model: Classifier) -> Config:
    """So that naming the model's own optimiser changes no digit."""
    given = optimiser.get("init_args", {})
    is_own = optimiser["class_path"] == "torch.optim.Adam" and given.get("fused") is given.get("foreach") is None
    return optimiser | {"init_args": given | model.adam_options()} if is_own else optimiser


def use_optimiser(model: Classifier, config: Config) -> None:
    """Put the config's optimiser in place of the model's own, and its scheduler on top of either."""
    if model.fitting == "closed_form" or not ("optimizer" in config or "lr_scheduler" in config):
        return

    def configure_optimizers(self: Classifier) -> Any:
        try:
            if "optimizer" in config:
                optimiser = instantiate_class(self.parameters(), _as_the_model_runs_it(config["optimizer"], self))
            else:
                optimiser = type(self).configure_optimizers(self)
            scheduler = instantiate_class(optimiser, config["lr_scheduler"]) if "lr_scheduler" in config else None
        except (TypeError, ValueError) as error:
            raise InputError(f"--optimizer or --lr_scheduler: {error}") from error
        return LightningCLI.configure_optimizers(self, optimiser, scheduler)

    model.configure_optimizers = MethodType(configure_optimizers, model)  # type: ignore[method-assign]
