"""Groups compared in every biomarker, with one bound on a false finding anywhere."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse, stats

from lesnet.evaluation.contrasts import Contrast, cluster_test, effect_of
from lesnet.evaluation.group_tests import holm
from lesnet.evaluation.metrics import defined_mean, ratio
from lesnet.evaluation.predictions import first_of, numbered

LEVEL = 0.05
# The measures, the spectra and the maps each get this share of the level.
KINDS = 3
ALL_PAIRS_UP_TO = 3
PERMUTATIONS_A_COMPARISON = 1000


@dataclass(frozen=True)
class Sample:
    """The people of one condition, along each array's first axis.

    `measures` is (people, measures), `spectra` (people, spectra, frequencies) and `maps` (people, maps, channels).
    """

    label: np.ndarray
    family: np.ndarray
    covariates: np.ndarray
    measures: np.ndarray
    spectra: np.ndarray
    maps: np.ndarray

    def independent(self) -> "Sample":
        """The relatives in one group count as one person, with their mean."""
        unit = numbered(self.label, self.family)
        means = (
            np.array([defined_mean(values[unit == number], 0) for number in range(unit.max() + 1)])
            for values in (self.covariates, self.measures, self.spectra, self.maps)
        )
        return Sample(self.label[first_of(unit)], self.family[first_of(unit)], *means)


def mean_and_spread(values: np.ndarray) -> dict[str, np.ndarray]:
    """Over the first axis, without NaN. `reach` is half of the mean's 95% interval."""
    count, mean = np.isfinite(values).sum(axis=0), defined_mean(values, 0)
    sd = np.sqrt(ratio(np.nansum((values - mean) ** 2, axis=0), count - 1))
    return {"n": count, "mean": mean, "sd": sd, "reach": stats.t.ppf(0.975, count - 1) * ratio(sd, np.sqrt(count))}


def _pairs(
    samples: Mapping[str, Sample], classes: Sequence[str]
) -> list[tuple[dict[str, Any], Sample, np.ndarray, Contrast]]:
    """In each condition: the names, the sample, who of it is in the pair, and their contrast."""
    pairs = [pair for pair in combinations(range(len(classes)), 2) if len(classes) <= ALL_PAIRS_UP_TO or not pair[0]]
    return [
        (names, sample, chosen, Contrast(sample.label[chosen] == b, sample.covariates[chosen]))
        for condition, sample in samples.items()
        for a, b in pairs
        for names, chosen in [
            ({"condition": condition, "first": classes[a], "second": classes[b]}, np.isin(sample.label, (a, b)))
        ]
    ]


def untested_pairs(samples: Mapping[str, Sample], classes: Sequence[str]) -> list[dict[str, Any]]:
    return [
        names | {"reason": contrast.obstacle} for names, *_, contrast in _pairs(samples, classes) if contrast.obstacle
    ]


def compare_groups(
    samples: Mapping[str, Sample], classes: Sequence[str], neighbours: sparse.sparray, seed: int
) -> list[dict[str, Any]]:
    """One result a condition and pair of groups that can be tested. Many groups are each set against the first.

    Every `p_corrected` allows for all the others. `neighbours` is (channels, channels).
    """
    planned = [pair for pair in _pairs(samples, classes) if not pair[-1].obstacle]

    def clusters(contrast: Contrast, values: np.ndarray, adjacent: sparse.sparray) -> dict[str, np.ndarray]:
        g, p = cluster_test(contrast, values, adjacent, PERMUTATIONS_A_COMPARISON * len(planned), seed)
        return {"g": g, "p_corrected": (p * KINDS * len(planned)).clip(max=1)}

    results: list[dict[str, Any]] = [
        names
        | {
            "measures": [effect_of(contrast, values) for values in sample.measures[chosen].T],
            "spectra": clusters(contrast, sample.spectra[chosen], sparse.eye_array(sample.spectra.shape[2], k=1)),
            "maps": clusters(contrast, sample.maps[chosen], neighbours),
        }
        for names, sample, chosen, contrast in planned
    ]
    tested = [effect for result in results for effect in result["measures"] if effect["p"] is not None]
    for effect, p in zip(tested, holm([effect["p"] for effect in tested]), strict=True):
        effect["p_corrected"] = min(1.0, KINDS * float(p))
    return results
