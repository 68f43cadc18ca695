"""The results table: every model family and peer on one cohort and the same folds.

    python benchmarks/results.py COHORT OUT

Stopped, it continues where it was. Each fold trains on one thread, so the seconds are those of one core.
"""

import json
import sys
from pathlib import Path

import lesnet
from lesnet.report.tables import with_interval

PEERS = ["les_weighted", "tangent_space", "log_spectrum", "les_nn", "les_svm", "statistics_svm", "topo_svm"]
BASELINES = ["eegnet", "alexnet"]
SPLIT_BY_WINDOW = ["topo_lstm", "etsnet", "cnn_forest"]


def main(cohort: Path, out: Path) -> None:
    shared = {"resume": True, "jobs": 2, "threads": 1}
    names = [*PEERS, *BASELINES, *SPLIT_BY_WINDOW]
    lesnet.compare(cohort, out / "honest", names, **shared)
    lesnet.compare(cohort, out / "leaky", SPLIT_BY_WINDOW, split="leaky_window", refit=False, **shared)

    def metrics(split: str, name: str) -> dict:
        return json.loads((out / split / name / "metrics.json").read_text())

    print(
        "| Config | AUROC | Balanced accuracy | Window accuracy | Leaky window accuracy | Leaky AUROC | Steps | CPU s |"
    )
    print("|---" * 8 + "|")
    for name in sorted(names, key=lambda name: -metrics("honest", name)["subject"]["auroc"]):
        honest = metrics("honest", name)
        leaky = metrics("leaky", name) if name in SPLIT_BY_WINDOW else None
        cells = [
            f"`{name}`",
            *(with_interval(honest["subject"], metric) for metric in ("auroc", "balanced_accuracy")),
            f"{honest['window']['accuracy']:.3f}",
            *((f"{leaky['window']['accuracy']:.3f}", f"{leaky['subject']['auroc']:.3f}") if leaky else ("", "")),
            *(f"{sum(honest['training'][key]):.0f}" for key in ("steps", "cpu_seconds")),
        ]
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
