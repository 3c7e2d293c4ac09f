"""Meshes and masks that were drawn in the scanner's frame."""

import nibabel as nib
import numpy as np
import pytest
from lead_fields import RADII, SIGMA, error, gain
from nibabel.affines import apply_affine
from scipy.spatial.transform import Rotation
from shapes import ball

from mne_nystrom import (
    Head,
    analytic,
    make_head_model,
    make_nystrom_solution,
    read_head,
)
from mne_nystrom.adapter.heads.images import read_image

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CENTRE = np.array([35.0, 25, 30])  # mm, in the MRI frame
LPS = np.array([-1, -1, 1])


@pytest.fixture(scope="module")
def head():
    return Head(analytic.make_sphere_surfaces(RADII, SIGMA, n_triangles=320))


@pytest.fixture
def anna(tmp_path):
    """A subject with a tilted T1, and the move from its MRI frame to the scanner."""
    turn = Rotation.from_rotvec([0.1, -0.05, 0.15]).as_matrix()
    axes = turn @ [[-1, 0, 0], [0, 0, 1], [0, -1, 0]]
    affine = nib.affines.from_matvec(axes, [6, -19, 24] - axes @ [8, 8, 8])
    image = nib.MGHImage(np.ones((16,) * 3, np.uint8), affine)
    (tmp_path / "anna" / "mri").mkdir(parents=True)
    nib.save(image, tmp_path / "anna" / "mri" / "T1.mgz")
    to_scanner = affine @ np.linalg.inv(image.header.get_vox2ras_tkr())
    return dict(subject="anna", subjects_dir=tmp_path), to_scanner


def sphere(centre=CENTRE, radius=12):
    rr, tris = ball(320)
    return centre + radius * rr, tris


def write(path, rr, tris, note=""):
    lines = [f"# {note}", *(f"v {x} {y} {z}" for x, y, z in rr)]
    path.write_text("\n".join(lines + [f"f {a} {b} {c}" for a, b, c in tris + 1]))
    return path


def wall(head):
    return head._anatomy.boundary([len(head.conductivity) - 1])


def assert_at(head, centre, atol=1e-3):
    rr = 1e3 * wall(head).rr
    np.testing.assert_allclose((rr.min(0) + rr.max(0)) / 2, centre, atol=atol)


def mask(affine, centre, radius=12):
    points = apply_affine(affine, np.moveaxis(np.indices((48,) * 3), 0, -1))
    return (np.linalg.norm(points - centre, axis=-1) < radius).astype(np.uint8)


def lesion(centre, sides=(2, 2, 2), turn=(0, 0, 0)):
    axes = Rotation.from_rotvec(turn).as_matrix() * sides
    affine = nib.affines.from_matvec(axes, centre - axes @ [23.3, 23.6, 23.5])
    return nib.Nifti1Image(mask(affine, centre), affine)


@pytest.mark.parametrize(("space", "signs"), [("LPS", LPS), ("RAS", 1)])
def test_a_mesh_from_slicer_goes_where_it_was_drawn(head, anna, tmp_path, space, signs):
    subject, to_scanner = anna
    rr, tris = sphere()
    drawn = apply_affine(to_scanner, rr) * signs, tris
    path = write(tmp_path / "a.obj", *drawn, f"3D Slicer output. SPACE={space}")
    assert_at(head.with_tissue("a", path, 1.79, **subject), CENTRE)
    assert_at(head.with_tissue("a", drawn, 1.79, frame=space, **subject), CENTRE)
    stored = apply_affine(to_scanner, CENTRE) * signs
    with pytest.warns(RuntimeWarning, match=rf"a.obj.*\({space}\).*pass subject\."):
        assert_at(head.with_tissue("a", path, 1.79), stored)
    assert_at(head.with_tissue("a", path, 1.79, frame="head"), stored)
    assert_at(head.with_tissue("a", path, 1.79, frame=space), stored * signs)


def test_a_mesh_that_names_no_frame_stays(head, anna, tmp_path):
    path = write(tmp_path / "a.obj", *sphere())
    assert_at(head.with_tissue("a", path, 1.79, **anna[0]), CENTRE)


def test_a_whole_head_from_slicer(anna, tmp_path):
    subject, to_scanner = anna
    rr, tris = sphere(CENTRE / 5, 80)
    drawn = apply_affine(to_scanner, rr) * LPS
    path = write(tmp_path / "a.obj", drawn, tris, "SPACE=LPS")
    np.testing.assert_allclose(
        1e3 * make_head_model(path, **subject)[0]["rr"], rr, 0, 1e-3
    )
    with pytest.warns(RuntimeWarning, match="other hemisphere"):
        np.testing.assert_allclose(1e3 * make_head_model(path)[0]["rr"], drawn)
    with pytest.warns(
        RuntimeWarning, match=r"subject \(to mne_nystrom.make_head_model"
    ):
        read_head(path)


