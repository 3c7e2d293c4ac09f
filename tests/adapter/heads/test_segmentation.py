import gzip

import mne
import nibabel as nib
import numpy as np
import pytest
from label_volumes import (
    CENTRE,
    EYES,
    RADII,
    SIMNIBS,
    changed,
    head_at,
    spheres_at,
    volume,
)
from lead_fields import error, gain
from scipy import ndimage
from scipy.spatial.transform import Rotation

from mne_nystrom import Head, analytic, read_head
from mne_nystrom.adapter.heads.images import read_image
from mne_nystrom.adapter.heads.segmented.checks import check_same_head, name_voxels
from mne_nystrom.adapter.heads.segmented.reading import check_labels, read_numbers
from mne_nystrom.meshes.crossings import find_crossings

PUBLISHED = dict(white=0.126, brain=0.275, csf=1.654, skull=0.01, scalp=0.465, eyes=0.5)
SIX = {7: 4, 8: 4, 9: 3, 6: 5}


@pytest.fixture(scope="module")
def image():
    return volume()


@pytest.fixture(scope="module")
def built(image):
    with mne.utils.catch_logging() as log:
        return Head.from_segmentation(image, "simnibs", verbose=True), log.getvalue()


def named(image, labels):
    return name_voxels(read_numbers(image), check_labels(labels))


def agreement(head, shift=0):
    """The share of each tissue, above the neck, that the head has in its place."""
    points = CENTRE + np.random.default_rng(0).uniform(-48, 48, (40_000, 3))
    points = points[points[:, 2] > -20]
    true, found = head_at(points), head.tissue_at((points + shift) / 1000)
    return {name: np.mean(found[true == SIMNIBS[name]] == name) for name in PUBLISHED}


def test_tissues_lie_where_they_are_labelled(built, tmp_path):
    head, _ = built
    assert head.conductivity == PUBLISHED
    assert min(agreement(head).values()) > 0.85
    places = np.r_[EYES, [CENTRE + [7, 0, 0]]] / 1000
    head.save(tmp_path / "a-head.npz")
    found = read_head(tmp_path / "a-head.npz").tissue_at(places)
    assert found.tolist() == ["eyes", "eyes", "csf"]


def test_walls_are_apart_where_tissues_touch(built):
    # The white matter touches the ventricle, and the CSF leaves through the skull.
    anatomy = built[0]._anatomy
    for pair in anatomy.neighbours():
        meshes = (anatomy.interfaces[k].mesh for k in pair)
        assert not len(find_crossings(*meshes).pairs)


def test_log_tells_the_frame_and_the_fate_of_each_tissue(built, image):
    log = built[1]
    assert "world frame" in log
    spongy = np.count_nonzero(image.get_fdata() == 8) / 1000
    assert f"spongy: folded in; of {spongy:.3g} cm³, {spongy:.3g} to skull" in log
    assert all(f"{name}: kept" in log for name in PUBLISHED)
    assert "blood: folded in" in log


def test_mirrored_oblique_and_unequal_voxels_and_a_craniectomy():
    def opened(points):
        labels, above = head_at(points), points[:, 2] > CENTRE[2]
        flap = above & (np.linalg.norm((points - CENTRE)[:, :2], axis=1) < 12)
        return np.where(flap & (labels > 6), 5, labels)

    axes = Rotation.from_rotvec([0.1, 1.5, -0.1]).as_matrix() * [1, -1, 1]
    with pytest.warns(
        RuntimeWarning, match=r"opening of 3 cm² around \[[234], -[789], 3"
    ):
        head = Head.from_segmentation(volume(opened, (0.8, 1.3, 1), axes), "simnibs")
    assert min(agreement(head).values()) > 0.85


def test_spheres_agree_with_the_series():
    head = Head.from_segmentation(volume(spheres_at), "simnibs")
    radii, sigma = np.array([*RADII.values()]) / 1000, [*head.conductivity.values()]
    points = analytic.sphere_points(32, radii[-1])
    rr = analytic.sphere_points(20, 0.017)
    exact = analytic.sphere_eeg_gain(points, rr, radii, sigma)
    ours = gain(head, points + CENTRE / 1000, rr + CENTRE / 1000)
    assert error(ours, exact).max() < 0.02


