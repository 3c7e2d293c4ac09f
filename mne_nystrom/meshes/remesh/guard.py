"""The test that keeps an edit of a mesh from making a crossing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array, span
from ...support.jit import inner
from ...support.jit.triples import greater, lesser, minus, put, triple
from ..boxes import BoxTree
from ..crossings import corners_of, meet, overlaps
from ..mesh import RESOLUTION, Mesh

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

    @classmethod
    def of(cls, mesh: Mesh, obstacles: Sequence[Mesh], watched: Array) -> "Guard":
        """Box `mesh` and its `obstacles`."""
        rr = np.vstack([m.rr[m.tris] for m in (mesh, *obstacles)]).reshape(-1, 3)
        order, corners, boxes = BoxTree.over(rr, np.arange(len(rr)).reshape(-1, 3))
        size = span(rr)
        slack = size * 1e-12, size * RESOLUTION
        return cls(watched, order, np.argsort(order), corners, boxes, slack)


@inner
def is_clear(d: Any, guard: Any, n: int) -> bool:
    """Tell whether the `n` triangles of a draft's edit would meet no others."""
    watched, boxes = False, guard.boxes
    low, high = (_EMPTY, _EMPTY, _EMPTY), (-_EMPTY, -_EMPTY, -_EMPTY)
    for i in range(n):
        for k in range(3 if d.new[i, 0] >= 0 else 0):
            v = d.new[i, k]
            watched |= guard.watched[v]
            point = triple(d.rr, (v,))
            low, high = lesser(low, point), greater(high, point)
    if not watched:
        return True
    for j in range(n):
        if d.new[j, 0] >= 0 and _meets(d, j, _triangle(d, j), guard.slack[0]):
            return False
    first_leaf, k = len(boxes) // 2, 1
    while k:
        if overlaps(boxes, k, low, high):
            if k < first_leaf:
                k *= 2
                continue
            t = guard.order[k - first_leaf]
            own, replaced = t < len(d.tris), False
            for i in range(n):
                replaced |= d.slots[i] == t
            ids = triple(d.tris, (t,)) if own else (-1, -1, -1)
            other = corners_of(guard.corners, k - first_leaf), ids
            if not replaced and _meets(d, n, other, guard.slack[0 if own else 1]):
                return False
        while k & 1:  # climb out of the subtrees that are finished
            k >>= 1
        if k:
            k += 1
    return True


@inner
def _triangle(d: Any, i: int) -> Any:
    """Return the corners of the edit's triangle `i`, and their numbers."""
    a, b, c = triple(d.new, (i,))
    return (triple(d.rr, (a,)), triple(d.rr, (b,)), triple(d.rr, (c,))), (a, b, c)


@inner
def _meets(d: Any, n: int, other: Any, slack: float) -> bool:
    """Tell whether one of the edit's first `n` triangles meets the triangle `other`."""
    for i in range(n):  # noqa: SIM110, as numba has no any()
        if d.new[i, 0] >= 0 and meet(_triangle(d, i), other, slack)[0]:
            return True
    return False


@inner
def follow(d: Any, guard: Any, n: int) -> None:
    """Bring the boxes up to date with an edit of `n` triangles."""
    boxes, slack = guard.boxes, guard.slack[1]
    room = slack, slack, slack
    for i in range(n):
        leaf = guard.leaves[d.slots[i]]
        k, low = len(boxes) // 2 + leaf, (_EMPTY, _EMPTY, _EMPTY)
        negated = low
        if d.new[i, 0] >= 0:
            p, q, r = corners = _triangle(d, i)[0]
            for c in range(3):
                put(guard.corners, (leaf, c), corners[c])
            low = minus(lesser(lesser(p, q), r), room)
            negated = minus((-slack, -slack, -slack), greater(greater(p, q), r))
        put(boxes, (k, 0), low)
        put(boxes, (k, 3), negated)
        changed = True
        while k > 1 and changed:
            k, changed = k // 2, False
            for c in range(6):
                union = lesser(boxes[2 * k, c], boxes[2 * k + 1, c])
                changed |= union != boxes[k, c]
                boxes[k, c] = union
