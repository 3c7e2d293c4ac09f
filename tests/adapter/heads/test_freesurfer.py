import gzip
import re
import shutil
import warnings

import mne
import nibabel as nib
import numpy as np
import pytest
import subjects
from lead_fields import error, gain
from nibabel.freesurfer import read_geometry, write_geometry
from scipy import ndimage

from mne_nystrom import Head, make_head_model, read_head
from mne_nystrom.analytic import make_sphere_surfaces, sphere_points
from mne_nystrom.anatomy.consistency import check_consistent
from mne_nystrom.meshes.crossings import find_crossings
from mne_nystrom.meshes.remesh.resample import resample
from mne_nystrom.meshes.topology import Sides, topology_faults
from mne_nystrom.volumes.grid import pieces

BEM = ["inner_skull.surf", "outer_skull.surf", "outer_skin.surf"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return subjects.write_subject(tmp_path_factory.mktemp("subjects"))


@pytest.fixture(scope="module")
def head(original):
    with warnings.catch_warnings(action="error"):
        return build(original)


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / original.name)


def build(folder, **options):
    return Head.from_freesurfer(folder.name, folder.parent, **options)


def change(path, move):
    rr, tris = read_geometry(path)
    write_geometry(path, move(rr), tris)


def assert_true_to_the_labels(head, ventricles="csf"):
    points = np.random.default_rng(0).uniform(-1, 1, (3000, 3)) * subjects.SKULL
    points = points[np.linalg.norm(points / subjects.SKULL, axis=1) < 0.98]
    labels = subjects.labels_at(points)
    exact = np.select(
        [np.isin(labels, (4, 43)), labels > 0], [ventricles, "brain"], "csf"
    )
    wrong = head.tissue_at(points / 1e3) != exact
    assert wrong.mean() < 0.03
    assert head._anatomy.shells[0].closest(points[wrong] / 1e3).distance.max() < 2.5e-3
    assert (
        head.tissue_at([[-0.009, 0, 0.003], [0.009, 0, 0.003]]).tolist()
        == [ventricles] * 2
    )


def test_the_tissues_are_where_they_were_drawn(head, original):
    assert head.conductivity == dict(brain=0.3, csf=1.79, skull=0.006, scalp=0.3)
    assert_true_to_the_labels(head)
    white = read_geometry(original / "surf" / "lh.white")[0] / 1e3
    assert set(head.tissue_at(white)) == {"brain"}


def test_the_boundary_is_sound_although_the_pial_surfaces_cross(head, tmp_path):
    brain, skull = head._anatomy.shells[:2]
    outer, *ventricles = pieces(brain)
    assert len(ventricles) == 2 and all(piece.volume < 0 for piece in ventricles)
    assert not any(topology_faults(p.rr, Sides(p.tris)) for p in (outer, *ventricles))
    assert not len(find_crossings(brain).pairs)
    assert resample(brain, 1.75e-3, [skull]).area == pytest.approx(brain.area, rel=0.03)
    head.save(tmp_path / "folded-head.npz")
    assert_true_to_the_labels(read_head(tmp_path / "folded-head.npz"))


def test_other_voxels_and_no_pial_surfaces(tmp_path, monkeypatch):
    folder = subjects.write_subject(tmp_path, voxel=(0.8, 1.2, 0.9), axes=np.eye(3))
    shutil.rmtree(folder / "surf")
    monkeypatch.setenv("SUBJECTS_DIR", str(tmp_path))
    with mne.utils.catch_logging(verbose="info") as log:
        head = Head.from_freesurfer(
            folder.name, ventricles=False, conductivity={"csf": 1.5}
        )
        said = log.getvalue()
    assert_true_to_the_labels(head, ventricles="brain")
    assert head.conductivity["csf"] == 1.5
    assert "aseg.mgz alone" in said
    assert f"Kept {head._anatomy.shells[0].area * 1e4:.0f} cm²" in said


def test_links_that_were_lost_and_a_bem_with_its_own_conductivities(folder, head):
    for side in "lh", "rh":
        (folder / "surf" / f"{side}.pial").rename(folder / "surf" / f"{side}.pial.T1")
    (folder / "surf" / "lh.pial").write_text("lh.pial.T1")
    bem = make_head_model(
        [folder / "bem" / f for f in BEM], (0.33, 0.01, 0.43), unit="mm"
    )
    shutil.rmtree(folder / "bem")
    found = build(folder, bem=Head(bem))
    assert list(found.conductivity.values()) == [0.33, 1.79, 0.01, 0.43]
    assert found._anatomy.shells[0].area == pytest.approx(head._anatomy.shells[0].area)


