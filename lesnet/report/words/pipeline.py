"""The people, the cleaning, the features and the model of a run, in a paper's words."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lesnet.checking.memory import Pretraining
from lesnet.common.prose import Citations, counted, sentences, series
from lesnet.data.examples import DataSpec
from lesnet.models.setup import Setup
from lesnet.results.cohort import Flow
from lesnet.saved.folder import PRETRAINED
from lesnet.settings.building import own_data, own_model_class

Values = Mapping[str, Any]
FILTERS = {
    "fir": "a zero-phase windowed-sinc FIR filter",
    "firls": "a zero-phase least-squares FIR filter",
    "iir": "a fourth-order Butterworth filter, forwards and backwards",
}


def people_text(groups: Mapping[str, int], flow: Flow, channels: Sequence[str]) -> str:
    sizes = f" ({', '.join(f'{name}: {count}' for name, count in groups.items())})" * (list(groups) != ["everyone"])
    text = (
        f"We analysed {counted(flow.analysed.recordings, 'EEG recording')} of "
        f"{counted(flow.analysed.subjects, 'participant')}{sizes}, at {counted(len(channels), 'channel')}."
    )
    if reasons := [f"{loss.recordings} ({loss.reason})" for loss in flow.left_out]:
        text += f" Of {flow.found.recordings} recordings in all, we left out {series(reasons)}."
    return text


def cleaning_text(settings: Values, sfreq: float, cite: Citations) -> str:
    """`settings` are the DataModule's. The steps are in the order in which they run."""
    cleaning, sources = settings["cleaning"], settings["sources"]
    low, high = cleaning["l_freq"], cleaning["h_freq"] if (cleaning["h_freq"] or sfreq) < sfreq / 2 else None
    steps = ["re-referenced to linked ears"] * (cleaning["reference"] == "linked_ears")
    steps.append(f"analysed at {sfreq:g} Hz")
    if cleaning["notch"] and cleaning["notch"] < sfreq / 2 - 2:
        steps.append(f"notch-filtered at {cleaning['notch']:g} Hz and its harmonics")
    if low or high:
        edges = f"from {low:g} to {high:g}" if low and high else f"above {low:g}" if low else f"below {high:g}"
        steps.append(f"filtered to pass frequencies {edges} Hz, with {FILTERS[cleaning['filter']]}")
    said = [f"Each recording was processed on its own, using MNE-Python {cite('mne')}. It was {series(steps)}."]
    if cleaning["find_bad_channels"]:
        said.append(
            "Channels that were flat, extreme in amplitude or unrelated to all others were replaced by spherical "
            f"splines {cite('splines')}."
        )
    if cleaning["ica"]:
        said.append(
            f"Independent components (extended infomax) that ICLabel {cite('iclabel')} took for eye, heart or muscle "
            "activity, with a probability of 0.7 or more, were removed."
        )
    if cleaning["reference"] == "average":
        said.append("The signal was re-referenced to the average.")
    if cleaning["reject"]:
        said.append(
            f"A second was rejected if a channel's range lay over {cleaning['reject']:g} robust SDs above its median."
        )
    if not (cleaning["ica"] or cleaning["reject"] or cleaning["find_bad_channels"]):
        said.append("No artefacts were cut out, beyond what the files marked as bad.")
    if sources["head"]:
        regions = "geometric sectors of a sphere" if sources["head"] == "sphere" else "an atlas on one head model"
        said.append(
            f"Minimum-norm source estimates (signal-to-noise ratio {sources['snr']:g}) were reduced to one principal "
            f"component for each region, using {regions}."
        )
    return " ".join(said)


def features_text(config: Values, spec: DataSpec, cite: Citations) -> str:
    placeholder = f"[Describe your own features, {config['data']['class_path']}, here.]"
    return own_data(config).features_text(spec, cite) or placeholder


def _setup(config: Values, spec: DataSpec, cite: Citations, has_families: bool = False) -> Setup:
    data = own_data(config)
    return Setup(config, spec.task, data.augment and data.holds_signal, cite, has_families)


def model_name(config: Values, spec: DataSpec) -> str:
    return own_model_class(config).report_title(_setup(config, spec, Citations()))


def model_text(config: Values, spec: DataSpec, cite: Citations, has_families: bool) -> str:
    return sentences(*own_model_class(config).methods_text(_setup(config, spec, cite, has_families)))


def pretraining_text(pretraining: Pretraining | None, config: Values) -> str:
    if not pretraining:
        return ""
    folder = config["model"].get("init_args", {}).get("from_pretrained")
    if not (folder or pretraining.cohorts):
        return "Some of the starting weights were not drawn at random, and may have been trained on unknown data."
    sources = ["data unknown to lesnet"] * pretraining.foreign + pretraining.cohorts
    name = pretraining.name or (Path(folder).name if folder and Path(folder).name != PRETRAINED else "")
    is_checked = pretraining.key and not pretraining.doubts
    return sentences(
        f"The network started from weights{f' ({name})' * bool(name)} that were pretrained on",
        f"{', then on '.join(sources)}.",
        "Its last layer was replaced, for the new outcome." * pretraining.new_head,
        "Only the last layer was trained further." * pretraining.frozen,
        "No participant was recognised among those people, by their recordings or by their EEG." * bool(is_checked),
        "It could not be ruled out that the weights had seen the participants." * bool(pretraining.doubts),
    )
