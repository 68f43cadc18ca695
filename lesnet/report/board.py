"""A fold's settings, scores and figures, added to its TensorBoard folder."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from torch.utils.tensorboard import SummaryWriter

from lesnet.evaluation.metrics import measure, score
from lesnet.evaluation.predictions import Predictions
from lesnet.report.figures import curve_plots, explanation_plots, performance_plots
from lesnet.report.figures.export import drawing
from lesnet.results.metrics import LEAKY_WARNING

PANEL_MARGINS = {"left": 0.06, "top": 0.88, "hspace": 0.5, "wspace": 0.4}


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, prefix if key == "init_args" else f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, value if isinstance(value, int | float) else str(value)


def log_fold(
    folder: Path,
    config: dict[str, Any],
    classes: list[str],
    tested: Predictions | None,
    explanation: dict[str, Any],
) -> None:
    with SummaryWriter(str(folder)) as writer, drawing():
        figures, scores = {}, {}
        if tested is not None and tested.is_score:
            scores = {f"test/subject_{key}": value for key, value in measure(tested).items()}
            true, predicted = tested.label, tested.probabilities[:, 0]
            figures["test/predicted"] = performance_plots.predicted_against_true(
                true, predicted, [""] * len(true), "score"
            )
        elif tested is not None:
            metrics = score(tested, classes)
            scores = {
                f"test/subject_{key}": value for key, value in metrics.to_json().items() if isinstance(value, float)
            }
            figures["test/confusion_matrix"] = performance_plots.confusion(metrics.confusion_matrix, classes)
            figures["test/roc"] = curve_plots.roc(tested, classes, metrics, {}, None)
        if function := explanation.get("test_function"):
            figures["model/test_function"] = explanation_plots.learnt_function(function)
        if curves := explanation.get("band_functions"):
            figures["model/band_functions"] = explanation_plots.band_functions(curves)
        if views := explanation.get("view_weights"):
            scores |= {f"model/weight_of_{name}": weight for name, weight in views.items()}
        if frames := explanation.get("frames"):
            figures["model/frames"] = explanation_plots.frames(frames)
        for tag, figure in figures.items():
            # Fixed margins: a computed layout would take longer than fitting the fold.
            figure.set_layout_engine(None)
            margins = PANEL_MARGINS if tag == "model/band_functions" else {"left": 0.2, "top": 0.97}
            figure.subplots_adjust(bottom=0.16, right=0.97, **margins)
            (image := FigureCanvasAgg(figure)).draw()
            writer.add_image(tag, np.asarray(image.buffer_rgba())[..., :3], dataformats="HWC")
        if config["split"] == "leaky_window":
            writer.add_text("warning", LEAKY_WARNING)
        writer.add_hparams(dict(_flat(config)), scores, run_name=".")
