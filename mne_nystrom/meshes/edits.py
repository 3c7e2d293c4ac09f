"""Collapses, flips and moves that never let a mesh pass through anything.

Each edit replaces a few triangles by others with the same outline. It is made only if
the new ones keep their shape and area, and meet no triangle of the mesh or of an
obstacle. The tree of boxes that tells this is kept up to date from edit to edit.
"""

from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.jit import kernel
from .boxes import BoxTree
from .crossings import _pierces
from .mesh import Mesh
from .tidy import RESOLUTION

# The most triangles that one edit may replace.
_ROOM = 64
# No edit takes the worst shape below this, where 1 is equilateral, unless it was worse.
_FAIR = 0.3
_EMPTY = 1e150


class Draft(NamedTuple):
    """A mesh that is being edited in place."""

    rr: Array
    #: In the order of the tree's leaves. A triangle that is gone has corners of -1.
    tris: Array
    #: Which vertices lie on the rim, and stay.
    fixed: Array
    #: A corner at each vertex, and the next at the same vertex; -1 ends the list.
    first: Array
    following: Array
    corners: Array
    boxes: Array
    obstacle_corners: Array
    obstacle_boxes: Array
    #: What counts as touching within the mesh, and between it and an obstacle.
    slack: Array
    #: The edit under way: its triangles, their new vertices, corners and boxes.
    slots: Array
    new_tris: Array
    new_corners: Array
    new_boxes: Array

    @classmethod
    def of(cls, mesh: Mesh, fixed: Array, obstacles: BoxTree) -> "Draft":
        """Copy `mesh` for editing."""
        order, corners, boxes = mesh.tree
        tris = np.asarray(mesh.tris, np.int64).take(order, axis=0)
        first, following = np.full(len(mesh.rr), -1), np.empty(tris.size, np.int64)
        first = first.astype(np.int64)
        _link(tris.ravel(), first, following)
        size = max(np.ptp(mesh.rr, axis=0).max(), np.ptp(obstacles.corners))
        return cls(
            np.array(mesh.rr, float, order="C"),
            tris,
            fixed,
            first,
            following,
            corners.copy(),
            boxes.copy(),
            obstacles.corners,
            obstacles.boxes,
            size * np.array([1e-12, RESOLUTION]),
            np.empty(_ROOM, np.int64),
            np.empty((_ROOM, 3), np.int64),
            np.empty((_ROOM + 1, 3, 3)),
            np.empty((_ROOM + 1, 6)),
        )

    @property
    def mesh(self) -> Mesh:
        """The present state, with the vertices that are gone still in their places."""
        return Mesh(self.rr.copy(), self.tris[self.tris[:, 0] >= 0])


@kernel
def _link(vertices: Array, first: Array, following: Array) -> None:
    for c in range(len(vertices)):
        following[c] = first[vertices[c]]
        first[vertices[c]] = c


@kernel
def _measure(c: Array, t: int) -> tuple[float, float, float, float]:
    """Return twice a triangle's area vector, and the sum of its squared sides."""
    ux, uy, uz = (
        c[t, 1, 0] - c[t, 0, 0],
        c[t, 1, 1] - c[t, 0, 1],
        c[t, 1, 2] - c[t, 0, 2],
    )
    vx, vy, vz = (
        c[t, 2, 0] - c[t, 0, 0],
        c[t, 2, 1] - c[t, 0, 1],
        c[t, 2, 2] - c[t, 0, 2],
    )
    sides = (
        ux * (ux - vx) + uy * (uy - vy) + uz * (uz - vz) + vx * vx + vy * vy + vz * vz
    )
    return uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx, 2 * sides + 1e-300


@kernel
def _place(d: Any, n: int, vertex: int, x: float, y: float, z: float) -> None:
    """Fill in the corners of the edit's `n` triangles, with `vertex` at x, y, z."""
    tris, corners, rr = d.new_tris, d.new_corners, d.rr
    for i in range(n):
        for k in range(3):
            v = tris[i, k]
            corners[i, k, 0] = x if v == vertex else rr[v, 0]
            corners[i, k, 1] = y if v == vertex else rr[v, 1]
            corners[i, k, 2] = z if v == vertex else rr[v, 2]


