"""Integrals of the three linear functions on one flat triangle, for use in kernels.

Each is seen from a point `p`. `area` is the triangle's normal times its area.
"""

from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.jit import inner
from ..support.jit.triples import cross3, dot3, minus, moved, triple

#: Three points in a triangle, which integrate quadratics.
SHARES = (1 + 3 * np.eye(3)) / 6
ZERO = 0.0, 0.0, 0.0


@inner
def arms(points: Array, t: int, p: Any) -> tuple[Any, Any, Any]:
    """Return the vectors from `p` to a triangle's three `points`."""
    a, b = minus(triple(points, (t, 0)), p), minus(triple(points, (t, 1)), p)
    return a, b, minus(triple(points, (t, 2)), p)


@inner
def inverse_cubes(a: Any, b: Any, c: Any) -> tuple[float, float, float]:
    """Return 1 / length^3 of three vectors."""
    u, v, w = dot3(a, a), dot3(b, b), dot3(c, c)
    return 1 / (u * np.sqrt(u)), 1 / (v * np.sqrt(v)), 1 / (w * np.sqrt(w))


@inner
def _side(a: Any, b: Any, la: float, lb: float) -> tuple[Any, float]:
    """Return the side from `a` to `b`, and the mean of 1 / distance along it."""
    side = minus(b, a)
    length = np.sqrt(dot3(side, side))
    return side, np.log((la + lb + length) / (abs(la + lb - length) + 1e-30)) / length


@inner
def solid_angles(a: Any, b: Any, c: Any, area: Any) -> tuple[Any, Any]:
    """Return the solid angle within the `arms` to the corners, shared among them.

    A linear function is its value under `p`, which takes the whole angle, and a slope,
    whose integral Gauss's theorem moves to the sides. The mean of 1 / distance along
    the side that faces each corner is returned too.
    """
    la, lb, lc = np.sqrt(dot3(a, a)), np.sqrt(dot3(b, b)), np.sqrt(dot3(c, c))
    volume, over = 2 * dot3(a, area), 1 / (4 * dot3(area, area))
    cosine = la * lb * lc + dot3(a, b) * lc + dot3(b, c) * la + dot3(c, a) * lb
    angle = 2 * np.arctan2(volume, cosine)
    (u, mu), (v, mv) = _side(b, c, lb, lc), _side(c, a, lc, la)
    w, mw = _side(a, b, la, lb)
    slope = moved(moved(moved(ZERO, mu, u), mv, v), mw, w)
    first = over * (2 * angle * dot3(area, cross3(b, c)) + volume * dot3(u, slope))
    second = over * (2 * angle * dot3(area, cross3(c, a)) + volume * dot3(v, slope))
    return (first, second, angle - first - second), (mu, mv, mw)


@inner
def gradients(corners: Any, area: Any, out: Array) -> None:
    """Fill a row of `out` for each function with the gradient in p of its 1 / distance.

    Along the normal that is its solid angle. Within the plane it is, by parts, its
    slope times the whole integral of 1 / distance, less a term from each side.
    """
    angles, means = solid_angles(corners[0], corners[1], corners[2], area)
    size = np.sqrt(dot3(area, area))
    normal = moved(ZERO, 1 / size, area)
    whole = -dot3(corners[0], normal) * sum(angles)
    for k in range(3):
        a, b = corners[k - 2], corners[k - 1]
        whole += dot3(cross3(a, b), normal) * means[k]
        for axis in range(3):
            out[k, axis] = angles[k] * normal[axis]
    for k in range(3):
        a, b = corners[k - 2], corners[k - 1]
        side = minus(b, a)
        outward, rise = cross3(side, normal), np.sqrt(dot3(b, b)) - np.sqrt(dot3(a, a))
        at_b = (rise - dot3(a, side) * means[k]) / dot3(side, side)
        for axis in range(3):
            out[k, axis] -= whole / (2 * size) * outward[axis]
            out[k - 2, axis] -= (means[k] - at_b) * outward[axis]
            out[k - 1, axis] -= at_b * outward[axis]
