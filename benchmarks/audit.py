"""A whole audit with 999 shuffles, against that of lesnet 0.1 with 19.

python benchmarks/audit.py COHORT OLD_CHECKOUT
"""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import race, show


def lesnet(checkout: Path, scratch: Path, *arguments: object) -> None:
    command = [sys.executable, str(checkout / "train.py"), *map(str, arguments)]
    subprocess.run(command, env=os.environ | {"LESNET_CACHE": str(scratch / "cache")}, check=True, capture_output=True)


def audit(checkout: Path, scratch: Path, count: int) -> None:
    shutil.rmtree(scratch / "run" / "audit", ignore_errors=True)
    lesnet(checkout, scratch, "audit", scratch / "run", "--permutations", count)


with tempfile.TemporaryDirectory() as folder:
    contenders = {}
    for checkout, count in ((Path(__file__).parents[1], 999), (Path(sys.argv[2]), 19)):
        lesnet(
            checkout, scratch := Path(folder, str(count)), "cv", "--data.cohort", sys.argv[1], "--out", scratch / "run"
        )
        contenders[f"{count} shuffles"] = partial(audit, checkout, scratch, count)
    show(race(contenders, rounds=0), "999 shuffles")
