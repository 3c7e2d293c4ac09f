"""Integrals on flat triangles that are too close for the rule of points."""

from typing import Any, NamedTuple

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
from .kernels import CURL, DOUBLE, SOFTENING
from .triangle import SHARES, ZERO, arms, gradients, inverse_cubes, solid_angles

# Beyond so many of its radii from a triangle, three points serve for it: as seen from
# another triangle, and from a single point, where no errors average out.
_REACH, _POINT_REACH = 2.5, 4.0


class Triangles(NamedTuple):
    """A mesh as the kernels take it."""

    tris: Array
    corners: Array
    #: The rule's points in each triangle.
    points: Array
    #: Each triangle's centre and squared radius.
    balls: Array
    #: Its normal times its area, and its area.
    areas: Array
    #: The triangles at each vertex, in compressed rows.
    fan_starts: Array
    fan: Array

    @classmethod
    def of(cls, mesh: Mesh) -> "Triangles":
        """Measure a mesh."""
        corners, at_vertex = mesh.rr.take(mesh.tris, axis=0), _fans(mesh)
        centres = corners.mean(axis=1)
        radii = norm(corners - centres[:, None]).max(axis=1)
        return cls(
            np.ascontiguousarray(mesh.tris),
            corners,
            SHARES @ corners,
            np.ascontiguousarray(np.c_[centres, radii**2]),
            np.ascontiguousarray(np.c_[mesh.area_vectors, norm(mesh.area_vectors)]),
            at_vertex.indptr.astype(np.int64),
            at_vertex.indices.astype(np.int64),
        )

    def scratch(self) -> tuple[Array, Array, Array, Array]:
        """Return the kernels' sums, marks on triangles and vertices, queue and rest."""
        n = len(self.fan_starts)
        seen = np.full(len(self.tris) + n, -1, np.int32)
        return np.zeros((n, 3)), seen, np.empty_like(seen), np.empty((3, 3))


def _fans(mesh: Mesh) -> sparse.csc_array:
    """Return which triangles (rows) each vertex (column) is a corner of."""
    starts = np.arange(0, mesh.tris.size + 1, 3)
    corners = np.ones(mesh.tris.size, bool), mesh.tris.ravel(), starts
    return sparse.csr_array(corners, (len(mesh.tris), len(mesh.rr))).tocsc()


@inner
def _enqueue(
    mesh: Triangles, vertex: int, mark: int, seen: Array, queue: Array, count: int
) -> int:
    """Add a vertex's triangles that lack the `mark` to the queue; return its length."""
    if seen[len(mesh.tris) + vertex] != mark:
        seen[len(mesh.tris) + vertex] = mark
        for f in range(mesh.fan_starts[vertex], mesh.fan_starts[vertex + 1]):
            queue[count] = t = entry(mesh.fan, (f,))
            count += entry(seen, (t,)) != mark
            seen[t] = mark
    return count


@inner
def _is_within(balls: Array, t: int, p: Any, reach: float) -> bool:
    arm = minus(triple(balls, (t,)), p)
    return dot3(arm, arm) < reach * reach * entry(balls, (t, 3))


