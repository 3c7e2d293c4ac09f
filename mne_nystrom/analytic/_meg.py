"""The exact magnetic field outside a spherically symmetric conductor.

For a dipole q at r₀, a sensor at r and a = r − r₀, Sarvas' formula is

    B = μ₀ / (4π F²) (F q × r₀ − (q × r₀ · r) ∇F),    F = a (r a + a · r)

whatever the shells' radii and conductivities.
"""

import numpy as np

from ..support.arrays import Array, cross, dot, norm


def sphere_meg_gain(points: Array, directions: Array, sources: Array) -> Array:
    """Return B · direction in T/(A m), shape (n_points, n_sources, 3).

    All arguments have shape (n, 3), and positions are in metres from the centre.
    """
    r = norm(points)[:, None]
    a = np.sqrt(sum((points[:, [k]] - sources[:, k]) ** 2 for k in range(3)))
    along = r**2 - points @ sources.T
    f = a * (r * a + along)
    from_point = a**2 / r + along / a + 2 * (a + r)
    from_source = a + 2 * r + along / a
    slope = from_point * dot(points, directions)[:, None]
    slope -= from_source * (directions @ sources.T)
    lever = directions[:, None] - (slope / f)[..., None] * points[:, None]
    return 1e-7 * cross(sources, lever / f[..., None])