@pytest.mark.parametrize(
    ("sides", "turn"),
    [
        ((2, 2, 2), (0, 0, 0)),
        ((-1, 1, 3), (0.3, 0.1, 0)),
        ((0.6, -0.6, 0.6), (0, 0, 0)),
    ],
)
def test_a_mask_keeps_its_place_and_volume(head, anna, tmp_path, sides, turn):
    subject, to_scanner = anna
    image = lesion(apply_affine(to_scanner, CENTRE), sides, turn)
    nib.save(image, tmp_path / "a.nii.gz")
    for given in image, tmp_path / "a.nii.gz":
        patient = head.with_tissue("a", given, 1.79, **subject)
        assert_at(patient, CENTRE, 0.4)
        marked = image.get_fdata().sum() * abs(np.prod(sides))
        assert 1e9 * wall(patient).volume == pytest.approx(marked, rel=0.02)
    with pytest.warns(RuntimeWarning, match="a.nii.gz.*pass subject"):
        head.with_tissue("a", tmp_path / "a.nii.gz", 1.79)


def test_a_mask_gives_the_lead_field_of_the_shape_that_was_drawn(head):
    cap, rr = analytic.sphere_points(24, 0.1), [(CENTRE - [0, 0, 18]) / 1e3]
    radius = np.cbrt(8 * lesion(CENTRE).get_fdata().sum() * 3 / (4 * np.pi))
    heads = (
        head.with_tissue("a", given, 1.79, frame="head")
        for given in (lesion(CENTRE), sphere(radius=radius))
    )
    drawn, meshed = (
        gain(make_nystrom_solution(h, n_patches=80), cap, rr) for h in heads
    )
    assert error(drawn, meshed) < 1e-2
    assert error(analytic.sphere_eeg_gain(cap, rr, RADII, SIGMA), meshed) > 0.1


def test_what_a_volume_marks(head):
    image = lesion(CENTRE)
    values, affine = image.get_fdata(), image.affine

    def volume(values):
        given = nib.Nifti1Image(values, affine)
        return wall(head.with_tissue("a", given, 1.79, frame="head")).volume

    whole = pytest.approx(volume(values), rel=0.01)
    shades = np.random.default_rng(0).uniform(0, 0.3, values.shape)
    assert volume(np.where(values, 255, np.nan)) == whole
    assert volume(np.abs(values - shades)) == whole
    with pytest.warns(RuntimeWarning, match="labels 1, 2"):
        assert volume(values * (1 + (shades > 0.15))) == whole
    with pytest.warns(RuntimeWarning, match="no MRI"):
        volume(np.round(200 * np.abs(values - shades)))
    speckled = values.copy()
    speckled[4:18:2, 4:18:2, 2:14:4] = 1
    with pytest.warns(RuntimeWarning, match="left out"):
        volume(speckled)
    speck = np.zeros_like(values)
    speck[20, 20, 20] = 1
    for bad, cause in (0 * values, "marks nothing"), (speck, "only specks"):
        with pytest.raises(ValueError, match=cause):
            volume(bad)
    with pytest.raises(ValueError, match="invert it"):
        head.with_tissue("a", nib.Nifti1Image(1 - values, 2 * affine), 1.79)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (dict(frame="mni"), "frame must be"),
        (dict(subjects_dir="."), "needs a subject"),
        (dict(unit="mm"), "its own unit"),
        (dict(frame="lps"), "leads to RAS"),
    ],
)
def test_bad_arguments(head, options, cause):
    with pytest.raises(ValueError, match=cause):
        head.with_tissue("a", lesion(CENTRE), 1.79, **options)


@pytest.mark.parametrize("name", ["a.nii", "a.img"])
def test_a_mask_that_stores_no_orientation(tmp_path, name):
    kind = nib.Nifti1Image if name == "a.nii" else nib.AnalyzeImage
    nib.save(kind(np.ones((8, 8, 8), np.uint8), None), tmp_path / name)
    with pytest.warns(RuntimeWarning, match="left and right may be swapped"):
        read_image(tmp_path / name)


def test_a_mask_that_cannot_be_read(head, tmp_path):
    (tmp_path / "a.seg.nrrd").write_text("NRRD0004\n")
    with pytest.raises(ValueError, match="Export it as NIfTI"):
        head.with_tissue("a", tmp_path / "a.seg.nrrd", 1.79)
    with pytest.raises(TypeError, match="its affine with nibabel"):
        head.with_tissue("a", np.ones((8, 8, 8)), 1.79)
