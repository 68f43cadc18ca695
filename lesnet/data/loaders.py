"""Batches of examples, in the way that a model says it is fitted."""

import math
from collections.abc import Callable, Iterator
from typing import Any, Literal, cast

import torch
from torch import Tensor
from torch.utils.data import DataLoader, DistributedSampler

from lesnet.data.examples import Batch, Examples
from lesnet.parallel.ranks import rank_and_size

# An epoch is a pass over shuffled batches; or one step on what the model took in `prepare`; or there are no epochs.
Fitting = Literal["minibatch", "full_batch", "closed_form"]


class _Share(DistributedSampler):
    """This rank's examples, padded to one length. A loader may be made before the Trainer has started the ranks."""

    def _among_the_ranks(self) -> None:
        self.rank, self.num_replicas = rank_and_size()
        self.num_samples = math.ceil(len(cast(Examples, self.dataset)) / self.num_replicas)
        self.total_size = self.num_samples * self.num_replicas

    def __iter__(self) -> Iterator[int]:
        self._among_the_ranks()
        return super().__iter__()

    def __len__(self) -> int:
        self._among_the_ranks()
        return self.num_samples


class TrainingLoader(DataLoader):
    """It augments, and knows whom it serves, also where a Trainer is given it without its DataModule."""

    augments = False
    # What the DataModule would add to a checkpoint.
    checkpoint_state: Callable[[], dict[str, Any]]

    def __iter__(self) -> Any:
        batches = super().__iter__()
        return (batch | {"x": flipped_and_shifted(batch["x"])} for batch in batches) if self.augments else batches


def make_loader(examples: Examples, batch_size: int, workers: int, seed: int, trains: bool = False) -> Any:
    return (TrainingLoader if trains else DataLoader)(
        examples,
        batch_size=batch_size,
        sampler=_Share(examples, 1, 0, shuffle=trains, seed=seed),
        collate_fn=as_batched,
        num_workers=workers,
        persistent_workers=workers > 0,
        generator=torch.Generator(),  # its own, or starting a loader would draw from the model's random numbers
    )


def as_batched(batch: Any) -> Batch:
    return batch


def flipped_and_shifted(signals: Tensor) -> Tensor:
    """(batch, channels, time), each with a random sign, and rolled round in time. At rest neither tells the class."""
    signs = 2 * torch.randint(2, (len(signals), 1, 1)) - 1
    return signals.roll(int(torch.randint(signals.shape[-1], ())), -1) * signs.to(signals)
