"""The report of a saved model on a second cohort."""

from pathlib import Path

from lesnet.common.prose import Citations
from lesnet.common.storage import versions
from lesnet.data.examples import DataSpec
from lesnet.report.pages.page import Page, write_page
from lesnet.report.sections.cohort import confound_section, participants_section
from lesnet.report.sections.methods import methods_section
from lesnet.report.sections.performance import performance
from lesnet.report.sections.section import Section
from lesnet.report.words import tables, verdicts
from lesnet.report.words.pipeline import cleaning_text, features_text, model_name, people_text
from lesnet.saved.scoring import Scored

APPLYING = (
    "The model was applied as it had been saved, without refitting or recalibration. People whose recordings it had "
    "been trained on were left out, with their relatives. The 95% intervals cover the choice of test participants, and "
    "hold for this one fitted model."
)


def write_score_page(scored: Scored, folder: Path) -> Path:
    cite, metrics, data, spec = Citations(), scored.metrics, scored.model["data"], scored.model["spec"]
    paragraphs = [
        people_text(metrics, spec["channels"]),
        cleaning_text(data["init_args"], spec["sfreq"], cite),
        features_text(scored.model, DataSpec(**spec), cite),
        APPLYING,
    ]
    notes = [warning for warning in metrics["warnings"] if warning not in metrics["caveats"]]
    sections = [
        *confound_section("Can this number be believed?", metrics["confounds"]),
        *participants_section(metrics),
        performance(metrics, scored.subjects, scored.names, reuse=0),
        *[Section("Data quality", points=verdicts.summed_up(notes))] * bool(notes),
        methods_section(paragraphs, versions(), cite),
    ]
    title = f"{model_name(scored.model, DataSpec(**spec))} on a second cohort: {tables.question(metrics)}"
    return write_page(Page(title, verdicts.score_verdict(metrics), sections, verdicts.score_warnings(metrics)), folder)
