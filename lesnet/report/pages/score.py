"""The report of a saved model on a second cohort."""

from pathlib import Path

from lesnet.common.prose import Citations, counted, sentences
from lesnet.common.storage import versions
from lesnet.data.examples import DataSpec
from lesnet.report.pages.page import Page, write_page
from lesnet.report.sections.cohort import CONFOUNDS, confound_section, participants_section
from lesnet.report.sections.methods import design_text, methods_section
from lesnet.report.sections.performance import performance
from lesnet.report.sections.section import Section
from lesnet.report.words import verdicts
from lesnet.report.words.answers import Answers, next_steps_of_score, training_text, whom_of_score
from lesnet.report.words.confounds import unflagged_text
from lesnet.report.words.pipeline import cleaning_text, features_text, model_name, people_text, pretraining_text
from lesnet.saved.scoring import Scored


def _applying(scored: Scored) -> str:
    lab = scored.model.adaptation
    return sentences(
        f"The model had been trained on {training_text(scored.model)}.",
        f"The model's output was shifted to this lab by {lab.people} people recorded there, with no retraining."
        if lab
        else "The model was applied as it had been saved, without refitting or recalibration.",
        "Anyone whom it recognised from its training was left out. The 95% intervals cover the choice of test "
        "participants, and hold for this one fitted model.",
    )


def _changes(scored: Scored, cite: Citations) -> str:
    """What was done to bring the recordings to the model, beside its own cleaning."""
    rebuilt, mapped, rereferenced = (
        sum(bool(own[key]) for own in scored.details) for key in ("interpolated", "mapped", "new_reference")
    )
    splines = f"spherical splines {cite('splines')}" if rebuilt or mapped else ""
    return sentences(
        f"Missing or bad channels were rebuilt by {splines} in {counted(rebuilt, 'recording')}." * bool(rebuilt),
        f"The model's electrodes were interpolated from another cap by {splines} in {counted(mapped, 'recording')}."
        * bool(mapped),
        f"The reference was changed to the model's in {counted(rereferenced, 'recording')}." * bool(rereferenced),
    )


def write_score_page(scored: Scored, folder: Path) -> Path:
    cite, metrics, spec = Citations(), scored.metrics, DataSpec(**scored.model.description["spec"])
    assert metrics.participants and metrics.flow
    paragraphs = [
        people_text(metrics.participants.subjects, metrics.flow, spec.channels),
        sentences(
            cleaning_text(scored.model.description["data"]["init_args"], spec.sfreq, cite), _changes(scored, cite)
        ),
        features_text(scored.model.description, spec, cite),
        sentences(pretraining_text(metrics.pretraining, scored.model.description), _applying(scored)),
        sentences(*design_text(metrics, cite)),
    ]
    notes = [warning for warning in metrics.warnings if warning not in metrics.caveats]
    lead, how_well = performance(metrics, scored.subjects, scored.names, reuse=0)
    sections = [
        how_well,
        *participants_section(metrics.participants, metrics.flow, metrics.columns),
        confound_section(CONFOUNDS, metrics.confounds, metrics.task.words),
        *[Section("Data quality", points=verdicts.summed_up(notes))] * bool(notes),
        methods_section(paragraphs, versions(), cite),
    ]
    title = f"{model_name(scored.model.description, spec)}, on a second cohort: {metrics.task.title}"
    belief = sentences(verdicts.belief(metrics), unflagged_text(metrics.confounds, metrics.task.words))
    answers = Answers(
        whom_of_score(metrics, scored.model, scored.cohort), belief, next_steps_of_score(metrics, scored.model)
    )
    page = Page(title, verdicts.how_well(metrics), sections, verdicts.warnings_of(metrics), answers=answers, lead=lead)
    return write_page(page, folder)
