import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull

from mne_nystrom.dipole.region import Region
from mne_nystrom.dipole.steps import Quadratic, propose
from mne_nystrom.meshes.mesh import Mesh


@pytest.fixture(scope="module")
def cube():
    rr = np.stack(np.meshgrid(*[[-1.0, 1.0]] * 3), axis=-1).reshape(-1, 3)
    tris = ConvexHull(rr).simplices.astype(np.int64)
    inward = np.linalg.det(rr[tris]) < 0
    tris[inward] = tris[inward, ::-1]
    return Mesh(rr, tris, "cube")


def test_room_is_the_signed_distance_to_the_triangles(cube):
    points = np.random.default_rng(0).uniform(-2, 2, (2000, 3))
    beyond = np.abs(points) - 1
    outside = np.linalg.norm(np.maximum(beyond, 0), axis=1)
    depth = np.where(outside > 0, -outside, -beyond.max(axis=1))
    assert_allclose(Region(cube, 0.2).room(points)[0], depth - 0.2, atol=1e-12)


@pytest.mark.parametrize("min_dist", [0, 0.2])
def test_points_are_pushed_to_faces_edges_and_corners(cube, min_dist):
    points = np.random.default_rng(0).uniform(-2, 2, (500, 3))
    pushed, inside = Region(cube, min_dist).push_inside(points)
    assert inside.all()
    assert np.abs(pushed).max() <= 1 - min_dist
    assert_allclose(np.abs(pushed).max(axis=1).max(), 1 - min_dist, atol=1e-4)
    kept = np.abs(points).max(axis=1) < 1 - min_dist
    assert np.array_equal(pushed[kept], points[kept])


def test_grid_scales_with_the_head(cube):
    small = Mesh(cube.rr / 128, cube.tris)
    large = Region(cube, 0.125).grid()
    assert_allclose(128 * Region(small, 0.125 / 128).grid(), large, atol=1e-9)


def test_a_step_runs_along_a_crease(cube):
    hessian = np.array([[[2, 0, 1], [0, 2, 1], [1, 1, 2.0]]])
    start, free = np.array([[0.79, 0.78, 0]]), np.array([[0.1, 0.1, -0.05]])
    quadratic = Quadratic(-free @ hessian[0], hessian)
    steps, _ = propose(
        quadratic, start, Region(cube, 0.2), np.zeros((1, 3)), np.zeros(1)
    )
    # With x and y held at 0.8, the last row of the Hessian gives z.
    assert_allclose(start + steps, [[0.8, 0.8, -0.05 + (0.09 + 0.08) / 2]], atol=1e-4)
