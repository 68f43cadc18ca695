"""One 5-fold `lesnet cv` of les_weighted against tangent_space, each a whole command with a cold cache.

python benchmarks/default_model.py COHORT
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

from timing import race, show


def run(config: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        arguments = "cv", "--config", config, "--data.cohort", sys.argv[1], "--out", f"{folder}/run"
        environment = os.environ | {"LESNET_CACHE": folder}
        subprocess.run([sys.executable, "-m", "lesnet", *arguments], env=environment, check=True, capture_output=True)


show(race({name: partial(run, name) for name in ("les_weighted", "tangent_space")}, rounds=2), "tangent_space")
