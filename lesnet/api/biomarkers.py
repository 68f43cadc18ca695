"""`lesnet biomarkers`: each subject's measures as tables, and the groups' differences as a page."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from matplotlib.figure import Figure
from scipy import sparse

from lesnet.api.arguments import flags_of
from lesnet.cohort.objects import CohortLike
from lesnet.common.errors import InputError
from lesnet.common.progress import log
from lesnet.common.spreadsheet import to_csv, unescaped
from lesnet.common.storage import versions, write_text
from lesnet.confounds.checks import check_confounds
from lesnet.data.biomarkers import CLINICAL_EDGES, BiomarkerDataModule, Profile, band_name, profiles_of
from lesnet.data.examples import DataSpec
from lesnet.data.feature_set import FeatureSet
from lesnet.data.microstates import with_microstates
from lesnet.evaluation.biomarkers import Planned, Sample, compare_groups, mean_and_spread, plan
from lesnet.experiments.folder import RunFolder
from lesnet.recordings.montages import make_info
from lesnet.report.figures.canvas import scalp_points
from lesnet.report.notebook import as_html
from lesnet.report.pages.biomarkers import biomarker_page
from lesnet.report.pages.page import Page, write_page
from lesnet.report.words.biomarkers import compared
from lesnet.settings.config import resolve
from lesnet.settings.flags import as_flags
from lesnet.settings.keys import FOR_BIOMARKERS
from lesnet.study.columns import described
from lesnet.study.participants import flow_of, participants_of
from lesnet.study.people import subjects_of
from lesnet.training.launch import one_device

if TYPE_CHECKING:
    from pandas import DataFrame

# Fuzzy entropy depends on the rate, so every cohort is brought to the same one if it can be.
SETTINGS = {"data": {"init_args": {"band_edges": CLINICAL_EDGES, "cleaning": {"max_sfreq": 128}}}}
MAPPED = ("power", "relative_power", "aperiodic", "fuzzy", "theta_alpha")
COMMON_SHARE, UNEQUAL_LENGTHS = 0.8, 1.5
SITES_ARE_GROUPS = (
    "A group has its sites to itself: no difference between {} and {} can be told from one between sites."
)


@dataclass(frozen=True)
class BiomarkerStudy:
    """`table` has a row for each subject and condition, and `effects` one for each measure and pair of groups."""

    folder: Path
    table: "DataFrame" = field(repr=False)
    effects: "DataFrame" = field(repr=False)
    _page: Page = field(repr=False)

    @property
    def figures(self) -> dict[str, Figure]:
        return self._page.figures

    def _repr_html_(self) -> str:
        return as_html([self._page.verdict, *self._page.warnings], [], self.folder)


def biomarkers(cohort: CohortLike, out: str | Path, **settings: Any) -> BiomarkerStudy:
    """What `lesnet biomarkers` does. `settings` are `adjust` and `data`, as for `cross_validate`."""
    from pandas import read_csv

    if idle := [key for key in settings if not f"--{key}".startswith((*FOR_BIOMARKERS, "--trainer"))]:
        raise InputError(f"{idle[0]} is for `lesnet cv`: `lesnet biomarkers` trains nothing.")
    study = study_biomarkers(cohort, folder := Path(out), list(as_flags(settings)))
    as_given = dict.fromkeys(("subject", "group", "condition", "against"), unescaped)
    table, effects = (read_csv(folder / f"{name}.csv", converters=as_given) for name in ("biomarkers", "effects"))
    return BiomarkerStudy(folder, table, effects, biomarker_page(study))


def study_biomarkers(cohort: CohortLike, out: Path, flags: Sequence[str]) -> dict[str, Any]:
    """`flags` are `--adjust` and the `--data.*` settings of the `log_spectrum` config."""
    folder = RunFolder(out)
    folder.require_empty()
    config = resolve(["log_spectrum", SETTINGS], [*flags, *flags_of(cohort, {})])
    data = BiomarkerDataModule(**config["data"]["init_args"])
    if data.task == "regression":
        raise InputError(
            "`lesnet biomarkers` compares groups, and takes no --task. biomarkers.csv suits any other test."
        )
    with folder.taking_proposals():
        features = data.load(one_device(config["trainer"]))
    spec, markers = features.spec, data.markers(features.spec.sfreq)
    profiles, connectivity = profiles_of(features, markers)
    profiles, microstates = with_microstates(profiles, spec)
    _write_tables(profiles, spec.channels, out)

    samples, facts = samples_of(profiles, features)
    design = features.study
    planned = plan(samples, spec.classes, design.is_paired)
    beside = plan(samples, spec.classes, not design.is_paired) if design.varies_within_people else []
    by_site = any(own.names.get("by_site") for own in planned)
    study = {
        "config": config,
        "versions": versions(),
        **{key: getattr(spec, key) for key in ("classes", "channels", "positions", "sfreq")},
        "bands": {band_name(band): band for band in markers.bands},
        "hertz": markers.hertz,
        "fitted_hertz": markers.hertz[markers.is_fitted],
        **facts,
        "adjusted": list(dict.fromkeys([*design.statement.adjusted, *["site"] * by_site])),
        "caveats": [*features.cohort.caveats, *_pooled_sites(planned)],
        "columns": [column.reading() for column in described(design.statement.columns)],
        "participants": participants_of(features.study),
        "flow": flow_of(features.items, features.cohort.losses),
        "notices": [*features.cohort.notices, *_reference_notice(features), *_length_notice(features)],
        "skipped": features.cohort.skipped,
        "confounds": check_confounds(features),
        "groups": {condition: _groups(sample.independent(), spec.classes) for condition, sample in samples.items()},
        "connectivity": connectivity,
        "microstates": microstates,
        "has_families": len(set(features.people.family)) < len(features.people.names),
        "untested": [own.names | {"reason": own.contrast.obstacle} for own in planned if own.contrast.obstacle],
        "comparisons": compare_groups(planned, neighbours_of(spec), config["seed_everything"]),
        # The study's other question is described, and takes none of the error rate.
        "beside": [own.names | {"measures": own.effects()} for own in beside if not own.contrast.obstacle],
        "varies_within_people": design.varies_within_people,
    }
    write_text(out / "effects.csv", _effects_csv(study))
    write_page(biomarker_page(study), out)
    return study


def _pooled_sites(planned: Sequence[Planned]) -> list[str]:
    pairs = dict.fromkeys((own.names["first"], own.names["second"]) for own in planned if own.names.get("pools_sites"))
    return [SITES_ARE_GROUPS.format(*pair) for pair in pairs]


def _reference_notice(features: FeatureSet) -> list[str]:
    share = np.median([summary.equipment["common_share"] for summary in features.cohort.summaries.values()])
    if share < COMMON_SHARE or features.extractor.pipeline.cleaning.reference == "average":
        return []
    notice = (
        f"{share:.0%} of the power is the same in every channel, as activity at the reference is. That hides "
        "differences and raises coherence: consider --data.cleaning.reference average."
    )
    log.warning(notice)
    return [notice]


def _length_notice(features: FeatureSet) -> list[str]:
    seconds = [item.features[0].details["seconds"] for item in features.items]
    if max(seconds) < UNEQUAL_LENGTHS * min(seconds) or "recording_length" in features.statement.adjusted:
        return []
    notice = (
        f"The recordings last from {min(seconds):.0f} to {max(seconds):.0f} s, and coherence and wPLI depend on the "
        "length. If the groups differ in it, add --adjust recording_length."
    )
    log.warning(notice)
    return [notice]


def _for_tests(name: str, values: np.ndarray) -> np.ndarray:
    """Absolute power and a ratio are skewed, so they are compared and drawn in decibels."""
    return 10 * np.log10(values) if name.startswith(("power", "theta_alpha")) else values


def samples_of(profiles: Sequence[Profile], features: FeatureSet) -> tuple[dict[str, Sample], dict[str, Any]]:
    """Each condition's people, and the names that go with their arrays."""
    people = features.people
    subject = subjects_of([profile.item for profile in profiles], people)
    label = features.spec.task.encode([profile.item.label for profile in profiles])
    names = list(profiles[0].overall)
    mapped = [name for name in profiles[0].by_channel if name.startswith(MAPPED)]
    arrays = (
        label,
        subject,
        people.family[subject],
        np.array([profile.item.entries[0].value("site") for profile in profiles]),
        np.array([profile.item.covariates for profile in profiles]),
        np.array([[_for_tests(name, profile.overall[name]) for name in names] for profile in profiles]),
        np.array([10 * profile.spectra for profile in profiles]),
        np.array([[_for_tests(name, profile.by_channel[name]) for name in mapped] for profile in profiles]),
    )
    conditions = np.array([profile.condition for profile in profiles])
    samples = {
        name: Sample(*(values[conditions == name] for values in arrays)) for name in sorted(set(conditions.tolist()))
    }
    return samples, {"measures": names, "maps": mapped}


