"""Any network, by its import path, its class or as an object."""

import inspect
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import mne
import torch
from torch import nn

from lesnet.common.errors import InputError
from lesnet.common.imports import class_path_of, import_class, own_class, path_of
from lesnet.data.examples import DataSpec
from lesnet.models.base import Classifier
from lesnet.models.setup import Setup
from lesnet.networks.etsnet import ETSNet, ETSNetFusion, start_as_filter_bank

OBJECT = "(...)"
BRAINDECODE_NAMES = {"n_chans": "n_channels", "n_outputs": "n_classes"}

if TYPE_CHECKING:
    NetworkLike: TypeAlias = str | dict[str, Any] | type[nn.Module] | nn.Module
else:  # the parser of configs would make an object of a class_path, before the data is known
    NetworkLike = str | dict[str, Any]


def _in_plain_values(network: NetworkLike) -> str | dict[str, Any]:
    """As a config or a checkpoint can hold it. An object leaves only its class's name."""
    if isinstance(network, dict):
        return {key: path_of(value) if isinstance(value, type) else value for key, value in network.items()}
    if isinstance(network, nn.Module):
        return path_of(type(network)) + OBJECT
    if not isinstance(network, str | type):
        raise InputError(f"network takes an nn.Module, its class or its import path, not {type(network).__name__}.")
    return network if isinstance(network, str) else path_of(network)


def _channels_of(spec: DataSpec) -> list[dict[str, Any]]:
    """As MNE's `info["chs"]`. A position that isn't known is NaN."""
    channels = mne.create_info(spec.channels, spec.sfreq, "eeg")["chs"]
    for channel in channels:
        channel["loc"][:3] = spec.positions.get(channel["ch_name"], math.nan)
    return channels


class Network(Classifier):
    """Any `nn.Module` from (batch, channels, time) to logits: ETSNet, EEGNet or your own.

    Its constructor gets those of `n_channels`, `n_times`, `n_classes`, `n_conditions` and `sfreq` that it names,
    or braindecode's `n_chans`, `n_outputs` and `chs_info`.

    Args:
        network: The module's import path, or {class_path: my_package.MyNet, init_args: {...}}. In Python also its
            class, or an object, which is then trained in place.
        filter_bank: Start an ETSNet from band-pass filters in place of random ones. Other networks stay as they are.
        from_pretrained: A local folder, from which the class's own `from_pretrained` builds the network.
    """

    def __init__(
        self,
        network: NetworkLike = "lesnet.networks.ETSNet",
        filter_bank: bool = False,
        from_pretrained: str | None = None,
        **kwargs: Any,
    ) -> None:
        given, network = network, _in_plain_values(network)  # before the base class records the arguments
        from_pretrained = from_pretrained and os.fspath(from_pretrained)
        super().__init__(**kwargs)
        self.filter_bank, self.from_pretrained = filter_bank, from_pretrained
        self.arguments = {} if isinstance(network, str) else dict(network.get("init_args") or {})
        path, named = class_path_of(network, "network"), given["class_path"] if isinstance(given, dict) else given
        if isinstance(given, nn.Module):
            self.network, named = given, type(given)
        elif path.endswith(OBJECT):
            raise InputError(f"This model's network was an object, {path}. Give a like one again as `network`.")
        self.network_class = named if isinstance(named, type) else import_class(path, nn.Module)
        if from_pretrained and (isinstance(given, nn.Module) or not hasattr(self.network_class, "from_pretrained")):
            raise InputError(f"--model.from_pretrained needs a class with a method of that name, and {path} is none.")

    def _made_for(self, spec: DataSpec) -> nn.Module:
        facts: dict[str, Any] = dict.fromkeys(("n_channels", "n_conditions"), spec.input_shape[0])
        facts |= {"n_times": spec.input_shape[-1], "n_classes": spec.n_outputs, "sfreq": spec.sfreq}
        wanted = inspect.signature(self.network_class).parameters
        # braindecode refuses its own name and the older one together.
        facts |= {theirs: facts.pop(ours) for theirs, ours in BRAINDECODE_NAMES.items() if theirs in wanted}
        if "n_outputs" in wanted:
            facts["add_log_softmax"] = False
            facts["input_window_seconds"] = spec.input_shape[-1] / spec.sfreq
            facts |= dict.fromkeys(("final_conv_length", "final_fc_length"), "auto")  # one output an example
        if "chs_info" in wanted or self.from_pretrained:
            facts["chs_info"] = _channels_of(spec)
        if not self.from_pretrained:
            return self.network_class(**{key: facts[key] for key in facts if key in wanted} | self.arguments)
        if not Path(self.from_pretrained).is_dir():
            raise InputError(
                f"--model.from_pretrained {self.from_pretrained}: no such folder. Download the weights first."
            )
        load = cast(Any, self.network_class).from_pretrained
        own = inspect.signature(load).parameters
        hands_on = any(parameter.kind == parameter.VAR_KEYWORD for parameter in own.values())
        asked = {key: value for key, value in facts.items() if key in own or (hands_on and key in wanted)}
        return load(self.from_pretrained, **asked | self.arguments)

    def build(self, spec: DataSpec) -> nn.Module:
        name = self.network_class.__name__
        try:
            network = self.network if hasattr(self, "network") else self._made_for(spec)
            with torch.no_grad():
                shape = list(network.eval()(torch.zeros(2, *spec.input_shape)).shape)
        except OSError as error:
            raise InputError(f"{name} could not be built: {error}") from error
        except InputError:
            raise
        except (TypeError, ValueError, RuntimeError) as error:
            remedy = "" if len(spec.input_shape) == 2 else " Add --config eegnet for windows of all channels."
            raise InputError(f"{name} doesn't run on examples of shape {spec.input_shape}: {error}.{remedy}") from error
        if shape != [2, spec.n_outputs]:
            raise InputError(f"{name} gives {shape[1:]} outputs an example, for {spec.n_outputs} classes.")
        if self.filter_bank and isinstance(network, ETSNet | ETSNetFusion):
            start_as_filter_bank(network)
        return network.train()

    @classmethod
    def report_title(cls, setup: Setup) -> str:
        return class_path_of(setup.given["network"], "network").removesuffix(OBJECT).rpartition(".")[2]

    @classmethod
    def methods_text(cls, setup: Setup) -> list[str]:
        path = class_path_of(setup.given["network"], "network")
        if not (words := getattr(own_class(path, nn.Module), "in_words", None)):
            return setup.of_network(f"[Describe your own model, {path}, here.]")
        start = ", started from band-pass filters" * bool(setup.given.get("filter_bank") and "ETSNet" in path)
        return setup.of_network(f"The model was {words[0]} {setup.cite(words[1])}{start}.")
