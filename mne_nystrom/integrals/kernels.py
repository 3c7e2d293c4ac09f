"""The Laplace kernels, for many targets at once.

With R = target - source, and n the source's normal times its weight w,

    SINGLE       w / (4 pi |R|)
    DOUBLE       n . R / (4 pi |R|^3)
    GRAD_SINGLE  the gradient of SINGLE in the target
    GRAD_DOUBLE  the gradient of DOUBLE in the target
    CURL         R x n / (4 pi |R|^3)

With a dipole as the target, the two gradients are its potential at the source point
and that potential's normal derivative. Targets go through together, one in each lane
of a vector of single precision.
"""

from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.jit import inner, kernel
from ..support.jit.lanes import LANES, aligned, entry, load, padded, root, store

SINGLE, DOUBLE, GRAD_SINGLE, GRAD_DOUBLE, CURL = range(5)

#: Squared length, in square metres, that keeps a kernel finite at R = 0.
SOFTENING = 1e-14
_BATCH = 16


def n_components(kind: int) -> int:
    """Return how many values a kernel has."""
    return 1 if kind in (SINGLE, DOUBLE) else 3


@inner
def evaluate(
    kind: int, sources: Array, count: int, at: Any, softening: float, out: Array
) -> None:
    """Fill ``out[component, source]`` with a vector of values, times 4 pi.

    Parameters
    ----------
    sources : float32 array, shape (7, `count` or more)
        Rows x, y, z, n_x, n_y, n_z and w.
    at : three vectors
        The targets' x, y and z.
    """
    if kind == DOUBLE:  # nearly all of the work
        for q in range(count):
            x, y, z, inverse = _separation(sources, q, at, softening)
            nx, ny, nz = _normal(sources, q)
            cubed = inverse * inverse * inverse
            store(out, (0, q), (nx * x + ny * y + nz * z) * cubed)
        return
    for q in range(count):
        x, y, z, inverse = _separation(sources, q, at, softening)
        nx, ny, nz = _normal(sources, q)
        scale = inverse * inverse * inverse
        if kind < GRAD_DOUBLE:
            w = entry(sources, (6, q))
            if kind == SINGLE:
                store(out, (0, q), w * inverse)
                continue
            scale = -w * scale
        elif kind == GRAD_DOUBLE:
            along = 3 * (nx * x + ny * y + nz * z) * inverse * inverse
            x, y, z = nx - along * x, ny - along * y, nz - along * z
        else:
            x, y, z = y * nz - z * ny, z * nx - x * nz, x * ny - y * nx
        store(out, (0, q), x * scale)
        store(out, (1, q), y * scale)
        store(out, (2, q), z * scale)


@inner
def _separation(sources: Array, q: int, at: Any, softening: float) -> Any:
    """Return R, and 1 / |R|."""
    x, y = at[0] - entry(sources, (0, q)), at[1] - entry(sources, (1, q))
    z = at[2] - entry(sources, (2, q))
    return x, y, z, 1 / root(softening + x * x + y * y + z * z)


@inner
def _normal(sources: Array, q: int) -> Any:
    return entry(sources, (3, q)), entry(sources, (4, q)), entry(sources, (5, q))


@kernel
def _sum_rows(
    kind: int, sources: Array, rows: Array, targets: Array, values: Array, out: Array
) -> None:
    """Add a batch of sources at a time, so that their rows stay in the cache."""
    for batch in range(len(rows)):
        for t in range(0, out.shape[2], LANES):
            at = load(targets, (0, t)), load(targets, (1, t)), load(targets, (2, t))
            evaluate(kind, sources[batch], _BATCH, at, SOFTENING, values)
            for c in range(out.shape[1]):
                for q in range(_BATCH):
                    place = entry(rows, (batch, q)), c, t
                    store(out, place, load(out, place) + load(values, (c, q)))


def sum_points(kind: int, sources: Array, rows: Array, targets: Array) -> Array:
    """Add up a kernel over point `sources`, shape (7, n), each into its one of `rows`.

    Returns float32, shape (n_rows, n_components, n_targets).
    """
    origin = targets.mean(axis=0)  # which single precision must not be spent on
    packed = padded((targets - origin).T.astype(np.float32))
    scaled = np.vstack([sources[:3] - origin[:, None], sources[3:] / (4 * np.pi)])
    batches = padded(scaled.astype(np.float32), _BATCH)
    batches[3:, len(rows) :] = 0
    out = aligned((rows.max() + 1, n_components(kind), packed.shape[1]), np.float32)
    _sum_rows(
        kind,
        batches.reshape(7, -1, _BATCH).transpose(1, 0, 2).copy(),
        padded(rows.astype(np.int64), _BATCH).reshape(-1, _BATCH),
        packed,
        aligned((3, _BATCH, LANES), np.float32),
        out,
    )
    return out[..., : len(targets)]