def neighbours_of(spec: DataSpec) -> sparse.sparray:
    """(channels, channels). Without a map of the scalp every channel stands alone."""
    if scalp_points(spec.channels, spec.positions) is None:
        return sparse.eye_array(len(spec.channels))
    with mne.use_log_level("error"):
        positions: dict[str, Any] = spec.positions
        return mne.channels.find_ch_adjacency(make_info(spec.channels, spec.sfreq, positions), "eeg")[0]


def _groups(sample: Sample, classes: Sequence[str]) -> dict[str, Any]:
    return {
        name: {"people": int((sample.label == k).sum())}
        | {kind: mean_and_spread(getattr(sample, kind)[sample.label == k]) for kind in ("measures", "spectra", "maps")}
        for k, name in enumerate(classes)
        if k in sample.label
    }


def _cell(value: Any) -> float | str:
    return "" if value is None or not np.isfinite(value) else float(f"{value:.6g}")


def _write_tables(profiles: Sequence[Profile], channels: Sequence[str], out: Path) -> None:
    header = ["subject", "group", "condition"][: 2 + any(profile.condition for profile in profiles)]

    def who(profile: Profile) -> list[str]:
        return [profile.item.subject, profile.item.label, profile.condition][: len(header)]

    wide = ([*who(profile), *map(_cell, profile.overall.values())] for profile in profiles)
    long = (
        [*who(profile), channel, *(_cell(values[at]) for values in profile.by_channel.values())]
        for profile in profiles
        for at, channel in enumerate(channels)
    )
    write_text(out / "biomarkers.csv", to_csv([*header, *profiles[0].overall], wide))
    write_text(out / "biomarkers_by_channel.csv", to_csv([*header, "channel", *profiles[0].by_channel], long))


def _effects_csv(study: dict[str, Any]) -> str:
    rows = (
        [result["condition"], result["second"], result["first"], name]
        + [_cell(value) for value in (own["g"], *(own["interval"] or (None, None)), own["p"], own.get("p_corrected"))]
        + [compared(result)] * study["varies_within_people"]
        for result in [*study["comparisons"], *study["beside"]]
        for name, own in zip(study["measures"], result["measures"], strict=True)
    )
    header = ["condition", "group", "against", "measure", "g", "g_low", "g_high", "p", "p_corrected"]
    return to_csv(header + ["compared"] * study["varies_within_people"], rows)
