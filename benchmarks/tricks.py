"""What each trick for speed saves of a whole command, from a cold cache.

python benchmarks/tricks.py DATA

The long cohort is simulated: 12 recordings of 64 channels x 5 min at 1 kHz.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import race

from lesnet.cohort.simulation import simulate

# What turns each one off.
OFF = {
    "as shipped": "pass",
    "the shelf": "import lesnet.checking.shelf as m; m.MOST_BYTES = 0",
    "the head start": "import lesnet.cli.head_start as m; m.core_limit = lambda: 1",
    "forks for recordings": "import lesnet.parallel.recordings as m; m.FEWEST_FORKED_VALUES = 1 << 60",
    "forks for folds": "sys.argv += ['--jobs', '1']",
    "stored sums": "from lesnet.models import LESNN; del LESNN._own_outputs",
}


def cold(off: list[str], arguments: list[object]) -> None:
    steps = [
        "import gc, sys",
        "gc.set_threshold(100_000)",
        *map(OFF.get, off),
        "from lesnet.cli.main import run; run()",
    ]
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-c", "; ".join(steps), *arguments, "--out", f"{scratch}/run"]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | {"LESNET_CACHE": scratch})


def savings(arguments: list[object], *tricks: str, always_off: tuple[str, ...] = ()) -> None:
    contenders = {name: partial(cold, [*always_off, name], arguments) for name in ("as shipped", *tricks)}
    seconds = race(contenders, rounds=3)
    print(*arguments, f"takes {(shipped := seconds['as shipped']):.1f} s", flush=True)
    for name in tricks:
        print(f"  without {name}: {seconds[name]:.1f} s, so it saves {1 - shipped / seconds[name]:.0%}", flush=True)


if __name__ == "__main__":
    moscow, ahepa = (Path(sys.argv[1], name) for name in ("moscow", "ahepa"))
    savings(["cv", moscow], "the shelf", always_off=("the head start",))  # as in Python, which has none
    savings(["cv", ahepa], "the head start", "forks for recordings")
    with tempfile.TemporaryDirectory() as folder:
        long = simulate(Path(folder, "long"), subjects=12, channels=64, sfreq=1000, seconds=300)
        savings(["cv", long], "forks for recordings")
        savings(["cv", long, "--config", "les_nn"], "forks for recordings", "forks for folds", "stored sums")
