"""The public Head: its files, its refusals, and where it stands for a bem."""

import os
import pickle

import mne
import numpy as np
import pytest
from lead_fields import RADII, SIGMA, error, gain, make_info, make_src
from shapes import ball

from mne_nystrom import (
    Head,
    analytic,
    estimate_forward_error,
    fit_dipole_nystrom,
    make_forward_nystrom,
    make_nystrom_solution,
    read_head,
)

EYE, CAP = np.array([0.0, 0.088, 0.0]), analytic.sphere_points(40, RADII[-1])
POINTS = np.array([[0, 0, 0.05], EYE, [0, 0, 0.089], [0.096, 0, 0], [0, 0, 0.2]])


def sphere(centre, radius):
    rr, tris = ball(320)
    return rr * radius + centre, tris


def joined(a, b):
    return np.vstack([a[0], b[0]]), np.vstack([a[1], b[1] + len(a[0])])


@pytest.fixture(scope="module")
def shells():
    return Head(analytic.make_sphere_surfaces(RADII, SIGMA, n_triangles=1280))


@pytest.fixture(scope="module")
def head(shells):
    with_eye = shells.with_tissue("eye", sphere(EYE, 0.009), 1.5)
    return with_eye.with_hole("burr", [0, 0, 0.1], 0.01, 1.79)


@pytest.fixture(scope="module")
def solution(head):
    return make_nystrom_solution(head, n_patches=80)


def test_a_head_names_its_tissues_and_never_changes(shells, head):
    assert head.tissue_at(POINTS).tolist() == [
        "brain",
        "eye",
        "burr",
        "scalp",
        "outside",
    ]
    assert head.with_conductivity(skull=0.01, burr=0).conductivity == dict(
        brain=0.3, skull=0.01, scalp=0.3, eye=1.5, burr=0
    )
    shells.conductivity["skull"] = 1
    assert shells.conductivity == dict(brain=0.3, skull=0.006, scalp=0.3)
    assert shells.tissue_at(EYE) == "skull"
    four = analytic.make_sphere_surfaces([0.08, *RADII], [1, 2, 3, 4], n_triangles=320)
    assert Head(four, dict(csf=1.5)).conductivity == dict(
        brain=1, csf=1.5, skull=3, scalp=4
    )


@pytest.mark.parametrize(("factor", "unit"), [(1e3, "auto"), (1e2, "cm"), (10, 0.1)])
def test_a_tissue_in_another_unit(shells, factor, unit):
    rr, tris = sphere(EYE, 0.009)
    head = shells.with_tissue("eye", (rr * factor, tris), 1.5, unit=unit)
    assert head.tissue_at(EYE + [[0.008, 0, 0], [0.01, 0, 0]]).tolist() == [
        "eye",
        "skull",
    ]


def test_a_tissue_from_mne_in_millimetres(shells, tmp_path):
    rr, tris = sphere(EYE, 0.009)
    mne.write_surface(path := tmp_path / "eye.surf", 1e3 * rr, tris)
    surface = mne.read_surface(path, return_dict=True)[2]
    assert shells.with_tissue("eye", surface, 1.5).tissue_at(EYE) == "eye"


def test_a_long_name_is_saved_and_a_folder_is_refused(shells, tmp_path):
    (folder := tmp_path / "a-head.npz").mkdir()
    with pytest.raises(IsADirectoryError, match="a-head.npz is a folder"):
        shells.save(folder, overwrite=True)
    if os.name != "nt":  # which limits the whole path
        shells.save(path := tmp_path / f"{'a' * 240}-head.npz")
        assert read_head(path).conductivity == shells.conductivity


