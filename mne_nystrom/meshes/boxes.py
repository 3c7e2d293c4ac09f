"""A tree of boxes over triangles, and the closest point in it.

libigl's own search takes twice as long, and holds the GIL, which would keep the
surfaces of a head from being fitted side by side.
"""

from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Array, norm
from ..support.jit import inner, kernel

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
def _dot(a: Any, b: Any) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def _to_triangle(corners: Array, t: int, p: Any) -> tuple[float, float, float]:
    """Return the squared distance from `p`, and the shares of corners 1 and 2."""
    x, y, z = corners[t, 0, 0], corners[t, 0, 1], corners[t, 0, 2]
    a = corners[t, 1, 0] - x, corners[t, 1, 1] - y, corners[t, 1, 2] - z
    b = corners[t, 2, 0] - x, corners[t, 2, 1] - y, corners[t, 2, 2] - z
    r = p[0] - x, p[1] - y, p[2] - z
    aa, ab, bb, ra, rb = _dot(a, a), _dot(a, b), _dot(b, b), _dot(r, a), _dot(r, b)
    u, v, whole = bb * ra - ab * rb, aa * rb - ab * ra, aa * bb - ab * ab
    if u > 0 and v > 0 and u + v < whole:
        u, v = u / whole, v / whole
    else:
        # The closest point of each edge, and by how much it beats corner 0.
        cc, rc = aa - 2 * ab + bb, rb - ra + aa - ab
        s = min(max(ra / (aa + 1e-300), 0.0), 1.0)
        q = min(max(rb / (bb + 1e-300), 0.0), 1.0)
        w = min(max(rc / (abs(cc) + 1e-300), 0.0), 1.0)
        on_a, on_b = s * (2 * ra - s * aa), q * (2 * rb - q * bb)
        u, v = (s, 0.0) if on_a > on_b else (0.0, q)
        if 2 * ra - aa + w * (2 * rc - w * cc) > max(on_a, on_b):
            u, v = 1 - w, w
    r = (
        r[0] - u * a[0] - v * b[0],
        r[1] - u * a[1] - v * b[1],
        r[2] - u * a[2] - v * b[2],
    )
    return _dot(r, r), u, v


@inner
def _to_box(boxes: Array, k: int, p: Any) -> float:
    """Return the squared distance from `p`."""
    x = max(boxes[k, 0] - p[0], boxes[k, 3] + p[0], 0.0)
    y = max(boxes[k, 1] - p[1], boxes[k, 4] + p[1], 0.0)
    z = max(boxes[k, 2] - p[2], boxes[k, 5] + p[2], 0.0)
    return x * x + y * y + z * z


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
        p = points[i, 0], points[i, 1], points[i, 2]
        # Successive points tend to be neighbours, so the last answer is a good start.
        least, u, v = _to_triangle(corners, best, p)
        stack[0], gaps[0], top = 1, 0.0, 1
        while top:
            top -= 1
            k = stack[top]
            if gaps[top] > least:
                continue
            if k >= first_leaf:
                t = min(k - first_leaf, len(corners) - 1)
                squared, s, q = _to_triangle(corners, t, p)
                if squared < least or (squared == least and t < best):
                    best, least, u, v = t, squared, s, q
                continue
            left, right = _to_box(boxes, 2 * k, p), _to_box(boxes, 2 * k + 1, p)
            stack[top], gaps[top] = 2 * k + (left < right), max(left, right)
            stack[top + 1], gaps[top + 1] = 2 * k + (left >= right), min(left, right)
            top += 2
        found[i], shares[i, 0], shares[i, 1], shares[i, 2] = best, 1 - u - v, u, v
        for c in range(3):
            r = corners[best, 0, c]
            feet[i, c] = (
                r + u * (corners[best, 1, c] - r) + v * (corners[best, 2, c] - r)
            )
