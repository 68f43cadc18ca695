"""How time and memory grow with a simulated cohort of EDF files, from a cold cache.

    python benchmarks/scale.py SCRATCH_FOLDER long    # the LES paper's size: 120 x 64 channels x 5 min at 1 kHz, 4.6 GB
    python benchmarks/scale.py SCRATCH_FOLDER many    # an archive's: 3,000 x 19 channels x 20 s

Each run is a process of its own.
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

# The two numbers of subjects, the configs, and what `simulate` is told.
KINDS = {
    "long": ((12, 120), ("les_nn", "les_weighted"), "--channels 64 --sfreq 1000 --seconds 300"),
    "many": ((300, 3000), ("les_weighted",), "--seconds 20 --effect 0.3"),
}


def cohort_of(scratch: Path, kind: str, subjects: int) -> Path:
    folder, (sizes, _, flags) = scratch / kind, KINDS[kind]
    if not (folder / "cohort.csv").exists():
        size = "--subjects", str(max(sizes)), *flags.split()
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
    from lesnet.report.pages.run import write_run_page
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
    saved._stored.model.probabilities(examples.take(examples.subject == 0))
    lap("score a subject from features")
    saved.classify(experiment.features.items[0].entries[0].path)
    lap("classify a file")
    print(json.dumps({"total": total, **seconds, "final fit": folder.result("final").details["seconds"]}))


def measure(config: str, cohort: Path, scratch: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        command = [sys.executable, __file__, config, cohort, Path(folder, "run")]
        child = psutil.Popen(command, env=os.environ | {"LESNET_CACHE": folder}, stdout=subprocess.PIPE)
        peak = 0
        while child.poll() is None:
            with suppress(psutil.NoSuchProcess):
                # Pages that forks share count once.
                peak = max(peak, sum(own.memory_full_info().pss for own in (child, *child.children())))
            time.sleep(0.5)
        return json.loads(child.stdout.read()) | {"peak GB": peak / 1e9}


def quick_against_exact(cohort: Path) -> None:
    """One fold, with the model's few weights chosen in float32, as for many subjects, and in float64."""
    from sklearn.metrics import roc_auc_score

    from lesnet.experiments.experiment import prepare
    from lesnet.models.weighted import evidence
    from lesnet.settings.config import resolve
    from lesnet.training.fitting import train_fold
    from lesnet.training.trainer import quiet_libraries

    experiment, found = prepare(resolve([], ["--data.cohort", str(cohort), "--threads", "0"])), []
    for name, size in {"in float32": 0, "in float64": 10**6}.items():
        evidence.MOST_IN_FLOAT64 = size
        data, start = experiment.serving(experiment.splits[0]), time.perf_counter()
        with quiet_libraries():
            found.append(train_fold(experiment.config, data, experiment.device)[1].probabilities[:, 1])
        auroc = roc_auc_score(data.subset("test").label, found[-1])
        print(f"  one fold {name}: AUROC {auroc:.4f} in {time.perf_counter() - start:.0f} s")
    print(
        f"the probabilities differ by {abs(found[0] - found[1]).mean():.2g}, and at most "
        f"{abs(found[0] - found[1]).max():.2g}"
    )


def main(scratch: Path, kind: str) -> None:
    sizes, configs, _ = KINDS[kind]
    for config in configs:
        small, large = (measure(config, cohort_of(scratch, kind, subjects), scratch) for subjects in sizes)
        print(f"{config:<32}{sizes[0]:>9}{sizes[1]:>9}    ratio")
        for key in small:
            print(f"  {key:<30}{small[key]:9.3f}{large[key]:9.3f}{large[key] / small[key]:9.2f}", flush=True)
    if kind == "many":
        os.environ["LESNET_CACHE"] = str(scratch / "cache")
        quick_against_exact(cohort_of(scratch, kind, max(sizes)))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2]) if len(sys.argv) == 3 else stages(*sys.argv[1:])
