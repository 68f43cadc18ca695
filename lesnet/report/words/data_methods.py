"""The people, the cleaning and the features of a run, in a paper's words."""

from collections.abc import Iterable, Mapping
from typing import Any

from lesnet.data.summaries import lag_seconds
from lesnet.report.words.references import Citations

Values = Mapping[str, Any]
FILTERS = {
    "fir": "a zero-phase windowed-sinc FIR filter",
    "firls": "a zero-phase least-squares FIR filter",
    "iir": "a fourth-order Butterworth filter, forwards and backwards",
}
VIEWS = {
    "matrices": "the matrix logarithm of each band's covariance",
    "contrasts": "the logarithms less their mean over bands",
    "steps": "the differences between the logarithms of neighbouring bands",
    "phase_lags": "the imaginary part of the logarithm of each band's cross-spectral matrix",
    "spectrum": "each channel's relative log spectrum, as recorded and at the average reference",
}
WITHOUT_VIEWS = {
    "matrices": "the logarithm, a regularised logarithm, the square root and the identity of each matrix",
    "spectrum": "each channel's log power spectrum",
}


def series(items: Iterable[str], mark: str = ",") -> str:
    """a, b and c."""
    *first, last = list(items) or [""]
    return f"{f'{mark} '.join(first)}{mark * (mark != ',')} and {last}" if first else last


def counted(count: int, one: str) -> str:
    return f"{count} {one if count == 1 else one + 's'}"


def people_text(cohort: Values, channels: list[str]) -> str:
    """`cohort` holds the `participants` and the `flow`."""
    flow, groups = cohort["flow"], cohort["participants"]["subjects"]
    sizes = f" ({', '.join(f'{name}: {count}' for name, count in groups.items())})" * (list(groups) != ["everyone"])
    text = (
        f"We analysed {counted(flow['analysed']['recordings'], 'EEG recording')} of "
        f"{counted(flow['analysed']['subjects'], 'participant')}{sizes}, at {counted(len(channels), 'channel')}."
    )
    if reasons := [f"{loss['recordings']} ({loss['reason']})" for loss in flow.get("left_out", ())]:
        text += f" Of {flow['found']['recordings']} recordings in all, we left out {series(reasons)}."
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
    sentences = [f"Each recording was processed on its own, using MNE-Python {cite('mne')}. It was {series(steps)}."]
    if cleaning["find_bad_channels"]:
        sentences.append(
            "Channels that were flat, extreme in amplitude or unrelated to all others were replaced by spherical "
            f"splines {cite('splines')}."
        )
    if cleaning["ica"]:
        sentences.append(
            f"Independent components (extended infomax) that ICLabel {cite('iclabel')} took for eye, heart or muscle "
            "activity, with a probability of 0.7 or more, were removed."
        )
    if cleaning["reference"] == "average":
        sentences.append("The signal was re-referenced to the average.")
    if cleaning["reject"]:
        sentences.append(
            f"A second was rejected if a channel's range lay over {cleaning['reject']:g} robust SDs above its median."
        )
    if not (cleaning["ica"] or cleaning["reject"] or cleaning["find_bad_channels"]):
        sentences.append("No artefacts were removed, beyond what the files marked as bad.")
    if sources["head"]:
        regions = "geometric sectors of a sphere" if sources["head"] == "sphere" else "an atlas on one head model"
        sentences.append(
            f"Minimum-norm source estimates (signal-to-noise ratio {sources['snr']:g}) were reduced to one principal "
            f"component for each region, using {regions}."
        )
    return " ".join(sentences)


def features_text(data: Values, spec: Values, cite: Citations) -> str:
    """`data` is the config's section."""
    given, name = data["init_args"], data["class_path"].removeprefix("lesnet.data.")
    if spec.get("bands") and "band_edges" in given and (text := _band_features(name, given, spec["bands"], cite)):
        return text
    if name == "EigenvalueDataModule":
        matrix = "correlation" if given["standardise"] == "channel" else "scaled covariance"
        return (
            f"The features were the eigenvalues of the channels' {matrix} matrix, in windows of {given['window']} "
            f"samples without overlap. An example was a run of {given['run_length']} windows."
        )
    if name == "TopomapDataModule":
        value = f"fuzzy entropy {cite('chen')}" if given["feature"] == "fuzzy_entropy" else "log power"
        return (
            f"The features were each electrode's {value} in the theta (4-7 Hz), alpha (8-13 Hz) and beta (14-30 Hz) "
            f"bands. An example was {given['frames']} frames of {given['frame_seconds']:g} s, "
            f"{given['step_seconds']:g} s apart."
        )
    if name == "FragmentDataModule":
        what = "the amplitude spectrum of " * (given["domain"] == "frequency")
        scale = "largest absolute value" if given["scale"] == "max" else "standard deviation"
        return f"An example was {what}a fragment of {given['samples']} samples of all channels, divided by its {scale}."
    if name in ("ChannelDataModule", "PairedChannelDataModule"):
        paired = " It was paired with the same channel in the other conditions." * name.startswith("Paired")
        padded = ", padded with zeros if it was shorter" * given["pad"]
        return f"An example was a standardised stretch of {given['seconds']:g} s of one channel{padded}.{paired}"
    if name == "WindowSetDataModule":
        return f"We took {given['windows']} evenly spread windows of {given['seconds']:g} s, each divided by its SD."
    if name == "StatisticsDataModule":
        return (
            "The features were seven statistics of each channel: the harmonic mean of its magnitudes, its standard "
            "and mean deviation, kurtosis, root mean square, peak and range."
        )
    return f"[Describe your own features, {name}, here.]"


def _band_features(name: str, given: Values, bands: list[list[float]], cite: Citations) -> str:
    def windows(*lengths: float) -> str:
        return f"half-overlapping Hann windows of {series(f'{seconds:g}' for seconds in lengths)} s"

    edges = series(f"{edge:g}" for edge in [bands[0][0], *(high for _, high in bands)])
    covariance = f"The channels' covariance matrix was computed in {len(bands)} frequency bands (edges at {edges} Hz)"
    if name == "SpectrumDataModule":
        return (
            f"The features were each channel's log power spectrum from {bands[0][0]:g} to {bands[-1][1]:g} Hz, "
            f"averaged over {windows(given['seconds'])} {cite('welch')}."
        )
    if name == "CovarianceDataModule":
        return f"{covariance}, and averaged over {windows(given['seconds'])}."
    if name == "BandEigenvalueDataModule":
        return (
            f"{covariance}, in {windows(given['seconds'])}. The features were its eigenvalues, as shares of the "
            f"window's power. An example was a run of {given['run_length']} windows."
        )
    if name != "BandMatrixDataModule":
        return ""
    lengths = {"phase_lags": lag_seconds(given["band_edges"], given["matrix_seconds"]), "spectrum": given["seconds"]}
    notes = {view: f" (in windows of {own:g} s)" for view, own in lengths.items() if [own] != given["matrix_seconds"]}
    texts = {view: VIEWS[view] for view in given.get("views") or ()} or WITHOUT_VIEWS
    parts = [text + notes.get(view, "") for view, text in texts.items()]
    return (
        f"{covariance}, in {windows(*given['matrix_seconds'])}. The features were log-Euclidean {cite('arsigny')} "
        f"and related means over the windows: {series(parts, ';')}."
    )
