"""The test that keeps an edit of a mesh from making a crossing."""

from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.jit import inner
from .boxes import BoxTree
from .crossings import _pierces
from .mesh import Mesh
from .tidy import RESOLUTION

_EMPTY = 1e150


class Guard(NamedTuple):
    """The triangles of a mesh and of its obstacles, in boxes that follow the edits."""

    #: Edits are tested if they involve one of these vertices.
    watched: Array
    #: The triangle in each leaf, where the obstacles' come last, and the converse.
    order: Array
    leaves: Array
    corners: Array
    boxes: Array
    #: What counts as touching within the mesh, and between it and an obstacle.
    slack: tuple[float, float]
    #: Scratch space: three triangles, the box of a whole edit, and no vertices.
    spare: Array
    box: Array
    nobody: Array

    @classmethod
    def of(cls, mesh: Mesh, obstacles: Array, watched: Array) -> "Guard":
        """Box `mesh` and the triangles `obstacles`, shape (n, 3, 3)."""
        rr = np.vstack([mesh.rr[mesh.tris], obstacles]).reshape(-1, 3)
        order, corners, boxes = BoxTree.over(rr, np.arange(len(rr)).reshape(-1, 3))
        size = float(np.ptp(rr, axis=0).max())
        slack = size * 1e-12, size * RESOLUTION
        scratch = np.empty((3, 3, 3)), np.empty(6), np.full(3, -1, np.int64)
        return cls(watched, order, np.argsort(order), corners, boxes, slack, *scratch)


@inner
def is_clear(d: Any, guard: Any, n: int) -> bool:
    """Tell whether the `n` triangles of a draft's edit would meet no others."""
    watched, box, boxes, spare = False, guard.box, guard.boxes, guard.spare
    for c in range(6):
        box[c] = _EMPTY
    for i in range(n):
        for k in range(3 if d.new[i, 0] >= 0 else 0):
            v = d.new[i, k]
            watched |= guard.watched[v]
            for c in range(3):
                box[c] = min(box[c], d.rr[v, c])
                box[c + 3] = min(box[c + 3], -d.rr[v, c])
    if not watched:
        return True
    for j in range(n):
        if d.new[j, 0] >= 0:
            _fill(d, j, spare[1])
            if _meets(d, j, spare[1], d.new[j], guard.slack[0], spare):
                return False
    first_leaf, k = len(boxes) // 2, 1
    while k:
        near = True
        for c in range(6):
            near &= boxes[k, c] <= -box[(c + 3) % 6]
        if near and k < first_leaf:
            k *= 2
            continue
        if near:
            t = guard.order[k - first_leaf]
            own, replaced = t < len(d.tris), False
            for i in range(n):
                replaced |= d.slots[i] == t
            other, ids = (
                guard.corners[k - first_leaf],
                d.tris[t] if own else guard.nobody,
            )
            slack = guard.slack[0 if own else 1]
            if not replaced and _meets(d, n, other, ids, slack, spare):
                return False
        while k & 1:  # climb out of the subtrees that are finished
            k >>= 1
        if k:
            k += 1
    return True


@inner
def _fill(d: Any, i: int, corners: Array) -> None:
    """Store the corners of the edit's triangle `i`."""
    for k in range(3):
        for c in range(3):
            corners[k, c] = d.rr[d.new[i, k], c]


@inner
def _meets(
    d: Any, n: int, other: Array, ids: Array, slack: float, spare: Array
) -> bool:
    """Tell whether one of the edit's first `n` triangles meets the triangle `other`."""
    one, point = spare[0], spare[2, 0]
    for i in range(n):
        if d.new[i, 0] >= 0:
            _fill(d, i, one)
            if _pierces(one, d.new[i], other, ids, slack, point) or _pierces(
                other, ids, one, d.new[i], slack, point
            ):
                return True
    return False


@inner
def follow(d: Any, guard: Any, n: int) -> None:
    """Bring the boxes up to date with an edit of `n` triangles."""
    boxes = guard.boxes
    for i in range(n):
        leaf, alive = guard.leaves[d.slots[i]], d.new[i, 0] >= 0
        corners, k = guard.corners[leaf], len(boxes) // 2 + leaf
        if alive:
            _fill(d, i, corners)
        for c in range(3):
            x, y, z = corners[0, c], corners[1, c], corners[2, c]
            boxes[k, c] = min(x, y, z) - guard.slack[1] if alive else _EMPTY
            boxes[k, c + 3] = -max(x, y, z) - guard.slack[1] if alive else _EMPTY
        changed = True
        while k > 1 and changed:
            k, changed = k // 2, False
            for c in range(6):
                union = min(boxes[2 * k, c], boxes[2 * k + 1, c])
                changed |= union != boxes[k, c]
                boxes[k, c] = union
