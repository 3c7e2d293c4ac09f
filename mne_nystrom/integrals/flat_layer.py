"""The double layer between close vertices of flat triangles, with linear functions."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..meshes.mesh import Mesh
from ..support.arrays import Array, norm
from ..support.chunks import runs
from ..support.jit import inner, kernel
from ..support.jit.triples import cross3, dot3, minus, moved, triple
from ..support.workers import Workers
from .flat import fans

# Three points in a triangle, which integrate quadratics.
_SHARES = (1 + 3 * np.eye(3)) / 6
# Beyond so many of its radii from a triangle, those points serve for it.
_REACH = 2.5


@inner
def _arm(points: Array, t: int, k: int, p: Any) -> tuple[float, float, float]:
    return minus(triple(points, (t, k)), p)


@inner
def _side(a: Any, b: Any, la: float, lb: float) -> tuple[Any, float]:
    """Return the side from `a` to `b`, and the mean of 1 / distance along it."""
    side = minus(b, a)
    length = np.sqrt(dot3(side, side))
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
    la, lb, lc = np.sqrt(dot3(a, a)), np.sqrt(dot3(b, b)), np.sqrt(dot3(c, c))
    volume, over = 2 * dot3(a, area), 1 / (4 * dot3(area, area))
    cosine = la * lb * lc + dot3(a, b) * lc + dot3(b, c) * la + dot3(c, a) * lb
    angle = 2 * np.arctan2(volume, cosine)
    (u, mu), (v, mv), (w, mw) = (
        _side(b, c, lb, lc),
        _side(c, a, lc, la),
        _side(a, b, la, lb),
    )
    slope = moved(moved(moved((0.0, 0.0, 0.0), mu, u), mv, v), mw, w)
    first = over * (2 * angle * dot3(area, cross3(b, c)) + volume * dot3(u, slope))
    second = over * (2 * angle * dot3(area, cross3(c, a)) + volume * dot3(v, slope))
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
                area, x, y, z = triple(areas, (t,)), 0.0, 0.0, 0.0
                for f in range(fan_starts[row], fan_starts[row + 1]):
                    own = fan[f]
                    for q in range(3 if own != t else 0):
                        p = triple(points, (own, q))
                        arm = minus(triple(balls, (t,)), p)
                        if dot3(arm, arm) < balls[t, 3]:
                            u, v, w = _closed_form(corners, t, area, p)
                        else:
                            a, b = _arm(points, t, 0, p), _arm(points, t, 1, p)
                            c, height = _arm(points, t, 2, p), dot3(arm, area) / 18
                            u, v, w = dot3(a, a), dot3(b, b), dot3(c, c)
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
    corners = mesh.rr.take(mesh.tris, axis=0)
    centres = corners.mean(axis=1)
    radii = _REACH * norm(corners - centres[:, None]).max(axis=1)
    indices = at_vertex.indptr, at_vertex.indices, pattern.indptr, pattern.indices
    arguments = (
        mesh.tris,
        corners,
        _SHARES @ corners,
        np.ascontiguousarray(np.c_[centres, radii**2]),
        np.ascontiguousarray(np.c_[mesh.area_vectors, norm(mesh.area_vectors)]),
        *(array.astype(np.int64) for array in indices),
    )
    values = np.zeros(pattern.nnz)

    def fill(rows: slice) -> None:
        scratch = np.full(n, -1), np.full(len(mesh.tris), -1)
        _fill(*arguments, rows.start, rows.stop, values, *scratch)

    list(workers.map(fill, runs(n, 2000), "Assembling"))
    return sparse.csr_array((values, pattern.indices, pattern.indptr), (n, n))
