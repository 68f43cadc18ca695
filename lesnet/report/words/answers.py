"""The first screen of a result: how well, on whom, can it be believed, and what to do next."""

from collections.abc import Mapping
from dataclasses import dataclass

from lesnet.common.prose import counted, sentences, series
from lesnet.report.words.confounds import open_flags
from lesnet.report.words.tables import scheme_text
from lesnet.results.metrics import Metrics, RunMetrics, SecondCohort
from lesnet.results.runs import Manifest
from lesnet.saved.stored import Stored

# A sensitivity and a specificity this far apart point to a threshold that doesn't suit the lab.
LOPSIDED = 0.3
INSPECT = "`lesnet inspect COHORT --out DIR` shows the recordings with problems."


@dataclass(frozen=True)
class Answers:
    whom: str
    belief: str
    next_steps: list[str]


def rates_text(metrics: Metrics) -> str:
    """The ranking can hold while the decisions fail, so both rates stand beside it."""
    if len(metrics.classes) != 2 or None in (rates := [metrics.subject[key] for key in ("sensitivity", "specificity")]):
        return ""
    negative, positive = metrics.classes
    return f"Sensitivity is {rates[0]:.2f} (for {positive}), and specificity {rates[1]:.2f} (for {negative})."


def _people(count: int, groups: Mapping[str, int]) -> str:
    sizes = ", ".join(f"{name}: {size}" for name, size in groups.items())
    return f"{count} {'person' if count == 1 else 'people'}" + f" ({sizes})" * (len(groups) > 1)


def whom_of_run(run: Manifest, metrics: RunMetrics) -> str:
    groups = {group.name: group.subjects for group in run.groups}
    everyone = metrics.flow.analysed.subjects if metrics.flow else metrics.n_subjects
    tested = f"{metrics.n_subjects} of " * (metrics.n_subjects < everyone)
    sites = f", at {len(metrics.sites)} sites" * (len(metrics.sites) > 1)
    return sentences(
        f"{tested}{_people(everyone, groups)}{sites}, tested by {scheme_text(run.config)}.",
        f"The recordings have {counted(len(run.spec['channels']), 'channel')}.",
        _left_out(metrics),
        f"{counted(len(run.flawed), 'recording')} had a problem or a rebuilt channel." * bool(run.flawed),
        f"Data quality, below, has {counted(len(run.notices), 'notice')} to check." * bool(run.notices),
    )


def _left_out(metrics: Metrics) -> str:
    lost = metrics.flow and metrics.flow.found.subjects - metrics.flow.analysed.subjects
    return f"{lost} more {'was' if lost == 1 else 'were'} left out: see Participants." if lost else ""


def training_text(stored: Stored) -> str:
    """Whom a saved model was trained on. Its folder names no person and no path."""
    spec, held_out, count = stored.model.spec, stored.held_out, stored.description.get("training_recordings")
    recordings = counted(count or len(stored.memory.signatures), "recording")
    is_everyone = held_out and held_out.split != "holdout"
    if held_out and is_everyone:
        people = _people(held_out.people, {name: group.people for name, group in held_out.groups.items()})
        return f"{recordings} of {people}"
    return f"{recordings} ({spec.score or series(spec.classes)})"


def whom_of_score(metrics: SecondCohort, stored: Stored, cohort: str) -> str:
    assert metrics.participants
    folder = stored.folder.resolve()
    name = f"{folder.parent.name}/model" if folder.name == "model" else folder.name
    return sentences(
        f"{_people(metrics.n_subjects, metrics.participants.subjects)} of {cohort}.",
        _left_out(metrics),
        f"The model is {name}, which was trained on {training_text(stored)}.",
        f"It was adapted with {lab.people} people of a new lab." if (lab := stored.adaptation) else "",
    )


def _about_confounds(metrics: Metrics) -> list[str]:
    flagged = open_flags(metrics.confounds)
    names = [row.name.replace(" ", "_") for row in flagged if row.used is not None][:3]
    fixed = [row.name for row in flagged if row.used is None]
    return [
        *[f"See whether the result holds with `--adjust {' '.join(names)}`."] * bool(names),
        *[f"Only groups that are alike in {series(fixed)} can rule that out."] * bool(fixed),
    ]


def next_steps_of_run(run: Manifest, metrics: RunMetrics, is_audited: bool) -> list[str]:
    if metrics.leaky:
        return ["Run it again without `--split leaky_window`, and report that result."]
    if metrics.chance.reason == "sites":
        return ["Add people so that a site has every group. No analysis of these recordings can part the two."]
    steps = _about_confounds(metrics)
    if metrics.split == "holdout":
        steps.append("One test on a fifth of the people is noisy. `lesnet cv` tests everyone: report that.")
    elif not is_audited:
        steps.append("`lesnet audit` on this folder shows what leakage would add, and tests chance more closely.")
    if metrics.chance.above:
        steps += ["Test the saved model on another cohort with `lesnet score`."] * bool(run.config["refit"])
    else:
        steps.append("Report it as it is. Trying models until one passes gives false results: use `compare --choose`.")
    steps += [INSPECT] * any(own.problems for own in run.flawed)
    return steps[:3] or ["Report the figures with their intervals. The Methods text below is a start."]


def next_steps_of_score(metrics: SecondCohort, stored: Stored) -> list[str]:
    rates = [metrics.subject[key] for key in ("sensitivity", "specificity")] if len(metrics.classes) == 2 else [0, 0]
    is_lopsided = None not in rates and abs(rates[0] - rates[1]) > LOPSIDED and stored.threshold == 0.5
    is_foreign = is_lopsided or 2 * len(metrics.unfamiliar) > metrics.n_subjects
    adapt = "The model's scale may not suit this lab. `lesnet adapt` shifts it, with ten controls who aren't tested."
    return [
        *[adapt] * (is_foreign and not stored.adaptation),
        *_about_confounds(metrics),
        "Report these figures as they are. A model that is picked or tuned by them needs a new cohort to test it.",
    ]
