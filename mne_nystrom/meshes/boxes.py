"""A tree of boxes over triangles, and the closest point in it.

libigl's own search takes twice as long, and holds the GIL, which would keep the
surfaces of a head from being fitted side by side.
"""

from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Array, norm
from ..support.jit import inner, kernel
from ..support.jit.lanes import entry
from ..support.jit.triples import dot3, greater, lesser, minus, moved, put, triple

# Room around each triangle, over the mesh's size: more than any search's tolerance.
_SLACK = 1e-5


class Foot(NamedTuple):
    """The points of a mesh that lie closest to some query points."""

    distance: Array
    triangle: Array
    point: Array
    #: The barycentric coordinates of `point` in `triangle`, shape (n, 3).
    shares: Array


def _halving_order(points: Array) -> Array:
    """Sort points so that each aligned run of 2^k is halved across its longest side."""
    order, n = np.arange(len(points)), len(points)
    coordinates = np.ascontiguousarray(points.T, np.float32)
    for level in range((n - 1).bit_length(), 1, -1):
        size, starts = 1 << level, np.arange(0, n, 1 << level)
        now = coordinates.take(order, axis=1)
        low, high = (f.reduceat(now, starts, axis=1) for f in (np.minimum, np.maximum))
        axes = (high - low).argmax(axis=0).repeat(size)[:n]
        keys = np.full(len(starts) * size, np.inf, np.float32)
        keys[:n] = now[axes, np.arange(n)]
        moves = (
            keys.reshape(-1, size).argpartition(size // 2) + starts[:, None]
        ).ravel()
        order = order[moves[moves < n]]
    return order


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
        corners = np.asarray(rr, float).take(tris, axis=0)
        a, b, c = corners.transpose(1, 0, 2)
        low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
        order = _halving_order(low + high)
        n = 1 << (len(order) - 1).bit_length()
        # Unused leaves get an empty box; fast maths does not allow infinities.
        boxes = np.full((2 * n, 6), 1e150)
        slack = _SLACK * np.ptp(rr, axis=0).max()
        boxes[n : n + len(order)] = np.c_[low, -high][order] - slack
        while n > 1:
            level = boxes[n : 2 * n]
            boxes[n // 2 : n] = np.minimum(level[::2], level[1::2])
            n //= 2
        return cls(order, corners.take(order, axis=0), boxes)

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
