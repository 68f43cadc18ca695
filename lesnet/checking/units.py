"""Recordings in another unit than the rest. It is decided for whole sets of them, so that a site is never split."""

import math
import statistics
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from lesnet.checking.quality import Summary
from lesnet.cohort.entries import Entry
from lesnet.common.errors import listing
from lesnet.recordings.formats import suffix_of

# Units differ by 1,000. One person may be several times off the others; the median of MANY is far less.
UNIT_RATIO, UNIT_RATIO_OF_MANY, MANY = 150, 300, 5
# Amplitudes without a step this wide between them are one cluster. Clusters further apart than DOUBTFUL are said.
CLUSTER_STEP, DOUBTFUL_RATIO = 8, 20
USUAL_VOLTS = 2e-5


@dataclass(frozen=True)
class Cluster:
    amplitudes: dict[Path, float]

    @property
    def level(self) -> float:
        return statistics.median_low(self.amplitudes.values())

    def named(self) -> str:
        return listing(sorted(path.name for path in self.amplitudes))


def settle_units(
    summaries: Mapping[Path, Summary], entries: Iterable[Entry], amplitude: float | None = None
) -> tuple[dict[Path, Summary], list[str]]:
    """Each summary with its `unit_factor`, and notices. `amplitude` is the one to match, by default their own."""
    sites = {entry.path: entry.value("site") for entry in entries}
    by_origin: dict[Hashable, dict[Path, float]] = defaultdict(dict)
    for path, summary in summaries.items():
        origin = sites.get(path), suffix_of(path), summary.sfreq, frozenset(summary.channels), summary.filters
        by_origin[origin][path] = summary.amplitude
    notices: list[str] = []
    clusters = _joined([one for own in by_origin.values() for one in _joined(_clusters(own), notices)], notices)
    if not clusters:
        return {}, notices
    main = max(clusters, key=lambda one: (len(one.amplitudes), -abs(math.log(one.level / USUAL_VOLTS))))
    settled: dict[Path, Summary] = {}
    for cluster in clusters:
        ratio = (amplitude or main.level) / cluster.level
        is_apart = max(ratio, 1 / ratio) >= _unit_ratio(cluster)
        factor = 1000.0 ** round(math.log(ratio, 1000)) if is_apart else 1.0
        settled |= {path: replace(summaries[path], unit_factor=factor) for path in cluster.amplitudes}
        if is_apart:
            notices.append(f"{cluster.named()}: in another unit than the rest, so multiplied by {factor:g}.")
    return {path: settled[path] for path in summaries}, notices


def _unit_ratio(*clusters: Cluster) -> float:
    return UNIT_RATIO_OF_MANY if min(len(cluster.amplitudes) for cluster in clusters) >= MANY else UNIT_RATIO


def _clusters(amplitudes: Mapping[Path, float]) -> list[Cluster]:
    clusters: list[Cluster] = []
    previous = 0.0
    for path, amplitude in sorted(amplitudes.items(), key=lambda item: item[1]):
        if amplitude > CLUSTER_STEP * previous:
            clusters.append(Cluster({}))
        clusters[-1].amplitudes[path] = previous = amplitude
    return clusters


def _joined(clusters: list[Cluster], notices: list[str]) -> list[Cluster]:
    """The nearest two become one, until all are a unit apart."""
    while True:
        clusters = sorted(clusters, key=lambda cluster: cluster.level)
        ratios = {at: high.level / low.level for at, (low, high) in enumerate(pairwise(clusters))}
        if not (near := [at for at, ratio in ratios.items() if ratio < _unit_ratio(*clusters[at : at + 2])]):
            return clusters
        at = min(near, key=ratios.__getitem__)
        low, high = clusters[at : at + 2]
        if ratios[at] > DOUBTFUL_RATIO:
            fewer, size = (low, "smaller") if len(low.amplitudes) < len(high.amplitudes) else (high, "larger")
            notices.append(
                f"{fewer.named()}: the amplitude is {ratios[at]:.0f} times {size} than that of others. That may be "
                "another unit, a gain or noise: it is ambiguous, so they are left as they are. Check their unit."
            )
        clusters[at : at + 2] = [Cluster(low.amplitudes | high.amplitudes)]
