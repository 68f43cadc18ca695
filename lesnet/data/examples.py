"""What a model is given: the facts about the data, and examples read from the cache."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from lesnet.common.cache import mapped
from lesnet.evaluation.covariates import CovariateModel
from lesnet.evaluation.predictions import Predictions, first_of, numbered, vote
from lesnet.tasks import Classification, Regression, Task


@dataclass(frozen=True)
class DataSpec:
    """All that a model may know about the data before it is trained.

    Attributes:
        channels: Names of the electrodes, or of the source regions.
        sfreq: Sampling rate in Hz.
        classes: Names of the classes. Of two, the second is the positive one.
        input_shape: Shape of one example.
        positions: Where known, each channel's (x, y, z) in metres.
        bands: The (low, high) frequency bands of the features, if they have any.
        frequencies: The frequencies of the features' spectrum, if they have one.
        views: The views that the features are made of, if they are.
        channel_sets: The rows of each set of channels that matrices are taken over, if there are several.
        score: The name of the number that is predicted, where there are no classes.
    """

    channels: list[str]
    sfreq: float
    classes: list[str]
    input_shape: list[int]
    positions: dict[str, list[float]] = field(default_factory=dict)
    bands: list[list[float]] = field(default_factory=list)
    frequencies: list[float] = field(default_factory=list)
    views: list[str] = field(default_factory=list)
    score: str = ""
    channel_sets: list[list[int]] = field(default_factory=list)

    @property
    def task(self) -> Task:
        return Regression(self.score) if self.score else Classification(tuple(self.classes))

    @property
    def n_outputs(self) -> int:
        """Of a network: one for each class, or one for a score."""
        return self.task.n_outputs

    def band_names(self, unit: str = " Hz") -> list[str]:
        return [f"{low:g}-{high:g}{unit}" for low, high in self.bands]

    def differences(self, other: "DataSpec") -> list[str]:
        """The fields that differ. Positions are computed, so their last digits vary from one processor to another."""
        names = [name for name, value in vars(self).items() if value != getattr(other, name)]
        if self.positions.keys() == other.positions.keys() and all(
            np.allclose(position, other.positions[name], atol=1e-6) for name, position in self.positions.items()
        ):
            return [name for name in names if name != "positions"]
        return names


class Batch(TypedDict):
    x: Tensor
    y: Tensor
    weight: Tensor
    index: Tensor
    subject: Tensor
    covariates: Tensor


def side_by_side(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Join the (examples, channels, ...) arrays of paired recordings, as far as the shortest goes."""
    count = min(map(len, parts))
    return parts[0] if len(parts) == 1 else np.concatenate([part[:count] for part in parts], axis=1)


@dataclass(frozen=True, eq=False)
class Examples(Dataset):
    """Each array has one value an example. Example i is `row[i]` of the files `sources[source[i]]`.

    `subject` and `family` number the people and their relatives; `seconds` is the EEG behind an example.
    `covariates` is (examples, numbers), of the columns that training is adjusted for.
    """

    sources: Sequence[tuple[Path, ...]]
    source: np.ndarray
    row: np.ndarray
    subject: np.ndarray
    family: np.ndarray
    label: np.ndarray
    seconds: np.ndarray
    task: Task
    covariates: np.ndarray
    spec: DataSpec | None = None
    signatures: Sequence[Sequence[Mapping[str, int]]] = ()  # of each source's recordings

    def __len__(self) -> int:
        return len(self.row)

    def __getitems__(self, indices: Sequence[int]) -> Batch:
        index = np.asarray(indices)
        y = torch.from_numpy(self.label[index])
        return Batch(
            x=self.features(index),
            y=y.float() if y.is_floating_point() else y,
            weight=torch.from_numpy(self.weight[index]).float(),
            index=torch.from_numpy(index),
            subject=torch.from_numpy(self.subject[index]),
            covariates=torch.from_numpy(self.covariates[index]).float(),
        )

    def features(self, index: np.ndarray | None = None) -> Tensor:
        """(examples, *input_shape), of all examples or of those in `index`."""
        source, row = (self.source, self.row) if index is None else (self.source[index], self.row[index])
        order, batch = np.argsort(source, kind="stable"), None
        for own in np.split(order, np.flatnonzero(np.diff(source[order])) + 1):
            part = side_by_side([mapped(path)[row[own]] for path in self.sources[source[own[0]]]])
            batch = np.empty((len(row), *part.shape[1:]), part.dtype) if batch is None else batch
            batch[own] = part
        return torch.from_numpy(batch)

    def take(self, index: np.ndarray) -> "Examples":
        """A copy, whose arrays are the caller's own."""
        names = "source", "row", "subject", "family", "label", "seconds", "covariates"
        return replace(self, **{name: getattr(self, name)[index] for name in names})

    @cached_property
    def case(self) -> np.ndarray:
        """Numbers what gets one prediction: a subject, in one class if the target varies within subjects."""
        return numbered(self.subject, self.label)

    @cached_property
    def weight(self) -> np.ndarray:
        """What each example counts for in a loss. The mean is 1."""
        return self.task.weights(self.label, self.case)

    def covariate_model(self) -> CovariateModel:
        """What these people's covariates say of their targets."""
        label, weight = self.label[first_of(self.case)], np.bincount(self.case, self.weight)
        return CovariateModel.of(vote(self.covariates, self.case), label, weight)

    def with_predictions(self, predicted: np.ndarray, repeat: Any = 0, fold: Any = 0) -> Predictions:
        """`predicted` is (examples, outputs). `repeat` and `fold` are one number, or one an example."""
        repeat, fold = (np.broadcast_to(number, len(self)) for number in (repeat, fold))
        return Predictions(repeat, fold, self.subject, self.family, self.label, predicted, self.seconds)

    def thinned(self, most: int) -> "Examples":
        """At most `most` examples a recording, drawn the same way every time."""
        keep = [
            np.sort(np.random.default_rng(0).permutation(members)[:most])
            for members in (np.flatnonzero(self.source == source) for source in np.unique(self.source))
        ]
        return self.take(np.concatenate(keep)) if keep else self
