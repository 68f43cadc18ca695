"""A saved model once it is read, and what it makes of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from lesnet.checking.beside_others import without_reference
from lesnet.checking.layout import Layout
from lesnet.checking.memory import Memory
from lesnet.checking.problems import Problem, among
from lesnet.checking.quality import Summary
from lesnet.checking.selection import Selection
from lesnet.data.base import EEGDataModule
from lesnet.data.extraction import Extractor
from lesnet.models.base import Classifier
from lesnet.recordings.channels import standard_name
from lesnet.saved.familiarity import UNLIKE, Territory, differences

SEEN = "this recording was part of the model's training data, so its result is no evidence"
SAME_PERSON = "by its EEG this seems to be a person in the model's training data, so its result is no evidence"


@dataclass(frozen=True)
class Stored:
    """`description` is the content of model.json. A model of version 1 has no `territory`."""

    description: dict[str, Any]
    model: Classifier
    data: EEGDataModule
    extractor: Extractor
    territory: Territory | None
    memory: Memory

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
        found = without_reference(summary.problems_in(annotation), self.description.get("flat_reference", ()))
        return among(found, set(self.layout.channels) - set(rebuilt))

    def judge(self, examples: torch.Tensor, summaries: Sequence[Summary]) -> tuple[np.ndarray, list[str]]:
        """(examples, classes) probabilities, and warnings."""
        warnings = [warning for summary in summaries for warning in self._warnings(summary)]
        if self.territory and (excess := self.territory.excess(self.model.position(examples))) > 1:
            warnings.append(
                f"{UNLIKE}: in the model's own features it lies {excess:.1f} times as far out as their limit"
            )
        return self.model.probabilities(examples), list(dict.fromkeys(warnings))

    def _warnings(self, summary: Summary) -> list[str]:
        warnings = list(summary.notes)
        if self.memory.recordings([summary]):
            warnings.append(SEEN)
        elif self.memory.recognises(summary):
            warnings.append(SAME_PERSON)
        if (factor := summary.unit_factor) != 1:
            warnings.append(f"in another unit than the training data, so multiplied by {factor:g}")
        return warnings + differences(summary, self.description, self.layout, bool(self.data.cleaning.reference))
