"""The Laplace kernels, for many targets at once.

With R = target - source, and n the source's normal times its weight w,

    SINGLE       w / (4 pi |R|)
    DOUBLE       n . R / (4 pi |R|^3)
    GRAD_SINGLE  the gradient of SINGLE in the target
    GRAD_DOUBLE  the gradient of DOUBLE in the target
    CURL         R x n / (4 pi |R|^3)

With a dipole as the target, the two gradients are its potential at the source point
and that potential's normal derivative. Every inner loop runs over the targets, which
lie coordinate by coordinate in single precision, so that it vectorises.
"""

from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.jit import kernel

SINGLE, DOUBLE, GRAD_SINGLE, GRAD_DOUBLE, CURL = range(5)

#: Squared length, in square metres, that keeps a kernel finite at R = 0.
SOFTENING = 1e-14


def n_components(kind: int) -> int:
    """Return how many values a kernel has."""
    return 1 if kind in (SINGLE, DOUBLE) else 3


@kernel
def evaluate(
    kind: int,
    sources: Array,
    first: int,
    count: int,
    origin: Array,
    targets: Array,
    n: int,
    softening: float,
    out: Array,
) -> None:
    """Fill ``out[component, source, target]``.

    Parameters
    ----------
    sources : float64 array, shape (7, any)
        Rows x, y, z, n_x, n_y, n_z and w. Columns `first` on, `count` in all, are used.
    origin : float64 array, shape (3,)
        What has been subtracted from the targets, to keep their precision.
    targets : float32 array, shape (4 or more, any)
        Rows x, y, z, and 1 or 0 to keep or drop a target. The first `n` are used.
    """
    soft, three = np.float32(softening), np.float32(3)
    for q in range(count):
        s = first + q
        sx = np.float32(sources[0, s] - origin[0])
        sy = np.float32(sources[1, s] - origin[1])
        sz = np.float32(sources[2, s] - origin[2])
        nx = np.float32(sources[3, s] / (4 * np.pi))
        ny = np.float32(sources[4, s] / (4 * np.pi))
        nz = np.float32(sources[5, s] / (4 * np.pi))
        w = np.float32(sources[6, s] / (4 * np.pi))
        if kind == SINGLE:
            for t in range(n):
                x, y, z, inverse = _separation(targets, t, sx, sy, sz, soft)
                out[0, q, t] = w * inverse
        elif kind == DOUBLE:
            for t in range(n):
                x, y, z, inverse = _separation(targets, t, sx, sy, sz, soft)
                out[0, q, t] = (nx * x + ny * y + nz * z) * inverse * inverse * inverse
        elif kind == GRAD_SINGLE:
            for t in range(n):
                x, y, z, inverse = _separation(targets, t, sx, sy, sz, soft)
                scale = -w * inverse * inverse * inverse
                out[0, q, t] = x * scale
                out[1, q, t] = y * scale
                out[2, q, t] = z * scale
        elif kind == GRAD_DOUBLE:
            for t in range(n):
                x, y, z, inverse = _separation(targets, t, sx, sy, sz, soft)
                along = three * (nx * x + ny * y + nz * z) * inverse * inverse
                scale = inverse * inverse * inverse
                out[0, q, t] = (nx - along * x) * scale
                out[1, q, t] = (ny - along * y) * scale
                out[2, q, t] = (nz - along * z) * scale
        else:
            for t in range(n):
                x, y, z, inverse = _separation(targets, t, sx, sy, sz, soft)
                scale = inverse * inverse * inverse
                out[0, q, t] = (y * nz - z * ny) * scale
                out[1, q, t] = (z * nx - x * nz) * scale
                out[2, q, t] = (x * ny - y * nx) * scale


@kernel
def _separation(
    targets: Array, t: int, sx: Any, sy: Any, sz: Any, soft: Any
) -> tuple[Any, Any, Any, Any]:
    x, y, z = targets[0, t] - sx, targets[1, t] - sy, targets[2, t] - sz
    return x, y, z, targets[3, t] / np.sqrt(x * x + y * y + z * z + soft)


@kernel
def _sum_rows(
    kind: int, sources: Array, rows: Array, origin: Array, targets: Array, out: Array
) -> None:
    batch, n = 8, targets.shape[1]
    values = np.empty((3, batch, n), np.float32)
    for first in range(0, len(rows), batch):
        count = min(batch, len(rows) - first)
        evaluate(kind, sources, first, count, origin, targets, n, SOFTENING, values)
        for q in range(count):
            row = rows[first + q]
            for c in range(out.shape[1]):
                for t in range(n):
                    out[row, c, t] += values[c, q, t]


def sum_points(kind: int, sources: Array, rows: Array, targets: Array) -> Array:
    """Add up a kernel over point `sources`, shape (7, n), each into its one of `rows`.

    Returns float32, shape (n_rows, n_components, n_targets).
    """
    origin = targets.mean(axis=0)
    packed = np.ones((4, len(targets)), np.float32)
    packed[:3] = (targets - origin).T
    out = np.zeros((rows.max() + 1, n_components(kind), len(targets)), np.float32)
    _sum_rows(kind, np.ascontiguousarray(sources), rows, origin, packed, out)
    return out
