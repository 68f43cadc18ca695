"""Which of a file's rows are its EEG, under which names, and where they lie. None is lost without a note."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.recordings.channels import ChannelChoice, bare, select_eeg, standard_name
from lesnet.recordings.montages import load_montage, match_montage, reference_of_net, standard_positions
from lesnet.recordings.recording import Position, ReadOptions
from lesnet.recordings.signals import Signals


def electrodes_of(
    signals: Signals, name: str, options: ReadOptions, needed: Collection[str]
) -> tuple[ChannelChoice, dict[str, Position]]:
    choice = select_eeg(signals.labels, signals.could_be_eeg)
    _settle_repeats(choice, signals, compare=not options.legacy)
    mistyped = _mistyped(signals)
    if not choice.eeg and mistyped:
        remedy = "If they are EEG, give them that type."
        raise InputError(f"{name}: no channel is typed as EEG. It has {'; '.join(mistyped)}. {remedy}")
    if not choice.eeg:
        raise InputError(f"{name}: holds no EEG, only {listing(signals.labels)}. {'; '.join(choice.notes)}".strip())
    choice.notes += [f"not used: it has {own}" for own in mistyped]
    names = [bare(label) for label in signals.labels]
    for channel in (one for one in needed if one not in choice.eeg and names.count(one) == 1):
        choice.eeg[channel] = names.index(channel)
    # Among several caps, a montage for the numbered ones says nothing of a standard one.
    if options.montage and not (
        choice.standard and not options.legacy and _is_for_another_cap(choice, options.montage)
    ):
        return _on_montage(choice, names, name, options, needed)
    return choice, _own_positions(choice, signals)


def _settle_repeats(choice: ChannelChoice, signals: Signals, compare: bool) -> None:
    """A name that stands twice is used if both rows are the same. Else nobody can say which is meant."""
    for channel, rows in sorted(choice.repeated.items()):
        times = "twice" if len(rows) == 2 else f"{len(rows)} times"
        if compare and not np.diff(signals.load(rows), axis=0).any():
            choice.eeg[channel] = rows[0]
            choice.notes.append(f"duplicate channel: {channel} stands {times} with the same samples, so one is kept")
        else:
            choice.notes.append(f"duplicate channel: {channel} stands {times}, so it is left out; rename one to use it")
    choice.eeg = dict(sorted(choice.eeg.items(), key=lambda own: own[1]))


def _mistyped(signals: Signals) -> list[str]:
    """The labels that would be taken as EEG but for their type, with who gave them that."""
    if not signals.typed_as:
        return []
    by_name, labels = select_eeg(signals.labels, [True] * len(signals.labels)), defaultdict(list)
    for row in by_name.eeg.values():
        if not signals.could_be_eeg[row] and row in signals.typed_as:
            labels[signals.typed_as[row]].append(signals.labels[row])
    return [f"{listing(own)}, but {reason}" for reason, own in labels.items()]


def _is_for_another_cap(choice: ChannelChoice, montage: str) -> bool:
    known = set(map(standard_name, load_montage(montage).by_name))
    return len(known.intersection(choice.eeg)) <= min(1, len(choice.eeg) // 3)


def _on_montage(
    choice: ChannelChoice, names: list[str], name: str, options: ReadOptions, needed: Collection[str]
) -> tuple[ChannelChoice, dict[str, Position]]:
    cap = load_montage(str(options.montage))
    vertex = None if options.legacy or reference_of_net(cap) in needed else reference_of_net(cap)
    if not (matched := match_montage([names[row] for row in choice.eeg.values()], cap, vertex)):
        raise InputError(f"{name}: no channel ({listing(choice.eeg)}) is in the montage {options.montage}.")
    eeg, positions = {}, {}
    for channel, row in choice.eeg.items():
        if electrode := matched.get(names[row]):
            channel = standard_name(electrode)
            positions[channel] = cap.by_name[electrode]
        eeg[channel] = row
    return replace(choice, eeg=eeg), positions


def _own_positions(choice: ChannelChoice, signals: Signals) -> dict[str, Position]:
    own = {channel: signals.positions[row] for channel, row in choice.eeg.items() if row in signals.positions}
    if choice.standard and len(own) < len(choice.eeg):
        template = standard_positions().by_name
        return {channel: template[channel] for channel in choice.eeg if channel in template}
    if not own:
        choice.notes.append("the channels have no known positions; --data.montage gives them to a numbered cap")
    elif signals.position_note and not choice.standard:
        choice.notes.append(signals.position_note)
    return own
