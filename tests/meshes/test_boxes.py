import igl
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_nystrom.meshes.mesh import Mesh


@pytest.mark.parametrize("scale", [1e-4, 100])
@pytest.mark.parametrize("n", [1, 2, 7, 64, 65, 1000])
def test_closest_points_are_libigls(n, scale):
    rng = np.random.default_rng(n)
    sizes = rng.lognormal(-1, 1, (n, 1, 1))
    corners = scale * (rng.normal(size=(n, 1, 3)) + sizes * rng.normal(size=(n, 3, 3)))
    mesh = Mesh(corners.reshape(-1, 3), np.arange(3 * n).reshape(n, 3))
    points = np.vstack([scale * rng.normal(0, 2, (500, 3)), mesh.rr, corners.mean(1)])
    squared, triangle, point = igl.point_mesh_squared_distance(
        points, mesh.rr, mesh.tris
    )
    foot = mesh.closest(points)
    assert (foot.triangle == triangle).all()
    assert_allclose(foot.distance, np.sqrt(squared), atol=1e-10 * scale)
    assert_allclose(foot.point, point, atol=1e-10 * scale)
    rebuilt = np.einsum("nc,nck->nk", foot.shares, corners[triangle])
    assert_allclose(rebuilt, point, atol=1e-10 * scale)


@pytest.mark.parametrize(
    ("xs", "closest"),
    [((0, 0, 0), 0), ((0, 2, 2), 1), ((0, 0, 2), 1), ((0, 0.5, 2), 1)],
)
def test_triangles_without_area(xs, closest):
    mesh = Mesh(np.outer(xs, [1.0, 0, 0]), np.array([[0, 1, 2]]))
    assert_allclose(mesh.closest(np.array([[1.0, 1, 0]])).point, [[closest, 0, 0]])


def test_triangles_without_width_are_segments():
    rng = np.random.default_rng(0)
    ends, shares = rng.normal(size=(200, 2, 3)), rng.random((5, 1))
    for rr in ends:
        points = rr[0] + shares * (rr[1] - rr[0])
        assert Mesh(rr, np.array([[0, 1, 1]])).closest(points).distance.max() < 1e-12
