"""The exact magnetic field outside a spherically symmetric conductor.

For a dipole q at r₀, a sensor at r and a = r − r₀, Sarvas' formula is

    B = μ₀ / (4π F²) (F q × r₀ − (q × r₀ · r) ∇F),    F = a (r a + a · r)

whatever the shells' radii and conductivities.
"""

import numpy as np
from scipy import sparse

from ..support.arrays import Array, cross, dot, norm

# Sources at a time, so that the arrays of a whole helmet stay in the processor's cache.
_BLOCK = 16


def sphere_meg_gain(
    points: Array, directions: Array, weights: sparse.csr_array, sources: Array
) -> Array:
    """Return weighted sums of B · direction in T/(A m), shape (n_rows, n_sources, 3).

    `weights` has shape (n_rows, n_points), and the others (n, 3). Positions are in
    metres from the centre.
    """
    r, radial = norm(points)[:, None], dot(points, directions)[:, None]
    by_direction, by_point = (
        sparse.vstack([weights * column for column in vectors.T], format="csr")
        for vectors in (directions, points)
    )
    levers = np.empty((3 * weights.shape[0], len(sources)))
    for start in range(0, len(sources), _BLOCK):
        block = sources[start : start + _BLOCK]
        along = r**2 - points @ block.T
        a = np.sqrt(2 * along - r**2 + dot(block, block))
        inverse = 1 / (a * (r * a + along))
        shared = a + 2 * r + along / a
        slope = (a**2 / r + a + shared) * radial - shared * (directions @ block.T)
        levers[:, start : start + _BLOCK] = by_direction @ inverse - by_point @ (
            slope * inverse**2
        )
    return 1e-7 * cross(sources, levers.reshape(3, -1, len(sources)).transpose(1, 2, 0))
