"""Collapses, flips and moves that keep a mesh's shape, area and volume.

Each edit replaces a few triangles by others with the same outline. Given a `Guard`, it
is refused if it would make a crossing; given None, that test is not even compiled.
"""

from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.jit import inner, kernel
from ...support.jit.triples import cross3, dot3, lesser, minus, moved, put, triple
from ..mesh import Mesh
from .guard import follow, is_clear

# The most triangles that one edit may replace.
_ROOM = 64
#: A vertex may move, or lies on the rim and may merge with the next there, or stays.
FREE, SPARE, KEPT = 0, 1, 2


class Draft(NamedTuple):
    """A mesh that is being edited in place."""

    #: The last row is where the edit under way would put its vertex.
    rr: Array
    #: A triangle that is gone has corners of -1.
    tris: Array
    #: Each vertex's rank: FREE, SPARE or KEPT.
    fixed: Array
    #: A corner at each vertex, and the next at the same vertex; -1 ends the list.
    first: Array
    following: Array
    #: The triangles of the edit under way, and their new vertices.
    slots: Array
    new: Array

    @classmethod
    def of(cls, mesh: Mesh, fixed: Array) -> "Draft":
        """Copy `mesh` for editing."""
        rr = np.ascontiguousarray(np.vstack([mesh.rr, mesh.rr[:1]]), float)
        tris = np.array(mesh.tris, np.int64, order="C")
        lists = np.full(len(rr), -1, np.int64), np.empty(tris.size, np.int64)
        _link(tris.ravel(), *lists)
        scratch = np.empty(_ROOM, np.int64), np.empty((_ROOM, 3), np.int64)
        return cls(rr, tris, fixed.astype(np.int8), *lists, *scratch)

    @property
    def mesh(self) -> Mesh:
        """The present state, with the vertices that are gone still in their places."""
        return Mesh(
            self.rr[:-1].copy(), self.tris.compress(self.tris[:, 0] >= 0, axis=0)
        )

    def compact(self) -> tuple[Mesh, Array]:
        """Return the present state without them, and the others' former numbers."""
        tris = self.mesh.tris
        # Numbering by first use puts neighbours in space close in memory.
        corners, places = tris.ravel(), np.arange(tris.size)
        numbers = np.full(len(self.rr), tris.size)
        np.minimum.at(numbers, corners, places)
        used = corners[numbers[corners] == places]
        numbers[used] = np.arange(len(used))
        return Mesh(self.rr[used], numbers[tris]), used


@kernel
def _link(vertices: Array, first: Array, following: Array) -> None:
    for c in range(len(vertices)):
        following[c] = first[vertices[c]]
        first[vertices[c]] = c


@inner
def _measure(
    rr: Array, tris: Array, t: int
) -> tuple[float, float, float, float, float]:
    """Measure a triangle, which has no extent if it is gone.

    Returns twice its area vector, the sum of its squared sides, and six times the
    volume of its cone from the edit's vertex.
    """
    a, b, c = triple(tris, (t,))
    if a < 0:
        return 0.0, 0.0, 0.0, 1e-300, 0.0
    origin = triple(rr, (a,))
    u, v = minus(triple(rr, (b,)), origin), minus(triple(rr, (c,)), origin)
    x, y, z = area = cross3(u, v)
    sides = dot3(u, minus(u, v)) + dot3(v, v)
    cone = dot3(area, minus(origin, triple(rr, (len(rr) - 1,))))
    return x, y, z, 2 * sides + 1e-300, cone


@inner
def _swept(d: Any, n: int) -> tuple[float, float, float, float]:
    """Return twice the edit's area vector, and six times the volume that it loses.

    The edit's vertex must lie on all of its new triangles.
    """
    volume = nx = ny = nz = 0.0
    for i in range(n):
        x, y, z, _, cone = _measure(d.rr, d.tris, d.slots[i])
        nx, ny, nz, volume = nx + x, ny + y, nz + z, volume + cone
    return nx, ny, nz, volume


@inner
def _is_shapely(d: Any, n: int, fair: float, loss: float) -> bool:
    """Tell whether the edit keeps the worst shape `fair`, and the area within `loss`.

    Shapes are seen along the mean normal, so that an inverted triangle is bad.
    Equilateral is 1, and an edit may leave a shape below `fair` if it was worse.
    """
    nx, ny, nz, _ = _swept(d, n)
    scale = np.sqrt(12 / (nx * nx + ny * ny + nz * nz + 1e-300))
    before, after, gain = 1.0, 1.0, 0.0
    for i in range(n):
        x, y, z, sides, _ = _measure(d.rr, d.tris, d.slots[i])
        before = lesser(before, scale * (x * nx + y * ny + z * nz) / sides)
        gain -= np.sqrt(x * x + y * y + z * z) / 2
        if d.new[i, 0] >= 0:
            x, y, z, sides, _ = _measure(d.rr, d.new, i)
            after = lesser(after, scale * (x * nx + y * ny + z * nz) / sides)
            gain += np.sqrt(x * x + y * y + z * z) / 2
    return after > lesser(before + 1e-6, fair) and -loss <= gain <= loss


@inner
def _attempt(d: Any, guard: Any, n: int, vertex: int, fair: float, loss: float) -> bool:
    """Make the edit under way, which moves `vertex`, if it is sound; tell if it was."""
    if not _is_shapely(d, n, fair, loss):
        return False
    if guard is not None:
        if not is_clear(d, guard, n):
            return False
        follow(d, guard, n)
    tris, first, following = d.tris, d.first, d.following
    put(d.rr, (vertex,), triple(d.rr, (len(d.rr) - 1,)))
    for i in range(n):
        for k in range(3):
            t, now = d.slots[i], vertex if d.new[i, k] == len(d.rr) - 1 else d.new[i, k]
            was, corner = tris[t, k], 3 * t + k
            if was == now:
                continue
            if first[was] == corner:
                first[was] = following[corner]
            else:
                c = first[was]
                while following[c] != corner:
                    c = following[c]
                following[c] = following[corner]
            tris[t, k] = now
            if now >= 0:
                following[corner], first[now] = first[now], corner
    return True


