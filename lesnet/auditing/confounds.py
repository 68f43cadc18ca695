"""How well things other than the analysed EEG predict the class, each alone and on the run's own folds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression

from lesnet.cache import fetch
from lesnet.cohort.readers import read_recording
from lesnet.cohort.text import to_number
from lesnet.data.catalogue import Item
from lesnet.data.examples import Examples
from lesnet.data.feature_set import FeatureSet
from lesnet.data.splits import Split
from lesnet.errors import InputError
from lesnet.evaluation.predictions import first_of, vote
from lesnet.experiments.results import window_predictions
from lesnet.features.bands import log_spectrum
from lesnet.ranks import map_cached
from lesnet.training.result import FoldResult

COLUMNS = ("age", "sex", "site")
MISSING = ("", "n/a", "na", "nan")
# Flagged when the interval is clear of chance and the effect isn't slight.
FLAG_AUROC = 0.6


def check_confounds(data: FeatureSet, splits: Sequence[Split], by_site: bool) -> list[dict[str, Any]]:
    items, summaries, layout = data.items, data.cohort.summaries, data.cohort.layout
    measures: dict[str, np.ndarray | str] = {
        column: _column(items, column) for column in COLUMNS if column != data.extractor.method.target
    }
    if by_site:
        measures["site"] = "each test site is new to its fold"
    measures["recording length"] = np.log([[summaries[item.entries[0].path].seconds] for item in items])
    measures["overall amplitude"] = np.array(
        [[layout.profile(summaries[i.entries[0].path])["amplitude"]] for i in items]
    )
    measures["rejected share"] = np.array([[item.features[0].details["rejected_share"]] for item in items])
    top = min(
        [
            data.extractor.pipeline.cleaning.h_freq or np.inf,
            layout.sfreq / 2,
            *(band[1] for band in data.spec.bands[-1:]),
        ]
    )
    measures[f"power above {top:g} Hz"] = _power_above(data, top)

    examples = data.examples
    cases, case_of_item = examples.take(first_of(examples.case)), examples.case[first_of(examples.source)]
    rows: list[dict[str, Any]] = []
    for name, values in measures.items():
        if not isinstance(values, str) and np.allclose(np.nanmin(values, axis=0), np.nanmax(values, axis=0)):
            values = "the same for everyone"
        if isinstance(values, str):
            rows.append({"name": name, "auroc": None, "interval": None, "flagged": False, "not_tested": values})
            continue
        results = [_fold(vote(values, case_of_item), cases, split) for split in splits]
        metrics = data.spec.task.score_with_intervals(window_predictions(cases, splits, results))
        interval = metrics["intervals"]["auroc"]
        flagged = interval[0] > 0.5 and metrics["auroc"] >= FLAG_AUROC
        rows.append({"name": name, "auroc": metrics["auroc"], "interval": interval, "flagged": flagged})
    return rows


def _column(items: Sequence[Item], column: str) -> np.ndarray | str:
    """(items, 1) numbers or (items, levels) indicators; or why there are none."""
    texts = [item.entries[0].value(column) for item in items]
    known = sorted({text for text in texts if text.lower() not in MISSING})
    if not known:
        return "not in the cohort's table"
    if column != "age":
        return np.array([[text == level for level in known] for text in texts], float)
    numbers = np.array([[to_number(text.rstrip("+"))] for text in texts], float)
    unread = sum(text.lower() not in MISSING for text in texts) - np.isfinite(numbers).sum()
    return "not all given as numbers" if unread else numbers


def _power_above(data: FeatureSet, top: float) -> np.ndarray | str:
    """(items, channels): the log power of the unfiltered recordings, up to the lowest Nyquist frequency."""
    summaries, layout = data.cohort.summaries, data.cohort.layout
    band = top, min(summary.sfreq for summary in summaries.values()) / 2
    if band[1] - band[0] < 2:
        return "the sampling rate leaves nothing above the analysed band"

    def power(item: Item) -> np.ndarray:
        path = item.entries[0].path

        def compute() -> tuple[np.ndarray, dict[str, Any]]:
            recording = read_recording(path, data.cohort.options).pick(layout.channels)
            length = min(round(recording.sfreq), max(piece.shape[1] for piece in recording.pieces()))
            signals = [torch.from_numpy(piece) for piece in recording.pieces()]
            return (log_spectrum(signals, length, band, recording.sfreq).logsumexp(-1)).numpy(), {}

        cached = fetch("power_above", [summaries[path].key, band, layout.channels], compute)
        return np.load(cached.path) + 2 * np.log(layout.unit_factor(summaries[path]))

    results = map_cached("Confounds", power, data.items)
    failure = next((str(result) for result in results if isinstance(result, InputError)), None)
    return failure or np.array(results)


def _fold(values: np.ndarray, cases: Examples, split: Split) -> FoldResult:
    test = np.isin(cases.subject, split.test)
    known = np.ma.masked_invalid(values)
    x = ((known - known[~test].mean(axis=0)) / known[~test].std(axis=0)).filled(0)
    model = LogisticRegression(class_weight="balanced", max_iter=1000).fit(x[~test], cases.label[~test])
    return FoldResult(np.flatnonzero(test), model.predict_proba(x[test]))