def test_as_bem_serves_mne(built, tmp_path):
    mne.write_bem_surfaces(tmp_path / "a-bem.fif", built[0].as_bem())
    surfaces = mne.read_bem_surfaces(tmp_path / "a-bem.fif", patch_stats=True)
    assert [s["id"] for s in surfaces] == [4, 3, 1]
    assert [s["sigma"] for s in surfaces] == pytest.approx([0.465, 0.01, 0.275])
    for surface, name in zip(surfaces, ("scalp", "skull", "csf"), strict=True):
        arms = 1000 * surface["rr"] - CENTRE
        radii = np.linalg.norm(arms[arms[:, 2] > 15], axis=1)
        assert abs(radii.mean() - RADII[name]) < 0.05
        assert np.abs(radii - RADII[name]).max() < 0.5  # half a voxel
    src = mne.setup_volume_source_space(pos=6.0, bem=tmp_path / "a-bem.fif", mindist=0)
    assert src[0]["nuse"] == pytest.approx(4 / 3 * np.pi * (31 / 6) ** 3, rel=0.1)


def test_as_bem_of_layers_is_those_layers(ball):
    given = ball.surfaces(4)
    head = Head(given).with_hole("hole", [0, 0, 0.1], 0.02, 1.0)
    for ours, theirs in zip(head.as_bem(), given, strict=True):
        assert (ours["id"], ours["sigma"]) == (theirs["id"], theirs["sigma"])
        assert np.allclose(ours["rr"], theirs["rr"])


@pytest.mark.parametrize("kind", ["m2m", "mgz", "intent", "fourth", "float", "metres"])
def test_every_container_gives_the_same_voxels(image, tmp_path, kind):
    values, path = np.asarray(image.dataobj), tmp_path / "a.mgz"
    nib.save(nib.MGHImage(values, image.affine), path)
    if kind == "intent":
        path.write_bytes(
            gzip.compress(b"\0\0\1" + gzip.decompress(path.read_bytes())[3:])
        )
    nib.save(image, tmp_path / "final_tissues.nii.gz")
    metres = nib.Nifti1Image(values, np.diag([1e-3, 1e-3, 1e-3, 1]) @ image.affine)
    metres.header.set_xyzt_units("meter")
    given = dict(
        m2m=tmp_path,
        fourth=changed(image, lambda v: v[..., None]),
        float=changed(image, lambda v: np.where(v, v + 1e-4, np.nan)),
        metres=metres,
    ).get(kind, path)
    ours, plain = named(given, "simnibs"), named(image, "simnibs")
    assert np.array_equal(ours.codes, plain.codes)
    assert np.allclose(ours.affine, plain.affine, atol=1e-8)


def test_conventions_and_maps_name_the_same_tissues(image):
    roast = changed(image, SIX)
    spm = changed(roast, {1: 2, 2: 1, 0: 6})
    maps = [changed(spm, lambda v, k=k: 0.7 * (v == k) + 0.05) for k in range(1, 7)]
    own = dict(white=10, brain=[2, 20], csf=3, skull=4, scalp=5)
    expected = named(roast, "roast").codes
    for given in (spm, "spm"), (maps, "spm"), (maps[:5], "spm"), (roast, "simnibs"):
        assert np.array_equal(named(*given).codes, expected)
    assert np.array_equal(named(changed(roast, {1: 10}), own).codes, expected)


def scan(values):
    noise = np.random.default_rng(0).normal(0, 4, values.shape)
    brightness = np.array([0, 110, 70, 25, 0, 90, 30, 15, 40, 50.0])[values]
    return np.abs(ndimage.gaussian_filter(brightness, 0.7) + noise).astype(np.uint8)