@inner
def _gather(d: Any, a: int, b: int) -> int:
    """Start the edit that merges `a` and `b`, or moves `a` if the two are the same.

    Returns the number of its triangles, which stops at `_ROOM`.
    """
    n, merged = 0, len(d.rr) - 1
    for turn in range(1 if a == b else 2):
        corner = d.first[b if turn else a]
        while corner >= 0 and n < _ROOM:
            t, ends = corner // 3, 0
            for k in range(3):
                end = (d.tris[t, k] == a) | (d.tris[t, k] == b)
                d.new[n, k] = merged if end else d.tris[t, k]
                ends += end
            if ends == 2:
                put(d.new, (n,), (-1, -1, -1))
            d.slots[n] = t
            n += ends + turn < 3
            corner = d.following[corner]
    return n


@inner
def _side(d: Any, a: int, b: int) -> int:
    """Return the corner from which a side leads from `a` to `b`, or -1."""
    corner = d.first[a]
    while corner >= 0 and d.tris[corner // 3, (corner + 1) % 3] != b:
        corner = d.following[corner]
    return corner


@inner
def _common_neighbours(d: Any, a: int, b: int, seen: Array, mark: int) -> int:
    """Count the vertices beside both `a` and `b`."""
    corner, common = d.first[a], 0
    while corner >= 0:
        for k in range(3):
            seen[d.tris[corner // 3, k]] = mark
        corner = d.following[corner]
    corner = d.first[b]
    while corner >= 0:
        for k in range(3):
            v = d.tris[corner // 3, k]
            common += (seen[v] == mark) & (v != a) & (v != b)
            seen[v] = 0
        corner = d.following[corner]
    return common


@kernel
def collapse_edges(
    d: Any, guard: Any, edges: Array, limit: int, fair: float, loss: float, marks: Array
) -> int:
    """Collapse up to `limit` disjoint `edges`, keeping the volume, and count them.

    `marks` is scratch space: two rows of zeros, one for each vertex.
    """
    rr, used, seen, done = d.rr, marks[0], marks[1], 0
    for e in range(len(edges)):
        a, b = edges[e, 0], edges[e, 1]
        if d.fixed[b] > d.fixed[a]:
            a, b = b, a
        if done == limit or used[a] or used[b] or d.fixed[b] == KEPT:
            continue
        # A vertex of the rim merges only along it.
        beside = (_side(d, a, b) >= 0) + (_side(d, b, a) >= 0) if d.fixed[b] else 2
        if d.fixed[b] and beside == 2:
            continue
        n = _gather(d, a, b)
        # Fewer than three triangles would be left of a tetrahedron.
        if n == _ROOM or n < (2 if d.fixed[a] else 5):
            continue
        # Any common neighbour but those beside the edge would pinch the surface.
        if _common_neighbours(d, a, b, seen, e + 1) != beside:
            continue
        for trial in range(1 if d.fixed[a] else 3):
            share = 0.0 if d.fixed[a] else 0.5 if trial == 0 else trial - 1.0
            start, last = triple(rr, (a,)), (len(rr) - 1,)
            place = moved(start, share, minus(triple(rr, (b,)), start))
            put(rr, last, place)
            x, y, z, volume = _swept(d, n)
            lift = 0.0 if d.fixed[a] else volume / (x * x + y * y + z * z + 1e-300)
            put(rr, last, moved(place, lift, (x, y, z)))
            if _attempt(d, guard, n, a, fair, loss):
                used[a] = used[b] = 1
                done += 1
                break
    return done


@kernel
def flip_edges(d: Any, guard: Any, edges: Array, loss: float) -> None:
    """Flip those of `edges` whose worse triangle gains by it."""
    tris, new, n = d.tris, d.new, 2
    for e in range(len(edges)):
        a, b = edges[e, 0], edges[e, 1]
        one, other = _side(d, a, b), _side(d, b, a)
        if one < 0 or other < 0:
            continue
        p, q = tris[one // 3, (one + 2) % 3], tris[other // 3, (other + 2) % 3]
        if p == q or _side(d, p, q) >= 0 or _side(d, q, p) >= 0:
            continue
        d.slots[0], d.slots[1] = one // 3, other // 3
        put(new, (0,), (a, q, p))
        put(new, (1,), (b, p, q))
        put(d.rr, (len(d.rr) - 1,), triple(d.rr, (p,)))
        x, y, z, volume = _swept(d, n)
        # A flip across a ridge would cut a notch into it.
        if volume * volume < loss * (x * x + y * y + z * z):
            _attempt(d, guard, n, p, 1.0, loss)


@kernel
def move_vertices(
    d: Any, guard: Any, vertices: Array, steps: Array, fair: float, loss: float
) -> None:
    """Move each of `vertices` by its row of `steps`, or else by a half or a quarter."""
    for v in vertices:
        n, share = _gather(d, v, v), 1.0
        while share > 0.2 and n < _ROOM:
            step = steps[v, 0], steps[v, 1], steps[v, 2]
            place = moved(triple(d.rr, (v,)), share, step)
            put(d.rr, (len(d.rr) - 1,), place)
            share = 0.0 if _attempt(d, guard, n, v, fair, loss) else share / 2