@kernel
def _swept(d: Any, n: int, x: float, y: float, z: float) -> Any:
    """Return six times the volume that the edit gains, and twice its area vector."""
    volume = nx = ny = nz = 0.0
    old, new, slots, tris = d.corners, d.new_corners, d.slots, d.new_tris
    for i in range(n):
        t = slots[i]
        a, b, c, _ = _measure(old, t)
        nx, ny, nz = nx + a, ny + b, nz + c
        volume -= (
            a * (old[t, 0, 0] - x) + b * (old[t, 0, 1] - y) + c * (old[t, 0, 2] - z)
        )
        if tris[i, 0] >= 0:
            a, b, c, _ = _measure(new, i)
            volume += (
                a * (new[i, 0, 0] - x) + b * (new[i, 0, 1] - y) + c * (new[i, 0, 2] - z)
            )
    return volume, nx, ny, nz


@kernel
def _is_shapely(d: Any, n: int, fair: float, loss: float) -> bool:
    """Tell whether the edit keeps the worst shape `fair`, and the area within `loss`.

    Shapes are seen along the mean normal, so that a triangle that turns over is bad.
    """
    old, new, slots, tris = d.corners, d.new_corners, d.slots, d.new_tris
    nx = ny = nz = 0.0
    for i in range(n):
        a, b, c, _ = _measure(old, slots[i])
        nx, ny, nz = nx + a, ny + b, nz + c
    scale = np.sqrt(12 / (nx * nx + ny * ny + nz * nz + 1e-300))
    before, after, gain = 1.0, 1.0, 0.0
    for i in range(n):
        a, b, c, sides = _measure(old, slots[i])
        before = min(before, scale * (a * nx + b * ny + c * nz) / sides)
        gain -= np.sqrt(a * a + b * b + c * c) / 2
        if tris[i, 0] >= 0:
            a, b, c, sides = _measure(new, i)
            after = min(after, scale * (a * nx + b * ny + c * nz) / sides)
            gain += np.sqrt(a * a + b * b + c * c) / 2
    return after > min(before + 1e-6, fair) and abs(gain) <= loss


@kernel
def _meets(d: Any, n: int, obstacle: bool) -> bool:
    """Tell whether the edit's triangles meet the rest of the mesh, or an obstacle."""
    boxes = d.obstacle_boxes if obstacle else d.boxes
    corners = d.obstacle_corners if obstacle else d.corners
    slack = d.slack[1] if obstacle else d.slack[0]
    tris, slots, fixed = d.tris, d.slots, d.fixed
    new, own, new_tris = d.new_corners, d.new_boxes, d.new_tris
    first_leaf, k = len(boxes) // 2, 1
    while k:
        if _overlap(boxes, k, own, _ROOM):
            if k < first_leaf:
                k *= 2
                continue
            j, replaced = k - first_leaf, False
            for i in range(0 if obstacle else n):
                replaced |= slots[i] == j
            for i in range(0 if replaced else n):
                if not _overlap(boxes, k, own, i):
                    continue
                if not obstacle:
                    if _cross(new, new_tris, i, corners, tris, j, slack):
                        return True
                    continue
                # An obstacle may touch the rim, so the corners there are drawn in.
                for c in range(3):
                    middle = (new[i, 0, c] + new[i, 1, c] + new[i, 2, c]) / 3
                    for p in range(3):
                        pull = 0.02 if fixed[new_tris[i, p]] else 0.0
                        new[_ROOM, p, c] = new[i, p, c] + pull * (middle - new[i, p, c])
                one, other, point = new[_ROOM], corners[j], np.empty(3)
                ids = new_tris[i]
                if _pierces(one, ids, other, -1 - ids, slack, point) or _pierces(
                    other, -1 - ids, one, ids, slack, point
                ):
                    return True
        while k & 1:  # climb out of the subtrees that are finished
            k >>= 1
        if k:
            k += 1
    return False


@kernel
def _overlap(a: Array, i: int, b: Array, j: int) -> bool:
    return (
        (a[i, 0] <= -b[j, 3])
        & (a[i, 1] <= -b[j, 4])
        & (a[i, 2] <= -b[j, 5])
        & (a[i, 3] <= -b[j, 0])
        & (a[i, 4] <= -b[j, 1])
        & (a[i, 5] <= -b[j, 2])
    )


