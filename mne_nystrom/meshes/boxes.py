"""A tree of boxes over triangles, and the closest point in it.

libigl's own search takes twice as long, and holds the GIL, which would keep the
surfaces of a head from being fitted side by side.
"""

from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Array, norm, span
from ..support.jit import inner, kernel
from ..support.jit.lanes import entry
from ..support.jit.triples import dot3, greater, lesser, minus, moved, put, triple

# Room around each triangle, over the mesh's size: more than any search's tolerance.
_SLACK = 1e-5
# So many of a run's points show which of its sides is longest.
_SAMPLE = 64


class Foot(NamedTuple):
    """The points of a mesh that lie closest to some query points."""

    distance: Array
    triangle: Array
    point: Array
    #: The barycentric coordinates of `point` in `triangle`, shape (n, 3).
    shares: Array


def _halving_order(points: Array) -> Array:
    """Sort points so that each aligned run of 2^k is halved across its longest side."""
    n = len(points)
    size = 1 << (n - 1).bit_length()
    order = np.arange(n, dtype=np.uint64)
    now = np.ascontiguousarray(points.T, np.float32)
    now -= now.min(axis=1, keepdims=True)  # positive floats sort as their bits do
    while size > 4:
        step, starts = max(size // _SAMPLE, 1), np.arange(0, n, size)
        some = now[:, ::step]
        low, high = (
            f.reduceat(some, starts // step, 1) for f in (np.minimum, np.maximum)
        )
        places = ((high - low).argmax(axis=0) * n).repeat(size)[:n] + np.arange(n)
        # A key carries its place, since partition is far quicker than argpartition.
        keys = now.take(places).view(np.uint32).astype(np.uint64) << np.uint64(32)
        keys |= np.arange(n, dtype=np.uint64)
        whole = n - n % size
        keys[:whole].reshape(-1, size).partition(size // 2)
        keys[whole:].sort()
        moves = keys.astype(np.uint32).astype(np.int64)
        order, now = order.take(moves), now.take(moves, axis=1)
        size //= 2
    return order.astype(np.int64)


class BoxTree(NamedTuple):
    """Triangles sorted by place, and boxed in a complete binary tree."""

    #: The original number of each sorted triangle.
    order: Array
    #: The sorted triangles, shape (n, 3, 3).
    corners: Array
    #: Box k holds boxes 2k and 2k + 1, and the second half are the triangles' own. A
    #: row is the low corner and the negated high one, so that a union is a minimum.
    boxes: Array

    @classmethod
    def over(cls, rr: Array, tris: Array) -> "BoxTree":
        """Box the triangles `tris`."""
        a, b, c = (rr.take(corner, axis=0) for corner in tris.T)
        low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
        order = _halving_order(low + high)
        n = 1 << (len(order) - 1).bit_length()
        boxes, slack = np.empty((2 * n, 6)), _SLACK * span(rr)
        leaves = boxes[n : n + len(order)]
        np.subtract(low.take(order, axis=0), slack, out=leaves[:, :3])
        np.subtract(-slack, high.take(order, axis=0), out=leaves[:, 3:])
        # Unused leaves get an empty box; fast maths does not allow infinities.
        boxes[0] = boxes[n + len(order) :] = 1e150
        while n > 1:
            level = boxes[n : 2 * n]
            np.minimum(level[::2], level[1::2], out=boxes[n // 2 : n])
            n //= 2
        corners = np.asarray(rr, float).take(tris.take(order, axis=0), axis=0)
        return cls(order, corners, boxes)

    def closest(self, points: Array) -> Foot:
        """Find the closest point of the triangles for each of `points`, (n, 3)."""
        points = np.array(points, dtype=float, order="C")
        found, shares = np.empty(len(points), np.int64), np.empty((len(points), 3))
        feet, stack = np.empty_like(points), (np.empty(128, np.int64), np.empty(128))
        _search(self.corners, self.boxes, points, found, shares, feet, *stack)
        return Foot(norm(points - feet), self.order[found], feet, shares)


@inner
def _to_triangle(corners: Array, t: int, p: Any) -> tuple[float, float, float]:
    """Return the squared distance from `p`, and the shares of corners 1 and 2."""
    origin = triple(corners, (t, 0))
    a = minus(triple(corners, (t, 1)), origin)
    b, r = minus(triple(corners, (t, 2)), origin), minus(p, origin)
    aa, ab, bb, ra, rb = dot3(a, a), dot3(a, b), dot3(b, b), dot3(r, a), dot3(r, b)
    u, v, whole = bb * ra - ab * rb, aa * rb - ab * ra, aa * bb - ab * ab
    # Fused products leave a triangle without width an inside made of rounding.
    if u > 0 and v > 0 and u + v < whole - 1e-14 * aa * bb:
        u, v = u / whole, v / whole
    else:
        # The closest point of each edge, and by how much it beats corner 0.
        cc, rc = aa - 2 * ab + bb, rb - ra + aa - ab
        s = lesser(greater(ra / (aa + 1e-300), 0.0), 1.0)
        q = lesser(greater(rb / (bb + 1e-300), 0.0), 1.0)
        w = lesser(greater(rc / (abs(cc) + 1e-300), 0.0), 1.0)
        on_a, on_b = s * (2 * ra - s * aa), q * (2 * rb - q * bb)
        u, v = (s, 0.0) if on_a > on_b else (0.0, q)
        if 2 * ra - aa + w * (2 * rc - w * cc) > greater(on_a, on_b):
            u, v = 1 - w, w
    r = moved(moved(r, -u, a), -v, b)
    return dot3(r, r), u, v


@inner
def _to_box(boxes: Array, k: int, p: Any) -> float:
    """Return the squared distance from `p`."""
    low, high = minus(triple(boxes, (k, 0)), p), moved(triple(boxes, (k, 3)), 1, p)
    gap = greater(greater(low, high), (0.0, 0.0, 0.0))
    return dot3(gap, gap)


@kernel
def _search(
    corners: Array,
    boxes: Array,
    points: Array,
    found: Array,
    shares: Array,
    feet: Array,
    stack: Array,
    gaps: Array,
) -> None:
    first_leaf, best = len(boxes) // 2, 0
    for i in range(len(points)):
        p, least, u, v = triple(points, (i,)), 1e299, 0.0, 0.0
        # Successive points tend to be neighbours, so the last answer is a good start.
        k, top = first_leaf + best, 1
        stack[0], gaps[0] = 1, 0.0
        while True:
            if k < first_leaf:
                left, right = _to_box(boxes, 2 * k, p), _to_box(boxes, 2 * k + 1, p)
                k = 2 * k + (left >= right)
                stack[top], gaps[top] = k ^ 1, greater(left, right)
                top += greater(left, right) <= least
                if lesser(left, right) <= least:
                    continue
            elif k - first_leaf < len(corners):
                t = k - first_leaf
                squared, s, q = _to_triangle(corners, t, p)
                if (squared < least) | ((squared == least) & (t < best)):
                    best, least, u, v = t, squared, s, q
            top -= 1
            while top >= 0 and entry(gaps, (top,)) > least:
                top -= 1
            if top < 0:
                break
            k = entry(stack, (top,))
        found[i], a = best, triple(corners, (best, 0))
        foot = moved(a, u, minus(triple(corners, (best, 1)), a))
        put(feet, (i,), moved(foot, v, minus(triple(corners, (best, 2)), a)))
        put(shares, (i,), (1 - u - v, u, v))
