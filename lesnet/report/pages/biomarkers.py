"""The page of `lesnet biomarkers`."""

from collections.abc import Mapping
from typing import Any

from lesnet.checking.checked import notes_of
from lesnet.common.prose import Citations, series
from lesnet.evaluation.biomarkers import ALL_PAIRS_UP_TO
from lesnet.report.figures import biomarker_plots as plots
from lesnet.report.figures.canvas import Plot, scalp_points
from lesnet.report.pages.page import Page
from lesnet.report.sections.cohort import confound_section, participants_section
from lesnet.report.sections.methods import methods_section
from lesnet.report.sections.section import Section
from lesnet.report.words.biomarkers import biomarker_verdict, biomarker_warnings, effects_table, means_table, title_of
from lesnet.report.words.pipeline import cleaning_text, people_text
from lesnet.tasks import Classification

Values = Mapping[str, Any]
MAPS = {"power": ("power",), "relative_power": ("relative",), "other": ("aperiodic", "fuzzy", "theta")}
MATRICES = {"coherence": "Squared coherence", "phase_lag": "Debiased squared wPLI"}
CLUSTERS = "A cluster shows that the groups differ, not that they do at each of its points."
EFFECTS = "Effect sizes with 95% intervals, each for itself. A filled dot is significant after the correction."


def biomarker_page(study: Values) -> Page:
    sections = participants_section(study["participants"], study["flow"], study["columns"])
    for number, condition in enumerate(study["groups"], start=1):
        sections += _condition(study, condition, f"_{number}" * (len(study["groups"]) > 1))
    if study["confounds"]:
        sections.append(
            confound_section("What else differs between the groups?", study["confounds"], Classification.words)
        )
    if notes := notes_of(study["notices"], study["skipped"]):
        sections.append(Section("Data quality", points=notes))
    title = f"Biomarkers: {series(study['classes'])}"
    return Page(title, biomarker_verdict(study), [*sections, _methods(study)], biomarker_warnings(study))


def _condition(study: Values, condition: str, suffix: str) -> list[Section]:
    """`suffix` keeps one condition's figures from another's."""
    groups, which = study["groups"][condition], f": {condition}" * bool(condition)
    results = [result for result in study["comparisons"] if result["condition"] == condition]
    caption = "Group means over all channels, with 95% intervals and the numbers of independent people."
    caption += f" Black bars are significant clusters. {CLUSTERS}" * bool(results)
    effects = [Plot(f"effects{suffix}", EFFECTS, plots.effects(study["measures"], results))] if results else []
    beside = [result for result in study["beside"] if result["condition"] == condition]
    shown = [means_table(study, groups), *(effects_table(study, result) for result in [*results, *beside])]
    matrices = [
        Plot(
            f"{name}{suffix}",
            f"{unit} between every two channels: group means, which are not tested pair by pair.",
            plots.matrices(study, {group: study["connectivity"][condition, group][index] for group in groups}, unit),
        )
        for index, (name, unit) in enumerate(MATRICES.items())
    ]
    return [
        Section(f"Spectra{which}", plots=[Plot(f"spectra{suffix}", caption, plots.spectra(study, groups, results))]),
        Section(f"Measures{which}", ["Each subject's values are in biomarkers.csv."], shown, plots=effects),
        _maps(study, groups, results, which, suffix),
        Section(f"Connectivity{which}", plots=matrices),
    ]


def _maps(study: Values, groups: Values, results: list[Values], which: str, suffix: str) -> Section:
    if scalp_points(study["channels"], study["positions"]) is None:
        return Section(f"Scalp maps{which}", ["None: they need the positions of four channels or more, off one line."])
    caption = "Group means." + f" Below them, effect sizes: white dots are significant clusters. {CLUSTERS}" * bool(
        results
    )
    figures = [
        Plot(f"maps_{kind}{suffix}", caption, plots.maps(study, names, groups, results))
        for kind, starts in MAPS.items()
        for names in [[name for name in study["maps"] if name.startswith(starts)]]
    ]
    return Section(f"Scalp maps{which}", plots=figures)


def _methods(study: Values) -> Section:
    cite, settings, fitted = Citations(), study["config"]["data"]["init_args"], study["fitted_hertz"]
    bands = series(
        title_of(name) if name.endswith("_hz") else f"{name} ({low:g}-{high:g} Hz)"
        for name, (low, high) in study["bands"].items()
    )
    span = f" from {fitted[0]:g} to {fitted[-1]:g} Hz" if len(fitted) else ""
    measures = (
        f"Power spectra were estimated from half-overlapping Hann windows of {settings['seconds']:g} s "
        f"{cite('welch')}, and summed in the bands {bands}. Relative power is the share of their total. The log "
        f"spectrum{span} was fitted as a line in log frequency with up to five Gaussian peaks {cite('donoghue')}, "
        "which gave the aperiodic exponent and offset. The alpha peak was the centre of the highest peak from 7 to "
        "14 Hz or, failing that, from 6 to 7 Hz, if one rose above the spectrum's noise; it was taken as recorded or "
        "at the average reference, whichever was higher. Windows without overlap gave the squared coherence, "
        f"corrected for their number; the debiased squared weighted phase lag index {cite('vinck')}; fuzzy entropy (m "
        f"= 2, n = 2, r = 0.25) {cite('chen')}; and, as a linear eigenvalue statistic (LES), the von Neumann entropy "
        f"of each band's covariance {cite('liu')}. A participant's values are means over channels or pairs of them, "
        "and the fit is that of the mean log spectrum."
    )
    adjusted = f", with {series(study['adjusted'])} as covariates" * bool(study["adjusted"])
    which = (
        "Each group was compared with the first" if len(study["classes"]) > ALL_PAIRS_UP_TO else "Groups were compared"
    )
    tests = (
        f"{which} by least squares with heteroscedasticity-consistent errors{adjusted}. Relatives within "
        "a group counted as one person, and absolute power and ratios were taken in decibels. Effect sizes are "
        "Hedges' g, and a measure's p is from its rank-based normal scores. Spectra and scalp maps were tested by "
        f"cluster permutation {cite('clusters')} of the residuals {cite('freedman')}, with clusters formed at p = "
        "0.01 and one null distribution for all maps. The measures, the spectra and the maps were each given a third "
        f"of a family-wise error rate of 5%, over all comparisons {cite('holm')}."
    )
    if any(result["within_people"] for result in [*study["comparisons"], *study["beside"]]):
        tests += (
            " Within participants, each one's change was tested against zero, shuffles turned its sign, and g is the "
            "mean change over the SD of the changes."
        )
    people = people_text(study["participants"].subjects, study["flow"], study["channels"])
    paragraphs = [people, cleaning_text(settings, study["sfreq"], cite), measures]
    return methods_section([*paragraphs, *[tests] * bool(study["comparisons"])], study["versions"], cite)
