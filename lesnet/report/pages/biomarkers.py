"""The page of `lesnet biomarkers`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lesnet.checking.checked import notes_of
from lesnet.common.prose import Citations, sentences, series
from lesnet.evaluation.biomarkers import ALL_PAIRS_UP_TO
from lesnet.features.microstates import CLASSES, FEWEST_CHANNELS
from lesnet.report.figures import biomarker_plots as plots
from lesnet.report.figures.canvas import Plot, scalp_points
from lesnet.report.pages.page import Page
from lesnet.report.sections.cohort import confound_section, participants_section
from lesnet.report.sections.methods import methods_section
from lesnet.report.sections.section import Section
from lesnet.report.words.biomarkers import biomarker_verdict, biomarker_warnings, effects_table, means_table, title_of
from lesnet.report.words.confounds import unflagged_text
from lesnet.report.words.pipeline import cleaning_text, people_text
from lesnet.tasks import Classification

Values = Mapping[str, Any]
MAPS = {"power": ("power",), "relative_power": ("relative",), "other": ("aperiodic", "fuzzy", "theta")}
MATRICES = {"coherence": "Squared coherence", "phase_lag": "Debiased squared wPLI"}
CLUSTERS = "A cluster shows that the groups differ, not that they do at each of its points."
EFFECTS = "Effect sizes with 95% intervals, each for itself. A filled dot is significant after the correction."
CONNECTIVITY = "Coherence and the weighted phase lag index (wPLI) both depend on a recording's length and reference."
USUAL_LIKENESS = 0.7


def biomarker_page(study: Values) -> Page:
    suffixes = {own: f"_{number}" * (len(study["groups"]) > 1) for number, own in enumerate(study["groups"], start=1)}
    first, *others = (_spectra(study, *own) for own in suffixes.items())
    sections = [*others, *(section for own in suffixes.items() for section in _condition(study, *own))]
    sections += [_microstates(study), *participants_section(study["participants"], study["flow"], study["columns"])]
    if confounds := study["confounds"]:
        section = confound_section("What else differs between the groups?", confounds, Classification.words)
        text = [*section.text, *filter(None, [unflagged_text(confounds, Classification.words)])]
        sections.append(replace(section, text=text))
    if notes := notes_of(study["notices"], study["skipped"]):
        sections.append(Section("Data quality", points=notes))
    title, sections = f"Biomarkers: {series(study['classes'])}", [*sections, _methods(study)]
    return Page(title, biomarker_verdict(study), sections, biomarker_warnings(study), lead=first.plots)


def _spectra(study: Values, condition: str, suffix: str) -> Section:
    """`suffix` keeps one condition's figures from another's."""
    results = [result for result in study["comparisons"] if result["condition"] == condition]
    captions = {
        "spectra": f"Each group's mean spectrum{f' in {condition}' * bool(condition)}, with its 95% interval.",
        "relative_spectra": "The same over each person's total power."
        + f" Black bars are significant clusters. {CLUSTERS}" * bool(results),
    }
    figures = [
        Plot(f"{name}{suffix}", caption, plots.spectrum(study, study["groups"][condition], results, index))
        for index, (name, caption) in enumerate(captions.items())
    ]
    return Section(f"Spectra: {condition}", plots=figures)


def _condition(study: Values, condition: str, suffix: str) -> list[Section]:
    groups, which = study["groups"][condition], f": {condition}" * bool(condition)
    results = [result for result in study["comparisons"] if result["condition"] == condition]
    effects = [
        Plot(f"effects{suffix}" + f"_pair{number}" * (number > 1), EFFECTS, plots.effects(study["measures"], result))
        for number, result in enumerate(results, start=1)
    ]
    beside = [result for result in study["beside"] if result["condition"] == condition]
    means = replace(means_table(study, groups), folded=bool(results))
    shown = [means, *(effects_table(study, result) for result in [*results, *beside])]
    matrices = [
        Plot(
            f"{name}{suffix}",
            f"{unit} between every two channels: group means, which are not tested pair by pair.",
            plots.matrices(study, {group: study["connectivity"][condition, group][index] for group in groups}, unit),
        )
        for index, (name, unit) in enumerate(MATRICES.items())
    ]
    return [
        Section(f"Measures{which}", ["Each person's values are in biomarkers.csv."], shown, plots=effects),
        _maps(study, groups, results, which, suffix),
        Section(f"Connectivity{which}", [CONNECTIVITY], plots=matrices, is_folded=True),
    ]


def _microstates(study: Values) -> Section:
    found, points = study["microstates"], scalp_points(study["channels"], study["positions"])
    if not found:
        return Section("Microstates", [f"None: they need {FEWEST_CHANNELS} channels or more, with known positions."])
    odd = [name for name, likeness in zip(CLASSES, found.likeness, strict=True) if likeness < USUAL_LIKENESS]
    text = sentences(
        f"Four maps were fitted to everyone, without their labels. They explain {found.explained:.0%} of the variance "
        "at the peaks of global field power. Their coverage, duration and occurrence are among the measures above.",
        f"{series(odd)}: unlike the usual map of that name, so don't compare it with other studies'." * bool(odd),
    )
    caption = "The four classes, with the nose at the top. Red and blue may be swapped: polarity doesn't count."
    figures = [] if points is None else [Plot("microstates", caption, plots.microstate_maps(found.maps, points))]
    return Section("Microstates", [text], plots=figures)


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
    return Section(f"Scalp maps{which}", plots=figures[1:2], more_plots=figures[::2])


def _methods(study: Values) -> Section:
    cite, settings, fitted = Citations(), study["config"]["data"]["init_args"], study["fitted_hertz"]
    bands = series(
        title_of(name) if name.endswith("_hz") else f"{name} ({low:g}-{high:g} Hz)"
        for name, (low, high) in study["bands"].items()
    )
    span = f" from {fitted[0]:g} to {fitted[-1]:g} Hz" if len(fitted) else ""
    measures = (
        f"Power spectra were estimated from half-overlapping Hann windows of {settings['seconds']:g} s "
        f"{cite('welch')}, and summed in the bands {bands}. Relative power is the fraction of their total. The log "
        f"spectrum{span} was fitted by specparam {cite('donoghue')}, without a knee and with up to six peaks of 1 "
        f"to 8 Hz in width, "
        "which gave the aperiodic exponent and offset. The alpha peak was the highest summit above that line from 7 to "
        "14 Hz or, failing that, from 6 to 7 Hz, if one rose above the spectrum's noise; it was taken as recorded or "
        "at the average reference, whichever was higher. Windows without overlap gave the squared coherence, "
        f"corrected for their number; the debiased squared weighted phase lag index (wPLI) {cite('vinck')}; fuzzy "
        f"entropy (m "
        f"= 2, n = 2, r = 0.25) {cite('chen')}; and, as the eigenvalue entropy, the von Neumann entropy "
        f"of each band's covariance {cite('liu')}. A participant's values are means over channels or pairs of them, "
        "and the fit is that of the mean log spectrum."
    )
    if study["microstates"]:
        measures += (
            f" For microstates {cite('koenig')}, the signal was filtered from 2 to 20 Hz and taken at the average "
            "reference. Four maps were fitted to all participants' peaks of global field power, by k-means without "
            "regard to polarity or group, and named A to D by their likeness to the usual ones. Each peak took the "
            "class that it correlated with best, until halfway to the next peak."
        )
    families = "Relatives within a group counted as one person. " * study["has_families"]
    adjusted = f", with {series(study['adjusted'])} as covariates" * bool(study["adjusted"])
    which = (
        "Each group was compared with the first" if len(study["classes"]) > ALL_PAIRS_UP_TO else "Groups were compared"
    )
    tests = (
        f"{which} by least squares with heteroscedasticity-consistent errors{adjusted}. {families}"
        "Absolute power and ratios were taken in decibels. Effect sizes are "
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
