"""Can this number be believed? Leakage, chance and confounds of a finished run."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from lesnet.api.arguments import flags_of
from lesnet.api.runs import Run
from lesnet.checking.selection import Sources
from lesnet.common.errors import InputError
from lesnet.common.progress import log
from lesnet.experiments.experiment import PLAIN, Experiment, prepare
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.permutation import permutation_test
from lesnet.experiments.results import held_out_subjects, keep_held_out, write_results
from lesnet.experiments.runner import Execution, run_folds
from lesnet.report.pages.run import write_run_page
from lesnet.results.metrics import RunMetrics
from lesnet.results.runs import Audit, Leakage
from lesnet.settings.config import read_config, resolve
from lesnet.training.devices import on_one_device, world_size_of
from lesnet.training.launch import launched


def audit(
    run: str | Path | Run,
    permutations: int | None = None,
    cohort: Sources | None = None,
    *,
    trainer: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """What `lesnet audit` does: writes audit.json, adds it to the report, and returns it.

    Args:
        run: A finished run, or its folder.
        permutations: Refits on shuffled labels. By default 999 for the default model on up to 600 subjects, and
            else 199 or fewer.
        cohort: Where the cohort is now, if it has moved.
        trainer: Picks the device, as in {"accelerator": "cpu"}. By default the run's own, if this machine has it.
    """
    folder = RunFolder(Path(run).expanduser())
    folder.require_finished()
    if permutations is not None and permutations < 0:
        raise InputError(f"--permutations must be 0 or more, not {permutations}.")
    stored, flags = folder.path / "config.yaml", flags_of(cohort, {}) if cohort else []
    if isinstance(run, Run) and run._model_object:
        stand_in = {"model": {"class_path": "lesnet.models.Classifier"}}
        config = resolve([read_config(stored) | stand_in], flags) | {"model": run._model_object}
    else:
        config = folder.as_begun(resolve([stored], flags))
    config["trainer"] = on_one_device(config["trainer"]) | dict(trainer or {})
    if world_size_of(config["trainer"]) > 1:
        raise InputError("An audit runs on one device. Give --trainer.devices 1, or one GPU as in [2].")
    with launched(config) as device:
        honest, honest_folder = prepare(config, device), folder
        folder.check_cohort(honest.manifest())
        write_results(folder, honest)  # this checks the folds, and corrects a run of version 1
        if config["split"] == "leaky_window":
            honest, honest_folder = _other_split(honest, "kfold", folder)
        metrics = honest_folder.read(RunMetrics)
        leakage = _leakage(honest, folder, metrics)
        seconds, subjects = (
            sum(metrics.training.seconds) / honest.plan.repeats,
            held_out_subjects(honest_folder, honest),
        )
        shuffles = permutation_test(honest, subjects, seconds, permutations)
    folder.write(Audit(leakage, shuffles, metrics.confounds))
    folder.write(folder.judged(folder.read(RunMetrics)))
    keep_held_out(folder)
    write_run_page(folder)
    return folder.read_json(Audit.FILE)


def _other_split(original: Experiment, scheme: str, folder: RunFolder) -> tuple[Experiment, RunFolder]:
    """The same model under another split, once. It is kept inside the run, so a second audit reuses it."""
    config: dict[str, Any] = original.config | PLAIN | {"split": scheme, "repeats": 1}
    if scheme == "leaky_window":  # it knows no people, and so no covariates
        config["data"] = config["data"] | {"init_args": config["data"]["init_args"] | {"adjust": None}}
    inner = folder.inner("audit", scheme)
    experiment = replace(prepare(inner.as_begun(config), original.device), is_inner=True)
    log.info(f"Running the same model under the {scheme} split.")
    run_folds(experiment, inner, Execution(resume=True), None)
    return experiment, inner


def _leakage(experiment: Experiment, folder: RunFolder, honest: RunMetrics) -> Leakage:
    try:
        leaky = folder if folder.read(RunMetrics).leaky else _other_split(experiment, "leaky_window", folder)[1]
    except InputError as error:
        return Leakage(not_tested=str(error))

    def figures(metrics: RunMetrics) -> dict[str, float | None]:
        window = {f"window_{metrics.task.by_window}": metrics.window[metrics.task.by_window]}
        return {f"subject_{key}": metrics.subject[key] for key in metrics.task.headline} | window

    return Leakage(figures(honest), figures(leaky.read(RunMetrics)))
