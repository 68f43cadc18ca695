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
    "forks for figures": "import lesnet.report.figures.export as m; m.map_processes = lambda f, a: list(map(f, a))",
    "forks for folds": "sys.argv += ['--jobs', '1']",
    "stored sums": "from lesnet.models import LESNN; del LESNN._own_outputs",
    "the eigenvalue kernel": "import lesnet.features.eigenvalues as m; m.FEWEST_COMPILED_VALUES = 1 << 60",
}


def cold(off: str, cohort: Path, config: str) -> None:
    code = f"import gc, sys; gc.set_threshold(100_000); {off}; from lesnet.cli.main import run; run()"
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-c", code, "cv", cohort, "--config", config, "--out", f"{scratch}/run"]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | {"LESNET_CACHE": scratch})


def savings(cohort: Path, config: str, *tricks: str) -> None:
    seconds = race({name: partial(cold, OFF[name], cohort, config) for name in ("as shipped", *tricks)}, rounds=2)
    print(f"{config} on {cohort.name}: {(shipped := seconds['as shipped']):.1f} s", flush=True)
    for name in tricks:
        print(f"  without {name}: {seconds[name]:.1f} s, so it saves {1 - shipped / seconds[name]:.0%}", flush=True)


if __name__ == "__main__":
    savings(Path(sys.argv[1], "moscow"), "les_weighted", "the shelf", "forks for figures")
    savings(Path(sys.argv[1], "ahepa"), "les_weighted", "the head start", "forks for recordings")
    with tempfile.TemporaryDirectory() as folder:
        long = simulate(Path(folder, "long"), subjects=12, channels=64, sfreq=1000, seconds=300)
        savings(long, "les_nn", "forks for recordings", "forks for folds", "stored sums", "the eigenvalue kernel")
