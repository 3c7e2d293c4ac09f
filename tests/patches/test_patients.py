"""Every valid hole or added tissue gets patches, and a sheet too thin is refused."""

from dataclasses import replace

import numpy as np
import pytest
from lead_fields import RADII, SIGMA, error, gain
from patients import KINDS, random_patient, sheet
from shapes import ball

from mne_nystrom import Head, analytic, make_head_model, make_nystrom_solution
from mne_nystrom.anatomy.anatomy import Anatomy
from mne_nystrom.anatomy.consistency import check_consistent
from mne_nystrom.meshes.crossings import find_crossings
from mne_nystrom.meshes.mesh import Mesh
from mne_nystrom.patches import head_fit
from mne_nystrom.solver.settings import settings_for
from mne_nystrom.support.workers import SERIAL

ELECTRODES = analytic.sphere_points(24, RADII[-1])


@pytest.fixture(scope="module")
def shells():
    return Head(analytic.make_sphere_surfaces(RADII, SIGMA))


def fitted(anatomy):
    return head_fit.fit_head(anatomy, settings_for(anatomy).goals, SERIAL)


def assert_watertight(head):
    """The patches around each conductor wind around a point as its meshes do."""
    anatomy = head._anatomy
    check_consistent(anatomy)
    patches, last = fitted(anatomy).patches, len(anatomy.tissues) - 1
    assert sum(map(len, patches.values())) < 2500
    near = anatomy.boundary({last}).rr[::20]
    points = near + np.random.default_rng(0).normal(0, 4e-3, near.shape)
    gaps = [face.mesh.closest(points).distance for face in anatomy.interfaces]
    points = points[np.min(gaps, axis=0) > 1.5e-3]
    found = anatomy.tissue_at(points)
    for tissue in filter(anatomy.conducts, range(last + 1)):
        winding = sum(
            (1 if face.behind == tissue else -1) * patches[k].facets.winding(points)
            for k, face in enumerate(anatomy.interfaces)
            if tissue in face.sides
        )
        assert np.abs(winding - (found == tissue)).max() < 0.03


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_random_patients_are_fitted(kind, seed):
    rr, tris = ball(1280)
    shape = rr * [0.85, 1.1, 0.95] * (1 + 0.03 * np.sin(5 * rr[:, :1] + 3 * rr[:, 2:]))
    head = Head(make_head_model([(radius * shape, tris) for radius in RADII]))
    assert_watertight(random_patient(head, kind, seed))


@pytest.mark.parametrize("k", range(3))
def test_lesions_and_sinuses_that_graze_a_real_skull_are_fitted(data, k):
    shapes = np.load(data / "patients.npz")
    name, bem = shapes["names"][k], data / "sample" / "sample-5120-5120-5120-bem.fif"
    if shapes["heads"][k] == "wakeman":
        other = np.load(data / "wakeman-henson" / "head.npz")
        layers = "inner_skull", "outer_skull", "scalp"
        bem = make_head_model([(other[f"{n}_rr"], other[f"{n}_tris"]) for n in layers])
    surface = shapes[f"{name}_rr"], shapes[f"{name}_tris"]
    sigma, within = shapes["conductivities"][k], str(shapes["within"][k]) or None
    head = Head(bem).with_tissue(name, surface, sigma, within=within)
    assert_watertight(head)
    if name == "resection":  # whose patches overlap a little in a wedge
        assert "4 tissues" in repr(make_nystrom_solution(head))


def test_flat_triangles_stand_in_where_no_patches_fit(shells, monkeypatch):
    rr, tris = ball(1280)
    cavity = 0.015 * rr + [0, 0, RADII[0] - 0.008], tris
    head = shells.with_tissue("cavity", cavity, 1.79, within="brain")
    sources = 0.02 * analytic.sphere_points(20) * [1, 1, 0.1] + [0, 0, RADII[0] - 0.028]
    curved = gain(head, ELECTRODES, sources)

    def everywhere(one):
        return np.arange(len(one.patches) * ("surface of" in one.patches.name))

    monkeypatch.setattr(head_fit, "_crossing_itself", everywhere)
    monkeypatch.setattr(head_fit, "_MEND_ROUNDS", 0)
    assert len(fitted(head._anatomy).flat) == 1
    assert error(gain(head, ELECTRODES, sources), curved).max() < 1e-2


