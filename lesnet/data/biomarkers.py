"""The biomarkers of a cohort: cached for each recording, then averaged for each subject and condition."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from lesnet.checking.quality import PROFILE_BANDS
from lesnet.common.cache import mapped
from lesnet.common.errors import InputError, listing
from lesnet.common.text import name_key
from lesnet.data.feature_set import FeatureSet
from lesnet.data.spectra import SpectrumDataModule
from lesnet.evaluation.metrics import defined_mean, ratio
from lesnet.features.biomarkers import Biomarkers
from lesnet.features.spectra import Band
from lesnet.preprocessing.pipeline import Pipeline
from lesnet.study.items import Item

BAND_NAMES: dict[Band, str] = {band: name for name, band in PROFILE_BANDS.items()}
CLINICAL_EDGES = sorted({float(edge) for band in BAND_NAMES for edge in band})
Values = dict[str, np.ndarray]


def band_name(band: Band) -> str:
    return BAND_NAMES.get(band, f"{band[0]:g}-{band[1]:g}_hz")


class BiomarkerDataModule(SpectrumDataModule):
    """For `lesnet biomarkers`. An example is the vector of `Biomarkers`."""

    _fewest_classes = 1

    def _bands(self, sfreq: float) -> list[Band]:
        low, high = self.cleaning.l_freq or 0, self.cleaning.h_freq or sfreq
        return [band for band in super()._bands(sfreq) if low <= band[0] and band[1] <= high]

    def _check(self, pipeline: Pipeline) -> list[str]:
        notices, sfreq = super()._check(pipeline), pipeline.layout.sfreq
        if not self._bands(sfreq):
            raise InputError("The filter passes none of the bands. Change --data.band_edges or --data.cleaning.")
        cut = [band_name(band) for band in super()._bands(sfreq)]
        cut = [name for name in cut if name not in map(band_name, self._bands(sfreq))]
        return notices + [f"Bands dropped, since the filter cuts into them: {listing(cut)}."] * bool(cut)

    def markers(self, sfreq: float) -> Biomarkers:
        return Biomarkers(self._bands(sfreq), self.min_samples(sfreq), sfreq)

    def summarise(self, signals: list[Tensor], sfreq: float) -> Tensor:
        return self.markers(sfreq).measure(signals)


@dataclass(frozen=True)
class Profile:
    """One subject in one condition and class. `overall` has numbers and `by_channel` (channels,) arrays, by column.

    `spectra` is (2, frequencies): the channels' mean log10 density, and the same of each channel's share.
    `peaks` has a table for each recording, as `field_peaks` gives it.
    """

    item: Item
    condition: str
    overall: Values
    by_channel: Values
    spectra: np.ndarray
    peaks: Sequence[np.ndarray] = ()


def profiles_of(features: FeatureSet, markers: Biomarkers) -> tuple[list[Profile], dict[tuple[str, str], np.ndarray]]:
    """Also the mean (2, bands, channels, channels) connectivity of each condition and class."""
    items_of, n_channels = defaultdict(list), len(features.spec.channels)
    # Conditions that are themselves compared don't also part the comparisons.
    by_condition = any(name_key(item.entries[0].value("condition")) != name_key(item.label) for item in features.items)
    for item in features.items:
        items_of[item.subject, item.entries[0].value("condition") * by_condition, item.label].append(item)
    profiles: list[Profile] = []
    totals: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(()))
    for (_, condition, _), items in sorted(items_of.items()):
        each = [markers.unpack(mapped(item.features[0].path)[0], n_channels) for item in items]
        peaks = [np.array(own.pop("peaks")) for own in each]
        stored = {name: defined_mean(np.array([own[name] for own in each], float), 0) for name in each[0]}
        profiles.append(replace(_profile(items[0], condition, stored, markers), peaks=peaks))
        matrices, key = stored["connectivity"], (condition, items[0].label)
        totals[key] = totals[key] + np.stack([np.nan_to_num(matrices), np.isfinite(matrices)])
    return profiles, {key: ratio(total, count) for key, (total, count) in totals.items()}


def _profile(item: Item, condition: str, stored: Values, markers: Biomarkers) -> Profile:
    density, hertz, names = stored["density"], markers.hertz, list(map(band_name, markers.bands))
    step = markers.sfreq / markers.length
    power = np.array([density[:, (hertz >= low) & (hertz < high)].sum(axis=1) * step for low, high in markers.bands])
    offset, exponent, peak = stored["fits"].T

    def by_band(measure: str, values: np.ndarray) -> Values:
        return {f"{measure}_{name}": own for name, own in zip(names, values, strict=True)}

    fitted = {"alpha_peak_hz": peak, "aperiodic_exponent": exponent, "aperiodic_offset": offset}
    averaged = {
        **by_band("power", power),
        **by_band("relative_power", power / power.sum(axis=0)),
        **by_band("coherence", defined_mean(stored["connectivity"][0], -1)),
        **by_band("wpli", defined_mean(stored["connectivity"][1], -1)),
        "fuzzy_entropy": stored["entropy"],
    }
    if {"theta", "alpha"} <= set(names):
        averaged["theta_alpha_ratio"] = averaged["power_theta"] / averaged["power_alpha"]
    overall = {name: values[-1] for name, values in fitted.items()}
    overall |= {name: defined_mean(values, 0) for name, values in averaged.items()} | by_band("les", stored["les"])
    spectra = defined_mean(np.log10([density, density / power.sum(axis=0)[:, None]]), 1)
    return Profile(item, condition, overall, {name: values[:-1] for name, values in fitted.items()} | averaged, spectra)
