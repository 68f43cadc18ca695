"""One split of a feature set, and how a checkpoint remembers it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lesnet.checking.memory import Memory, Pretraining
from lesnet.checking.signatures import among, stored
from lesnet.common.prose import counted
from lesnet.data.examples import Examples
from lesnet.data.feature_set import FeatureSet
from lesnet.study.splits import Split

FITTED_ROLES = ("train", "val")


@dataclass(frozen=True)
class Fold:
    """`seed` orders the batches and starts the weights."""

    features: FeatureSet
    split: Split
    seed: int

    def indices(self, *roles: str) -> np.ndarray:
        """The examples that have these roles: `train`, `val` or `test`."""
        chosen = np.sort(np.concatenate([getattr(self.split, role) for role in roles]))
        return chosen if self.split.leaky else np.flatnonzero(np.isin(self.features.examples.subject, chosen))

    def subset(self, *roles: str) -> Examples:
        index = self.indices(*roles)
        examples = self.features.examples.take(index)
        # The papers' split knows no people: each example stands alone, in inner folds too.
        return replace(examples, subject=index, family=index) if self.split.leaky else examples

    def record(self) -> dict[str, Any]:
        """Who is fitted to, by name and by signal."""
        if self.split.leaky:
            return {}
        cohort, everyone = self.features.cohort, self.features.people.names
        names = {role: [everyone[index] for index in getattr(self.split, role)] for role in FITTED_ROLES}

        def signatures(subjects: set[str]) -> list[dict[str, str]]:
            own = (entry for entry in cohort.entries if entry.subject in subjects)
            return [stored(cohort.summary(entry).signature, cohort.layout.channels) for entry in own]

        seen = {role: signatures(set(own)) for role, own in names.items()}
        seen["train"] += self.features.inherited.signatures
        pretraining = self.features.inherited.pretraining
        return {"names": names, "signatures": seen, "pretraining": pretraining and pretraining.to_json()}

    def as_recorded(self, record: Mapping[str, Any]) -> "Fold":
        """The fold that tests everyone but the people of a `record` and their relatives, whatever their names now."""
        cohort, people, found = self.features.cohort, self.features.people, {}
        signatures = [cohort.summary(entry).signature for entry in cohort.entries]
        for role in FITTED_ROLES:
            known = among(signatures, record["signatures"][role])
            names = [*record["names"][role], *(cohort.entries[index].subject for index in known)]
            found[role] = np.isin(people.family, people.family[np.isin(people.names, names)])
        roles = found["train"], found["val"] & ~found["train"], ~(found["train"] | found["val"])
        train, val, test = map(np.flatnonzero, roles)
        features = replace(self.features, inherited=self._inherited_from(record))
        return replace(self, features=features, split=replace(self.split, train=train, val=val, test=test))

    def _inherited_from(self, record: Mapping[str, Any]) -> Memory:
        """A checkpoint may have seen recordings that this cohort lacks. It holds no fingerprints of their people."""
        cohort, memory = self.features.cohort, self.features.inherited
        here = [stored(cohort.summary(entry).signature, cohort.layout.channels) for entry in cohort.entries]
        known = set(map(str, [*here, *memory.signatures]))
        others = [own for role in FITTED_ROLES for own in record["signatures"][role] if str(own) not in known]
        is_foreign = bool((record.get("pretraining") or {}).get("foreign"))
        if not others and not is_foreign:
            return memory
        before = memory.pretraining or Pretraining(cohorts=[], foreign=False)
        earlier = [f"{counted(len(others), 'EEG recording')} of an earlier fit"] * bool(others)
        pretraining = Pretraining(cohorts=[*before.cohorts, *earlier], foreign=before.foreign or is_foreign)
        return Memory([*memory.signatures, *others], [*memory.people, *[()] * bool(others)], pretraining)
