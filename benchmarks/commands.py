"""Whole commands from a cold cache, against lesnet 0.2 and against a plain script.

    git worktree add OLD ced65da
    python benchmarks/commands.py OLD DATA SCRATCH [ahepa] [many] [long] [epochs] [classify] [inspect] [--rounds N]

`many` and `long` are simulated: 1,000 recordings of 19 channels x 20 s, and 12 of 64 channels x 5 min at 1 kHz.
"""

import argparse
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
from timing import race, show

NEW = Path(__file__).resolve().parents[1]
SIZES = {
    "many": {"subjects": 1000, "channels": 19, "sfreq": 250, "seconds": 20},
    "long": {"subjects": 12, "channels": 64, "sfreq": 1000, "seconds": 300},
}


def python(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)


def cold(checkout: Path, *arguments: object) -> None:
    shutil.rmtree(os.environ["LESNET_CACHE"], ignore_errors=True)
    python(checkout / "train.py", *arguments)


def cv(checkout: Path, cohort: Path, out: Path, *flags: object) -> None:
    shutil.rmtree(out, ignore_errors=True)
    cold(checkout, "cv", "--data.cohort", cohort, "--out", out, *flags)


def simulated(name: str, scratch: Path) -> Path:
    from lesnet.cohort.simulation import simulate

    return scratch / name if (scratch / name).exists() else simulate(scratch / name, **SIZES[name])


def cross_validation(name: str, options: argparse.Namespace) -> None:
    cohort = options.data / name if name == "ahepa" else simulated(name, options.scratch)
    new, old = (options.scratch / f"{name}_{own}" for own in ("new", "old"))
    contenders = {"cv": partial(cv, NEW, cohort, new), "0.2": partial(cv, options.old, cohort, old)}
    if name == "ahepa":
        contenders["a plain script"] = partial(python, NEW / "benchmarks/plain_script.py", cohort)
    show(race(contenders, options.rounds - 1), "cv")
    cv(NEW, cohort, new, "--config", old / "config.yaml")  # the default has been retuned
    one, other = (pd.read_csv(run / "predictions.csv").iloc[:, -1] for run in (new, old))
    print(f"  With the settings of 0.2, the probabilities differ by at most {(one - other).abs().max():.2g}")


def epochs(options: argparse.Namespace) -> None:
    import torch

    import lesnet
    from lesnet.recordings.readers import read_recording

    features = lesnet.build(simulated("long", options.scratch), data={"cleaning": {"resample": 250}})[1].load()
    entry, extractor = features.cohort.entries[0], features.extractor
    whole = extractor.clean(entry, read_recording(entry.path), features.cohort.summary(entry))[0]
    cut = replace(whole, segments=tuple((start, start + 500) for start in range(0, 150 * 500, 500)))

    def work(recording: object) -> None:
        extractor.featurise(*extractor.clean(entry, recording, features.cohort.summary(entry)), torch.device("cpu"))

    show(race({"unbroken": partial(work, whole), "150 epochs": partial(work, cut)}), "unbroken")


def classify(options: argparse.Namespace) -> None:
    if not (run := options.scratch / "ahepa_old").exists():
        cv(options.old, options.data / "ahepa", run)
    command = "classify", run / "model", next((options.data / "ahepa").rglob("*.edf"))
    show(race({"classify": partial(cold, NEW, *command), "0.2": partial(cold, options.old, *command)}, 6), "classify")


def inspect(options: argparse.Namespace) -> None:
    file = next(simulated("long", options.scratch).rglob("*.edf"))
    reading = partial(python, "-c", "import mne, sys; mne.io.read_raw_edf(sys.argv[1], preload=True)", file)
    show(race({"MNE": reading, "inspect": partial(cold, NEW, "inspect", file)}, 2), "MNE")


def main() -> None:
    works = {name: partial(cross_validation, name) for name in ("ahepa", *SIZES)}
    works |= {work.__name__: partial(work) for work in (epochs, classify, inspect)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("old", "data", "scratch"):
        parser.add_argument(name, type=lambda text: Path(text).resolve())
    parser.add_argument("works", nargs="*", default=list(works))
    parser.add_argument("--rounds", type=int, default=2)
    options = parser.parse_args()
    os.environ["LESNET_CACHE"] = str(options.scratch / "cache")
    for checkout in (NEW, options.old):  # as an installed package is
        python("-m", "compileall", "-q", checkout / "lesnet")
    for name in options.works:
        print(name, flush=True)
        works[name](options)


if __name__ == "__main__":
    main()
