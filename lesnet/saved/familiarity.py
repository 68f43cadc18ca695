"""What a saved model's training recordings were like, and how a new one is unlike them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lesnet.checking.beside_others import recorded_reference
from lesnet.checking.layout import Layout
from lesnet.checking.quality import Summary
from lesnet.checking.traits import AVERAGE_SHARE
from lesnet.preprocessing.caps import AVERAGE, CapFit, reference_named

POSITION_EXAMPLES = 32
UNLIKE = "unlike the training data"
# How far outside the training range a log measure may lie: this share of the range, and at least a factor of 1.5.
MARGIN, LEAST_MARGIN = 0.5, 0.4
# The limit lies this many robust SDs above the training recordings' own median log distance.
ROBUST_SDS, LEAST_FACTOR = 3.5, 1.4


@dataclass(frozen=True)
class Territory:
    """Where the training recordings lie in the model's feature space. `mean` and `spread` are (features,)."""

    mean: np.ndarray
    spread: np.ndarray
    limit: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, subject: np.ndarray) -> "Territory":
        """From (recordings, features). Each subject's distance is taken from the others, as a stranger's will be."""
        points = points - (mean := points.mean(axis=0))
        squares, each = (points**2).sum(axis=0), []
        for own in (points[subject == number] for number in np.unique(subject)):
            others = max(len(points) - len(own), 1)
            centre = -own.sum(axis=0) / others
            spread = np.sqrt(((squares - (own**2).sum(axis=0)) / others - centre**2).clip(min=0))
            each.append(_distance(own - centre, _floored(spread)))
        return cls(mean, _floored(points.std(axis=0)), _limit(np.concatenate(each)))

    def moved_to(self, points: np.ndarray, subject: np.ndarray) -> "Territory":
        """Around a new lab's (recordings, features). They are too few to give a spread, but may widen the limit."""
        each = [
            _distance(points[own] - points[~own].mean(axis=0), self.spread)
            for own in subject == np.unique(subject)[:, None]
        ]
        least = self.limit * np.sqrt(1 + 1 / len(each))
        return Territory(
            points.mean(axis=0), self.spread, np.maximum(least, LEAST_FACTOR * np.median(np.concatenate(each)))
        )

    def excess(self, point: np.ndarray) -> float:
        """Above 1, the (features,) point is outside."""
        return float(_distance(point - self.mean, self.spread) / self.limit[0])


def _limit(distances: np.ndarray) -> np.ndarray:
    middle = np.median(logs := np.log(distances + 1e-12))
    return np.exp([middle + max(ROBUST_SDS * 1.48 * np.median(np.abs(logs - middle)), np.log(LEAST_FACTOR))])


def _floored(spread: np.ndarray) -> np.ndarray:
    """A unit that was silent in training must not decide alone."""
    return spread.clip(min=max(0.1 * float(np.median(spread[spread > 0])) if spread.any() else 0, 1e-12))


def _distance(offsets: np.ndarray, spread: np.ndarray) -> np.ndarray:
    return np.sqrt(((offsets / spread) ** 2).mean(axis=-1))


def describe_training(summaries: Sequence[Summary]) -> dict[str, Any]:
    """The part of model.json that says what a new recording should be like."""
    profiles = [summary.log_measures() for summary in summaries]
    shares = [summary.equipment["common_share"] for summary in summaries]
    return {
        "flat_reference": recorded_reference(summaries),
        "training_ranges": {key: [f(p[key] for p in profiles) for f in (min, max)] for key in profiles[0]},
        "training_references": {
            "named": sorted({s.reference for s in summaries}),
            "common_share": [min(shares), max(shares)],
        },
    }


def describe_lab(summaries: Sequence[Summary], description: Mapping[str, Any]) -> dict[str, Any]:
    """What takes the place of `describe_training` at a new lab. Its patients may lie to either side of its controls."""
    own, ranges = describe_training(summaries), {}
    for name, (low, high) in own["training_ranges"].items():
        middle, (first, last) = (low + high) / 2, description["training_ranges"].get(name, (low, high))
        reach = max(0.75 * (last - first), (high - low) / 2)
        ranges[name] = [middle - reach, middle + reach]
    return own | {"training_ranges": ranges, "lowest_sfreq": min(summary.sfreq for summary in summaries)}


def cap_fit_of(description: Mapping[str, Any]) -> CapFit:
    """How a recording is brought to the training recordings' electrodes and, where that is known, their reference."""
    settings, references = description["data"]["init_args"], description.get("training_references")
    # A model of an earlier release gives what it gave for a noisy or flat channel.
    is_new = description.get("weights_version", description["format_version"]) >= 3
    fit = CapFit(rebuilds_bad=is_new and not settings["cleaning"]["find_bad_channels"])
    if flat := description.get("flat_reference"):
        return replace(fit, reference=[flat])
    if settings["cleaning"]["reference"] or not references:
        return fit
    label = references["named"][0] if len(references["named"]) == 1 else ""
    reference = AVERAGE if references["common_share"][1] < AVERAGE_SHARE else reference_named(label)
    # The average of all that was recorded can't be had from the channels that were picked.
    return (
        fit
        if reference == AVERAGE and settings["pick_channels"]
        else replace(fit, reference=reference, reference_label=label)
    )


def differences(
    summary: Summary, description: Mapping[str, Any], layout: Layout, new_reference: bool, is_changed: bool
) -> list[str]:
    """How the raw recording is unlike all that the model was trained on. Little of that holds once it `is_changed`."""
    found = []
    if summary.sfreq < min(layout.sfreq, description.get("lowest_sfreq", np.inf)):
        found.append(f"recorded at {summary.sfreq:g} Hz, below its {layout.sfreq:g} Hz")
    for name, value in () if is_changed else summary.log_measures().items():
        low, high = description["training_ranges"].get(name, (value, value))
        margin = max(MARGIN * (high - low), LEAST_MARGIN)
        if not low - margin <= value <= high + margin:
            found.append(f"its {name} is far {'higher' if value > high else 'lower'}")
    if not (new_reference or is_changed) and (references := description.get("training_references")):
        found += _other_reference(summary, references)
    return [f"{UNLIKE}: {text}" for text in found]


def _other_reference(summary: Summary, references: Mapping[str, Any]) -> list[str]:
    named, (low, high), share = references["named"], references["common_share"], summary.equipment["common_share"]
    if summary.reference and all(named) and summary.reference not in named:
        return [f"its labels name the reference {summary.reference}, not {' or '.join(named)}"]
    if share < AVERAGE_SHARE < low:
        return ["it has the average reference, and the training recordings had another"]
    if share < low / 3 - AVERAGE_SHARE or share > 3 * high + AVERAGE_SHARE:
        return [f"its channels have far {'more' if share > high else 'less'} in common, as under another reference"]
    return []