def test_a_tight_skull_cuts_the_brain(folder):
    change(folder / "bem" / BEM[0], lambda rr: rr * [0.83, 1, 1])
    with pytest.warns(RuntimeWarning, match="outside the inner skull.*cut off"):
        brain, skull = build(folder)._anatomy.shells[:2]
    assert skull.contains(brain.rr[::7]).all()
    assert skull.closest(brain.rr).distance.min() == pytest.approx(7e-4, abs=2e-4)


def test_thick_csf_is_warned_of(folder):
    for name in BEM:
        change(folder / "bem" / name, lambda rr: rr * 1.09)
    with pytest.warns(
        RuntimeWarning, match=r"CSF over the brain is [5-7]\.\d mm thick"
    ):
        head = build(folder, conductivity=(0.2, 1.7, 0.01, 0.4))
    assert list(head.conductivity.values()) == [0.2, 1.7, 0.01, 0.4]


@pytest.mark.parametrize(
    "name", ["mri/aseg.mgz", "surf/rh.pial", "bem/outer_skull.surf"]
)
def test_a_missing_or_damaged_file_is_named(folder, name):
    path = folder / name
    path.write_bytes(path.read_bytes()[:400])
    with pytest.raises(ValueError, match=path.name):
        build(folder)
    path.unlink()
    with pytest.raises(FileNotFoundError, match=path.name):
        build(folder)


@pytest.mark.parametrize(
    "names, move, message",
    [
        (["surf/rh.pial"], lambda rr: rr + subjects.C_RAS, "rh.pial does not.*scanner"),
        (["surf/lh.pial"], lambda rr: rr + [0, 3, 0], "lh.pial does not.*one subject"),
        (["surf/lh.pial"], lambda rr: rr / 1e3, "lh.pial does not match"),
        (["surf/lh.white"], lambda rr: rr * 1.3, "lh.white does not match"),
        (BEM, lambda rr: rr + subjects.C_RAS, "inner_skull.surf.*scanner RAS"),
        (BEM, lambda rr: rr * 0.75, "inner_skull.surf.*this subject's"),
        (BEM, lambda rr: rr * 1.5, "inner_skull.surf.*times as much"),
    ],
)
def test_a_file_that_does_not_match_is_named(folder, names, move, message):
    for name in names:
        change(folder / ("bem" if names is BEM else "") / name, move)
    with pytest.raises(ValueError, match=message):
        build(folder)


def test_surfaces_and_volumes_of_the_wrong_kind(folder, tmp_path):
    other = subjects.write_subject(tmp_path, "other", seed=1)
    shutil.copy(other / "surf" / "lh.pial", folder / "surf")
    with pytest.raises(ValueError, match="lh.pial does not match"):
        build(folder)
    rr, tris = read_geometry(other / "surf" / "lh.pial")
    write_geometry(other / "surf" / "lh.pial", rr, tris[5:])
    with pytest.raises(ValueError, match="lh.pial is not a closed"):
        build(other)
    image = np.random.default_rng(0).integers(30, 110, (40, 40, 40), np.uint8)
    for values in image, image * np.float32(0.37), 0 * image:
        nib.save(nib.MGHImage(values, np.eye(4)), other / "mri" / "aseg.mgz")
        with pytest.raises(ValueError, match="aseg.mgz (is no|does not hold)"):
            build(other)


def test_bad_arguments(original, head, monkeypatch, tmp_path):
    monkeypatch.delenv("SUBJECTS_DIR", raising=False)
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))
    with pytest.raises(ValueError, match="SUBJECTS_DIR"):
        Head.from_freesurfer("folded")
    with pytest.raises(FileNotFoundError, match="'fold'.*which has folded"):
        Head.from_freesurfer("fold", original.parent)
    paths = [original / "bem" / name for name in BEM]
    holed = Head(make_head_model(paths, unit="mm")).with_hole(
        "burr", (0, 0, 0.029), 0.006, 0.3
    )
    for options, message in [
        (dict(conductivity=(0.3, 0.006, 0.3)), "has 4"),
        (dict(conductivity={"liquor": 1.8}), "unknown tissue"),
        (dict(bem=paths[:2]), "three surfaces"),
        (dict(bem=head), "three surfaces"),
        (dict(bem="mri/T1.mgz"), "no image. Pass bem=.T1"),
        (dict(bem=holed), "plain layers"),
    ]:
        with pytest.raises(ValueError, match=message):
            build(original, **options)


