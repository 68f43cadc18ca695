"""Can this number be believed? Leakage, chance and confounds of a finished run."""

from pathlib import Path
from typing import Any

from lesnet.errors import InputError
from lesnet.evaluation.metrics import score
from lesnet.progress import log
from lesnet.report.run_page import write_run_page
from lesnet.training.config import Config, resolve
from lesnet.training.confounds import check_confounds
from lesnet.training.experiment import Experiment, prepare
from lesnet.training.permutation import permutation_test
from lesnet.training.results import read_subjects
from lesnet.training.run_folder import RunFolder
from lesnet.training.runner import Execution, run_folds
from lesnet.training.trainer import quiet_libraries, start_ranks


def audit(run: str | Path, permutations: int | None = None, cohort: str | Path | None = None) -> dict[str, Any]:
    """What `lesnet audit` does: writes audit.json, adds it to the report, and returns it.

    Args:
        run: The folder of a finished `cv` run.
        permutations: Refits on shuffled labels. By default 99, or fewer for a slow model.
        cohort: Where the cohort is now, if it has moved.
    """
    folder = RunFolder(Path(run))
    if not folder.has("metrics"):
        raise InputError(f"{run}: not a finished run. Give the --out of `lesnet cv`, or a subfolder of a comparison.")
    if permutations is not None and permutations < 0:
        raise InputError(f"--permutations must be 0 or more, not {permutations}.")
    one_device = ["--trainer.devices=1", "--trainer.num_nodes=1", "--trainer.strategy=auto"]
    config = resolve([folder.path / "config.yaml"], one_device + [f"--data.cohort={cohort}"] * bool(cohort))
    with quiet_libraries():
        honest, honest_folder = prepare(config, start_ranks(config)), folder
        folder.check_cohort(honest.manifest())
        if config["split"] == "leaky_window":
            honest, honest_folder = _other_split(config, "kfold", folder)
        metrics = honest_folder.read("metrics")
        leakage = _leakage(config, folder, metrics)
        confounds = check_confounds(honest.data, honest.splits, honest.plan.split == "site")
        observed = score(read_subjects(honest_folder)[0].by("repeat")[0], metrics["classes"])["auroc"]
        chance = permutation_test(
            honest, observed, sum(metrics["training"]["seconds"]) / honest.plan.repeats, permutations
        )
    folder.write("audit", {"leakage": leakage, "chance": chance, "confounds": confounds})
    write_run_page(folder)
    return folder.read("audit")


def _other_split(config: Config, scheme: str, folder: RunFolder) -> tuple[Experiment, RunFolder]:
    """The same model under another split, once. It is kept inside the run, so a second audit reuses it."""
    config = config | {"split": scheme, "repeats": 1, "refit": False}
    experiment, inner = prepare(config, start_ranks(config)), RunFolder(folder.path / "audit" / scheme)
    if inner.has("run"):  # it may name the place that the cohort has since left
        config["data"] = inner.read("run")["config"]["data"]
    log.info(f"Running the same model under the {scheme} split.")
    run_folds(experiment, inner, Execution(resume=True), None)
    return experiment, inner


def _leakage(config: Config, folder: RunFolder, honest: dict[str, Any]) -> dict[str, Any]:
    try:
        leaky = folder if config["split"] == "leaky_window" else _other_split(config, "leaky_window", folder)[1]
    except InputError as error:
        return {"not_tested": str(error)}
    return {
        name: {
            "subject_auroc": metrics["subject"]["auroc"],
            "subject_balanced_accuracy": metrics["subject"]["balanced_accuracy"],
            "window_accuracy": metrics["window"]["accuracy"],
        }
        for name, metrics in (("honest", honest), ("leaky", leaky.read("metrics")))
    }
