"""The names, tables and verdict of `lesnet biomarkers`, for its page and the terminal."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np

from lesnet.common.errors import listing
from lesnet.common.prose import series
from lesnet.common.terminal import Table
from lesnet.evaluation.biomarkers import LEVEL
from lesnet.report.words.confounds import flagged_text
from lesnet.report.words.tables import estimate, number
from lesnet.tasks import Classification

Values = Mapping[str, Any]
# The start of a column's name, with its title and the unit in which it is compared.
MEASURES = {
    "alpha_peak_hz": ("Alpha peak", "Hz"),
    "aperiodic_exponent": ("Aperiodic exponent", "slope in log-log"),
    "aperiodic_offset": ("Aperiodic offset", "log10 µV²/Hz at 1 Hz"),
    "power_": ("Power, ", "dB re 1 µV²"),
    "relative_power_": ("Relative power, ", "fraction"),
    "coherence_": ("Coherence, ", "squared"),
    "wpli_": ("wPLI, ", "debiased, squared"),
    "fuzzy_entropy": ("Fuzzy entropy", "nats"),
    "theta_alpha_ratio": ("Theta/alpha ratio", "dB"),
    "les_": ("Eigenvalue entropy, ", "nats"),
    "microstate_coverage_": ("Microstate coverage, ", "fraction of the time"),
    "microstate_duration_": ("Microstate duration, ", "ms"),
    "microstate_occurrence_": ("Microstate occurrence, ", "per second"),
}


def title_of(name: str) -> str:
    """Of a measure or a band."""
    start = next(filter(name.startswith, MEASURES), "")
    return MEASURES.get(start, [""])[0] + name.removeprefix(start).replace("_hz", " Hz")


def unit_of(name: str) -> str:
    return MEASURES[next(filter(name.startswith, MEASURES))][1]


def against(result: Values) -> str:
    return f"{result['second']} minus {result['first']}"


def compared(result: Values) -> str:
    return "within people" if result["within_people"] else "between people"


def _whole_name(result: Values) -> str:
    return against(result) + f" ({result['condition']})" * bool(result["condition"])


def is_found(effect: Values) -> bool:
    return bool(effect.get("p_corrected", 1) <= LEVEL)


def means_table(study: Values, groups: Values) -> Table:
    def cell(group: Values, index: int) -> str:
        count, mean, sd = (group["measures"][key][index] for key in ("n", "mean", "sd"))
        of = f", of {count}" * bool(count < group["people"])
        return f"{round(mean, 4) + 0:.3g} ({number(sd if np.isfinite(sd) else None, '.2g')}){of}" if count else "none"

    rows = [
        [f"{title_of(name)} ({unit_of(name)})", *(cell(group, index) for group in groups.values())]
        for index, name in enumerate(study["measures"])
    ]
    return Table(["Measure", *(f"{name} ({group['people']})" for name, group in groups.items())], rows, "Mean (SD)")


def effects_table(study: Values, result: Values, only_found: bool = False) -> Table:
    rows = [
        [
            title_of(name),
            estimate(effect["g"], effect["interval"], "+.2f"),
            *(number(effect.get(key), ".2g") for key in ("p", "p_corrected")),
        ]
        for name, effect in zip(study["measures"], result["measures"], strict=True)
        if not only_found or is_found(effect)
    ]
    which = f", {compared(result)}" * study["varies_within_people"]
    header = [_whole_name(result) + which, "Hedges' g (95% interval)", "p", "Corrected p"]
    return Table(header, rows, f"Every effect size: {against(result)}{which}", folded=True)


def _findings(study: Values, result: Values) -> list[str]:
    found = [pair for pair in zip(study["measures"], result["measures"], strict=True) if is_found(pair[1])]
    ordered = sorted(found, key=lambda pair: pair[1]["p"])
    words = [f"{'higher' if effect['is_higher'] else 'lower'} {_in_words(name)}" for name, effect in ordered]
    in_spectra, in_maps = ((result[kind]["p_corrected"] <= LEVEL).any(axis=1) for kind in ("spectra", "maps"))
    maps = [_in_words(name) for name, has_cluster in zip(study["maps"], in_maps, strict=True) if has_cluster]
    parts = {
        listing(words, 4): words,
        f"a cluster in the spectrum ({_spectral_clusters(study['hertz'], result['spectra'])})": in_spectra.any(),
        f"a cluster on the scalp in {listing(maps, 4)}": maps,
    }
    return [text for text, applies in parts.items() if applies]


def _in_words(name: str) -> str:
    measure, _, band = title_of(name).partition(", ")
    if name.startswith("microstate"):
        return f"{measure.removeprefix('Microstate ')} of microstate {band}"
    return f"{band} {measure[0].lower()}{measure[1:]}".strip()


def _spectral_clusters(hertz: np.ndarray, spectra: Values) -> str:
    """Their frequencies and directions: in absolute power, and then in relative."""
    said = []
    for kind, g, p in zip(("power", "relative power"), spectra["g"], spectra["p_corrected"], strict=True):
        spans = []
        for sign, members in groupby(range(len(hertz)), (np.sign(g) * (p <= LEVEL)).__getitem__):
            edges = dict.fromkeys(f"{own:.3g}" for own in hertz[list(members)][[0, -1]])
            spans += [f"{'higher' if sign > 0 else 'lower'} at {'-'.join(edges)} Hz"] * bool(sign)
        said += [f"{kind} {series(spans)}"] * bool(spans)
    return "; ".join(said)


def biomarker_verdict(study: Values) -> str:
    start = f"{len(study['measures'])} measures of {study['flow'].analysed.subjects} subjects."
    if not study["comparisons"]:
        return f"{start} Nothing was tested{': there is one group' * (len(study['classes']) < 2)}."
    adjusted = f", and adjusted for {listing(study['adjusted'], 20)}" * bool(study["adjusted"])
    sentences = [f"{start} Corrected for every test{adjusted}:"]
    for result in study["comparisons"]:
        where = f"In {result['condition']}, " * bool(result["condition"])
        found = "; ".join(_findings(study, result))
        whom = f", {compared(result)}," * study["varies_within_people"]
        sentences.append(
            f"{where}{result['second']} against {result['first']}{whom} shows {found or 'no significant difference'}."
        )
    if beside := study["beside"]:
        sentences.append(f"The effect sizes {compared(beside[0])} are given beside these, without a corrected test.")
    return " ".join(sentences)


def biomarker_warnings(study: Values) -> list[str]:
    flagged = flagged_text(study["confounds"], Classification.words)
    untested = [
        f"Not tested: {_whole_name(pair)}, since {pair['reason']}{' at shared sites' * pair.get('by_site', False)}."
        for pair in study["untested"]
    ]
    return [
        *study["caveats"],
        *untested,
        *[f"{flagged} A difference between the groups may come from that."] * bool(flagged),
    ]
