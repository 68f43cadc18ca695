"""A recording brought to other electrodes and another reference: a saved model's, or the 10-20 system's."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lesnet.checking.layout import Layout
from lesnet.checking.traits import AVERAGE_SHARE
from lesnet.common.errors import InputError, listing
from lesnet.recordings.channels import EARS, TEN_TWENTY, electrode
from lesnet.recordings.montages import head_sphere, standard_positions
from lesnet.recordings.recording import Position, Recording
from lesnet.recordings.splines import directions_of, spline_weights

MOST_REBUILT_SHARE = 0.2
# In radians on the head: about 2.5 cm. An electrode this near stands in for a missing one, so nothing is lost.
NEAR = 0.27
FEWEST_SOURCES = 4
AVERAGE = "average"
NOTHING_DONE: dict[str, Any] = {"rebuilt": [], "mapped": [], "new_reference": ""}


@dataclass(frozen=True)
class CapFit:
    """`reference` is `AVERAGE`, or the sets of electrodes whose mean would do, such as A1 and A2 or else M1 and M2.

    A recording whose labels have the `reference_label` has it already. `rebuilds_bad` adds bad channels to the missing.
    """

    reference: str | Sequence[Sequence[str]] = ()
    reference_label: str = ""
    rebuilds_bad: bool = False

    def bring(
        self, recording: Recording, layout: Layout, flat: Collection[str], noisy: Collection[str]
    ) -> tuple[Recording, dict[str, Any]]:
        """The recording on the layout's channels, and what was done to it."""
        if self._at_reference(list(flat)):  # it is flat because it is the reference
            flat = []
        recording = _with_its_reference(recording)
        missing = [name for name in layout.channels if name not in recording.channels]
        unusable = {*flat, *noisy, *recording.bads} if self.rebuilds_bad else set(recording.bads)
        sources = _directions([name for name in recording.channels if name not in unusable], recording.positions)
        targets = _directions(layout.channels, layout.positions)
        can_rebuild = len(sources) >= FEWEST_SOURCES and len(targets) == len(layout.channels)
        if missing and not can_rebuild:
            remedy = "They can't be rebuilt without the electrodes' positions: --data.montage gives those."
            if len(recording.channels) - len(unusable) < FEWEST_SOURCES:
                remedy = "Too few are left to rebuild them from."
            raise InputError(f"{recording.name}: lacks the channels {listing(missing, 30)}. {remedy}")
        mapped = [name for name in missing if _has_a_stand_in(targets[name], sources, layout.channels)]
        present = [name for name in layout.channels if name in unusable and name not in missing and can_rebuild]
        rebuilt = _within_the_limit(recording, layout, [name for name in missing if name not in mapped], present, flat)
        done = {"rebuilt": rebuilt, "mapped": mapped}
        fitted = _interpolated(recording, layout, sources, {name: targets[name] for name in (*mapped, *rebuilt)})
        if rebuilt and not missing and _is_averaged(recording, layout):
            fitted = replace(fitted, data=fitted.data - fitted.data.mean(axis=0))  # else it alone would lose that
        fitted, reference = self._rereferenced(fitted, recording, unusable)
        return fitted, done | {"new_reference": reference}

    def _at_reference(self, flat: list[str]) -> bool:
        return len(flat) == 1 and self.reference != AVERAGE and flat in map(list, self.reference)

    def _rereferenced(self, fitted: Recording, whole: Recording, unusable: Collection[str]) -> tuple[Recording, str]:
        """With the new reference's name, or "" if it had that one or can't be given it."""
        if self.reference_label and whole.reference == self.reference_label:
            return fitted, ""
        if self.reference == AVERAGE:
            is_alike = len(whole.channels) <= 1.3 * len(fitted.channels) and _is_slight(whole.data.mean(axis=0), whole)
            signal, name = None if is_alike else fitted.data.mean(axis=0), "the average"
        else:
            rows = {name: row for name, row in zip(whole.channels, whole.data, strict=True) if name not in unusable}
            known = dict(zip(fitted.channels, fitted.data, strict=True)) | rows | whole.ears
            chosen = next((names for names in self.reference if known.keys() >= set(names)), ())
            signal, name = np.mean([known[own] for own in chosen], axis=0) if chosen else None, " and ".join(chosen)
        if signal is None or _is_slight(signal, fitted):
            return fitted, ""
        return replace(fitted, data=fitted.data - signal), name


