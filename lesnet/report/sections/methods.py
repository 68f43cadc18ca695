"""The Methods section: a text for a paper, from the run's own settings."""

from collections.abc import Mapping, Sequence
from typing import Any

from lesnet.common.prose import Citations, sentences, series
from lesnet.data.examples import DataSpec
from lesnet.report.sections.section import Section
from lesnet.report.words import tables
from lesnet.report.words.pipeline import cleaning_text, features_text, model_text, people_text, pretraining_text
from lesnet.results.claims import LEVEL
from lesnet.results.cohort import Count, Flow
from lesnet.results.metrics import Metrics, RunMetrics
from lesnet.results.runs import Audit, Manifest
from lesnet.settings.config import plan_of

SOFTWARE = {"torch": "PyTorch", "lightning": "Lightning", "mne": "MNE-Python", "numpy": "NumPy", "scipy": "SciPy"}
COMPARING = (
    "All models were run on identical folds. The interval and p of a difference were derived from the two models' "
    "intervals and their correlation over participants, and p was corrected for the number of pairs {}."
)


def methods_section(paragraphs: Sequence[str], versions: Mapping[str, str], cite: Citations) -> Section:
    software = series(f"{SOFTWARE.get(name, name)} {version}" for name, version in versions.items())
    return Section("Methods", [*paragraphs, f"We used {software}."], references=cite.references())


def run_methods(run: Manifest, metrics: RunMetrics, audit: Audit | None, has_families: bool) -> Section:
    cite = Citations()
    paragraphs = [
        _people(run, metrics),
        *_pipeline(run, cite, has_families),
        _validation(run.config, metrics, cite, has_families),
        " ".join([*_confounds(metrics, cite), *_audit(audit, cite)]),
    ]
    return methods_section(list(filter(None, paragraphs)), run.versions, cite)


def comparison_methods(
    runs: Mapping[str, Manifest], metrics: RunMetrics, has_choice: bool, has_families: bool
) -> Section:
    """`metrics` are those of the first run. What the models share is said once."""
    cite, first = Citations(), next(iter(runs.values()))
    names_of: dict[str, list[str]] = {}
    for name, run in runs.items():
        for paragraph in _pipeline(run, cite, has_families):
            names_of.setdefault(paragraph, []).append(name)
    choice = " In each fold, one model was also chosen on inner folds of the training participants alone." * has_choice
    same_channels = len({tuple(run.spec["channels"]) for run in runs.values()}) == 1
    paragraphs = [
        _people(first, metrics) + " The models' channels differed." * (not same_channels),
        *(text if len(names) == len(runs) else f"{series(names)}: {text}" for text, names in names_of.items()),
        _validation(first.config, metrics, cite, has_families),
        COMPARING.format(cite("holm")) + choice,
    ]
    return methods_section(paragraphs, first.versions, cite)


def _people(run: Manifest, metrics: RunMetrics) -> str:
    # A run of version 1 has only these counts.
    analysed = Count(recordings=sum(group.recordings for group in run.groups), subjects=metrics.n_subjects)
    sizes, flow = {group.name: group.subjects for group in run.groups}, metrics.flow or Flow(analysed, [], analysed)
    positive = f", with {metrics.positive} as the positive class" if metrics.positive else ""
    target = run.config["data"]["init_args"]["target"]
    return f"{people_text(sizes, flow, run.spec['channels'])} The outcome was the {target}{positive}."


def _pipeline(run: Manifest, cite: Citations, has_families: bool) -> list[str]:
    config, spec = run.config, DataSpec(**run.spec)
    return [
        cleaning_text(config["data"]["init_args"], spec.sfreq, cite),
        features_text(config, spec, cite),
        sentences(model_text(config, spec, cite, has_families), pretraining_text(run.pretraining, config)),
    ]


