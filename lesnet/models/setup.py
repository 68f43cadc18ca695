"""What a model's class is told to write its Methods text, and the sentences that models share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lesnet.common.prose import Citations, series
from lesnet.common.text import as_names
from lesnet.tasks import Task

ADDED = "gave a prediction of their own, to which the network's output was added"


@dataclass(frozen=True)
class Setup:
    """`config` is a run's. One of an older release lacks the settings that came later."""

    config: Mapping[str, Any]
    task: Task
    is_augmented: bool
    cite: Citations
    has_families: bool = False

    @property
    def given(self) -> Mapping[str, Any]:
        """The model's own arguments."""
        return self.config["model"].get("init_args", {})

    @property
    def data(self) -> Mapping[str, Any]:
        return self.config["data"]["init_args"]

    def training(self, *more: str) -> str:
        """Of a network. `more` are sentences on its learning rate."""
        config, given, trainer, data = self.config, self.given, self.config["trainer"], self.data
        if "lr" not in given or "max_epochs" not in trainer:
            return "[Describe its training here.]"
        own = config.get("optimizer", {"class_path": "Adam", "init_args": given})
        rate = f" at a learning rate of {own['init_args']['lr']:g}" if "lr" in own.get("init_args", {}) else ""
        limit = trainer.get("limit_train_batches")
        batches = f"at most {limit} batches" if isinstance(limit, int) else "batches"
        sentences = [
            f"It was trained with {own['class_path'].rpartition('.')[2]}{rate}, for up to {trainer['max_epochs']} "
            f"epochs of {batches} of {data['batch_size']}."
        ]
        if "lr_scheduler" in config:
            sentences.append(f"The rate followed {config['lr_scheduler']['class_path'].rpartition('.')[2]}.")
        elif given.get("anneal"):
            sentences.append("The rate rose over the first tenth of the steps, and then fell along a cosine.")
        sentences += more
        if given.get("l2"):
            sentences.append(f"The weights had an L2 penalty of {given['l2']:g}.")
        if self.is_augmented:
            sentences.append("Training windows were given a random sign and shift.")
        if given.get("patience") or given.get("lr_patience"):
            sentences.append("A part of the training set was held out for validation.")
        if epochs := given.get("lr_patience"):
            sentences.append(f"The rate was divided by 10 after {epochs} epochs without a lower loss there.")
        if epochs := given.get("patience"):
            sentences.append(
                f"Training stopped after {epochs} epochs without a lower loss there, and the best weights were kept."
            )
        return " ".join(sentences)

    def weighting(self) -> str:
        who = "Classes, and participants within them," if self.task.classes else "Participants"
        return f"{who} were weighted equally in training."

    def adjusting(self, how: str = ADDED) -> str:
        columns = as_names(self.data.get("adjust"))
        return f"Within each training set, the covariates ({series(columns)}) {how}." if columns else ""

    def of_network(self, description: str, *rates: str, covariates: str = ADDED) -> list[str]:
        return [description, self.training(*rates), self.weighting(), self.adjusting(covariates)]
