"""Starting a network from trained weights."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from torch import Tensor, nn

from lesnet.common.errors import InputError, listing
from lesnet.data.examples import DataSpec

HEADS = (nn.Linear, nn.Conv1d, nn.Conv2d, nn.Conv3d)


@dataclass(frozen=True)
class Start:
    """A saved network's weights, and the data that it was trained on."""

    weights: dict[str, Tensor]
    spec: DataSpec
    signatures: list[dict[str, str]]

    @classmethod
    def read(cls, folder: Path, description: Mapping[str, Any]) -> "Start":
        stored = safetensors.torch.load_file(folder / "weights.safetensors")
        weights = {name.removeprefix("network."): own for name, own in stored.items() if name.startswith("network.")}
        return cls(weights, DataSpec(**description["spec"]), description["training_signatures"])

    def load_into(self, network: nn.Module, spec: DataSpec) -> None:
        """For another target, the head keeps its random weights."""
        own, weights = network.state_dict(), dict(self.weights)
        if spec.task != self.spec.task:
            head = head_of(network, spec)
            names = [f"{name}." if name else "" for name, layer in network.named_modules() if layer is head]
            weights |= {name: values for name, values in own.items() if name.startswith(tuple(names))}
        odd = [
            name
            for name in own | weights
            if name not in own or name not in weights or own[name].shape != weights[name].shape
        ]
        if odd:
            raise InputError(f"the saved network differs from this one in {listing(odd, 3)}. Give its settings.")
        network.load_state_dict(weights)


@torch.no_grad()
def head_of(network: nn.Module, spec: DataSpec) -> nn.Module:
    """The linear layer or convolution that runs last."""
    ran: list[nn.Module] = []
    layers, was_training = [layer for layer in network.modules() if isinstance(layer, HEADS)], network.training
    with ExitStack() as hooks:
        for layer in layers:
            hooks.enter_context(layer.register_forward_hook(lambda own, *_: ran.append(own)))
        network.eval()(torch.zeros(2, *spec.input_shape).to(next(network.parameters())))
    network.train(was_training)
    if not ran:
        raise InputError(f"{type(network).__name__} has no linear layer or convolution to serve as its head.")
    return ran[-1]


def has_undrawn_weights(first: nn.Module, second: nn.Module) -> bool:
    """Whether two networks that were built from different random numbers share a matrix that could have been learnt."""

    def is_plain(rows: Tensor) -> bool:
        """Such as an identity, or a constant in each row."""
        return len(rows.unique()) <= 2 or bool((rows == rows[:, :1]).all())

    pairs = zip(first.parameters(), second.parameters(), strict=False)
    return any(own.ndim > 1 and torch.equal(own, other) and not is_plain(own.flatten(1)) for own, other in pairs)