def _validation(config: Mapping[str, Any], metrics: RunMetrics, cite: Citations, has_families: bool) -> str:
    isolation = (
        "The same people were therefore in training and test, and the results do not apply to new people."
        if metrics.leaky
        else f"All recordings of a participant{' or a family' * has_families} stayed on one side of each split, and "
        "nothing that was fitted or chosen saw a test participant."
    )
    intervals = (
        "The 95% intervals rest on the larger of an analytic variance and an empirical one, over "
        f"participants{', with a family counted once' * has_families}."
    )
    if plan_of(dict(config)).reuse > 0:
        intervals += " That variance was raised, up to twofold, since the people tested also train other folds' models."
    sentences = [
        f"Performance was estimated by {tables.scheme_text(config)} (seed {config['seed_everything']}).",
        isolation,
        "Some participants' EEG was so alike that they may be the same people, and so on both sides of a split."
        * metrics.has_look_alikes,
        "A participant's prediction was the mean over their windows or recordings." * metrics.has_windows,
        f"The main measure was {metrics.task.words.main_measure}.",
        "With more than two classes, each was set against the rest and the results were averaged."
        * (len(metrics.classes) > 2),
        "Measures were averaged over the repeats." * (config["repeats"] > 1),
        "The site was adjusted for in training."
        * bool(
            config["split"] in ("loso", "kfold")
            and metrics.within_folds is False
            and config.get("match_folds")
            and metrics.within_sites
        ),
        *design_text(metrics, cite),
        intervals,
    ]
    if metrics.decision:
        ((name, wanted),) = metrics.decision.wanted.items()
        sentences.append(
            f"Each fold's threshold was set for a {name} of {wanted:g}, on inner folds of its training set."
        )
    return " ".join(filter(None, sentences))


def design_text(metrics: Metrics, cite: Citations) -> list[str]:
    """Who was compared with whom, and what decided the claim."""
    words, has_folds = metrics.task.words, isinstance(metrics, RunMetrics) and metrics.split != "holdout"
    if metrics.within_folds is None:  # a run of lesnet 0.2
        by_site = "The AUROC and the balanced accuracy compared people only within a site." * bool(metrics.within_sites)
        return ["Predictions were pooled over the folds.", by_site]
    shared = ["a site"] * bool(metrics.within_sites) + ["a test fold"] * (metrics.within_folds and has_folds)
    return [
        words.compared.format(whom=f"who shared {series(shared)}") * bool(shared),
        "The folds' outputs were each divided by their SD in the training set, and pooled."
        * (not metrics.within_folds and not metrics.leaky),
        "For sensitivity and specificity, participants were weighted so that every group had the same mix of sites."
        * bool(metrics.within_sites and metrics.classes and not metrics.decisions_pool_sites),
        words.adjusted * bool(metrics.adjusted),
        "The result within participants compared each one's own visits." * bool(metrics.within_person),
        _shuffles_text(metrics.shuffles.count, has_folds, cite) if metrics.shuffles else "",
    ]


def _shuffles_text(count: int, has_folds: bool, cite: Citations) -> str:
    return (
        f"The main result was tested against chance by {count} shuffles of the outcome among the participants who were "
        f"compared {cite('shuffles')}, at a one-sided level of {LEVEL}."
    ) + " Training was repeated for each shuffle that changed a training participant's outcome." * has_folds


def _confounds(metrics: RunMetrics, cite: Citations) -> list[str]:
    if not (tested := [row for row in metrics.confounds if not row.not_tested]):
        return []
    sentences = [
        f"We tested whether the outcome could be predicted from possible confounds alone "
        f"({series(row.name for row in tested)}), corrected for their number {cite('holm')}."
    ]
    if any(isinstance(row.used, bool) for row in tested):
        sentences.append(
            f"Where it could, we tested whether the model's output correlated with the confound, given the outcome "
            f"{cite('spisak')}."
        )
    return sentences


def _audit(audit: Audit | None, cite: Citations) -> list[str]:
    sentences = []
    if audit and audit.chance.count and not audit.chance.decides:
        sentences.append(
            f"As a test against chance, the first repeat was refitted {audit.chance.count} times with outcomes "
            f"shuffled between participants {cite('shuffles')}."
        )
    if audit and not audit.leakage.not_tested:
        sentences.append("To show the effect of leakage, splits by participant and by window were compared.")
    return sentences
