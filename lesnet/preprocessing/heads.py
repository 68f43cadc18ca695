"""Head models and the regions inside them: a sphere, or a FreeSurfer subject with an atlas."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from lesnet.common.errors import InputError, listing
from lesnet.common.imports import require_packages
from lesnet.recordings.montages import head_sphere, spiral

N_SECTORS = 78
POINTS_A_REGION = 40


@dataclass(frozen=True)
class HeadModel:
    """`regions` maps a name to its (points, 3) source positions in metres, in the frame that `trans` leads to."""

    conductor: Any
    trans: Any
    regions: dict[str, np.ndarray]


def sphere_head(electrodes: np.ndarray) -> HeadModel:
    """A four-layer sphere through the (channels, 3) electrodes, with 78 geometric sectors. They are not AAL."""
    centre, radius = head_sphere(electrodes)
    directions = spiral(8 * N_SECTORS, -0.2)
    sector = (directions @ spiral(N_SECTORS, -0.2).T).argmax(axis=1)
    regions = {
        f"sector{index + 1:02d}": centre
        + radius * np.concatenate([d * directions[sector == index] for d in (0.65, 0.8)])
        for index in range(N_SECTORS)
    }
    return HeadModel(mne.make_sphere_model(tuple(centre), radius), None, regions)


def freesurfer_head(folder: Path, atlas: str, trans: str | None, keep: Sequence[str] | None) -> HeadModel:
    """A three-layer BEM from the subject's `bem/` folder, and the regions of a volume atlas or an annotation."""
    require_packages("A FreeSurfer head", ["nibabel"], "mri")
    if not (folder / "bem").is_dir():
        raise InputError(f"{folder}: not a FreeSurfer subject with a bem/ folder. Run `mne watershed_bem` on it.")
    if not trans and folder.name != "fsaverage":
        raise InputError(f"{folder}: give the head-to-MRI transform as --data.sources.trans (`mne coreg` makes it).")
    try:
        solutions = [mne.read_bem_solution(file) for file in sorted(folder.glob("bem/*-bem-sol.fif"))]
        conductor = next((bem for bem in solutions if len(bem["surfs"]) == 3), None)
        conductor = conductor or mne.make_bem_solution(
            mne.make_bem_model(folder.name, None, subjects_dir=folder.parent)
        )
        if atlas.lower().endswith((".nii", ".nii.gz", ".mgz")):
            regions = _volume_regions(folder, Path(atlas))
        else:
            labels = mne.read_labels_from_annot(folder.name, atlas, subjects_dir=folder.parent)
            regions = {label.name: label.pos for label in labels if not label.name.lower().startswith(("unknown", "?"))}
        transform = mne.read_trans(trans) if trans else "fsaverage"
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{folder}: can't build a head with the atlas {atlas} ({error}).") from error
    if unknown := [name for name in keep or () if name not in regions]:
        raise InputError(f"{atlas}: no region {listing(unknown)}; there are {listing(regions)}.")
    thinned = {name: points[:: -(-len(points) // POINTS_A_REGION)] for name, points in regions.items()}
    return HeadModel(conductor, transform, {name: thinned[name] for name in keep or thinned})


def _volume_regions(folder: Path, atlas: Path) -> dict[str, np.ndarray]:
    """Regions are named by their voxel value. The atlas must be in the subject's scanner space."""
    import nibabel

    image, anatomy = nibabel.load(atlas), nibabel.load(folder / "mri" / "T1.mgz")
    values = np.asarray(image.dataobj).round().astype(int)
    to_surface = anatomy.header.get_vox2ras_tkr() @ np.linalg.inv(anatomy.affine) @ image.affine
    return {
        str(value): nibabel.affines.apply_affine(to_surface, np.argwhere(values == value)) / 1000
        for value in np.unique(values[values > 0])
    }
