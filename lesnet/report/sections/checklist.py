"""The items of TRIPOD+AI that a run answers, and those that only its authors can."""

from collections.abc import Mapping
from typing import Any

from lesnet.report.sections.section import Section
from lesnet.report.words.tables import Table, scheme_text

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


def checklist_section(run: Mapping[str, Any], metrics: Mapping[str, Any]) -> Section:
    config, is_score = run["config"], "target" in metrics
    has_flow, subgroups = "flow" in metrics, " and ".join(metrics.get("subgroups", ()))
    outdated = f"{NOT_DONE}: `lesnet audit` adds it"
    decision = "at a threshold chosen in training" if "decision" in metrics else "for the likeliest class"
    answers = [
        ["7, 12b", "Preparing the data and the features", "Methods; Data quality, by group"],
        ["11, 20a", "Missing data, and the flow of people", "Participants: the flow" if has_flow else outdated],
        ["12a, 12c", "The model, and its internal validation", f"Methods: {scheme_text(config)}"],
        [
            "12d, 23b",
            "Differences between centres",
            "Performance: each site" if "sites" in metrics else f"{NOT_DONE}: no site column",
        ],
        ["12e, 23a", "Measures of performance, with intervals", "Performance"],
        [
            "13",
            "Unequal classes",
            "Does not apply to a score" if is_score else "Methods; not recalibrated to a prevalence",
        ],
        [
            "14",
            "Fairness",
            f"Performance by {subgroups}; no correction is made"
            if subgroups
            else f"{NOT_DONE}: too few people with a sex or an age",
        ],
        ["15", "What the model puts out", "A score" if is_score else f"Probabilities, and a decision {decision}"],
        ["20b", "The people's characteristics", "Participants" if has_flow else outdated],
        ["21", "The numbers in each analysis", "Participants; splits.csv"],
        [
            "22",
            "The model itself",
            "model/ and config.yaml" if config["refit"] else f"{NOT_DONE}: no final model was fitted",
        ],
        [
            "12f, 12g, 16, 20c, 24",
            "Testing and updating on other data",
            f"{NOT_DONE}: `lesnet score` tests on a second cohort",
        ],
    ]
    shown = [
        Table(["Item", "Asks for", "In this run"], answers, "What the run answers", is_prose=True),
        Table(["Item", "Asks for"], list(FOR_AUTHORS.items()), "Left to the authors", is_prose=True),
    ]
    return Section("TRIPOD+AI", [INTRODUCTION], shown)
