"""`lesnet demo`: the default model beside LES-NN, on a simulated cohort."""

from itertools import count
from pathlib import Path

from lesnet.api.comparing import compare
from lesnet.cohort.simulation import simulate
from lesnet.common.progress import log
from lesnet.experiments.folder import RunFolder


def run_demo(out: Path | None) -> RunFolder:
    """Without `out`, the first free name among lesnet-demo, lesnet-demo-2, ..."""
    names = (Path("lesnet-demo" if number == 1 else f"lesnet-demo-{number}") for number in count(1))
    out = out or next(name for name in names if not name.exists())
    RunFolder(out).require_empty()
    log.info(f"Simulating 40 subjects in {out / 'cohort'}")
    compare(simulate(out / "cohort"), out / "results", ["les_weighted", "les_nn"])
    return RunFolder(out / "results")
