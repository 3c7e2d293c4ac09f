"""The double layer between close vertices of flat triangles, with linear functions."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..linalg.strips import runs
from ..meshes.mesh import Mesh
from ..support.arrays import Array, norm
from ..support.jit import inner, kernel
from ..support.workers import Workers
from .flat import fans

# Three points in a triangle, which integrate quadratics.
_SHARES = (1 + 3 * np.eye(3)) / 6
# Beyond so many of its radii from a triangle, those points serve for it.
_REACH = 2.5


@inner
def _dot(a: Any, b: Any) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def _cross(a: Any, b: Any) -> tuple[float, float, float]:
    return (
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    )


@inner
def _arm(points: Array, t: int, k: int, p: Any) -> tuple[float, float, float]:
    return points[t, k, 0] - p[0], points[t, k, 1] - p[1], points[t, k, 2] - p[2]


@inner
def _side(a: Any, b: Any, la: float, lb: float) -> tuple[Any, float]:
    """Return the side from `a` to `b`, and the mean of 1 / distance along it."""
    side = b[0] - a[0], b[1] - a[1], b[2] - a[2]
    length = np.sqrt(_dot(side, side))
    return side, np.log((la + lb + length) / (abs(la + lb - length) + 1e-30)) / length


@inner
def _closed_form(
    corners: Array, t: int, area: Any, p: Any
) -> tuple[float, float, float]:
    """Return the solid angle that a triangle fills from `p`, shared among its corners.

    A linear function is its value under `p`, which takes the whole angle, and a slope,
    whose integral Gauss's theorem moves to the sides.
    """
    a, b, c = _arm(corners, t, 0, p), _arm(corners, t, 1, p), _arm(corners, t, 2, p)
    la, lb, lc = np.sqrt(_dot(a, a)), np.sqrt(_dot(b, b)), np.sqrt(_dot(c, c))
    volume, over = 2 * _dot(a, area), 1 / (4 * _dot(area, area))
    cosine = la * lb * lc + _dot(a, b) * lc + _dot(b, c) * la + _dot(c, a) * lb
    angle = 2 * np.arctan2(volume, cosine)
    (u, mu), (v, mv), (w, mw) = (
        _side(b, c, lb, lc),
        _side(c, a, lc, la),
        _side(a, b, la, lb),
    )
    slope = (
        u[0] * mu + v[0] * mv + w[0] * mw,
        u[1] * mu + v[1] * mv + w[1] * mw,
        u[2] * mu + v[2] * mv + w[2] * mw,
    )
    first = over * (2 * angle * _dot(area, _cross(b, c)) + volume * _dot(u, slope))
    second = over * (2 * angle * _dot(area, _cross(c, a)) + volume * _dot(v, slope))
    return first, second, angle - first - second


@kernel
def _fill(
    tris: Array,
    corners: Array,
    points: Array,
    balls: Array,
    areas: Array,
    fan_starts: Array,
    fan: Array,
    starts: Array,
    columns: Array,
    first: int,
    last: int,
    out: Array,
    slots: Array,
    seen: Array,
) -> None:
    """Fill the rows `first` to `last` of the sparse pattern `starts` and `columns`.

    `slots` and `seen` are scratch space: -1 for each vertex, and for each triangle.
    """
    for row in range(first, last):
        for entry in range(starts[row], starts[row + 1]):
            slots[columns[entry]] = entry
        for entry in range(starts[row], starts[row + 1]):
            for t in fan[fan_starts[columns[entry]] : fan_starts[columns[entry] + 1]]:
                if seen[t] == row:
                    continue
                seen[t] = row
                area, x, y, z = (areas[t, 0], areas[t, 1], areas[t, 2]), 0.0, 0.0, 0.0
                for f in range(fan_starts[row], fan_starts[row + 1]):
                    own = fan[f]
                    for q in range(3 if own != t else 0):
                        p = points[own, q, 0], points[own, q, 1], points[own, q, 2]
                        arm = balls[t, 0] - p[0], balls[t, 1] - p[1], balls[t, 2] - p[2]
                        if _dot(arm, arm) < balls[t, 3]:
                            u, v, w = _closed_form(corners, t, area, p)
                        else:
                            a, b = _arm(points, t, 0, p), _arm(points, t, 1, p)
                            c, height = _arm(points, t, 2, p), _dot(arm, area) / 18
                            u, v, w = _dot(a, a), _dot(b, b), _dot(c, c)
                            u, v = height / (u * np.sqrt(u)), height / (v * np.sqrt(v))
                            w = height / (w * np.sqrt(w))
                            u, v, w = 4 * u + v + w, u + 4 * v + w, u + v + 4 * w
                        weight = areas[own, 3] * (4 if tris[own, q] == row else 1)
                        x, y, z = x + weight * u, y + weight * v, z + weight * w
                for k in range(3):
                    if slots[tris[t, k]] >= starts[row]:
                        out[slots[tris[t, k]]] -= (x, y, z)[k] / (72 * np.pi)


def near_double_layer(mesh: Mesh, reach: float, workers: Workers) -> sparse.csr_array:
    """Return the tested D between the vertices within `reach` of each other."""
    n, at_vertex = len(mesh.rr), fans(mesh)
    a, b = KDTree(mesh.rr).query_pairs(reach, output_type="ndarray").T
    close = sparse.csr_array((np.ones(len(a), bool), (a, b)), (n, n))
    pattern = sparse.csr_array(close + close.T + at_vertex.T @ at_vertex)
    corners = mesh.rr[mesh.tris]
    centres = corners.mean(axis=1)
    radii = _REACH * norm(corners - centres[:, None]).max(axis=1)
    indices = at_vertex.indptr, at_vertex.indices, pattern.indptr, pattern.indices
    arguments = (
        mesh.tris,
        corners,
        _SHARES @ corners,
        np.c_[centres, radii**2],
        np.c_[mesh.area_vectors, norm(mesh.area_vectors)],
        *(array.astype(np.int64) for array in indices),
    )
    values = np.zeros(pattern.nnz)

    def fill(rows: slice) -> None:
        scratch = np.full(n, -1), np.full(len(mesh.tris), -1)
        _fill(*arguments, rows.start, rows.stop, values, *scratch)

    list(workers.map(fill, runs(n, 2000), "Assembling"))
    return sparse.csr_array((values, pattern.indices, pattern.indptr), (n, n))
