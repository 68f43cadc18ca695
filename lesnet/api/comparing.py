"""Several configs, or a grid over config keys, on identical folds."""

import re
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from lesnet.api.arguments import flags_of
from lesnet.api.runs import destination, run_experiment
from lesnet.cohort.objects import CohortLike
from lesnet.common.errors import InputError, listing
from lesnet.common.progress import log
from lesnet.common.spreadsheet import to_csv
from lesnet.common.storage import write_text
from lesnet.evaluation.intervals import paired_tests
from lesnet.experiments.choice import chosen_results, run_inner_folds
from lesnet.experiments.experiment import Experiment, prepare
from lesnet.experiments.folder import RunFolder
from lesnet.experiments.results import held_out_subjects, splits_csv
from lesnet.experiments.runner import Execution
from lesnet.parallel.ranks import on_first_rank, rank_and_size
from lesnet.report.pages.comparison import write_comparison_page
from lesnet.results.metrics import RunMetrics
from lesnet.results.runs import Choice, Compared, Comparison
from lesnet.settings.config import Config, resolve
from lesnet.settings.flags import as_flags
from lesnet.training.launch import launched


def compare(
    cohort: CohortLike,
    out: str | Path,
    configs: Sequence[str | Path],
    *,
    grid: Mapping[str, Sequence[Any]] | None = None,
    resume: bool = False,
    jobs: int = 1,
    choose: bool = False,
    **settings: Any,
) -> dict[str, Any]:
    """What `lesnet compare` does; returns the content of comparison.json.

    `grid` maps config keys to values, as in {"data.window": [100, 200]}, and each config runs at every
    combination. `choose` also picks among them inside each fold, and adds that one estimate as `chosen`.
    The other arguments are those of `cross_validate`.
    """
    expanded = expand(configs, grid or {}, flags_of(cohort, settings))
    with destination(Path(out), expanded.values()) as folder:
        run_comparison(expanded, folder, Execution(resume, jobs), choose)
        return on_first_rank(lambda: folder.read_json(Comparison.FILE))


def expand(names: Sequence[str | Path], grid: Mapping[str, Sequence[Any]], flags: Sequence[str]) -> dict[str, Config]:
    """Each cell's config, under a name that says what sets it apart."""
    configs: dict[str, Config] = {}
    for name, values in product(names, product(*grid.values())):
        cell = dict(zip(grid, values, strict=True))
        config = resolve([name], [*flags, *as_flags(cell)])
        title = Path(name).parent.name if Path(name).name == "config.yaml" else Path(name).stem
        title = " ".join([title, *(f"{key.rpartition('.')[2]}={value}" for key, value in cell.items())])
        if _folder_name(title).lower() in (_folder_name(other).lower() for other in configs):
            raise InputError(f"Two models would be called {title}. Give each config its own name.")
        configs[title] = config
    if len(configs) < 2:
        raise InputError("A comparison needs two configs or more, or a --grid.")
    return configs


def _folder_name(title: str) -> str:
    return re.sub(r"[^\w=.-]", "_", title).lstrip(".") or "model"


def run_comparison(
    configs: Mapping[str, Config], folder: RunFolder, execution: Execution, choose: bool = False
) -> bool:
    """True if this process wrote the comparison."""
    runs = {name: RunFolder(folder.path / _folder_name(name)) for name in configs}
    configs = {name: runs[name].as_begun(config) for name, config in configs.items()}
    adjusts_alike = len({str(config["data"]["init_args"]["adjust"]) for config in configs.values()}) == 1
    if choose and not adjusts_alike:
        raise InputError(
            "--choose needs the same --adjust for every model, or the one that keeps a confound would win."
        )
    if not (adjusts_alike and all(config["match_folds"] for config in configs.values())):  # all need the same folds
        configs = {name: config | {"match_folds": False} for name, config in configs.items()}

    def check() -> None:
        resumable = execution.joins and any(run.path.exists() for run in runs.values())
        if not folder.is_empty() and not resumable:
            raise InputError(f"{folder.path}: exists and is not empty. Choose a new --out, or continue with --resume.")
        for name, run in runs.items():
            run.check(configs[name], execution.joins)

    with launched(next(iter(configs.values())), execution.jobs) as device, folder.taking_proposals():
        on_first_rank(check)
        experiments = {name: prepare(config, device) for name, config in configs.items()}
        first, *others = experiments
        design = {
            name: (splits_csv(e), e.features.people.stratum.tolist(), e.features.spec.classes)
            for name, e in experiments.items()
        }
        if differing := [name for name in others if design[name] != design[first]]:
            raise InputError(
                f"{listing(differing)} would not have the subjects, classes and folds of {first}. "
                "Give all the same split, and leave out the subjects that one of them can't use."
            )
        if choose and experiments[first].plan.split == "leaky_window":
            raise InputError("--choose needs a split by subject, not leaky_window.")
        for split in experiments[first].splits * choose:
            experiments[first].inside(split)  # refused now, if it can't be drawn
        for name, experiment in experiments.items():
            log.info(f"Running {name}")
            run_experiment(experiment, runs[name], execution)
            if choose:
                run_inner_folds(experiment, runs[name], execution.jobs)
    if rank_and_size()[0] > 0:
        return False
    _write(folder, runs, experiments, adjusts_alike, chosen_results(experiments, runs, folder) if choose else None)
    write_comparison_page(folder)
    return True


def _write(
    folder: RunFolder,
    runs: Mapping[str, RunFolder],
    experiments: Mapping[str, Experiment],
    adjusts_alike: bool,
    chosen: Choice | None,
) -> None:
    metrics = {name: run.read(RunMetrics) for name, run in runs.items()}
    models = [
        Compared(
            name=name,
            folder=runs[name].path.name,
            seconds=sum(own.training.seconds),
            **{key: getattr(own, key) for key in ("subject", "chance", "confounds", "adjusted", "within_person")},
        )
        for name, own in metrics.items()
    ]
    first = next(iter(metrics.values()))
    compared = first.task.headline
    rows_of = {
        name: (study.decisive if adjusts_alike else study.between_people)(held_out_subjects(runs[name], experiment))
        for name, experiment in experiments.items()
        for study in [experiment.features.study]
    }
    tests = paired_tests(rows_of, next(iter(experiments.values())).plan.reuse, compared)
    shared = {key: getattr(first, key) for key in ("leaky", "warning", "n_subjects", "within_sites")}
    shared["caveats"] = list(dict.fromkeys(caveat for own in metrics.values() for caveat in own.caveats))
    folder.write(Comparison(**shared, models=models, tests=tests, chosen=chosen, by_main_question=adjusts_alike))
    header = ["model", *(f"{metric}{end}" for metric in compared for end in ("", "_low", "_high")), "leaky"]
    rows = (
        [
            name,
            *(v for key in compared for v in (own.subject[key], *own.subject.intervals[key])),
            str(own.leaky).lower(),
        ]
        for name, own in metrics.items()
    )
    write_text(folder.path / "comparison.csv", to_csv(header, rows))
