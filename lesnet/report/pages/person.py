"""One person's page: their score among the groups', their EEG beside the controls', and what drove the score."""

from pathlib import Path

import numpy as np
from scipy.special import logit

from lesnet.checking.problems import sentence_of
from lesnet.common.prose import sentences
from lesnet.evaluation.shifts import log_odds, logits_of
from lesnet.preprocessing.profile import BANDS
from lesnet.report.figures import person_plots as plots
from lesnet.report.figures.canvas import Plot, literal
from lesnet.report.pages.page import Page
from lesnet.report.sections.section import Section
from lesnet.report.words import person as words
from lesnet.saved.familiarity import UNLIKE
from lesnet.saved.inference import Classification, Heard
from lesnet.saved.norms import FEWEST_WITH_AGE, Norms
from lesnet.saved.stored import SAME_PERSON, SEEN, Stored

MOST_BARS = 12


def person_page(stored: Stored, heard: Heard) -> Page:
    result = heard.result
    grave = [sentence_of(own) for own in result.warnings if own in (SEEN, SAME_PERSON) or own.startswith(UNLIKE)]
    warnings = [" ".join([*grave, *result.problems])] * bool(grave or result.problems)
    sections = [
        _score(stored, result),
        *_beside_the_group(stored, heard),
        *_drivers(stored, heard),
        _quality(heard, grave),
    ]
    title = f"{Path(result.path).name}: {stored.model.spec.task.title}"
    verdict = words.verdict(stored, result, result.too_close)
    return Page(title, verdict, sections, [*warnings, words.NO_DIAGNOSIS], is_brief=True)


def _score(stored: Stored, result: Classification) -> Section:
    held_out, spec, figure = stored.held_out, stored.model.spec, None
    if held_out and held_out.line:
        figure = plots.among_groups(
            {"true scores": held_out.line.quantiles}, result.predicted, literal(spec.score), None
        )
    elif held_out:
        shown = 1 if len(spec.classes) == 2 else spec.classes.index(result.predicted)
        own = log_odds(logits_of(np.array(list(result.probabilities.values()))))[shown]
        quantiles = {name: group.quantiles[shown] for name, group in held_out.groups.items()}
        label = f"Probability of {literal(spec.classes[shown])}"
        figure = plots.among_groups(quantiles, float(own), label, float(logit(stored.threshold)))
    caption = "People whom the model had not seen: a bar holds half of a group, and its line nine in ten."
    return Section(
        "The score", words.error_rates(held_out, stored), plots=[Plot("score", caption, figure)] if figure else []
    )


def _beside_the_group(stored: Stored, heard: Heard) -> list[Section]:
    norms, profile = stored.norms, heard.details["profile"]
    if not (norms and profile):
        return [
            Section("The EEG", ["This model keeps no summary of a group's spectra to set this recording's beside."])
        ]
    group, z_scores = norms.group or "everyone in training", norms.z_scores(profile, heard.age)
    beyond = int((np.abs(z_scores) > 1.96).sum())
    text = (
        f"Compared with {group} ({norms.mean_people} people{' at this lab' * bool(stored.adaptation)}), "
        f"{_age_text(norms, heard.age)} "
        f"Of {z_scores.size} z-scores, {beyond} lie beyond ±1.96. In that group one in twenty does, and they come "
        "in patches, so a patch alone is no finding."
    )
    top = len(profile["spectrum"]) + 1
    titles = [f"{band}, {BANDS[band][0]}-{min(BANDS[band][1], top)} Hz" for band in norms.bands]
    figures = [
        Plot(
            "spectrum",
            "The spectrum over all channels. The shaded range holds 95% of the group.",
            plots.spectrum(profile["spectrum"], norms.spectrum_range(heard.age), group),
        ),
        Plot(
            "z_scores",
            "Each band's relative power, at the average reference. Red is more than in the group, and a dot "
            "is beyond 1.96.",
            plots.z_maps(z_scores, titles, norms.channels, stored.model.spec.positions),
        ),
    ]
    return [Section("The EEG", [text], plots=figures)]


def _age_text(norms: Norms, age: float | None) -> str:
    if not norms.age:
        return f"not adjusted for age, which needs a column `age` for most of them, and for {FEWEST_WITH_AGE} or more."
    if age is None:
        return "not adjusted for age, since none was given."
    is_far = abs(age - norms.age.mean) > 2.5 * norms.age.sd
    return f"adjusted for an age of {age:g}" + f", which is far from theirs (mean {norms.age.mean:.0f})" * is_far + "."


def _drivers(stored: Stored, heard: Heard) -> list[Section]:
    if not (drivers := heard.drivers):
        return []
    label = (
        f"Towards {literal(drivers.towards)} (log-odds)"
        if drivers.towards
        else f"Added to the {literal(stored.model.spec.score)}"
    )
    kinds = {"band": drivers.bands, "region": _largest(drivers.regions)}
    limit = 1.1 * max(abs(value) for own in kinds.values() for value in own.values()) or 1
    figures = [Plot(f"by_{kind}", f"By {kind}.", plots.parts(own, label, limit)) for kind, own in kinds.items() if own]
    return [Section("What drove the score", [words.drivers_text(drivers, stored)], plots=figures)]


def _largest(parts: dict[str, float]) -> dict[str, float]:
    """Channels without positions are each a region, and may be many."""
    kept = sorted(parts, key=lambda name: -abs(parts[name]))[:MOST_BARS]
    others = (
        {"all others": sum(value for name, value in parts.items() if name not in kept)}
        if len(parts) > MOST_BARS
        else {}
    )
    return {name: value for name, value in parts.items() if name in kept} | others


def _quality(heard: Heard, grave: list[str]) -> Section:
    summary, result = heard.summary, heard.result
    text = f"{heard.details['seconds']:.0f} s were used, of {len(summary.channels)} channels at {summary.sfreq:g} Hz."
    notes = [sentence_of(own) for own in result.warnings if sentence_of(own) not in grave]
    sound = f"No {'other ' * result.rebuilt}problem was found in its signal." * (not result.problems)
    return Section("The recording", [sentences(text, sound)], points=notes)
