"""A model that is given as a Python object, in place of a config's."""

import copy
import json
from typing import Any

from lightning import LightningModule
from torch import nn

from lesnet.common.errors import InputError
from lesnet.common.imports import import_class, parameters_of, path_of
from lesnet.models.base import Classifier

NO_OBJECT = (
    "this run was given its model as a Python object, which its folder doesn't hold, so it can't be resumed, nor "
    "audited from its folder. Audit the run that cross_validate returned, or name the model's class in a config."
)


class GivenModel(dict[str, Any]):
    """A config's `model` section, which records the object's class and arguments, and makes fresh copies of it."""

    def __init__(self, model: object) -> None:
        self.model = _checked(model)
        recorded = {key: value for key, value in self.model.hparams.items() if key in parameters_of(type(model))}
        # One that was set after construction is what the copies train with.
        now = {key: own for key in recorded if type(own := getattr(model, key, ())) is type(recorded[key])}
        arguments = json.loads(json.dumps(recorded | now, default=repr))
        super().__init__(class_path=path_of(type(model)), init_args=arguments, is_object=True)
        self.arguments_are_plain = arguments == recorded | now

    def fresh_copy(self) -> Classifier:
        """Its layers draw new weights, since the object's own may have seen the test subjects. Frozen ones can't."""
        model = copy.deepcopy(self.model)
        for layer in model.modules():
            reset = getattr(layer, "reset_parameters", None) or getattr(layer, "_reset_parameters", None)
            if reset and all(weights.requires_grad for weights in layer.parameters()):
                reset()
        return model

    def can_be_saved(self) -> bool:
        """Whether its class and arguments alone would make it again."""
        try:
            kind = import_class(self["class_path"], Classifier)
            return self.arguments_are_plain and type(kind(**self["init_args"])) is type(self.model)
        except (InputError, TypeError):
            return False


def _checked(model: object) -> Classifier:
    name = type(model).__name__
    if not isinstance(model, Classifier):
        is_network = isinstance(model, nn.Module) and not isinstance(model, LightningModule)
        remedy = (
            "Give lesnet.models.Network(network)."
            if is_network
            else "Subclass it, and return the network from `build`."
        )
        raise InputError(
            f"model: {name} is not a lesnet.models.Classifier, the base class that weighs people and votes. {remedy}"
        )
    if hasattr(model, "spec") or model.saved_start:
        raise InputError(
            f"model: this {name} has weights already, and may have seen the test subjects. "
            "Give a new one. To start from a saved model's weights, give --init_from."
        )
    return model
