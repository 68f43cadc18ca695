"""The one set of channels, rate and unit that a cohort's recordings are brought to."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from lesnet.checking.beside_others import judged_together
from lesnet.checking.inventory import Inventory
from lesnet.checking.units import settle_units
from lesnet.common.errors import InputError, listing
from lesnet.recordings.channels import TEN_TWENTY, in_canonical_order, standard_name
from lesnet.recordings.montages import standard_positions
from lesnet.recordings.recording import Position


@dataclass(frozen=True)
class Layout:
    """What every recording is brought to. `amplitude` is the cohort's typical one, in volts."""

    channels: list[str]
    sfreq: float
    positions: dict[str, Position]
    amplitude: float


def reconcile(
    inventory: Inventory,
    picks: Sequence[str] | None,
    resample: float | None,
    max_sfreq: float | None,
    ten_twenty: bool = False,
) -> Layout | None:
    """The channels that all recordings share, or else the 10-20 system's, at the lowest rate.

    None if no recording is left.
    """
    cohort = inventory.cohort
    channels = _ten_twenty(inventory, picks) if ten_twenty else _shared_channels(inventory, picks)
    if not inventory.summaries:
        return None
    rates = Counter(summary.sfreq for summary in inventory.summaries.values())
    sfreq = float(resample or min(*rates, max_sfreq or math.inf))
    if len(rates) > 1:
        found = listing(f"{count} at {rate:g} Hz" for rate, count in sorted(rates.items()))
        cohort.notices.append(f"The sampling rates differ ({found}). All are resampled to {sfreq:g} Hz.")

    references = Counter(summary.reference for summary in inventory.summaries.values() if summary.reference)
    if len(references) > 1:
        found = listing(f"{count} with {name}" for name, count in references.items())
        cohort.notices.append(
            f"The channel labels name different references ({found}). "
            "That alone can separate groups: consider --data.cleaning.reference average."
        )

    # The template's positions, so that a file format that stores none changes nothing.
    template = standard_positions().by_name
    own = max(
        (summary.positions for summary in inventory.summaries.values()),
        key=lambda p: len(p.keys() & channels),
    )
    known = template if all(name in template for name in channels) else own
    inventory.summaries, notices = settle_units(inventory.summaries, cohort.entries)
    cohort.notices += notices
    inventory.summaries = judged_together(inventory.summaries, cohort.entries, cohort.notices)
    amplitude = statistics.median_low(summary.corrected_amplitude for summary in inventory.summaries.values())
    return Layout(channels, sfreq, {name: known[name] for name in channels if name in known}, amplitude)


def _ten_twenty(inventory: Inventory, picks: Sequence[str] | None) -> list[str]:
    wanted = {standard_name(name) for name in picks or TEN_TWENTY}
    if unknown := wanted - standard_positions().by_name.keys():
        raise InputError(f"--data.ten_twenty needs standard electrodes, and {listing(sorted(unknown))} is none.")
    if others := [path.name for path, summary in inventory.summaries.items() if wanted - set(summary.channels)]:
        inventory.cohort.notices.append(f"Brought to the 10-20 electrodes by spherical splines: {listing(others, 5)}.")
    return in_canonical_order(list(wanted))


def _shared_channels(inventory: Inventory, picks: Sequence[str] | None) -> list[str]:
    """A recording that lacks a picked channel, or most of the usual ones, becomes a problem."""
    cohort = inventory.cohort
    # A bad channel can be interpolated only where every position is known.
    usable = {
        path: set(summary.channels)
        - (set() if summary.positions.keys() >= set(summary.channels) else set(summary.bads))
        for path, summary in inventory.summaries.items()
    }
    counts = Counter(name for names in usable.values() for name in names)
    if picks:
        wanted = {name if name in counts else standard_name(name) for name in picks}
        if usable and (unknown := wanted - counts.keys()):
            raise InputError(f"{cohort.source}: no recording has the channel {listing(sorted(unknown))}.")
    else:
        wanted = {name for name, count in counts.items() if 2 * count > len(usable)} or set(counts)
    odd = {p for p, names in usable.items() if len(wanted - names) > (0 if picks else len(wanted) / 2)}
    for path in sorted(odd):
        missing = listing(in_canonical_order(list(wanted - usable[path])))
        cohort.problems.append(
            f"{path}: lacks the channels {missing}. Give --data.ten_twenty, or choose others with --data.pick_channels."
        )
    inventory.drop(odd, "too many channels are missing")

    shared = wanted.intersection(*(usable[path] for path in inventory.summaries))
    if not picks and (lost := {name for path in inventory.summaries for name in usable[path]} - shared):
        cohort.notices.append(
            f"The channel sets differ. The {len(shared)} that all recordings share are used, "
            f"and not {listing(in_canonical_order(list(lost)), 20)}. --data.ten_twenty maps all caps to one instead."
        )
    if inventory.summaries and not shared:
        cohort.conflicts.append(
            f"{cohort.source}: no channel is in every recording. Give --data.ten_twenty or --data.pick_channels."
        )
    return in_canonical_order(list(shared))