def reference_named(label: str) -> str | list[list[str]]:
    """`CapFit.reference`, from what follows the electrode in a label such as Fp1-LE."""
    if label in ("AVG", "AV", "AVERAGE", "CAR"):
        return AVERAGE
    if label.replace("+", "") in ("LE", "A1A2", "M1M2", "A12", "M12"):
        return [["A1", "A2"], ["M1", "M2"]]
    return [[name]] if (name := electrode(label)) else []


def _is_averaged(recording: Recording, layout: Layout) -> bool:
    """Whether the layout's channels are at their own average reference."""
    return _is_slight(recording.pick(layout.channels).data.mean(axis=0), recording)


def _is_slight(signal: np.ndarray, recording: Recording) -> bool:
    """Whether a (time,) signal is next to nothing beside the recording's."""
    start, stop = max(recording.segments, key=lambda span: span[1] - span[0])
    step = max(1, (stop - start) // 5000)
    return bool(
        signal[start:stop:step].var() < AVERAGE_SHARE * np.median(recording.data[:, start:stop:step].var(axis=1))
    )


def _with_its_reference(recording: Recording) -> Recording:
    """An electrode that the labels name as the reference is not missing: it is zero."""
    name, zeros = electrode(recording.reference), np.zeros((1, recording.data.shape[1]))
    if not name or name in (*recording.channels, *recording.ears):
        return recording
    if name in EARS.values():
        return replace(recording, ears=recording.ears | {name: zeros[0]})
    return replace(recording, data=np.vstack([recording.data, zeros]), channels=(*recording.channels, name))


def _directions(channels: Sequence[str], positions: Mapping[str, Position]) -> dict[str, np.ndarray]:
    """From the centre of the head. Standard electrodes lie where the template has them, whatever the file says."""
    template = standard_positions().by_name
    is_standard = all(name in template for name in channels) or len(positions) < FEWEST_SOURCES
    known = template if is_standard else positions
    if not (names := [name for name in channels if name in known]):
        return {}
    centre = head_sphere(np.array([template[name] for name in TEN_TWENTY] if is_standard else list(known.values())))[0]
    return dict(zip(names, directions_of(np.array([known[name] for name in names]), centre), strict=True))


def _has_a_stand_in(target: np.ndarray, sources: Mapping[str, np.ndarray], wanted: Collection[str]) -> bool:
    return any(target @ own > np.cos(NEAR) for name, own in sources.items() if name not in wanted)


def _within_the_limit(
    recording: Recording, layout: Layout, missing: list[str], bad: list[str], flat: Collection[str]
) -> list[str]:
    """Those to rebuild. If they are too many, a noisy channel stays as it is, since it still holds some EEG."""
    most, needed = int(MOST_REBUILT_SHARE * len(layout.channels)), {*missing, *(name for name in bad if name in flat)}
    if len(needed) > most:
        raise InputError(
            f"{recording.name}: lacks the channels {listing(sorted(needed), 30)}, or they are flat. Only a fifth can "
            f"be rebuilt from their neighbours, which is {most} of {len(layout.channels)}."
        )
    chosen = {*missing, *bad} if len(missing) + len(bad) <= most else needed
    return [name for name in layout.channels if name in chosen]


def _interpolated(
    recording: Recording, layout: Layout, sources: Mapping[str, np.ndarray], targets: Mapping[str, np.ndarray]
) -> Recording:
    if not targets:
        return recording.pick(layout.channels)
    rows = dict(zip(recording.channels, recording.data, strict=True))
    weights = spline_weights(np.array(list(sources.values())), np.array(list(targets.values())))
    rows |= dict(zip(targets, weights @ np.array([rows[name] for name in sources]), strict=True))
    bads = tuple(name for name in recording.bads if name in layout.channels and name not in targets)
    return replace(
        recording, data=np.array([rows[name] for name in layout.channels]), channels=tuple(layout.channels), bads=bads
    )