@kernel
def _straddles(
    a: Array, a_tris: Array, i: int, b: Array, b_tris: Array, j: int, slack: float
) -> bool:
    """Tell whether a's own corners reach both sides of b's plane, as crossing needs."""
    x, y, z, sides = _measure(b, j)
    low, high, own = _EMPTY, -_EMPTY, 0
    for k in range(3):
        v = a_tris[i, k]
        if (v != b_tris[j, 0]) & (v != b_tris[j, 1]) & (v != b_tris[j, 2]):
            height = (
                x * (a[i, k, 0] - b[j, 0, 0])
                + y * (a[i, k, 1] - b[j, 0, 1])
                + z * (a[i, k, 2] - b[j, 0, 2])
            )
            low, high, own = min(low, height), max(high, height), own + 1
    return own > 1 and low <= slack * sides and high >= -slack * sides


@kernel
def _cross(
    a: Array, a_tris: Array, i: int, b: Array, b_tris: Array, j: int, slack: float
) -> bool:
    """Tell whether two triangles meet anywhere but in the vertices that they share."""
    if not (
        _straddles(a, a_tris, i, b, b_tris, j, slack)
        and _straddles(b, b_tris, j, a, a_tris, i, slack)
    ):
        return False
    point = a[_ROOM, 0]
    return _pierces(a[i], a_tris[i], b[j], b_tris[j], slack, point) or _pierces(
        b[j], b_tris[j], a[i], a_tris[i], slack, point
    )


@kernel
def _attempt(d: Any, n: int, fair: float, loss: float) -> bool:
    """Make the edit under way if it is sound, and tell whether it was."""
    if not _is_shapely(d, n, fair, loss):
        return False
    new, own, new_tris, slack = d.new_corners, d.new_boxes, d.new_tris, d.slack[1]
    for c in range(6):
        own[_ROOM, c], sign, axis = _EMPTY, 1.0 if c < 3 else -1.0, c % 3
        for i in range(n):
            own[i, c] = _EMPTY
            for k in range(3 if new_tris[i, 0] >= 0 else 0):
                own[i, c] = min(own[i, c], sign * new[i, k, axis] - slack)
            own[_ROOM, c] = min(own[_ROOM, c], own[i, c])
    for i in range(n):
        for j in range(i):
            if _overlap(own, i, own, j):
                if _cross(new, new_tris, i, new, new_tris, j, d.slack[0]):
                    return False
    for which in range(2):
        if _meets(d, n, which == 1):
            return False
    _commit(d, n)
    return True


@kernel
def _commit(d: Any, n: int) -> None:
    tris, first, following, boxes = d.tris, d.first, d.following, d.boxes
    for i in range(n):
        t = d.slots[i]
        for k in range(3):
            was, now, corner = tris[t, k], d.new_tris[i, k], 3 * t + k
            for c in range(3 if now >= 0 else 0):
                d.rr[now, c] = d.corners[t, k, c] = d.new_corners[i, k, c]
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
        k = len(boxes) // 2 + t
        for c in range(6):
            boxes[k, c] = d.new_boxes[i, c]
        changed = True
        while k > 1 and changed:
            k, changed = k // 2, False
            for c in range(6):
                union = min(boxes[2 * k, c], boxes[2 * k + 1, c])
                changed |= union != boxes[k, c]
                boxes[k, c] = union


@kernel
def _gather(d: Any, n: int, vertex: int, into: int) -> int:
    """Add the triangles at `vertex` to the edit's `n`, with that vertex as `into`.

    Those that have both vertices are left out. The count stops at `_ROOM`.
    """
    corner, tris, new_tris = d.first[vertex], d.tris, d.new_tris
    while corner >= 0 and n < _ROOM:
        t, both = corner // 3, False
        for k in range(3):
            both |= (tris[t, k] == into) & (into != vertex)
            new_tris[n, k] = into if tris[t, k] == vertex else tris[t, k]
        d.slots[n] = t
        n += not both
        corner = d.following[corner]
    return n