@kernel
def _fill_layer(
    mesh: Triangles,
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

    Each pair of triangles is integrated once, for all three rows that it adds to.
    """
    tris = mesh.tris
    for own in range(len(tris)):
        seen[own], count = own, 0
        for k in range(3):
            row = entry(tris, (own, k))
            for e in range(starts[row], starts[row + 1] * (first <= row < last)):
                sums[columns[e], k] = 0
                count = _enqueue(mesh, columns[e], own, seen, queue, count)
        for place in range(count):
            t = entry(queue, (place,))
            area = triple(mesh.areas, (t,))
            for q in range(3):
                p = triple(mesh.points, (own, q))
                if _is_within(mesh.balls, t, p, _REACH):
                    a, b, c = arms(mesh.corners, t, p)
                    put(work, (q,), solid_angles(a, b, c, area)[0])
                else:
                    a, b, c = arms(mesh.points, t, p)
                    u, v, w = moved(ZERO, dot3(a, area) / 18, inverse_cubes(a, b, c))
                    put(work, (q,), (4 * u + v + w, u + 4 * v + w, u + v + 4 * w))
            for k in range(3):
                at = (entry(tris, (t, k)),)
                more = entry(work, (0, k)), entry(work, (1, k)), entry(work, (2, k))
                total = moved(triple(sums, at), 3.0, more)
                put(sums, at, moved(total, sum(more), (1.0, 1.0, 1.0)))
        for k in range(3):
            row, weight = entry(tris, (own, k)), mesh.areas[own, 3] / (72 * np.pi)
            for e in range(starts[row], starts[row + 1] * (first <= row < last)):
                out[e] -= weight * entry(sums, (entry(columns, (e,)), k))


def near_double_layer(mesh: Mesh, reach: float, workers: Workers) -> sparse.csr_array:
    """Return the tested D between the vertices within `reach` of each other."""
    n, at_vertex, triangles = len(mesh.rr), _fans(mesh), Triangles.of(mesh)
    a, b = KDTree(mesh.rr).query_pairs(reach, output_type="ndarray").T
    close = sparse.csr_array((np.ones(len(a), bool), (a, b)), (n, n))
    pattern = sparse.csr_array(close + close.T + at_vertex.T @ at_vertex)
    indices = pattern.indptr.astype(np.int64), pattern.indices.astype(np.int64)
    values = np.zeros(pattern.nnz)

    def fill(rows: slice) -> None:
        scratch = triangles.scratch()
        _fill_layer(triangles, *indices, rows.start, rows.stop, values, *scratch)

    list(workers.map(fill, runs(n, 6000), "Assembling"))
    return sparse.csr_array((values, pattern.indices, pattern.indptr), (n, n))


@inner
def _of_kind(kind: int, gradient: Any, normal: Any) -> Any:
    """Turn the gradient of 1 / distance into a kernel, which may have one component."""
    if kind == DOUBLE:
        return -dot3(normal, gradient), 0.0, 0.0
    return cross3(normal, gradient) if kind == CURL else gradient


@kernel
def _fill_points(
    kind: int,
    mesh: Triangles,
    lumps: Array,
    targets: Array,
    starts: Array,
    columns: Array,
    out: Array,
    sums: Array,
    seen: Array,
    queue: Array,
    work: Array,
) -> None:
    for row in range(len(targets)):
        p, count = triple(targets, (row,)), 0
        for e in range(starts[row], starts[row + 1]):
            put(sums, (columns[e],), ZERO)
            count = _enqueue(mesh, columns[e], row, seen, queue, count)
        for place in range(count):
            t = entry(queue, (place,))
            area, size = triple(mesh.areas, (t,)), entry(mesh.areas, (t, 3))
            if _is_within(mesh.balls, t, p, _POINT_REACH):
                gradients(arms(mesh.corners, t, p), area, work)
            else:
                a, b, c = three = arms(mesh.points, t, p)
                u, v, w = cubes = moved(ZERO, size / 18, inverse_cubes(a, b, c))
                total = moved(moved(moved(ZERO, u, a), v, b), w, c)
                for k in range(3):
                    put(work, (k,), moved(total, 3 * cubes[k], three[k]))
            normal = moved(ZERO, 1 / size, area)
            for k in range(3):
                at = (entry(mesh.tris, (t, k)),)
                value = _of_kind(kind, triple(work, (k,)), normal)
                put(sums, at, moved(triple(sums, at), 1.0, value))
        for e in range(starts[row], starts[row + 1]):
            vertex = entry(columns, (e,))
            arm, size = minus(triple(lumps, (vertex,)), p), entry(lumps, (vertex, 6))
            squared = dot3(arm, arm) + SOFTENING
            gradient = moved(ZERO, size / (squared * np.sqrt(squared)), arm)
            normal = moved(ZERO, 1 / size, triple(lumps, (vertex, 3)))
            put(out, (0, e), triple(sums, (vertex,)))
            put(out, (1, e), _of_kind(kind, gradient, normal))


def near_points(
    kind: int, mesh: Triangles, lumps: Array, targets: Array, pairs: sparse.csr_array
) -> Array:
    """Return a kernel's integrals, and its values for the vertices as `lumps`.

    `pairs` has a row for each target, and the result has the shape (2, n_pairs, 3).
    """
    out = np.empty((2, pairs.nnz, 3))
    indices = pairs.indptr.astype(np.int64), pairs.indices.astype(np.int64)
    targets = np.ascontiguousarray(targets, float)
    _fill_points(kind, mesh, lumps, targets, *indices, out, *mesh.scratch())
    return np.multiply(out, 1 / (4 * np.pi), dtype=np.float32)