@pytest.mark.parametrize(
    ("change", "labels", "words"),
    [
        (scan, "simnibs", "intensities, as a T1"),
        (lambda v: (v == 2) * 0.6, "spm", "one probability map"),
        (lambda v: np.stack([v, v], -1), "simnibs", "one volume"),
        ({9: 44}, "simnibs", "number.s. 44"),
        ({}, "roast", '7, 8, 9.*labels="simnibs"'),
        ({7: 4, 8: 4, 9: 3}, "roast", 'two eyes.*labels="simnibs"'),
        (SIX | {8: 6}, "simnibs", 'has air.*labels="roast"'),
        (SIX, "spm", "white matter around the grey"),
        (SIX | {1: 2, 2: 1, 0: 6}, "simnibs", 'labels="spm"'),
        ({7: 5, 8: 5}, "simnibs", "no skull"),
        ({7: 5}, "simnibs", "skull around only"),
        (SIX, dict(white=1, brain=2, csf=3, skull=5, scalp=4), "skull around only"),
        (lambda v: 0 * v, "simnibs", "no brain"),
        ({}, "fsl", "must be 'simnibs'"),
        ({}, dict(grey=2), "unknown tissue, 'grey'"),
        ({}, dict(brain=2, white=2), "to both"),
        ({}, dict(brain="2"), "whole number"),
    ],
)
def test_errors_name_the_cause(image, change, labels, words):
    with pytest.raises(ValueError, match=words):
        Head.from_segmentation(changed(image, change), labels)


def test_files_and_maps_that_are_not_what_they_should_be(image, tmp_path):
    with pytest.raises(FileNotFoundError, match="final_tissues"):
        Head.from_segmentation(tmp_path, "simnibs")
    nib.save(image, path := tmp_path / "cut.nii.gz")
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(ValueError, match="cut.nii.gz, which is damaged"):
        Head.from_segmentation(path, "simnibs")
    with pytest.raises(ValueError, match="no probability maps"):
        Head.from_segmentation([image, image], "spm")
    with pytest.raises(ValueError, match="another shape or affine"):
        Head.from_segmentation([image, image.slicer[1:]], "spm")
    with pytest.raises(ValueError, match="unknown tissue, 'bone'"):
        Head.from_segmentation(image, "simnibs", conductivity=dict(bone=1))


def test_subject_gives_the_frame_and_the_caller_the_conductivities(image, tmp_path):
    (tmp_path / "a" / "mri").mkdir(parents=True)
    conformed = volume(axes=[[-1, 0, 0], [0, 0, 1], [0, -1, 0]])
    t1 = nib.MGHImage(scan(np.asarray(conformed.dataobj)), conformed.affine)
    nib.save(t1, tmp_path / "a" / "mri" / "T1.mgz")
    options = dict(subject="a", subjects_dir=tmp_path)
    given = dict(csf=1.79, skull=0.004, spongy=0.004, blood=0.7)
    with pytest.warns(RuntimeWarning, match="'blood' has no effect"):
        head = Head.from_segmentation(image, "simnibs", conductivity=given, **options)
    assert head.conductivity == pytest.approx(PUBLISHED | dict(csf=1.79, skull=0.004))
    assert min(agreement(head, -t1.header["Pxyz_c"]).values()) > 0.85
    other = changed(image, lambda v: np.roll(v, 4, axis=0))
    with pytest.raises(ValueError, match="another head"):
        Head.from_segmentation(other, "simnibs", **options)


def test_a_real_brain_stays_clear_of_the_ridges_of_its_skull(data):
    path = data / "segmented" / "ernie-tissues.nii.gz"
    anatomy = Head.from_segmentation(path, "simnibs")._anatomy
    for i, j in anatomy.neighbours():
        meshes = (anatomy.interfaces[k].mesh for k in (i, j))
        assert not len(find_crossings(*meshes).pairs)


def test_real_segmentations_fit_their_own_convention_and_subject_only(data):
    ernie = named(data / "segmented" / "ernie-tissues.nii.gz", "simnibs")
    assert len(ernie.balls("eyes")) == 2
    for name in "T1.mgz", "aseg.mgz":
        own, other = (
            read_image(data / "subjects" / subject / "mri" / name)
            for subject in ("ernie", "sample_ecog")
        )
        check_same_head(ernie, "ernie", own)
        with pytest.raises(ValueError, match="another head"):
            check_same_head(ernie, "ernie", other)
    with pytest.raises(ValueError, match='labels="roast"'):
        named(data / "segmented" / "nyhead_T1orT2_SPM_masks.nii.gz", "simnibs")
    maps = sorted((data / "segmented" / "spm").glob("c*"))
    assert named(maps, "spm").volumes["white"] == pytest.approx(419e-6, rel=0.01)
