import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage
from subjects import scan

from mne_nystrom.adapter.heads.icosahedra import icosahedron
from mne_nystrom.adapter.heads.subject.files import read_aseg, read_t1
from mne_nystrom.volumes.t1 import NoScalp, find_shells

VOXEL = 1.5e-3
BRAIN = np.array([0.062, 0.078, 0.058])
SPHERE = icosahedron(5)


def heights(points, scale=1.0):
    """Return how far points lie outside the brain and the shells, shape (4, ...)."""
    radii = np.maximum(np.linalg.norm(points, axis=-1), 1e-9)
    u = points / radii[..., None]
    above = radii - scale / np.maximum(np.linalg.norm(u / BRAIN, axis=-1), 1e-9)
    # None is of the typical thickness, so only the image can tell.
    csf = 2.5e-3 + 1e-3 * u[..., 2]
    skull = 7e-3 + 2e-3 * np.sin(3 * u[..., 1])
    scalp = 8e-3 + 2e-3 * np.cos(4 * u[..., 0])
    return above - scale * np.cumsum([0 * csf, csf, skull, scalp], axis=0)


@pytest.fixture(scope="module")
def phantom():
    shape = np.array([116, 136, 112])
    points = VOXEL * (np.moveaxis(np.indices(shape), 0, -1) - shape / 2 + 0.3)
    brain, *shells = heights(points)
    kinds = [brain < -3e-3, brain < 0, *(shell < 0 for shell in shells)]
    return points, np.select(kinds, [1, 2, 3, 4, 5])


def find(phantom, image, brain=None, scale=1.0):
    """Return the shells, and each one's errors in mm over the upper half."""
    points, tissues = phantom
    affine = np.diag([VOXEL] * 3 + [1])
    affine[:3, 3] = points[0, 0, 0]
    affine[:3] *= scale
    brain = np.isin(tissues, (1, 2)) if brain is None else brain
    found = find_shells(image, affine, brain, affine, SPHERE)
    for inner, outer in zip(found.meshes, found.meshes[1:], strict=False):
        assert outer.contains(inner.rr[::5]).all()
        assert outer.closest(inner.rr).distance.min() > 1.5e-3
    return found, [
        1e3 * np.abs(heights(mesh.rr[mesh.rr[:, 2] > 0], scale)[k])
        for k, mesh in enumerate(found.meshes, 1)
    ]


@pytest.mark.parametrize(
    "noise, bias, scale", [(0.02, 0, 1), (0.08, 0.4, 1), (0.03, 0.2, 0.6)]
)
def test_the_surfaces_lie_where_they_were_drawn(phantom, noise, bias, scale):
    found, errors = find(phantom, 7 * scan(phantom[1], noise, bias), scale=scale)
    assert max(np.median(each) for each in errors) < 0.75
    assert max(each.max() for each in errors) < 2.5
    assert max(found.guessed[1:]) < 0.02 and not found.hollow
    assert not found.trimmed


def test_marrow_and_a_marker_are_no_scalp(phantom):
    points, tissues = phantom
    _, inner, outer, skin = heights(points)
    tissues = np.where(
        (inner > 2e-3) & (outer < -2e-3) & (points[..., 0] > 0), 8, tissues
    )
    tissues[np.linalg.norm(points - [0, 0.03, 0.079], axis=-1) < 4e-3] = 5
    _, errors = find(phantom, scan(tissues))
    assert max(each.max() for each in errors) < 2.5


def test_what_is_cut_away_is_put_back_and_counted(phantom):
    x, y, z = np.moveaxis(phantom[0], -1, 0)
    kept = (z < 0.063) & (z > -0.05) & ((y < 0.06) | (z > -0.01))
    found, errors = find(phantom, scan(phantom[1]) * kept)
    assert all(0.1 < share < 0.4 for share in found.guessed[1:])
    assert max(np.percentile(each, 95) for each in errors) < 4


def test_bright_air_leaves_a_typical_scalp(phantom):
    speckle = np.random.default_rng(0).uniform(0, 150, phantom[1].shape)
    found, errors = find(phantom, np.where(phantom[1] > 0, scan(phantom[1]), speckle))
    assert found.guessed[2] == 1 and not found.hollow
    assert errors[1].max() < 2.5 and errors[2].max() < 4


def test_the_skull_does_not_sink_into_a_cavity(phantom):
    points, tissues = phantom
    brain = np.isin(tissues, (1, 2))
    gone = brain & (points[..., 0] > 0) & (points[..., 2] > -0.02)
    found, errors = find(phantom, scan(np.where(gone, 3, tissues)), brain & ~gone)
    assert found.hollow == pytest.approx(0.5, abs=0.1)
    assert max(np.percentile(each, 95) for each in errors) < 2


@pytest.mark.parametrize("kept", [0, 2, 4])
def test_an_image_without_a_scalp(phantom, kept):
    with pytest.raises(NoScalp):
        find(phantom, scan(phantom[1]) * np.isin(phantom[1], range(1, kept + 1)))


def test_an_image_stripped_with_a_margin(data):
    folder = data / "subjects" / "sample_ecog"
    labels, t1 = read_aseg(folder).segmentation, read_t1(folder)
    to_labels = np.linalg.solve(labels.affine, t1.affine) * [2, 2, 2, 1]
    coarse = ndimage.affine_transform(
        labels.brain.view(np.uint8), to_labels, output_shape=(128,) * 3, order=0
    )
    mm = np.kron(ndimage.distance_transform_edt(coarse == 0), np.full((2, 2, 2), 2))

    def found(margin):
        values = t1.values * (mm <= margin)
        return find_shells(values, t1.affine, labels.brain, labels.affine, SPHERE)

    with pytest.raises(NoScalp):
        found(10)
    assert found(13).trimmed and not found(np.inf).trimmed


@pytest.mark.parametrize("name", ["ernie", "scatterbrains03"])
def test_the_skull_of_a_segmented_head(data, name):
    """Ernie has a real T1, and the other's is simulated."""
    truth = nib.load(data / "segmented" / f"{name}-tissues.nii.gz")
    tissues, to_metres = np.asarray(truth.dataobj, np.uint8), np.diag([1e-3] * 3 + [1])
    affine = to_metres @ truth.affine
    if name == "ernie":
        t1 = nib.load(data / "subjects" / name / "mri" / "T1.mgz")
        image = np.asarray(t1.dataobj), to_metres @ t1.affine
    else:
        image = scan(tissues, noise=0.06), affine
    inner, outer, _ = find_shells(
        *image, np.isin(tissues, (1, 2)), affine, SPHERE
    ).meshes
    some = tissues[::4, ::4, ::4]
    points = nib.affines.apply_affine(affine, 4 * np.argwhere(some))
    labels = some[some > 0]
    upper = points[:, 2] > points[labels == 1, 2].mean()
    bone = np.isin(labels[upper], (4, 7, 8))
    found = outer.contains(points[upper]) & ~inner.contains(points[upper])
    assert 2 * (bone & found).sum() / (bone.sum() + found.sum()) > 0.85