def logged(folder, **options):
    with mne.utils.catch_logging() as log:
        return build(folder, verbose=True, **options), log.getvalue()


def test_skull_and_scalp_come_from_the_t1_if_there_are_none(folder, head):
    subjects.write_t1(folder)
    (folder / "bem").rename(folder / "old")
    found, said = logged(folder)
    assert 'no surfaces, so bem="T1"' in said and "0% of the outer skull" in said
    assert re.search(r"CSF \d\.\d mm, skull [34]\.\d mm, scalp 3\.\d mm", said)
    check_consistent(found._anatomy)
    for k, mesh in enumerate(found._anatomy.shells[1:], 1):
        off = head._anatomy.shells[k].closest(mesh.rr[mesh.rr[:, 2] > 0]).distance
        assert np.median(off) < 7e-4
    subjects.write_t1(folder, stripped=True)
    (folder / "old").rename(folder / "bem")
    with pytest.raises(ValueError, match="T1.mgz shows no scalp"):
        build(folder, bem="T1")
    (folder / "mri" / "T1.mgz").unlink()
    with pytest.raises(FileNotFoundError, match="T1.mgz"):
        build(folder, bem="T1")


def test_white_matter_and_its_conductivities(original):
    paths = [original / "bem" / name for name in BEM]
    head = build(original, white=True, bem=make_head_model(paths, unit="mm"))
    assert head.conductivity == dict(
        white=0.126, brain=0.275, csf=1.654, skull=0.01, scalp=0.465
    )
    points = np.random.default_rng(0).uniform(-1, 1, (3000, 3)) * subjects.CEREBRUM
    drawn = np.isin(subjects.labels_at(points), (2, 41, 16, 251))
    assert np.mean((head.tissue_at(points / 1e3) == "white") == drawn) > 0.95
    own = make_head_model(paths, (0.33, 0.02, 0.43), unit="mm")
    head = build(original, white=True, bem=own, conductivity={"white": 0.14})
    assert list(head.conductivity.values()) == [0.14, 0.33, 1.654, 0.02, 0.43]


def test_an_inner_skull_alone_serves_meg(folder, head):
    for name in BEM[1:]:
        (folder / "bem" / name).unlink()
    bare = build(folder)
    assert bare.conductivity == dict(brain=0.3, csf=1.79)
    check_consistent(bare._anatomy)
    given = build(folder, bem=folder / "bem" / BEM[0])
    assert given._anatomy.skin.area == bare._anatomy.skin.area
    coils, rr = sphere_points(32, 0.05)[:20], sphere_points(20, 0.015) + [0, 0, 0.003]
    rr = rr[head.tissue_at(rr) == "brain"]
    ours, whole = (gain(each, coils, rr, "mag") for each in (bare, head))
    assert np.median(error(ours, whole, average=False)) < 0.02
    with pytest.raises(ValueError, match="skull and scalp"):
        gain(bare, sphere_points(20, 0.04), rr)


def test_unusual_files_give_the_same_head(folder, head):
    """A reversed triangle, links as text, and labels turned and with an intent."""
    rr, tris = read_geometry(folder / "surf" / "rh.pial")
    tris[0] = tris[0, ::-1].copy()
    write_geometry(folder / "surf" / "rh.pial", rr, tris)
    (folder / "bem" / "watershed").mkdir()
    for name, start in zip(BEM, ["", "./", "/moved/bem/"], strict=True):
        (folder / "bem" / name).rename(folder / "bem" / "watershed" / name[:-5])
        (folder / "bem" / name).write_text(f"{start}watershed/{name[:-5]}")
    subjects.write_t1(folder)
    aseg = nib.load(path := folder / "mri" / "aseg.mgz")
    turned = nib.as_closest_canonical(nib.Nifti1Image(aseg.dataobj, aseg.affine))
    raw = nib.MGHImage(np.asarray(turned.dataobj), turned.affine).to_bytes()
    path.write_bytes(gzip.compress((257).to_bytes(4, "big") + raw[4:]))
    found = build(folder)._anatomy.shells
    for mesh, usual in zip(found, head._anatomy.shells, strict=True):
        assert usual.closest(mesh.rr).distance.max() < 1e-5


