"""The LES paper's size from EDF files: 120 subjects x 64 channels x 5 min at 1 kHz.

    python benchmarks/scale.py SCRATCH_FOLDER

It writes a 4.6 GB simulated cohort there once. Each run is a process of its own, with a cold feature cache.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

SIZES = 12, 120


def cohort_of(scratch: Path, subjects: int) -> Path:
    folder = scratch / "cohort"
    if not (folder / "cohort.csv").exists():
        size = "--subjects", str(max(SIZES)), "--channels", "64", "--sfreq", "1000", "--seconds", "300"
        subprocess.run([sys.executable, "-m", "lesnet", "simulate", folder, *size], check=True)
    lines = (folder / "cohort.csv").read_text().splitlines(keepends=True)
    (folder / f"first{subjects}.csv").write_text("".join(lines[: subjects + 1]))
    return folder / f"first{subjects}.csv"


def stages(config: str, cohort: str, out: str) -> None:
    """The steps of `lesnet cv`, with a clock between them."""
    clock, seconds = time.perf_counter(), {}

    def lap(name: str) -> None:
        nonlocal clock
        seconds[name], clock = time.perf_counter() - clock, time.perf_counter()

    from lesnet import load_model
    from lesnet.experiments.experiment import prepare
    from lesnet.experiments.folder import RunFolder
    from lesnet.experiments.runner import Execution, run_folds
    from lesnet.report.board import log_fold
    from lesnet.report.run_page import write_run_page
    from lesnet.settings.building import make_data
    from lesnet.settings.config import resolve
    from lesnet.training.trainer import quiet_libraries

    settings, folder = resolve([config], ["--data.cohort", cohort]), RunFolder(Path(out))
    lap("start")
    make_data(settings).selection.inventory(cohort)
    lap("check files")
    experiment = prepare(settings)
    lap("features")
    with quiet_libraries():
        run_folds(experiment, folder, Execution(), log_fold)
    lap("6 fits")
    write_run_page(folder)
    lap("report")
    total = sum(seconds.values())
    saved, examples = load_model(out), experiment.data.examples
    lap("load model")
    saved._model.probabilities(examples.take(examples.subject == 0))
    lap("score a subject from features")
    saved.classify(experiment.features.items[0].entries[0].path)
    lap("classify a file")
    print(json.dumps({"total": total, **seconds, "final fit": folder.result("final").details["seconds"]}))


def measure(config: str, cohort: Path, scratch: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        command = [sys.executable, __file__, config, cohort, Path(folder, "run")]
        child = psutil.Popen(command, env=os.environ | {"LESNET_CACHE": folder}, stdout=subprocess.PIPE)
        resident = private = 0
        while child.poll() is None:
            with suppress(psutil.NoSuchProcess):
                memory = child.memory_info()
                resident, private = max(resident, memory.rss), max(private, memory.rss - memory.shared)
            time.sleep(0.01)
        return json.loads(child.stdout.read()) | {"peak GB": resident / 1e9, "peak GB, maps aside": private / 1e9}


def main(scratch: Path) -> None:
    for config in ("les_nn", "les_weighted"):
        small, large = (measure(config, cohort_of(scratch, subjects), scratch) for subjects in SIZES)
        print(f"{config:<32}{SIZES[0]:>9}{SIZES[1]:>9}    ratio")
        for key in small:
            print(f"  {key:<30}{small[key]:9.3f}{large[key]:9.3f}{large[key] / small[key]:9.2f}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else stages(*sys.argv[1:])
