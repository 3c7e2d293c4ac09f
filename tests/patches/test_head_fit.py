"""Patches follow their input, share their edges, and neither fold nor cross."""

import numpy as np
import pytest
import shapes
from fitted import as_mesh, fit, sphere_patches

from mne_nystrom.anatomy.anatomy import Anatomy
from mne_nystrom.meshes.crossings import find_crossings
from mne_nystrom.meshes.remesh import remesh
from mne_nystrom.meshes.smooth import SmoothSurface
from mne_nystrom.patches import reference
from mne_nystrom.patches.head_fit import fit_head
from mne_nystrom.patches.sizing import PatchGoals
from mne_nystrom.support.arrays import norm, unit
from mne_nystrom.support.workers import SERIAL

PROBES = reference.gauss_rule(12).uv


def euler(tris):
    """The Euler characteristic, after checking that each edge has its one twin."""
    edges = np.stack([tris, np.roll(tris, -1, axis=1)], axis=-1).reshape(-1, 2)
    directed = set(map(tuple, edges.tolist()))
    assert len(directed) == len(edges)
    assert directed == set(map(tuple, edges[:, ::-1].tolist()))
    return len(np.unique(tris)) - len(tris) // 2


def test_the_smooth_surface_through_points_of_a_sphere_is_the_sphere():
    surface = SmoothSurface.through(as_mesh(*shapes.ball(320, seed=1)))
    points = unit(np.random.default_rng(0).normal(size=(500, 3)))
    np.testing.assert_allclose(norm(surface.project(1.1 * points)), 1, atol=1e-12)
    # A ray is cut with a tangent plane, which is right to third order in the sag.
    sag = surface.mesh.closest(points).distance.max()
    np.testing.assert_allclose(surface.meet(points), points, atol=sag**3)


@pytest.mark.parametrize(("degree", "rate"), [(1, 1.7), (2, 3.5), (4, 5)])
def test_the_fit_converges_with_its_degree(degree, rate):
    errors = [
        np.sqrt(np.mean((norm(p.positions(PROBES)) - 1) ** 2))
        for count in (60, 240)
        for p in sphere_patches(count=count, degree=degree)
    ]
    assert np.log2(errors[0] / errors[1]) > rate


def test_quadratic_patches_on_the_input_triangles_are_the_papers():
    rr, tris = shapes.ball(80)
    (one,) = fit([(rr, tris)], count=500, degree=2)
    np.testing.assert_allclose(
        one.patches.positions(reference.lattice(1)), rr[tris], atol=1e-12
    )
    middles = one.patches.positions(np.array([[0.5, 0.0]]))[:, 0]
    np.testing.assert_allclose(middles, unit(rr[tris[:, :2]].sum(axis=1)), atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_remeshing_keeps_a_surface_closed(seed):
    rng = np.random.default_rng(seed)
    mesh = as_mesh(*shapes.ball(500, seed=seed))
    a, b = remesh.edge_ends(mesh.tris)
    chosen = rng.random(len(a)) < 0.4
    split = remesh.split(mesh, a[chosen], b[chosen])
    assert split.volume == pytest.approx(mesh.volume)
    assert len(split.tris) == 500 + 2 * chosen.sum()
    coarse = remesh.collapse(
        split, rng.uniform(1, 2, len(split.rr)), 60, np.zeros(len(split.rr), int)
    )[0]
    assert len(coarse.tris) == 60
    assert [euler(m.tris) for m in (split, remesh.flip(split), coarse)] == [2, 2, 2]


def test_locate_finds_heights_on_both_sides():
    rng = np.random.default_rng(0)
    points = unit(rng.normal(size=(300, 3))) * rng.uniform(0.99, 1.01, (300, 1))
    at = sphere_patches()[0].locate(points)
    np.testing.assert_allclose(at.height, norm(points) - 1, atol=2e-6)
    np.testing.assert_allclose(at.point, unit(points), atol=1e-3)


HARD = dict(
    face=(shapes.face, {}),
    handle=(shapes.handle, {}),
    coarse_handle=(shapes.handle, dict(count=60)),
    staircases=(lambda: shapes.staircases(0.004, (0.07, 0.08, 0.09)), {}),
    half_millimetre=(
        lambda: shapes.bumpy((0.08, 0.0807), 1e-3, 12, True, 8000),
        dict(count=40),
    ),
)


@pytest.mark.parametrize("name", HARD)
def test_hard_heads_get_sound_patches(name):
    make, plan = HARD[name]
    head = make()
    fits = fit(head, **plan)
    dense = [one.patches.tessellate(10) for one in fits]
    for one, mesh, (_, tris) in zip(fits, dense, head, strict=True):
        assert euler(one.patches.tris) == euler(tris)
        assert not one.patches.inverted.any()
        assert not len(find_crossings(mesh).pairs)
        assert mesh.volume == pytest.approx(one.domain.mesh.volume, rel=1e-2)
        # Every patch agrees with whichever neighbour wrote the shared nodes last.
        nodes = mesh.rr[reference.number_lattice(one.patches.tris, 10)]
        own = one.patches.positions(reference.lattice(10))
        np.testing.assert_allclose(nodes, own, atol=1e-12)
    for inner, outer in zip(dense, fits[1:], strict=False):
        # The facets of a large patch must not sag across a thin gap.
        assert outer.patches.tessellate(25).contains(inner.rr).all()


@pytest.mark.parametrize(
    ("around", "count", "flat"),
    [(1.79, None, True), (1.79, 100, True), (0.01, None, False)],
)
def test_a_rough_brain_gets_flat_triangles_only_in_csf(around, count, flat):
    (brain,) = shapes.bumpy((0.07,), 1.2e-3, 35)
    outer = shapes.bumpy((0.079, 0.085, 0.092), 0, n=320)
    meshes = [as_mesh(*one) for one in (brain, *outer)]
    anatomy = Anatomy.nested(meshes, (0.3, around, 0.01, 0.3))
    assert not anatomy.folded
    goals = PatchGoals(3, 0.4, 3e-3, 1.0, count, flat_edge=0.05)
    assert fit_head(anatomy, goals, SERIAL).patches[0].is_flat == flat


def test_rough_surfaces_get_more_patches_and_a_closer_fit():
    rough = shapes.bumpy(height=8e-4, waves=35, n=12000)[:2]
    fixed, grown = fit(rough, growth=1.0)[0], fit(rough)[0]
    assert len(grown.patches) > 1.3 * len(fixed.patches)
    assert grown.mean(grown.misfit) < 0.7 * fixed.mean(fixed.misfit)
