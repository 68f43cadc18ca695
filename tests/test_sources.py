import mne
import nibabel
import numpy as np
import pytest
from mne.surface import _get_ico_surface

from lesnet import InputError
from lesnet.data import Sources
from lesnet.preprocessing.heads import freesurfer_head, sphere_head
from lesnet.preprocessing.sources import forward_model, region_kernels, to_sources
from lesnet.recordings.montages import head_sphere, load_montage, make_info
from lesnet.recordings.recording import Recording

POSITIONS = load_montage("biosemi64").by_name
CHANNELS, ELECTRODES = list(POSITIONS), np.array(list(POSITIONS.values()))


def strongest(head, kernels, regions):
    """The region in which a radial dipole in each of `regions` comes out."""
    forward = forward_model(head, make_info(CHANNELS, 100, POSITIONS))
    gain, rng = forward["sol"]["data"].reshape(64, -1, 3), np.random.default_rng(0)
    for region in regions:
        index = np.linalg.norm(forward["source_rr"] - head.regions[region].mean(axis=0), axis=1).argmin()
        course = rng.standard_normal(300)
        data = np.outer(gain[:, index] @ (forward["source_rr"][index] - head_sphere(ELECTRODES)[0]), course)
        data += 0.02 * data.std() * rng.standard_normal(data.shape)
        sources = to_sources(Recording("dipole", data, 100, tuple(CHANNELS), ((0, 300),)), kernels)
        best = sources.data.std(axis=1).argmax()
        assert abs(np.corrcoef(sources.data[best], course)[0, 1]) > 0.99
        yield sources.channels[best]


def test_a_dipole_comes_out_in_its_sector_or_the_next():
    head, kernels = sphere_head(ELECTRODES), region_kernels(Sources("sphere"), CHANNELS, POSITIONS)
    assert len(kernels) == 78
    centres = {name: points.mean(axis=0) for name, points in head.regions.items()}
    planted = list(centres)[:70:5]
    for region, found in zip(planted, strongest(head, kernels, planted), strict=True):
        assert found in sorted(centres, key=lambda name: np.linalg.norm(centres[name] - centres[region]))[:7]


@pytest.fixture(scope="module")
def subject(tmp_path_factory):
    """A FreeSurfer subject made of spheres, with one atlas of each kind: left against right."""
    folder, ico = tmp_path_factory.mktemp("subjects") / "ball", _get_ico_surface(2)
    centre = 1000 * head_sphere(ELECTRODES)[0]
    for name in ("bem", "surf", "label", "mri"):
        (folder / name).mkdir(parents=True)
    for name, radius in (("inner_skull", 82), ("outer_skull", 88), ("outer_skin", 95)):
        mne.write_surface(folder / f"bem/{name}.surf", centre + radius * ico["rr"], ico["tris"])
    for hemisphere, side in (("lh", -1), ("rh", 1)):
        mne.write_surface(
            folder / f"surf/{hemisphere}.white", centre + [45 * side, 0, 35] + 10 * ico["rr"], ico["tris"]
        )
        colours = np.array([[10, 20, 30, 0]])
        nibabel.freesurfer.write_annot(
            folder / f"label/{hemisphere}.sides.annot", np.zeros(162, int), colours, ["side"]
        )
    anatomy = nibabel.MGHImage(np.zeros((64, 64, 64), np.uint8), nibabel.affines.from_matvec(4 * np.eye(3), [-128] * 3))
    anatomy = nibabel.MGHImage(anatomy.dataobj, anatomy.header.get_vox2ras_tkr())
    nibabel.save(anatomy, folder / "mri/T1.mgz")
    labels = np.zeros((40, 40, 40), np.int16)
    labels[10:13, 19:22, 26:29], labels[28:31, 19:22, 26:29] = 1, 2
    nibabel.save(
        nibabel.Nifti1Image(labels, nibabel.affines.from_matvec(5 * np.eye(3), centre - 100)), folder / "atlas.nii.gz"
    )
    mne.write_trans(folder / "ball-trans.fif", mne.Transform("head", "mri"))
    return folder


@pytest.mark.parametrize(("atlas", "regions"), [("sides", ["side-lh", "side-rh"]), ("atlas.nii.gz", ["1", "2"])])
def test_a_freesurfer_subject_with_either_kind_of_atlas(subject, atlas, regions):
    atlas, trans = str(subject / atlas) if "." in atlas else atlas, str(subject / "ball-trans.fif")
    head = freesurfer_head(subject, atlas, trans, None)
    assert head.regions[regions[0]][:, 0].mean() == pytest.approx(-0.045, abs=0.003)
    kernels = region_kernels(Sources(str(subject), atlas, trans), CHANNELS, POSITIONS)
    assert list(strongest(head, kernels, regions)) == regions
    with pytest.raises(InputError, match="trans"):
        region_kernels(Sources(str(subject), atlas), CHANNELS, POSITIONS)
