"""The double layer between close vertices of flat triangles, with linear functions."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..meshes.mesh import Mesh
from ..support.arrays import Array, norm
from ..support.chunks import runs
from ..support.jit import inner, kernel
from ..support.jit.lanes import entry
from ..support.jit.triples import cross3, dot3, minus, moved, put, triple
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


@inner
def _three_points(points: Array, t: int, height: float, p: Any) -> Any:
    """Return the same by the rule, given the triangle's area times its `height`."""
    a, b, c = _arm(points, t, 0, p), _arm(points, t, 1, p), _arm(points, t, 2, p)
    u, v, w, height = dot3(a, a), dot3(b, b), dot3(c, c), height / 18
    u, v = height / (u * np.sqrt(u)), height / (v * np.sqrt(v))
    w = height / (w * np.sqrt(w))
    return 4 * u + v + w, u + 4 * v + w, u + v + 4 * w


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
    sums: Array,
    seen: Array,
    queue: Array,
    work: Array,
) -> None:
    """Fill the rows `first` to `last` of the sparse pattern `starts` and `columns`.

    Each pair of triangles is integrated once, for all three rows that it adds to. The
    last four arrays are scratch space, with -1 in `seen` for triangles and vertices.
    """
    for own in range(len(tris)):
        found = 0
        for k in range(3):
            row = tris[own, k]
            for column in columns[
                starts[row] : starts[row + 1] * (first <= row < last)
            ]:
                sums[column, k] = 0
                if seen[len(tris) + column] != own:
                    seen[len(tris) + column] = own
                    for t in fan[fan_starts[column] : fan_starts[column + 1]]:
                        queue[found] = t
                        found += (entry(seen, (t,)) != own) & (t != own)
                        seen[t] = own
        for t in queue[:found]:
            area = triple(areas, (t,))
            for q in range(3):
                p = triple(points, (own, q))
                arm = minus(triple(balls, (t,)), p)
                if dot3(arm, arm) < entry(balls, (t, 3)):
                    shares = _closed_form(corners, t, area, p)
                else:
                    shares = _three_points(points, t, dot3(arm, area), p)
                put(work, (q,), shares)
            for c in range(3):
                place = (entry(tris, (t, c)),)
                more = entry(work, (0, c)), entry(work, (1, c)), entry(work, (2, c))
                total = moved(triple(sums, place), 3.0, more)
                put(sums, place, moved(total, sum(more), (1.0, 1.0, 1.0)))
        for k in range(3):
            row, weight = tris[own, k], areas[own, 3] / (72 * np.pi)
            for e in range(starts[row], starts[row + 1] * (first <= row < last)):
                out[e] -= weight * entry(sums, (entry(columns, (e,)), k))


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
        scratch = np.zeros((n, 3)), *np.full((2, len(mesh.tris) + n), -1)
        _fill(*arguments, rows.start, rows.stop, values, *scratch, np.empty((3, 3)))

    list(workers.map(fill, runs(n, 6000), "Assembling"))
    return sparse.csr_array((values, pattern.indices, pattern.indptr), (n, n))