def test_one_hemisphere(folder):
    aseg = nib.load(path := folder / "mri" / "aseg.mgz")
    labels = np.asarray(aseg.dataobj)
    nib.save(nib.MGHImage(labels * ~np.isin(labels, (41, 42, 43)), aseg.affine), path)
    (folder / "surf" / "rh.pial").unlink()
    found = build(folder, white=True).tissue_at([[-0.012, 0, 0.01], [0.012, 0, 0.01]])
    assert found.tolist() == ["white", "csf"]


@pytest.mark.parametrize(("label", "surfaces"), [(24, True), (0, True), (24, False)])
def test_a_resection_is_csf_and_a_nucleus_grey(folder, label, surfaces):
    aseg = nib.load(path := folder / "mri" / "aseg.mgz")
    labels, tkr = np.asarray(aseg.dataobj), aseg.header.get_vox2ras_tkr()
    mm = nib.affines.apply_affine(tkr, np.moveaxis(np.indices(labels.shape), 0, -1))
    cavity, nucleus = np.array([[-11, 14, 11], [11, -13, 5]])
    labels[np.linalg.norm(mm - cavity, axis=-1) < 8] = label
    labels[np.linalg.norm(mm - nucleus, axis=-1) < 4] = 49
    nib.save(nib.MGHImage(labels, aseg.affine), path)
    if not surfaces:
        shutil.rmtree(folder / "surf")
    head = build(folder, white=True, ventricles=False)
    assert set(head.tissue_at(cavity / 1e3 + sphere_points(50, 0.007))) == {"csf"}
    assert set(head.tissue_at(nucleus / 1e3 + sphere_points(50, 0.003))) == {"brain"}
    for drawn in 16, 41:  # but for the voxel of grey that parts them from CSF
        deep = mm[ndimage.binary_erosion(labels == drawn)] / 1e3
        assert np.mean(head.tissue_at(deep) == "white") > 0.95


def test_crossing_shells_are_repaired_on_request(folder):
    bump = lambda rr: rr * (1 + 0.15 * np.exp((rr[:, 2:] - 27) / 1.5))  # noqa: E731
    change(folder / "bem" / BEM[0], bump)
    with pytest.raises(ValueError, match="repair=True"):
        build(folder)
    with pytest.warns(RuntimeWarning, match="crossed"):
        inner, outer = build(folder, repair=True)._anatomy.shells[1:3]
    assert outer.contains(inner.rr).all()


def test_an_even_scalp_over_an_uneven_skull_is_the_watershed_s(folder):
    for name in BEM[1:]:
        change(folder / "bem" / name, lambda rr: rr - [0, 0, 10] * (rr[:, 2:] < 0))
    with pytest.warns(RuntimeWarning, match='thick everywhere.*bem="T1"'):
        build(folder)


def test_a_scaled_template(data, tmp_path):
    shutil.copytree(data / "subjects" / "fsaverage", tmp_path / "fsaverage")
    scale = [0.9, 0.85, 0.95]
    mne.scale_mri("fsaverage", "small", scale, False, tmp_path, True, labels=False)
    with warnings.catch_warnings(action="error"):
        head, said = logged(tmp_path / "small")
    assert "shrunk as an average's" in said
    white = read_geometry(tmp_path / "small" / "surf" / "lh.white")[0]
    assert np.mean(head.tissue_at(white[::20] / 1e3) == "brain") > 0.995


def test_a_real_subject_has_the_boundary_of_its_reference(data):
    with pytest.warns(RuntimeWarning, match=r'3.. mm thick every.* 5.. mm thick.*"T1"'):
        head = Head.from_freesurfer("sample_ecog", data / "subjects")
    brain = head._anatomy.shells[0]
    assert 0.1175 < pieces(brain)[0].area < 0.13
    reference = np.load(data / "subjects" / "sample_ecog-folded.npz")["brain_rr_mm"]
    assert np.quantile(brain.closest(reference[::20] / 1e3).distance, 0.9) < 2e-4
    white = read_geometry(data / "subjects" / "sample_ecog" / "surf" / "lh.white")[0]
    assert brain.contains(white[::20] / 1e3).mean() > 0.999


def test_any_head_logs_its_thicknesses():
    spheres = make_sphere_surfaces((0.08, 0.082, 0.088, 0.097), (0.3, 1.8, 0.01, 0.3))
    with mne.utils.catch_logging(verbose="info") as log:
        Head(spheres)
        assert "CSF 2.0 mm, skull 6.0 mm, scalp 9.0 mm" in log.getvalue()
