"""From the labels in a file to standard electrode names."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from lesnet.common.errors import listing
from lesnet.recordings.montages import standard_positions

TEN_TWENTY = "F3 F4 C3 C4 P3 P4 O1 O2 Fz Cz Pz F7 F8 T7 T8 P7 P8 Fp1 Fp2".split()  # noqa: SIM905
LOBES = {"F": "frontal", "C": "central", "T": "temporal", "P": "parietal", "O": "occipital"}
OLD_NAMES = {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8"}
EARS = {"a1": "A1", "a2": "A2", "m1": "M1", "m2": "M2"}
REFERENCE = re.compile(r"(ref\d?|le|re|ar|av|avg|average|car|cms|gnd|g\d|org|([am][12]\+?){1,2}|[am]12)$", re.I)
SEPARATOR = re.compile(r"\s*[-:_\u2013]\s*|\s+")
NOT_EEG = re.compile(
    r"eog|ecg|ekg|emg|trig(?!on)|(?<![a-z])ear(?![a-z])|"
    r"^(pol|dig|stim?|status|markers?|events?|aux|misc|exg|gsr|eda|erg|resp|pleth?|spo2|sao2|pulse|photic|accel|gyro|"
    r"dc|bio|ref|reref|vref|gnd|cms|drl|chin|ibi|bursts|suppr|annotations?|counter|battery|time|timestamps?|"
    r"audio|sound|mic|photo(diode)?|light|snore|thorax|abdomen|airflow|breath|bip|sync|ttl|meg|"
    r"[vh]eo[a-z]?|[xy]|acc_?[xyz])(?![a-z])|"
    r"^z(?![a-z\d])|"  # Z1 is on the midline of ANT's caps
    r"^m[lrz][cfopt]\d\d(-\d+)?$|"  # CTF's MEG sensors
    r"^(temp|acc|loc|roc)(\d*$|-)",  # with more after them, these begin the names of brain regions
    re.I,
)
# A label that only numbers a channel.
PLACEHOLDER = re.compile(r"(e|ch|chan|channel|col|column|var|v|x|sensor|signal|electrode)?[ _.#-]*\d+", re.I)
ON_A_CAP = re.compile(rf"{PLACEHOLDER.pattern}|[a-z]{{1,2}}\d+|\d+[a-z]{{1,2}}", re.I)


@dataclass
class ChannelChoice:
    """The EEG channels and the ear electrodes of a file, each as name: row. A `repeated` name is in neither."""

    eeg: dict[str, int] = field(default_factory=dict)
    ears: dict[str, int] = field(default_factory=dict)
    repeated: dict[str, list[int]] = field(default_factory=dict)
    standard: bool = False
    reference: str = ""
    notes: list[str] = field(default_factory=list)


@lru_cache(maxsize=4096)
def bare(label: str) -> str:
    """A label without its type prefix, padding dots and bracketed number."""
    label = re.sub(r"^eeg(?:[\s_:.-]+|(?=[a-z]))", "", label.strip().strip("'\""), flags=re.I)
    return re.sub(r"\s*[\[(]\s*(\d+|[uµm]?v)\s*[\])]$", "", label, flags=re.I).strip(". \0")


def electrode(text: str) -> str | None:
    """The 10-05 or ear electrode that the text spells, if any."""
    key = text.strip(". ").lower()
    return OLD_NAMES.get(key) or EARS.get(key) or standard_positions().spelling.get(key)


@lru_cache(maxsize=4096)
def split_label(label: str) -> tuple[str | None, str | None]:
    """The electrode, and the scalp electrode that it is measured against if the label names one."""
    first, *rest = SEPARATOR.split(bare(label), maxsplit=1)
    if not rest or REFERENCE.match(rest[0].replace("-", "").strip(". ")):
        return electrode(first), None
    against = electrode(bare(rest[0]))
    return (electrode(first), against) if against else (None, None)


def standard_name(label: str) -> str:
    """The name under which a label that a user typed is known."""
    first, against = split_label(label)
    return f"{first}-{against}" if first and against else first or bare(label)


def select_eeg(labels: Sequence[str], typed_eeg: Sequence[bool]) -> ChannelChoice:
    """Name the EEG channels among a file's labels.

    Where there are standard electrodes, those are the EEG. Otherwise (bipolar pairs, a numbered cap,
    region signals) everything that isn't plainly auxiliary is kept.
    """
    rows = [row for row, label in enumerate(labels) if typed_eeg[row] and not NOT_EEG.search(bare(label))]
    parts = {row: split_label(labels[row]) for row in rows}
    against = [second for first, second in parts.values() if first and second]
    common_reference = len(set(against)) == 1 and len(against) > max(1, sum(bool(a) for a, _ in parts.values()) / 2)
    single = {row: first for row, (first, second) in parts.items() if first and (common_reference or not second)}
    pairs = {row: f"{a}-{b}" for row, (a, b) in parts.items() if a and b and row not in single}
    # BioSemi's A1..D32 holds a few labels that only look like electrodes.
    lettered = {"a3", "a4", "a5"} <= {bare(labels[row]).lower() for row in rows}

    numbered = sum(
        bool(re.fullmatch(r"[a-z]{0,7}[ _]?\d+", bare(labels[row]), re.I)) for row in rows if row not in single
    )
    # Three electrodes beat any number of other sensors, but not a numbered cap or bipolar pairs.
    enough = 2 * len(single) >= len(rows) or len(single) >= max(3, numbered, len(pairs))

    selection = ChannelChoice(standard=bool(single) and enough and not lettered)
    if selection.standard:
        suffixes = {part.upper() for row in single for part in SEPARATOR.split(bare(labels[row]), maxsplit=1)[1:]}
        selection.reference = "/".join(sorted(suffixes))
        selection.ears = {name: row for row, name in single.items() if name in EARS.values()}
        names = {row: name for row, name in single.items() if name not in EARS.values()}
    elif pairs and 2 * len(pairs) >= len(rows):
        names = pairs
        selection.notes.append("the channels are bipolar pairs, which have no positions and match no single electrode")
    else:
        names = _of_the_cap({row: bare(labels[row]) or str(row + 1) for row in rows})
    # Among names that aren't electrodes, what looks auxiliary is less sure to be so.
    doubtful = rows if selection.standard else [row for row, typed in enumerate(typed_eeg) if typed]
    if unknown := [labels[row] for row in doubtful if row not in names and row not in single]:
        selection.notes.append(f"left out as not scalp electrodes: {listing(unknown)}")

    counts = Counter(names.values())
    for row, name in names.items():
        if counts[name] > 1:
            selection.repeated.setdefault(name, []).append(row)
    selection.eeg = {name: row for row, name in names.items() if counts[name] == 1}
    return selection


def _of_the_cap(names: dict[int, str]) -> dict[int, str]:
    """On a numbered cap, a name that has no number and is no electrode belongs to something else."""
    if 4 * sum(bool(ON_A_CAP.fullmatch(name)) for name in names.values()) < 3 * len(names):
        return names
    return {row: name for row, name in names.items() if re.search(r"\d", name) or electrode(name)}


def in_canonical_order(names: Sequence[str]) -> list[str]:
    """Front to back for standard electrodes, else by name, with E2 before E10."""
    rank = {name: index for index, name in enumerate(standard_positions().by_name)}
    if all(name in rank for name in names):
        return sorted(names, key=rank.__getitem__)
    return sorted(names, key=lambda name: (re.sub(r"\d+", lambda number: number[0].zfill(9), name), name))


def scalp_regions(channels: Sequence[str], positions: Mapping[str, Sequence[float]]) -> list[str]:
    """Each channel's lobe, by the nearest 10-20 electrode. One without a position is a region of its own."""
    template = standard_positions().by_name

    def lobe(position: Sequence[float]) -> str:
        return LOBES[min(TEN_TWENTY, key=lambda name: math.dist(position, template[name]))[0]]

    return [lobe(positions[name]) if name in positions else name for name in channels]