@kernel
def _side(d: Any, a: int, b: int) -> int:
    """Return the corner from which a side leads from `a` to `b`, or -1."""
    corner, tris, following = d.first[a], d.tris, d.following
    while corner >= 0 and tris[corner // 3, (corner + 1) % 3] != b:
        corner = following[corner]
    return corner


@kernel
def collapse_edges(d: Any, edges: Array, limit: int, loss: float) -> int:
    """Collapse up to `limit` disjoint `edges`, keeping the volume, and count them."""
    rr, tris, fixed, new_tris = d.rr, d.tris, d.fixed, d.new_tris
    used, seen = np.zeros(len(rr), np.bool_), np.zeros(len(rr), np.int64)
    done = 0
    for e in range(len(edges)):
        a, b = edges[e, 0], edges[e, 1]
        if fixed[b]:
            a, b = b, a
        if done == limit or used[a] or used[b] or fixed[b]:
            continue
        kept = _gather(d, done - done, a, a)
        n = _gather(d, kept, b, a)
        # Fewer than three triangles would be left of a tetrahedron.
        if n == _ROOM or (n < 5 and not fixed[a]):
            continue
        for i in range(kept):
            for k in range(3):
                seen[new_tris[i, k]] = e + 1
        corner, common = d.first[b], 0
        while corner >= 0:
            v = tris[corner // 3, (corner + 1) % 3]
            common += (seen[v] == e + 1) & (v != a)
            corner = d.following[corner]
        # Any common neighbour but the two beside the edge would pinch the surface.
        if common != 2:
            continue
        for i in range(kept):
            if (new_tris[i, 0] == b) | (new_tris[i, 1] == b) | (new_tris[i, 2] == b):
                new_tris[i, 0] = new_tris[i, 1] = new_tris[i, 2] = -1
        for trial in range(1 if fixed[a] else 3):
            f = 0.0 if fixed[a] else (0.5, 0.0, 1.0)[trial]
            x = rr[a, 0] + f * (rr[b, 0] - rr[a, 0])
            y = rr[a, 1] + f * (rr[b, 1] - rr[a, 1])
            z = rr[a, 2] + f * (rr[b, 2] - rr[a, 2])
            _place(d, n, a, x, y, z)
            if not fixed[a]:
                volume, nx, ny, nz = _swept(d, n, x, y, z)
                lift = -volume / (nx * nx + ny * ny + nz * nz + 1e-300)
                _place(d, n, a, x + lift * nx, y + lift * ny, z + lift * nz)
            if _attempt(d, n, _FAIR, loss):
                used[a] = used[b] = True
                done += 1
                break
    return done


@kernel
def flip_edges(d: Any, edges: Array, loss: float) -> None:
    """Flip those of `edges` whose worse triangle gains by it."""
    tris, new_tris, n = d.tris, d.new_tris, len(d.slack)
    for e in range(len(edges)):
        a, b = edges[e, 0], edges[e, 1]
        one, other = _side(d, a, b), _side(d, b, a)
        if one < 0 or other < 0:
            continue
        p, q = tris[one // 3, (one + 2) % 3], tris[other // 3, (other + 2) % 3]
        if p == q or _side(d, p, q) >= 0 or _side(d, q, p) >= 0:
            continue
        d.slots[0], d.slots[1] = one // 3, other // 3
        new_tris[0, 0], new_tris[0, 1], new_tris[0, 2] = a, q, p
        new_tris[1, 0], new_tris[1, 1], new_tris[1, 2] = b, p, q
        x, y, z = d.rr[a, 0], d.rr[a, 1], d.rr[a, 2]
        _place(d, n, a, x, y, z)
        volume, nx, ny, nz = _swept(d, n, x, y, z)
        # A flip across a ridge would cut a notch into it.
        if volume * volume < loss * (nx * nx + ny * ny + nz * nz):
            _attempt(d, n, 1.0, loss)


@kernel
def move_vertices(
    d: Any, vertices: Array, steps: Array, fair: float, loss: float
) -> None:
    """Move each of `vertices` by its row of `steps`, or else by a half or a quarter."""
    rr = d.rr
    for v in vertices:
        n, f = _gather(d, v - v, v, v), 1.0
        while f > 0.2 and n < _ROOM:
            x, y, z = rr[v, 0], rr[v, 1], rr[v, 2]
            _place(
                d, n, v, x + f * steps[v, 0], y + f * steps[v, 1], z + f * steps[v, 2]
            )
            f = 0.0 if _attempt(d, n, fair, loss) else f / 2
