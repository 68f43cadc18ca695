"""A saved model once it is read, and what it makes of a recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from lesnet.checking.beside_others import without_reference
from lesnet.checking.layout import Layout
from lesnet.checking.memory import Memory
from lesnet.checking.problems import Problem, among
from lesnet.checking.quality import Summary
from lesnet.checking.selection import Selection
from lesnet.common.errors import listing
from lesnet.common.records import Record
from lesnet.data.base import EEGDataModule
from lesnet.data.extraction import Extractor
from lesnet.evaluation.shifts import shifted
from lesnet.models.base import Classifier
from lesnet.preprocessing.caps import MOST_REBUILT_SHARE
from lesnet.recordings.channels import standard_name
from lesnet.saved.familiarity import UNLIKE, Territory, differences
from lesnet.saved.held_out import HeldOut
from lesnet.saved.norms import Norms

SEEN = "this recording was part of the model's training data, so its result is no evidence"
SAME_PERSON = "by its EEG this seems to be a person in the model's training data, so its result is no evidence"
REBUILT = "rebuilt from their neighbours"


class Adaptation(Record, kw_only=True):
    """To a new lab, by so many `people` of a `group`. The `offset` is of the logits, or of a score.

    `lab` takes the place of what model.json says of the training recordings.
    """

    people: int
    group: str
    offset: list[float]
    lab: dict[str, Any]


@dataclass(frozen=True)
class Stored:
    """`description` is the content of model.json.

    A model of version 1 has no `territory`, and none before 3 `norms`.
    """

    folder: Path
    description: dict[str, Any]
    model: Classifier
    data: EEGDataModule
    extractor: Extractor
    territory: Territory | None
    memory: Memory
    held_out: HeldOut | None
    norms: Norms | None
    adaptation: Adaptation | None

    @property
    def usual(self) -> dict[str, Any]:
        """The description, with what recordings are like at the lab that it was adapted to."""
        return self.description | (self.adaptation.lab if self.adaptation else {})

    @property
    def layout(self) -> Layout:
        return self.extractor.pipeline.layout

    @property
    def threshold(self) -> float:
        return self.description.get("threshold", 0.5)

    def selection(self, **given: Any) -> Selection:
        own = self.data.selection
        # lesnet 0.1 stored names that it had not used, where the files had numbered titles.
        if not own.montage and not {standard_name(name) for name in own.channels or ()} & set(self.layout.channels):
            own = replace(own, channels=None)
        return own.changed(**{key: value for key, value in given.items() if value or value is False})

    def problems(self, summary: Summary, annotation: str | None, rebuilt: Sequence[str]) -> list[Problem]:
        """Those that are left in what the model hears."""
        found = without_reference(summary.problems_in(annotation), self.usual.get("flat_reference", ()))
        return among(found, set(self.layout.channels) - set(rebuilt))

    def predicted(self, examples: torch.Tensor) -> np.ndarray:
        """(examples, classes) probabilities, on the training lab's scale, where a chosen threshold holds."""
        predicted = self.model.probabilities(examples)
        if not self.adaptation:
            return predicted
        offset = np.array(self.adaptation.offset)
        return shifted(predicted, offset) if self.model.spec.classes else predicted + np.append(offset, 0)

    def judge(
        self, examples: torch.Tensor, summaries: Sequence[Summary], details: Sequence[Mapping[str, Any]]
    ) -> tuple[np.ndarray, list[str]]:
        """What is `predicted`, and warnings. `details` are those of each recording's features."""
        warnings = [warning for own in zip(summaries, details, strict=True) for warning in self._warnings(*own)]
        if self.territory and (excess := self.territory.excess(self.model.position(examples))) > 1:
            warnings.append(
                f"{UNLIKE}: what the model measures in it is unusual, {excess:.1f} times the limit for that"
            )
        return self.predicted(examples), list(dict.fromkeys(warnings))

    def _warnings(self, summary: Summary, details: Mapping[str, Any]) -> list[str]:
        warnings = list(summary.notes)
        if self.memory.recordings([summary]):
            warnings.append(SEEN)
        elif self.memory.recognises(summary):
            warnings.append(SAME_PERSON)
        if (factor := summary.unit_factor) != 1:
            warnings.append(f"in another unit than the training data, so multiplied by {factor:g}")
        rebuilt, mapped, reference = (details[key] for key in ("interpolated", "mapped", "new_reference"))
        warnings += [f"{REBUILT}: {listing(rebuilt)}"] * bool(rebuilt)
        if len(rebuilt) > MOST_REBUILT_SHARE * len(self.layout.channels):  # which the file or the cleaning called bad
            warnings.append(f"{UNLIKE}: {len(rebuilt)} of its {len(self.layout.channels)} channels are rebuilt")
        warnings += [f"{REBUILT} on its own cap: {listing(mapped)}"] * bool(mapped)
        warnings += [f"brought to the model's reference, {reference}"] * bool(reference)
        is_averaged = bool(self.data.cleaning.reference)
        return warnings + differences(summary, self.usual, self.layout, is_averaged, bool(reference))
