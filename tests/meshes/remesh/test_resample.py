import igl
import numpy as np
import pytest

from mne_nystrom.meshes.crossings import find_crossings
from mne_nystrom.meshes.mesh import Mesh
from mne_nystrom.meshes.remesh.resample import resample
from mne_nystrom.meshes.remesh.untangle import find_tangled
from mne_nystrom.meshes.topology import Sides, label_groups
from mne_nystrom.support.arrays import dot, norm


def level_set(function, half=0.016, step=1e-3):
    """Mesh where a function of points is negative, slivers and all."""
    axis = np.arange(-half, half, step) + 0.37 * step
    grid = np.stack(np.meshgrid(axis, axis, axis, indexing="ij")[::-1], -1).reshape(
        -1, 3
    )
    rr, tris = igl.marching_cubes(function(grid), grid, *[len(axis)] * 3, 0.0)[:2]
    mesh = Mesh(rr, tris)
    return mesh if mesh.volume > 0 else Mesh(rr, tris[:, ::-1].copy())


def ball(radius, step=1e-3):
    return level_set(lambda p: norm(p) - radius, radius + 3 * step, step)


def joined(first, second):
    tris = np.vstack([first.tris, second.tris + len(first.rr)])
    return Mesh(np.vstack([first.rr, second.rr]), tris)


def shapes(mesh):
    corners = mesh.rr[mesh.tris]
    sides = corners - np.roll(corners, 1, axis=1)
    return 4 * np.sqrt(3) * norm(mesh.area_vectors) / dot(sides, sides).sum(axis=1)


def topology(mesh):
    pieces = label_groups(len(mesh.rr), mesh.tris[:, :2], mesh.tris[:, 1:]).max() + 1
    sides = Sides(mesh.tris)
    assert sides.sharing.max() == 2
    assert len(np.unique(np.c_[sides.start, sides.end], axis=0)) == mesh.tris.size
    return pieces, len(mesh.rr) - round((1 / sides.sharing).sum()) + len(mesh.tris)


def mean_radius(mesh):
    shares = np.random.default_rng(0).dirichlet([1, 1, 1], 200)
    radii = norm(shares @ mesh.rr[mesh.tris]).mean(axis=1)
    return np.average(radii, weights=norm(mesh.area_vectors))


@pytest.mark.parametrize("step, edge", [(1e-3, 3e-3), (3e-3, 1e-3), (5e-3, 4e-4)])
def test_triangles_lie_on_the_smooth_sphere(step, edge):
    given = ball(0.012, step)
    given = Mesh(given.rr * (0.012 / norm(given.rr))[:, None], given.tris, "brain")
    before = given.rr.copy(), given.tris.copy()
    mesh = resample(given, edge)
    assert len(mesh.tris) == pytest.approx(given.area / (0.433 * edge**2), rel=0.02)
    # Vertices on the sphere would leave the triangles edge² / 8r inside it.
    # The given triangles lie up to step² / 8r inside it.
    sag = (0.1 * edge**2 + 0.002 * step**2) / (8 * 0.012)
    assert mean_radius(mesh) == pytest.approx(0.012, abs=sag)
    assert mesh.area == pytest.approx(4 * np.pi * 0.012**2, rel=0.01)
    assert mesh.volume > 0 and mesh.name == "brain"
    assert shapes(mesh).min() > 0.4 and np.quantile(shapes(mesh), 0.01) > 0.75
    assert np.array_equal(mesh.rr, resample(given, edge).rr)
    assert np.array_equal(given.rr, before[0]) and np.array_equal(given.tris, before[1])


def test_handles_and_small_pieces_stay():
    def ring_and_speck(p):
        ring = np.hypot(np.hypot(p[:, 0], p[:, 1]) - 0.01, p[:, 2]) - 0.003
        return np.minimum(ring, norm(p) - 0.0009)

    given = level_set(ring_and_speck)
    mesh = resample(given, 2.5e-3)
    assert topology(mesh) == topology(given) == (2, 2)
    exact = 4 * np.pi**2 * 0.01 * 0.003 + 4 * np.pi * 0.0009**2
    assert mesh.area == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("untangle", [True, False])
def test_walls_closer_than_the_sag_do_not_cross(untangle, monkeypatch):
    if not untangle:  # which leaves it to the guard
        target = "mne_nystrom.meshes.remesh.resample.untangle"
        monkeypatch.setattr(target, lambda m, _, walls, e: (m, find_tangled(m, walls)))
    outer = ball(0.012)
    inner = Mesh(outer.rr * 0.998, outer.tris[:, ::-1])
    assert len(find_crossings(resample(outer, 3e-3), inner).pairs)
    mesh = resample(outer, 3e-3, [inner])
    assert not len(find_crossings(mesh, inner).pairs)
    assert len(mesh.tris) < len(outer.tris) / 3
    shell = resample(joined(outer, inner), 3e-3)
    assert not len(find_crossings(shell).pairs)
    assert topology(shell) == (2, 4) and len(shell.tris) < len(outer.tris)


@pytest.mark.parametrize("edge", [0.6e-3, 2.5e-3])
def test_a_rim_stays_even_where_an_obstacle_shares_it(edge):
    whole = ball(0.008)
    above = whole.rr[whole.tris].mean(axis=1)[:, 2] > 0.003
    cap, bowl = (
        Mesh(*igl.remove_unreferenced(whole.rr, whole.tris[part])[:2])
        for part in (above, ~above)
    )
    # Surfaces that were cut apart overlap a little.
    mesh = resample(bowl, edge, [Mesh(cap.rr - [0, 0, 2e-5], cap.tris)])
    assert topology(mesh) == topology(bowl) == (1, 1)
    lengths = []
    for each in bowl, mesh:
        start, end = each.rr[igl.boundary_facets(each.tris)[0].T]
        lengths.append(norm(end - start).sum())
        assert cap.closest((start + end) / 2).distance.max() < 0.03 * edge
    assert np.quantile(shapes(mesh), 0.01) > 2 * np.quantile(shapes(bowl), 0.01)
    assert lengths[1] == pytest.approx(lengths[0], rel=0.03)
    assert len(mesh.tris) == pytest.approx(bowl.area / (0.433 * edge**2), rel=0.1)


def test_bad_input_is_refused():
    one = ball(0.006)
    with pytest.raises(ValueError, match="crosses itself or another surface near"):
        resample(one, 2e-3, [Mesh(one.rr + 0.004, one.tris)])
    with pytest.raises(ValueError, match="positive length"):
        resample(one, 0.0)
