"""`lesnet spectrum`: the papers' statistics of a cohort, without any classifier."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lesnet.api.arguments import flags_of
from lesnet.cohort.objects import CohortLike
from lesnet.common.errors import InputError
from lesnet.common.progress import log
from lesnet.data import EEGDataModule, TopomapDataModule
from lesnet.data.eigenvalues import WindowDataModule
from lesnet.data.topomaps import RGB_BANDS
from lesnet.evaluation.group_tests import Correction, anova, correct
from lesnet.evaluation.predictions import first_of
from lesnet.evaluation.spectrum import analyse, describe_person
from lesnet.experiments.folder import RunFolder
from lesnet.report.pages.spectrum import write_spectrum_page
from lesnet.settings.config import resolve
from lesnet.training.launch import one_device

EIGENVALUE_SETTINGS = ("window", "run_length", "standardise")
UNDESIGNED = (
    "These tests pool the sites, and count relatives and a person's visits as strangers, so their p-values can "
    "mislead here. `lesnet biomarkers` allows for all three."
)


def study_spectrum(cohort: CohortLike, out: Path, flags: Sequence[str], correction: Correction) -> dict[str, Any]:
    """`flags` are `--data.*` settings, as for the `les_nn` config."""
    folder = RunFolder(out)
    folder.require_empty()
    config = resolve(["les_nn"], [*flags, *flags_of(cohort, {})])
    arguments, device = config["data"]["init_args"], one_device(config["trainer"])
    data = WindowDataModule(**arguments)
    if data.task == "regression" or data.adjust:
        raise InputError("`lesnet spectrum` compares groups as they are, and takes neither --task nor --adjust.")
    notices = data.load(device).warnings
    labels, spec, design = _labels(data), data.spec, data.load().study
    if design.has_sites or len(set(design.cases.family)) < len(labels):
        notices.append(UNDESIGNED)
        log.warning(UNDESIGNED)
    if np.bincount(labels).min() < 2:
        raise InputError(f"{cohort}: tests between groups need two subjects or more in each.")
    people = [describe_person(windows, data.window) for windows in _by_subject(data)]
    study = analyse(people, labels, spec.classes, len(spec.channels), data.window)

    maps = {}
    shared = {key: value for key, value in arguments.items() if key not in EIGENVALUE_SETTINGS}
    try:
        for feature in ("fuzzy_entropy", "fft") if len(spec.positions) == len(spec.channels) else ():
            maps[feature] = _maps(TopomapDataModule(feature=feature, **shared), correction, device)
    except InputError as error:
        notices.append(f"No scalp maps: {error}")
        log.warning(notices[-1])
    study |= {"channels": spec.channels, "positions": spec.positions, "bands": list(RGB_BANDS), "maps": maps}
    study |= {"correction": correction, "notices": notices}
    folder.write_json("spectrum", study)
    write_spectrum_page(study, out)
    return study


def _labels(data: EEGDataModule) -> np.ndarray:
    return data.examples.label[first_of(data.examples.case)]


def _by_subject(data: EEGDataModule) -> Iterator[Tensor]:
    case = data.examples.case
    return (data.examples.features(np.flatnonzero(case == number)) for number in range(case.max() + 1))


def _maps(data: TopomapDataModule, correction: Correction, device: torch.device) -> dict[str, Any]:
    """Group means and corrected p-values, each (bands, channels)."""
    data.load(device)
    values, labels = (
        np.array([trials.double().mean((0, 1)).numpy() for trials in _by_subject(data)]),
        _labels(data),
    )
    means = {name: values[labels == k].mean(axis=0).tolist() for k, name in enumerate(data.spec.classes)}
    return {"means": means, "p": correct(anova(values, labels), correction).tolist()}
