"""Whole commands from a cold cache, against lesnet 0.1 and against peers.

    git worktree add OLD ad5e649
    python benchmarks/commands.py OLD [MOSCOW]

The cohort is simulated: 12 recordings of 64 channels x 5 min at 1 kHz. With MOSCOW, the audit is timed too.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from timing import race, show

NEW, OLD = Path(__file__).resolve().parents[1], Path(sys.argv[1]).resolve()


def python(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)


def cold(checkout: Path, *arguments: object) -> None:
    shutil.rmtree(os.environ["LESNET_CACHE"], ignore_errors=True)
    python(checkout / "train.py", *arguments)


def cv(checkout: Path, config: object, cohort: Path, out: Path) -> None:
    shutil.rmtree(out, ignore_errors=True)
    cold(checkout, "cv", "--config", config, "--data.cohort", cohort, "--out", out)


def show_difference(name: str, first: Path, second: Path) -> None:
    one, other = (pd.read_csv(run / "predictions.csv").iloc[:, -1] for run in (first, second))
    print(f"  {name}: the probabilities differ by at most {(one - other).abs().max():.2g}", flush=True)


def cross_validations(cohort: Path, scratch: Path) -> None:
    new, old = scratch / "new", scratch / "old"
    for config, peers in {"les_weighted": ["tangent_space"], "les_nn": []}.items():
        contenders = {config: partial(cv, NEW, config, cohort, new), "0.1": partial(cv, OLD, config, cohort, old)}
        contenders |= {peer: partial(cv, NEW, peer, cohort, scratch / peer) for peer in peers}
        show(race(contenders, rounds=1), config)
        if config == "les_weighted":  # which has been retuned
            cv(NEW, old / "config.yaml", cohort, new)
        show_difference(f"{config} with the settings of 0.1", new, old)


def inspection(file: Path) -> None:
    contenders = {
        "MNE": partial(python, "-c", "import mne, sys; mne.io.read_raw_edf(sys.argv[1], preload=True)", file),
        "lesnet inspect": partial(cold, NEW, "inspect", file),
        "0.1": partial(cold, OLD, "inspect", file),
    }
    show(race(contenders, rounds=3), "MNE")


def audits(cohort: Path, scratch: Path) -> None:
    contenders = {}
    for checkout, count in ((NEW, 999), (OLD, 19)):
        python(checkout / "train.py", "cv", "--data.cohort", cohort, "--out", run := scratch / f"audit{count}")
        contenders[f"{count} shuffles"] = partial(python, checkout / "train.py", "audit", run, "--permutations", count)
    show(race(contenders, rounds=0), "999 shuffles")


with tempfile.TemporaryDirectory() as folder:
    os.environ["LESNET_CACHE"], cohort = f"{folder}/cache", Path(folder, "cohort")
    cold(NEW, "simulate", cohort, "--subjects", 12, "--channels", 64, "--sfreq", 1000, "--seconds", 300)
    inspection(cohort / "edf" / "sim001.edf")
    cross_validations(cohort, Path(folder))
    if len(sys.argv) > 2:
        audits(Path(sys.argv[2]), Path(folder))
