"""Groups compared in every biomarker, with one bound on a false finding anywhere."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse, stats

from lesnet.evaluation.contrasts import Change, Contrast, cluster_test, effect_of
from lesnet.evaluation.covariates import columns_of
from lesnet.evaluation.group_tests import holm
from lesnet.evaluation.metrics import defined_mean, ratio
from lesnet.evaluation.peers import allows_comparison
from lesnet.evaluation.predictions import first_of, numbered, shares_its_block

LEVEL = 0.05
# The measures, the spectra and the maps each get this share of the level.
KINDS = 3
ALL_PAIRS_UP_TO = 3
PERMUTATIONS_A_COMPARISON = 1000
VALUES = ("covariates", "measures", "spectra", "maps")


@dataclass(frozen=True)
class Sample:
    """The people of one condition, along each array's first axis: a row for each of a person's classes.

    `measures` is (people, measures), `spectra` (people, spectra, frequencies) and `maps` (people, maps, channels).
    """

    label: np.ndarray
    subject: np.ndarray
    family: np.ndarray
    site: np.ndarray
    covariates: np.ndarray
    measures: np.ndarray
    spectra: np.ndarray
    maps: np.ndarray

    def take(self, index: np.ndarray) -> "Sample":
        return Sample(**{name: values[index] for name, values in vars(self).items()})

    def independent(self) -> "Sample":
        """The relatives in one group count as one person, with their mean."""
        if not len(unit := numbered(self.label, self.family)):
            return self
        means = {
            name: np.array([defined_mean(getattr(self, name)[unit == number], 0) for number in range(unit.max() + 1)])
            for name in VALUES
        }
        return replace(self.take(first_of(unit)), **means)


@dataclass(frozen=True)
class Planned:
    """One comparison: its `names`, and the rows that its contrast is of."""

    names: dict[str, Any]
    sample: Sample
    contrast: Contrast

    def effects(self) -> list[dict[str, Any]]:
        return [effect_of(self.contrast, values) for values in self.sample.measures.T]


def mean_and_spread(values: np.ndarray) -> dict[str, np.ndarray]:
    """Over the first axis, without NaN. `reach` is half of the mean's 95% interval."""
    count, mean = np.isfinite(values).sum(axis=0), defined_mean(values, 0)
    sd = np.sqrt(ratio(np.nansum((values - mean) ** 2, axis=0), count - 1))
    return {"n": count, "mean": mean, "sd": sd, "reach": stats.t.ppf(0.975, count - 1) * ratio(sd, np.sqrt(count))}


def _between(sample: Sample, names: dict[str, Any], second: int) -> Planned:
    """Within the sites that have both groups. Where none has, the sites are pooled, and `pools_sites` says so."""
    has_sites = len(set(sample.site)) > 1
    if by_site := has_sites and allows_comparison(sample.site, sample.label):
        sample = sample.take(shares_its_block(sample.site, sample.label))
        sites = 1.0 * (sample.site[:, None] == np.unique(sample.site))
        sample = replace(sample, covariates=np.hstack([sample.covariates, sites]))
    sample, names = sample.independent(), names | {"by_site": by_site, "pools_sites": has_sites and not by_site}
    return Planned(names, sample, Contrast(sample.label == second, sample.covariates))


def _within(sample: Sample, names: dict[str, Any], second: int) -> Planned:
    """Each person's second class less their first, of those who have both at one site, if anyone has."""
    is_whole, at_one_site = (
        shares_its_block(own, sample.label) for own in (sample.subject, numbered(sample.subject, sample.site))
    )
    names = names | {"pools_sites": bool(is_whole.any() and not at_one_site.any())}
    sample = replace(sample, covariates=columns_of(sample.covariates)) if len(sample.label) else sample
    both = sample.take(at_one_site if at_one_site.any() else is_whole)
    both = both.take(np.argsort(both.subject, kind="stable"))
    before, after = both.take(both.label != second), both.take(both.label == second)
    changes = replace(after, **{name: getattr(after, name) - getattr(before, name) for name in VALUES}).independent()
    return Planned(names, changes, Change(changes.label == second, changes.covariates.round(9)))


def plan(samples: Mapping[str, Sample], classes: Sequence[str], within_people: bool = False) -> list[Planned]:
    """Each pair of groups in each condition. Many groups are each set against the first."""
    pairs = [pair for pair in combinations(range(len(classes)), 2) if len(classes) <= ALL_PAIRS_UP_TO or not pair[0]]
    return [
        (_within if within_people else _between)(
            sample.take(np.isin(sample.label, (a, b))),
            {"condition": condition, "first": classes[a], "second": classes[b], "within_people": within_people},
            b,
        )
        for condition, sample in samples.items()
        for a, b in pairs
    ]


def compare_groups(planned: Sequence[Planned], neighbours: sparse.sparray, seed: int) -> list[dict[str, Any]]:
    """One result for each comparison that can be tested.

    Every `p_corrected` allows for all the others. `neighbours` is (channels, channels).
    """
    planned = [own for own in planned if not own.contrast.obstacle]

    def clusters(contrast: Contrast, values: np.ndarray, adjacent: sparse.sparray) -> dict[str, np.ndarray]:
        g, p = cluster_test(contrast, values, adjacent, PERMUTATIONS_A_COMPARISON * len(planned), seed)
        return {"g": g, "p_corrected": (p * KINDS * len(planned)).clip(max=1)}

    results: list[dict[str, Any]] = [
        own.names
        | {
            "measures": own.effects(),
            "spectra": clusters(own.contrast, own.sample.spectra, sparse.eye_array(own.sample.spectra.shape[2], k=1)),
            "maps": clusters(own.contrast, own.sample.maps, neighbours),
        }
        for own in planned
    ]
    tested = [effect for result in results for effect in result["measures"] if effect["p"] is not None]
    for effect, p in zip(tested, holm([effect["p"] for effect in tested]), strict=True):
        effect["p_corrected"] = min(1.0, KINDS * float(p))
    return results
