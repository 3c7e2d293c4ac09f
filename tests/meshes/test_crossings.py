from itertools import product

import igl
import numpy as np
import pytest

from mne_nystrom.meshes.crossings import find_crossings
from mne_nystrom.meshes.mesh import Mesh


def scatter(rng, n):
    sizes = rng.lognormal(-1, 1, (n, 1, 1))
    corners = rng.normal(size=(n, 1, 3)) + sizes * rng.normal(size=(n, 3, 3))
    return Mesh(corners.reshape(-1, 3), np.arange(3 * n).reshape(n, 3))


def pierces(a, b):
    for start, end in zip(a, np.roll(a, 1, axis=0), strict=True):
        basis = np.c_[b[1] - b[0], b[2] - b[0], start - end]
        s, t, f = np.linalg.solve(basis, start - b[0])
        if min(s, t, 1 - s - t, f, 1 - f) > 0:
            return True
    return False


def by_brute_force(first, second):
    return {
        (i, j)
        for (i, a), (j, b) in product(
            enumerate(first.rr[first.tris]), enumerate(second.rr[second.tris])
        )
        if (first is not second or i < j) and (pierces(a, b) or pierces(b, a))
    }


@pytest.mark.parametrize("n", [1, 32, 45])
def test_two_meshes_against_brute_force(n):
    rng = np.random.default_rng(n)
    first, second = scatter(rng, 40), scatter(rng, n)
    pairs, points = find_crossings(first, second)
    assert set(map(tuple, pairs.tolist())) == by_brute_force(first, second)
    if n > 1:
        for mesh in first, second:
            assert mesh.closest(points).distance.max() < 1e-5


def test_one_mesh_against_brute_force():
    mesh = scatter(np.random.default_rng(0), 50)
    found = sorted(map(tuple, np.sort(find_crossings(mesh).pairs).tolist()))
    assert len(found) > 5
    assert found == sorted(by_brute_force(mesh, mesh))


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_flat_neighbours_and_narrow_gaps_do_not_cross(scale):
    rr, tris = igl.upsample(*igl.icosahedron(), 3)
    rr = rr * scale
    assert not len(find_crossings(Mesh(rr, tris)).pairs)
    assert not len(find_crossings(Mesh(rr, tris), Mesh(rr * 1.0001, tris)).pairs)


def test_a_copy_touches_everywhere():
    rr, tris = igl.loop(*igl.icosahedron(), 1)
    pairs, _ = find_crossings(Mesh(rr, tris), Mesh(rr.astype("f4"), tris))
    assert len(np.unique(pairs[:, 0])) == len(tris)
