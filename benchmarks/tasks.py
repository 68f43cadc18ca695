"""Any configs on the five real tasks and at a new site, on identical folds. It prints the table for the docs.

    python benchmarks/tasks.py DATA OUT CONFIG... [--repeats N] [--tasks NAME...] [--pooled] [-- FLAG...]

DATA has moscow/, bissau/, ahepa/ and alzheimer_sites.csv. A config is a name or a file, and the flags go to every run.
Stopped, it continues where it was. Each fold trains on one thread, so the seconds are those of one core.
"""

import argparse
import json
import logging
import sys
from pathlib import Path
from statistics import mean

from lesnet.experiments.experiment import prepare
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.runner import Execution, run_folds
from lesnet.results.metrics import RunMetrics
from lesnet.settings.config import resolve
from lesnet.training.trainer import quiet_libraries

SITES = "sites"
TASKS = {
    "moscow": ("moscow",),
    "bissau": ("bissau",),
    "ad": ("ahepa", "--data.groups=[control,alzheimer]"),
    "ftd": ("ahepa", "--data.groups=[control,ftd]"),
    "ad_ftd": ("ahepa", "--data.groups=[ftd,alzheimer]"),
    SITES: (
        "alzheimer_sites.csv",
        *("--split=site", "--repeats=1", "--data.cleaning.reference=average", "--data.drop_duplicates=true"),
    ),
}


def metrics_of(config: str, task: str, options: argparse.Namespace, flags: list[str]) -> dict:
    folder, (cohort, *own) = RunFolder(options.out / task / Path(config).stem), TASKS[task]
    shared = f"--data.cohort={options.data / cohort}", f"--repeats={options.repeats}", "--threads=1", "--refit=false"
    resolved = resolve([config], [*shared, *own, *flags])
    folder.check(resolved, resume=True)
    if not folder.has(RunMetrics):
        with quiet_libraries():
            run_folds(prepare(resolved), folder, Execution(resume=True, jobs=options.jobs), None)
    return json.loads((folder.path / "metrics.json").read_text())


def cells_of(config: str, options: argparse.Namespace, flags: list[str]) -> dict[str, str]:
    found = {task: metrics_of(config, task, options, flags) for task in options.tasks}
    sites = found.pop(SITES)["sites"] if SITES in found else {}
    aurocs = {task: metrics["pooled" if options.pooled else "subject"]["auroc"] for task, metrics in found.items()}
    aurocs |= {"mean": mean(aurocs.values())} if aurocs else {}
    aurocs |= {f"new site: {name}": own["auroc"] for name, own in sites.items()}
    seconds = sum(sum(metrics["training"]["cpu_seconds"]) for metrics in found.values()) / options.repeats
    shown = {name: f"{value:.3f}" for name, value in aurocs.items()}
    return {"config": f"`{Path(config).stem}`", **shown, "CPU s a repeat": f"{seconds:.0f}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("configs", nargs="+")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--pooled", action="store_true", help="the AUROC of the pooled folds, as papers give it")
    parser.add_argument("--jobs", type=int, default=1)
    end = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    options = parser.parse_args(sys.argv[1:end])
    logging.getLogger("lesnet").setLevel(logging.ERROR)
    for number, config in enumerate(options.configs):
        cells = cells_of(config, options, sys.argv[end + 1 :])
        if number == 0:
            print(f"| {' | '.join(cells)} |\n{'|---' * len(cells)}|")
        print(f"| {' | '.join(cells.values())} |", flush=True)


if __name__ == "__main__":
    main()