def test_a_saved_or_pickled_head_gives_the_same_field(head, solution, tmp_path):
    head.save(path := tmp_path / "a-head.npz")
    expected = gain(solution, CAP, POINTS[:1])
    again = make_nystrom_solution(path, n_patches=80)
    assert error(gain(again, CAP, POINTS[:1]), expected) < 1e-5
    for twin in read_head(path), pickle.loads(pickle.dumps(head)), Head(again):
        assert twin.conductivity == head.conductivity
        assert (twin.tissue_at(POINTS) == head.tissue_at(POINTS)).all()


def test_a_failed_save_leaves_the_old_file(shells, head, tmp_path, monkeypatch):
    def full(file, **_):
        file.write(b"half")
        raise OSError("No space left on device")

    shells.save(path := tmp_path / "a-head.npz")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        head.save(path)
    with pytest.raises(ValueError, match="must end in -head.npz"):
        head.save(tmp_path / "a.npz")
    monkeypatch.setattr(np, "savez_compressed", full)
    with pytest.raises(OSError, match="a-head.npz: No space"):
        head.save(path, overwrite=True)
    assert [*tmp_path.iterdir()] == [path]
    assert read_head(path).conductivity == shells.conductivity


def test_damaged_and_newer_files_are_named(shells, tmp_path):
    shells.save(path := tmp_path / "a-head.npz")
    whole, arrays = path.read_bytes(), dict(np.load(path))
    for broken in b"", whole[:2000], whole[:3000] + bytes(50) + whole[3050:]:
        path.write_bytes(broken)
        with pytest.raises(ValueError, match="a-head.npz is damaged"):
            read_head(path)
    for change, cause in (
        (dict(format=3), "newer release"),
        (dict(tris_0=arrays["tris_0"] + 1), "damaged"),
    ):
        np.savez(path, **arrays | change)
        with pytest.raises(ValueError, match=cause):
            read_head(path)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda h: h.with_tissue("skull", sphere(0, 0.01), 1),
            "'skull' is already taken",
        ),
        (
            lambda h: h.with_tissue("t", sphere(0.3, 0.01), 1),
            "'t' lies wholly outside the head",
        ),
        (
            lambda h: h.with_tissue("t", sphere(0, 0.01), 1, within="scalp"),
            "outside the scalp",
        ),
        (
            lambda h: h.with_tissue("t", sphere(0, 0.01), 1, within="bone"),
            "unknown tissue, 'bone'",
        ),
        (lambda h: h.with_tissue("t", sphere(0, 0.01), -1), "conductivity of 't'"),
        (
            lambda h: h.with_tissue("t", (ball(320)[0] / 50, ball(320)[1][:150]), 1),
            "'t'.*hole",
        ),
        (
            lambda h: h.with_tissue("t", [sphere(0, 0.03), sphere(0, 0.02)], 0),
            "'t' cuts the head in two",
        ),
        (
            lambda h: h.with_tissue(
                "t", (ball(1280)[0] * [0.2, 0.2, 0.01], ball(1280)[1]), 0
            ),
            "in two",
        ),
        (
            lambda h: h.with_tissue("t", sphere(0, 20), 1, unit="m"),
            "'t'.* 40 m wide.*Pass unit=",
        ),
        (
            lambda h: h.with_tissue(
                "t", joined(sphere(0, 0.01), sphere(0.02, 1e-4)), 1
            ),
            "'t'.*a piece that is only 0.2 mm wide",
        ),
        (lambda h: h.with_conductivity(skull=0), "'skull' cuts the head in two"),
        (lambda h: h.with_conductivity(scalp=0), "no skin is left"),
        (lambda h: h.with_conductivity(bone=1), "unknown tissue, 'bone'"),
        (lambda h: h.with_hole("t", [0, 0, 92], 0.01, 1), "'t' misses the skull"),
        (
            lambda h: h.with_hole("t", [0, 0, 0.09], 10, 1),
            "'t' has a radius of 10000 mm",
        ),
        (lambda h: h.with_hole("t", [0, 0, 0.09], 0, 1), "radius of 't'"),
        (lambda h: h.tissue_at([0, np.nan, 0]), "finite"),
    ],
)
def test_bad_input_names_the_tissue_and_the_cause(shells, call, message):
    with pytest.raises(ValueError, match=message):
        call(shells)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(formulation="adl"), 'formulation="isadl"'),
        (dict(formulation="iadl"), 'formulation="isadl"'),
        (dict(coupling="nodal"), 'coupling="integral"'),
    ],
)
def test_a_method_that_cannot_serve_names_one_that_can(head, options, message):
    with pytest.raises(ValueError, match=message):
        make_nystrom_solution(head, **options)


