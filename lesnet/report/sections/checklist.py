"""The items of TRIPOD+AI that a run answers, and those that only its authors can."""

from collections.abc import Mapping
from typing import Any

from lesnet.common.terminal import Table
from lesnet.report.sections.section import Section
from lesnet.report.words.tables import scheme_text
from lesnet.results.metrics import RunMetrics

INTRODUCTION = (
    "Journals ask for this checklist of a prediction model's study (Collins et al., 2024, "
    "doi:10.1136/bmj-2023-078378). The numbers are its items; the words are a summary, not its own."
)
FOR_AUTHORS = {
    "1-4": "Title, abstract, background, the intended users and the aims",
    "5, 6": "Where and when people were recruited, who was eligible, and their treatment",
    "8": "How the outcome was established, by whom, and whether they had seen the EEG",
    "9": "Why these features, and how the EEG was recorded: equipment, reference and instructions",
    "10": "Why this number of people",
    "12c": "Why this model, and every other model or setting that was tried on these people",
    "17-19": "Ethics, funding, interests, protocol, registration, sharing of data and code, and patients' involvement",
    "25-27": "Interpretation, limits, and what use of the model would need",
}
NOT_DONE = "Not answered"


def checklist_section(config: Mapping[str, Any], metrics: RunMetrics) -> Section:
    def answer(is_done: object, text: str, why_not: str = "`lesnet audit` adds it") -> str:
        return text if is_done else f"{NOT_DONE}: {why_not}"

    fairness = f"Performance by {' and '.join(metrics.subgroups or ())}; no correction is made"
    decision = "at a threshold chosen in training" if metrics.decision else "for the likeliest class"
    elsewhere = f"{NOT_DONE}: `lesnet score` tests on a second cohort"
    answers = [
        ["7, 12b", "Preparing the data and the features", "Methods; Data quality, by group"],
        ["11, 20a", "Missing data, and the flow of people", answer(metrics.flow, "Participants: the flow")],
        ["12a, 12c", "The model, and its internal validation", f"Methods: {scheme_text(config)}"],
        ["12d, 23b", "Differences between centres", answer(metrics.sites, "Performance: each site", "no site column")],
        ["12e, 23a", "Measures of performance, with intervals", "Performance"],
        ["13", "Unequal classes", metrics.task.words.imbalance],
        ["14", "Fairness", answer(metrics.subgroups, fairness, "too few people with a sex or an age")],
        ["15", "What the model puts out", metrics.task.words.output.format(decision=decision)],
        ["20b", "The people's characteristics", answer(metrics.flow, "Participants")],
        ["21", "The numbers in each analysis", "Participants" + "; splits.csv" * bool(metrics.folds)],
        ["22", "The model itself", answer(config["refit"], "model/ and config.yaml", "no final model was fitted")],
        ["12f, 12g, 16, 20c, 24", "Testing and updating on other data", elsewhere],
    ]
    shown = [
        Table(["Item", "Asks for", "In this run"], answers, "What the run answers", is_prose=True),
        Table(["Item", "Asks for"], list(FOR_AUTHORS.items()), "Left to the authors", is_prose=True),
    ]
    return Section("TRIPOD+AI", [INTRODUCTION], shown, is_folded=True)
