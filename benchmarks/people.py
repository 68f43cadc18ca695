"""Recognising people by their EEG: real cohorts whole and cut into pieces, simulated strangers, and the cost.

python benchmarks/people.py DATA
"""

import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from lesnet.checking.look_alikes import LookAlikes, find_look_alikes, fingerprints_of
from lesnet.checking.memory import Acquaintances, Memory
from lesnet.checking.quality import Summary, summarise
from lesnet.cohort.entries import Entry
from lesnet.cohort.loading import load_cohort
from lesnet.cohort.simulation import make_head, simulate_recording
from lesnet.recordings.readers import read_recording
from lesnet.recordings.recording import Recording


def pieces(recording: Recording, count: int) -> list[Summary]:
    parts = np.array_split(max(recording.pieces(), key=np.size), count, axis=1)
    return [summarise(recording.with_pieces([part])) for part in parts]


def look_alikes(summaries: list[Summary]) -> LookAlikes:
    paths = [Path(str(number)) for number in range(len(summaries))]
    return find_look_alikes([Entry(path, path.name, "") for path in paths], dict(zip(paths, summaries, strict=True)))


def outcome(found: LookAlikes) -> str:
    return "stopped" if found.sure else "kept together" if found.many else "notice" if found.sets else "nothing"


def simulated(people: int, channels: int, seconds: int, effect: float, seed: int) -> list[Summary]:
    head = make_head(channels)
    signals = (simulate_recording(head, (seed, n), effect * (n % 2), False, 100, 100 * seconds) for n in range(people))
    return [summarise(Recording("", x * 1e-6, 100, tuple(head.channels), ((0, x.shape[1]),))) for x in signals]


def refused(halves: list[list[Summary]]) -> float:
    """The share of splits in which a stranger is taken for one of the pretraining's people."""
    rng, found = np.random.default_rng(0), []
    for _ in range(50):
        before, after = np.array_split(rng.permutation(len(halves)), 2)
        known = Acquaintances.unnamed(fingerprints_of([halves[at][0] for at in before]), list(map(str, before)))
        found.append(any(known.recognises(halves[at][1]) for at in after))
    return float(np.mean(found))


def real(data: Path) -> None:
    for name in ("moscow", "ahepa", "bissau", "mumtaz"):
        recordings = [read_recording(entry.path) for entry in load_cohort(data / name).entries]
        for count in range(1, 6):
            cut = [pieces(recording, count) for recording in recordings]
            found = look_alikes([summary for own in cut for summary in own])
            right = sum(len({int(name) // count for name in names}) == 1 for names in found.sets)
            joined = sum(map(len, found.sets)) / (count * len(cut))
            print(f"{name} in {count}: {outcome(found)}; {joined:.0%} in {len(found.sets)} sets, {right} of one person")
            if count == 2:
                known = Acquaintances.unnamed(fingerprints_of([own[0] for own in cut[::2]]), list(map(str, range(99))))
                again, new = (np.mean([known.recognises(own[1]) for own in part]) for part in (cut[::2], cut[1::2]))
                print(f"  a saved model knows {again:.0%} of its people's other halves, and {new:.0%} of strangers")
                lacking = [pieces(own.pick(own.channels[::2]), 2)[1] for own in recordings]
                memory = Memory(people=[[known]])
                again, new = (np.mean(list(map(memory.recognises, part))) for part in (lacking[::2], lacking[1::2]))
                print(f"  with every second channel missing: {again:.0%}, and {new:.0%} of strangers")
                print(
                    f"  --init_from refuses {refused(cut):.0%} of 50 random halves of the cohort, given the other half"
                )


def main(data: Path) -> None:
    real(data)
    sizes = [(people, channels, seconds) for people in (12, 40) for channels in (3, 4, 8, 19) for seconds in (4, 12)]
    found = Counter(outcome(look_alikes(simulated(*size, seed % 3, seed))) for size in sizes for seed in range(10))
    print("Simulated cohorts of strangers:", dict(found))
    many = simulated(5000, 19, 4, 0, 0)
    many = [replace(summary, seconds=60) for summary in many]  # so that the rule for short recordings hides nothing
    started, found = time.perf_counter(), look_alikes(many)
    print(f"5,000 simulated strangers: {outcome(found)}, in {time.perf_counter() - started:.1f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
