"""What a group's EEG is like, as means and spreads, and how far one person lies from that."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from lesnet.cohort.names import CONTROL
from lesnet.common.records import Record
from lesnet.common.text import name_key
from lesnet.data.feature_set import FeatureSet
from lesnet.study.items import Item

FEWEST_PEOPLE, FEWEST_WITH_AGE = 5, 15
Profile = Mapping[str, Any]


def values_of(profile: Profile) -> np.ndarray:
    """(bands x channels + hertz,). A band's share goes on the logit scale, where it is nearer to normal."""
    logs = np.ravel(profile["powers"]).clip(max=-1e-3)
    return np.concatenate([logs - np.log1p(-np.exp(logs)), profile["spectrum"]])


class AgeTrend(Record):
    """A line in age for each value, through its mean at `mean`. `squares` is the people's sum of squares in age."""

    mean: float
    sd: float
    squares: float
    slope: list[float]
    residual_sd: list[float]


class Norms(Record, kw_only=True):
    """Of the `values_of` a `group`'s profiles.

    The means are of `mean_people`, at a lab that the model was adapted to.
    """

    group: str
    people: int
    mean_people: int
    channels: list[str]
    bands: list[str]
    mean: list[float]
    sd: list[float]
    age: AgeTrend | None = None

    @classmethod
    def of(cls, group: str, profiles: Sequence[Profile], subjects: Sequence[str], ages: np.ndarray) -> "Norms | None":
        """One profile and age, or NaN, a recording. Everyone weighs the same, however many recordings they have."""
        if (people := len(set(subjects))) < FEWEST_PEOPLE:
            return None
        values, weight = np.array(list(map(values_of, profiles))), _weights(subjects)
        mean = weight @ values / people
        sd = np.sqrt(weight @ (values - mean) ** 2 / (people - 1))
        names: dict[str, Any] = {key: profiles[0][key] for key in ("channels", "bands")}
        age = _trend(values - mean, ages, weight)
        return cls(group=group, people=people, mean_people=people, mean=_short(mean), sd=_short(sd), age=age, **names)

    def at_another_lab(self, profiles: Sequence[Profile], subjects: Sequence[str], ages: np.ndarray) -> "Norms":
        """A few people give a mean, but no spread and no trend. Without their ages the trend can't be placed."""
        weight = _weights(subjects)
        mean, age = weight @ np.array(list(map(values_of, profiles))) / weight.sum(), None
        if self.age and np.isfinite(ages).all():
            age = self.age.as_part_of(AgeTrend, mean=float(weight @ ages / weight.sum()))
        return self.as_part_of(Norms, mean=_short(mean), mean_people=len(set(subjects)), age=age)

    def expected(self, age: float | None) -> tuple[np.ndarray, np.ndarray, int]:
        """For a new person: the centre and the scale of Student's t, and its degrees of freedom."""
        if age is None or not self.age:
            return np.array(self.mean), np.array(self.sd) * np.sqrt(1 + 1 / self.mean_people), self.people - 1
        older = age - self.age.mean
        scale = np.array(self.age.residual_sd) * np.sqrt(1 + 1 / self.mean_people + older**2 / self.age.squares)
        return np.array(self.mean) + older * np.array(self.age.slope), scale, self.people - 2

    def z_scores(self, profile: Profile, age: float | None) -> np.ndarray:
        """(bands, channels). They allow for the group's size, so one in twenty of its kind lies beyond 1.96."""
        centre, scale, freedom = self.expected(age)
        t = self.powers((values_of(profile) - centre) / scale.clip(min=1e-6))
        return np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), freedom).clip(min=1e-15))

    def spectrum_range(self, age: float | None) -> np.ndarray:
        """(3, hertz): the lower limit, the centre and the upper limit of 95% of the group's log spectra."""
        centre, scale, freedom = self.expected(age)
        reach = stats.t.ppf(0.975, freedom) * scale
        return np.array([centre - reach, centre, centre + reach])[:, len(self.bands) * len(self.channels) :]

    def powers(self, values: np.ndarray) -> np.ndarray:
        """(bands, channels), of some `values_of`."""
        return values[: len(self.bands) * len(self.channels)].reshape(len(self.bands), -1)


def _weights(subjects: Sequence[str]) -> np.ndarray:
    _, person, counts = np.unique(subjects, return_inverse=True, return_counts=True)
    return 1 / counts[person]


def _short(values: np.ndarray) -> list[float]:
    return values.round(5).tolist()


def _trend(offsets: np.ndarray, ages: np.ndarray, weight: np.ndarray) -> AgeTrend | None:
    """Someone whose age is unknown counts as being of the mean age."""
    known, people = np.isfinite(ages), weight.sum()
    if weight[known].sum() < max(FEWEST_WITH_AGE, 0.8 * people) or not np.ptp(ages[known]):
        return None
    mean = float(np.average(ages[known], weights=weight[known]))
    older = np.where(known, ages - mean, 0)
    slope = (weight * older) @ offsets / (squares := float(weight @ older**2))
    residual = np.sqrt(weight @ (offsets - np.outer(older, slope)) ** 2 / (people - 2))
    return AgeTrend(mean, float(np.sqrt(squares / (people - 1))), squares, _short(slope), _short(residual))


def controls_among(names: Sequence[str]) -> str | None:
    """The one that is named like healthy controls."""
    found = [name for name in dict.fromkeys(names) if CONTROL.match(name_key(name))]
    return found[0] if len(found) == 1 else None


def described_people(features: FeatureSet, items: Sequence[Item]) -> tuple[list[Profile], list[str], np.ndarray]:
    """The profile, the subject and the age of each item's first recording, if it has a profile."""
    items = [item for item in items if item.features[0].details["profile"]]
    entries, column = [item.entries[0] for item in items], features.statement.columns.get("age")
    ages = column.of(entries).astype(float) if column and column.type == "number" else np.full(len(items), np.nan)
    return [item.features[0].details["profile"] for item in items], [item.subject for item in items], ages


def norms_of(features: FeatureSet, items: Sequence[Item]) -> Norms | None:
    """Of the controls among these items, or of all if none are named so."""
    for names in ([item.label for item in items] * bool(features.spec.classes), [i.entries[0].group for i in items]):
        if group := controls_among(names):
            own = [item for item, name in zip(items, names, strict=True) if name == group]
            return Norms.of(group, *described_people(features, own))
    return Norms.of("", *described_people(features, items))
