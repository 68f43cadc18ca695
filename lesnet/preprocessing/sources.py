"""Source signals: depth-weighted minimum norm, then each region's first principal component."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np

from lesnet.common.errors import InputError, require_positive
from lesnet.preprocessing.heads import HeadModel, freesurfer_head, sphere_head
from lesnet.recordings.montages import make_info, require_positions
from lesnet.recordings.recording import Position, Recording


@dataclass(frozen=True)
class Sources:
    """Whether and how the electrodes' signals become signals of brain regions.

    Attributes:
        head: `sphere` for 78 geometric sectors (not AAL), a FreeSurfer subject's folder, or null for electrodes.
        atlas: With a FreeSurfer subject, an annotation's name or the path of a volume atlas such as AAL.
        trans: With a subject other than fsaverage, the head-to-MRI transform file.
        regions: The atlas's regions to keep. By default all.
        snr: The signal-to-noise ratio that sets the regularisation.
    """

    head: str | None = None
    atlas: str = "aparc"
    trans: str | None = None
    regions: list[str | int] | None = None
    snr: float = 3.0

    def __post_init__(self) -> None:
        require_positive(**{"--data.sources.snr": self.snr})


def forward_model(head: HeadModel, info: mne.Info) -> mne.Forward:
    points = np.concatenate(list(head.regions.values()))
    space = mne.setup_volume_source_space(pos={"rr": points, "nn": np.tile([0.0, 0.0, 1.0], (len(points), 1))})
    return mne.make_forward_solution(info, head.trans, space, head.conductor, meg=False)


def region_kernels(
    settings: Sources, channels: Sequence[str], positions: Mapping[str, Position]
) -> dict[str, np.ndarray]:
    """For each region, the (3 x points, channels) matrix from electrodes to its dipoles' moments."""
    require_positions(channels, positions, "A source model")
    if len(channels) < 4:
        raise InputError(f"A source model needs 4 channels or more, not {len(channels)}.")
    with mne.use_log_level("error"):
        if settings.head == "sphere":
            head = sphere_head(np.array([positions[name] for name in channels]))
        else:
            keep = [str(region) for region in settings.regions or ()]
            head = freesurfer_head(Path(str(settings.head)).absolute(), settings.atlas, settings.trans, keep)
        # The response to each electrode alone is the inverse operator as a matrix.
        impulses = mne.EvokedArray(np.eye(len(channels)), make_info(channels, 1.0, positions))
        impulses.set_eeg_reference(projection=True)
        forward = forward_model(head, impulses.info)
        noise = mne.make_ad_hoc_cov(impulses.info)
        inverse = mne.minimum_norm.make_inverse_operator(impulses.info, forward, noise, loose=1.0, depth=0.8)
        estimate = mne.minimum_norm.apply_inverse(impulses, inverse, settings.snr**-2, "MNE", pick_ori="vector")
    # MNE drops points outside the inner skull.
    owners = np.repeat(list(head.regions), [len(points) for points in head.regions.values()])[estimate.vertices[0]]
    return {name: estimate.data[owners == name].reshape(-1, len(channels)) for name in head.regions if name in owners}


def to_sources(recording: Recording, kernels: Mapping[str, np.ndarray]) -> Recording:
    """One signal a region: the first principal component of its dipoles in this recording."""
    variances, axes = np.linalg.eigh(np.cov(recording.data))
    root = axes * np.sqrt(variances.clip(min=0))
    weights = []
    for kernel in kernels.values():
        spatial_filter = np.linalg.svd(kernel @ root, full_matrices=False)[0][:, 0] @ kernel
        # A component's sign is arbitrary; this ties it to the head model, so it is alike across people.
        leading = np.linalg.svd(kernel, full_matrices=False)[2][0]
        sign = np.copysign(1, spatial_filter @ leading * leading[np.abs(leading).argmax()])
        weights.append(sign * spatial_filter / np.sqrt(len(kernel)))
    return replace(recording, data=np.array(weights) @ recording.data, channels=tuple(kernels), positions={})
