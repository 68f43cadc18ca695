"""The Methods section: a text for a paper, from the run's own settings."""

from collections.abc import Mapping, Sequence
from typing import Any

from lesnet.common.prose import Citations, series
from lesnet.data.examples import DataSpec
from lesnet.report.sections.section import Section
from lesnet.report.words import tables
from lesnet.report.words.pipeline import cleaning_text, features_text, model_text, people_text
from lesnet.study.splits import reuse_of

Values = Mapping[str, Any]
SOFTWARE = {"torch": "PyTorch", "lightning": "Lightning", "mne": "MNE-Python", "numpy": "NumPy", "scipy": "SciPy"}
COMPARING = (
    "All models were run on identical folds. The interval and p of a difference were derived from the two models' "
    "intervals and their correlation in shared resamples, and p was corrected for the number of pairs {}."
)


def methods_section(paragraphs: Sequence[str], versions: Mapping[str, str], cite: Citations) -> Section:
    software = series(f"{SOFTWARE.get(name, name)} {version}" for name, version in versions.items())
    return Section("Methods", [*paragraphs, f"We used {software}."], references=cite.references())


def run_methods(run: Values, metrics: Values, audit: Values | None) -> Section:
    cite = Citations()
    paragraphs = [
        _people(run, metrics),
        *_pipeline(run, cite),
        _validation(run["config"], metrics),
        " ".join([*_confounds(metrics, cite), *_audit(audit, cite)]),
    ]
    return methods_section(list(filter(None, paragraphs)), run["versions"], cite)


def comparison_methods(runs: Mapping[str, Values], metrics: Values, has_choice: bool) -> Section:
    """`metrics` are those of the first run. What the models share is said once."""
    cite, first = Citations(), next(iter(runs.values()))
    names_of: dict[str, list[str]] = {}
    for name, run in runs.items():
        for paragraph in _pipeline(run, cite):
            names_of.setdefault(paragraph, []).append(name)
    choice = " In each fold, one model was also chosen on inner folds of the training participants alone." * has_choice
    same_channels = len({tuple(run["spec"]["channels"]) for run in runs.values()}) == 1
    paragraphs = [
        _people(first, metrics) + " The models' channels differed." * (not same_channels),
        *(text if len(names) == len(runs) else f"{series(names)}: {text}" for text, names in names_of.items()),
        _validation(first["config"], metrics),
        COMPARING.format(cite("holm")) + choice,
    ]
    return methods_section(paragraphs, first["versions"], cite)


def _people(run: Values, metrics: Values) -> str:
    # A run of version 1 has only these counts.
    analysed = {"recordings": sum(group["recordings"] for group in run["groups"]), "subjects": metrics["n_subjects"]}
    sizes = {"subjects": {group["name"]: group["subjects"] for group in run["groups"]}}
    cohort = {"flow": {"analysed": analysed}, "participants": sizes} | dict(metrics)
    target = run["config"]["data"]["init_args"]["target"]
    positive = f", with {metrics['positive']} as the positive class" if metrics.get("positive") else ""
    return f"{people_text(cohort, run['spec']['channels'])} The outcome was the {target}{positive}."


def _pipeline(run: Values, cite: Citations) -> list[str]:
    config, spec = run["config"], DataSpec(**run["spec"])
    return [
        cleaning_text(config["data"]["init_args"], spec.sfreq, cite),
        features_text(config, spec, cite),
        model_text(config, spec, cite),
    ]


def _validation(config: Values, metrics: Values) -> str:
    is_score = "target" in metrics
    isolation = (
        "The same people were therefore in training and test, and the results do not apply to new people."
        if metrics["leaky"]
        else "All recordings of a participant or a family stayed on one side of each split, and scaling, tuning, "
        "calibration and early stopping used no test participant."
    )
    intervals = (
        "The 95% intervals rest on the larger of an analytic variance and that of 2,000 bootstrap resamples of "
        "participants, with a family counted once."
    )
    if reuse_of(config["split"], config["repeats"]) > 0:
        intervals += " That variance was raised, up to twofold, since the people tested also train other folds' models."
    sentences = [
        f"Performance was estimated by {tables.scheme_text(config)} (seed {config['seed_everything']}).",
        isolation,
        "Some participants' EEG was so alike that they may be the same people, and so on both sides of a split."
        * bool(metrics["caveats"]),
        "Where a participant had several examples, their prediction was the mean over them.",
        "The main measure was "
        f"{'R² against the training mean' if is_score else 'the area under the ROC curve (AUROC)'}.",
        "With more than two classes, each was set against the rest and the results were averaged."
        * (len(metrics.get("classes", ())) > 2),
        "Predictions were pooled over the folds"
        + " of a repeat, and measures averaged over repeats" * (config["repeats"] > 1)
        + ".",
        "The AUROC and the balanced accuracy compared people only within a site." * metrics.get("within_sites", False),
        intervals,
        _adjustment(metrics),
    ]
    if "decision" in metrics:
        ((name, wanted),) = metrics["decision"]["wanted"].items()
        sentences.append(
            f"Each fold's threshold was set for a {name} of {wanted:g}, on inner folds of its training set."
        )
    return " ".join(filter(None, sentences))


def _adjustment(metrics: Values) -> str:
    if "adjusted" not in metrics:
        return ""
    if "target" in metrics:
        return "The adjusted result is the partial correlation."
    return (
        "The adjusted AUROC compared only pairs of people who shared every category and lay within half an SD in every "
        "number, once the scores' remaining slopes on the covariates were removed."
    )


def _confounds(metrics: Values, cite: Citations) -> list[str]:
    if not (tested := [row for row in metrics["confounds"] if "not_tested" not in row]):
        return []
    sentences = [
        f"We tested whether the outcome could be predicted from possible confounds alone "
        f"({series(row['name'] for row in tested)}), corrected for their number {cite('holm')}."
    ]
    if any(row.get("used") is not None for row in tested):
        sentences.append(
            f"Where it could, we tested whether the model's output depended on the confound, given the outcome "
            f"{cite('spisak')}."
        )
    return sentences


def _audit(audit: Values | None, cite: Citations) -> list[str]:
    sentences = []
    if audit and audit["chance"]["count"]:
        sentences.append(
            f"As a test against chance, the first repeat was refitted {audit['chance']['count']} times with outcomes "
            f"shuffled between participants {cite('shuffles')}."
        )
    if audit and "not_tested" not in audit["leakage"]:
        sentences.append("To show the effect of leakage, splits by participant and by window were compared.")
    return sentences
