"""Ways to spread points over a sphere."""

from itertools import combinations, product

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from ..support.arrays import Array, dot, unit
from ._checks import as_finite, as_integer

_GOLDEN_RATIO = (1 + np.sqrt(5)) / 2
# Each point's random step, over the mean spacing: enough to break the lattice,
# too little for two points to meet.
_JITTER = 0.25
# Spacing varies by (1 + _CROWDING) / (1 - _CROWDING) from one side to the other.
_CROWDING = 0.1


def sphere_points(n: int, radius: float = 1.0) -> Array:
    """Spread points evenly over a sphere around the origin.

    Parameters
    ----------
    n : int
        The number of points.
    radius : float
        The sphere's radius in metres.

    Returns
    -------
    points : ndarray, shape (n, 3)
        A Fibonacci lattice, ordered from the top (+z) down, to serve as
        electrodes or as sources at one depth.
    """
    index = np.arange(as_integer(n, "n", 1))
    length = as_finite(radius, "radius")
    if length.ndim or length < 0:
        raise ValueError(f"radius must be one number, 0 or more; got {radius!r}.")
    z = 1 - (2 * index + 1) / len(index)
    ring, azimuth = np.sqrt(1 - z**2), 2 * np.pi * index / _GOLDEN_RATIO**2
    return length * np.column_stack([ring * np.cos(azimuth), ring * np.sin(azimuth), z])


def geodesic_points(k: int) -> Array:
    """Cut an icosahedron's edges in `k`, for 10 k² + 2 points of the unit sphere."""
    corners = np.array(
        [
            np.roll([0, a, b * _GOLDEN_RATIO], shift)
            for shift, a, b in product(range(3), (1, -1), (1, -1))
        ]
    )
    faces = np.sort(ConvexHull(corners).simplices).tolist()
    edges = {edge for face in faces for edge in combinations(face, 2)}
    # Corners, edges and faces each give their own points, so none comes twice.
    points = [corners]
    for cells, size in ((sorted(edges), 2), (sorted(faces), 3)):
        cuts = np.array(list(combinations(range(1, k), size - 1)), int)
        weights = np.diff(cuts.reshape(-1, size - 1), prepend=0, append=k)
        points.append((weights @ corners[np.array(cells)]).reshape(-1, 3))
    return unit(np.concatenate(points))


def uneven_points(n: int, rng: np.random.Generator) -> Array:
    """Scatter `n` points over the unit sphere, more densely on one side."""
    step = unit(rng.normal(size=(n, 3))) * _JITTER * np.sqrt(4 * np.pi / n)
    points = unit(sphere_points(n) + step)
    # A Möbius map keeps angles, so it grades the triangles without thinning them.
    pole = _CROWDING * unit(rng.normal(size=3))
    away = points + pole
    points = (1 - _CROWDING**2) * away / dot(away, away)[:, None] + pole
    return unit(Rotation.from_quat(rng.normal(size=4)).apply(points))