def test_air_holds_no_source_and_no_contact(head):
    hollow = head.with_conductivity(eye=0)
    with pytest.raises(ValueError, match="'eye' is air"):
        gain(hollow, CAP, [EYE], source_tissues="eye")
    with pytest.raises(ValueError, match="in the air of 'eye'"):
        gain(hollow, EYE[None], POINTS[:1], "seeg")


def test_sources_are_kept_and_counted_by_tissue(solution, capsys):
    job = make_info(CAP), None, make_src(POINTS), solution
    fwd = make_forward_nystrom(*job, source_tissues=["eye", "brain"], verbose=True)
    assert fwd["src"][0]["vertno"].tolist() == [0, 1]
    assert (
        "1 outside the head, 1 in the scalp, 1 in the burr" in capsys.readouterr().out
    )
    alone = make_forward_nystrom(*job)
    np.testing.assert_allclose(
        alone["sol"]["data"], fwd["sol"]["data"][:, :3], rtol=1e-4
    )


def test_a_dipole_is_fitted_in_the_eye(solution):
    true = EYE + [0.002, 0.001, -0.002]
    field = gain(solution, CAP, [true], source_tissues="eye")
    # As in MNE, a fit leaves out the orientation that the sensors hardly see.
    field = field @ (
        1e-8 * np.linalg.svd(field - field.mean(axis=0))[2][:2].sum(axis=0)
    )
    evoked = mne.EvokedArray(field[:, None], make_info(CAP))
    evoked.set_eeg_reference(projection=True)
    cov = mne.make_ad_hoc_cov(evoked.info)
    dipole, _ = fit_dipole_nystrom(
        evoked, cov, solution, min_dist=1, source_tissues="eye"
    )
    assert np.linalg.norm(dipole.pos[0] - true) < 3e-4


def test_the_error_map_measures_sources_in_any_tissue():
    shell = Head(analytic.make_sphere_surfaces([0.1], [0.3], n_triangles=320))
    head = shell.with_tissue("cyst", sphere(0, 0.03), 1.79)
    info, src = make_info(0.9 * CAP, "seeg"), make_src([[0, 0, 0.01], [0, 0, 0.06]])
    fwd = make_forward_nystrom(
        info, None, src, head, ieeg=True, source_tissues=["brain", "cyst"]
    )
    fwd["sol"]["data"][:, :3] *= 1.1
    errors = estimate_forward_error(fwd, info, head)["seeg"].data.ravel()
    np.testing.assert_allclose(errors, [0.1, 0], atol=2e-3)


def test_openmeeg_heads_keep_their_names(data):
    folder = data / "foreign" / "openmeeg"
    head = read_head(folder / "HeadNNa1" / "HeadNNa1.geom", unit=0.1)
    points = np.outer([0.04, -0.04, 0.089, 0.096], [0, 0, 1])
    assert head.tissue_at(points).tolist() == ["NORTH", "SOUTH", "SKULL", "SCALP"]
    with pytest.raises(ValueError, match="no tissue called brain.*source_tissues"):
        gain(head, CAP, points)
    for name in "Head0/Head0", "Head1/Head1", "Head1/Head1_legacy":
        nested = read_head(folder / f"{name}.geom", unit=0.1)
        assert nested.conductivity == dict(Brain=1, Skull=0.0125, Scalp=1)