def test_a_hole_passes_through_every_layer_of_bone(shells):
    radii = [RADII[0], *np.interp([0.3, 0.7], [0, 1], RADII[:2]), *RADII[1:]]
    sigma = [SIGMA[0], *[SIGMA[1]] * 3, SIGMA[2]]
    split = Head(analytic.make_sphere_surfaces(radii, sigma))
    sources = np.array([[0, 0, 0.075], [0.01, 0, 0.07]])
    electrodes = np.vstack([ELECTRODES, [0, 0, RADII[-1]]])
    heads = [
        head.with_hole("hole", [0, 0, 0.1], 0.02, 1.79) for head in (shells, split)
    ]
    solutions = [make_nystrom_solution(head, n_patches=60) for head in heads]
    whole, layered = (gain(one, electrodes, sources) for one in solutions)
    assert error(layered, whole).max() < 2e-2


def test_a_thin_insulator_is_refused_at_once_and_by_name(shells):
    shells.with_tissue("grid", sheet(0.08, 1e-3, 0.04), 0.0)
    with pytest.raises(ValueError, match=r"'grid' is too thin.*0\.4\d mm thick.*1/45"):
        shells.with_tissue("grid", sheet(0.08, 0.5e-3, 0.04), 0.0)
    film = shells.with_tissue("film", sheet(0.08, 0.5e-3, 0.04), 1.79)
    assert [*fitted(film._anatomy).flat] == [3]
    with pytest.raises(ValueError, match="'film' is too thin"):
        fitted(film.with_conductivity(film=0.0)._anatomy)


def wrinkled(radius, centre=0.0, name="surface", depth=0.12):
    rr, tris = ball(20480)
    heights = 1 + depth * (np.sin(12 * rr).prod(axis=1) + np.sin(14 * rr[:, 1]))
    return Mesh(radius * rr * heights[:, None] + centre, tris, name)


def test_folded_pieces_that_touch_become_one_tissue(shells):
    left, right = (
        wrinkled(0.02, [-0.019, 0, 0], depth=0.25),
        wrinkled(0.02, [0.019, 0, 0], depth=0.25),
    )
    head = shells.with_tissue("white", [(m.rr, m.tris) for m in (left, right)], 0.126)
    (wall,) = head._anatomy.walls({3})
    assert not len(find_crossings(wall).pairs)
    points = np.random.default_rng(0).uniform(-0.04, 0.04, (20_000, 3))
    inside = left.contains(points) | right.contains(points)
    assert np.mean((head.tissue_at(points) == "white") != inside) < 0.04 * inside.mean()


def test_white_and_grey_sheets_cross_nothing():
    gap = 4e-4
    grey = wrinkled(0.03, name="brain")
    white = wrinkled(0.03 - gap, name="white matter")
    rr, tris = ball(5120)
    top = np.linalg.norm(grey.rr, axis=1).max() + gap
    smooth = [Mesh((top + more) * rr, tris) for more in (1e-4, 0.004, 0.008)]
    names = "white", "brain", "csf", "skull", "scalp"
    anatomy = Anatomy.nested(
        [white, grey, *smooth], [0.13, 0.28, 1.65, 0.01, 0.5], names
    )
    goals = settings_for(anatomy).goals
    goals = replace(goals, flat_edge=2 * goals.flat_edge)
    made = [
        one.facets for one in head_fit.fit_head(anatomy, goals, SERIAL).patches.values()
    ]
    assert len(made[0].tris) < 0.7 * len(made[1].tris)
    for inner, outer in zip(made[:2], made[1:3], strict=True):
        assert not len(find_crossings(inner).pairs)
        assert not len(find_crossings(inner, outer).pairs)


def test_a_folded_tissue_along_the_cortex_stays_within_it():
    rr, tris = ball(1280)
    grey = wrinkled(0.025, name="brain", depth=0.25)
    layers = [grey, *(Mesh(radius * rr, tris) for radius in (0.07, 0.075, 0.08))]
    head = Head._of(Anatomy.nested(layers, [0.3, 1.79, 0.01, 0.3]))
    along = grey.rr * (1 + 0.004 * np.sin(90 * grey.rr[:, :1])), grey.tris
    with pytest.warns(RuntimeWarning, match="runs along the wall of the brain"):
        anatomy = head.with_tissue("white", along, 0.126)._anatomy
    assert [face.sides for face in anatomy.interfaces[4:]] == [(4, 0)]
    assert anatomy.interfaces[4].mesh.volume > 0.6 * grey.volume
