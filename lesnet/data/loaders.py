"""Batches of examples, in the way that a model says it is fitted."""

from typing import Any, Literal

import torch
from torch import Tensor
from torch.utils.data import DataLoader, DistributedSampler

from lesnet.data.examples import Batch, Examples
from lesnet.parallel.ranks import rank_and_size

# An epoch is a pass over shuffled batches; or one step on what the model took in `prepare`; or there are no epochs.
Fitting = Literal["minibatch", "full_batch", "closed_form"]


def make_loader(examples: Examples, batch_size: int, workers: int, seed: int, shuffle: bool = False) -> DataLoader:
    # The sampler pads ranks to one length; metrics count each example once by its index.
    rank, size = rank_and_size()
    sampler: DistributedSampler = DistributedSampler(examples, size, rank, shuffle=shuffle, seed=seed)
    return DataLoader(
        examples,
        batch_size=batch_size,
        sampler=sampler,
        collate_fn=_as_is,
        num_workers=workers,
        persistent_workers=workers > 0,
        generator=torch.Generator(),  # its own, or starting a loader would draw from the model's random numbers
    )


def _as_is(batch: Any) -> Batch:
    return batch


def flipped_and_shifted(signals: Tensor) -> Tensor:
    """(batch, channels, time), each with a random sign, and rolled round in time. At rest neither tells the class."""
    signs = 2 * torch.randint(2, (len(signals), 1, 1)) - 1
    return signals.roll(int(torch.randint(signals.shape[-1], ())), -1) * signs.to(signals)
