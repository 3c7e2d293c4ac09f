"""Concentric spheres as MNE's BEM surfaces."""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull

from ..meshes.mesh import Mesh
from ..readers.bem_dicts import to_mne_surfaces
from ..support.arrays import Array, dot
from ._checks import as_integer, as_shells
from ._points import geodesic_points, sphere_points, uneven_points


def make_sphere_surfaces(
    radii: ArrayLike,
    conductivity: ArrayLike,
    *,
    n_triangles: int | Sequence[int] = 5120,
    irregular: bool = False,
    seed: int = 0,
) -> list[dict[str, Any]]:
    """Build concentric spheres as BEM surfaces.

    Parameters
    ----------
    radii : array-like, shape (n_shells,)
        The radii in metres, inner to outer.
    conductivity : array-like, shape (n_shells,)
        The conductivity of each shell in S/m, inner to outer.
    n_triangles : int | sequence of int
        The number of triangles on every sphere, or on each from inner to outer:
        any even number from 20 up. A count of ``20 * k**2`` (80, 180, 320, ...)
        gives a geodesic icosahedron, and any other a Fibonacci lattice.
    irregular : bool
        If True, make unstructured meshes instead, with triangles of uneven size
        and shape, and a different mesh on each sphere.
    seed : int
        The seed of the irregular meshes.

    Returns
    -------
    surfaces : list of dict
        The surfaces from outer to inner, as :func:`mne.make_bem_model` orders
        them. They are centred on the origin of the MRI frame, their triangles
        face outward, and their vertices lie exactly on the spheres.

    Warns
    -----
    RuntimeWarning
        If a shell is so thin that the flat triangles on its two sides cross.

    See Also
    --------
    sphere_eeg_gain : The exact lead field of the same spheres.
    """
    radii, sigma = as_shells(radii, conductivity)
    counts = _as_counts(n_triangles, len(radii))
    generators = np.random.default_rng(as_integer(seed, "seed", 0)).spawn(len(radii))
    meshes = []
    for radius, count, rng in zip(radii, counts, generators, strict=True):
        n_vertices, k = count // 2 + 2, isqrt(count // 20)
        if irregular:
            points = uneven_points(n_vertices, rng)
        elif count == 20 * k**2:
            points = geodesic_points(k)
        else:
            points = sphere_points(n_vertices)
        name = f"sphere of radius {radius:g} m"
        meshes.append(Mesh(radius * points, _triangulate(points), name))
    for inner, outer in pairwise(meshes):
        # Both are convex, so the vertices decide.
        if not outer.contains(inner.rr).all():
            warnings.warn(
                f"The {inner.name} pokes through the flat triangles of the "
                f"{outer.name}. Raise n_triangles, or give both the same count "
                "with irregular=False.",
                RuntimeWarning,
                stacklevel=2,
            )
    surfaces = to_mne_surfaces(meshes, sigma.tolist())
    for surface, radius in zip(surfaces, radii[::-1], strict=True):
        # A sphere's normals are known, so none need be estimated from triangles.
        surface["nn"] = surface["rr"] / radius
    return surfaces


def _as_counts(n_triangles: Any, n_shells: int) -> list[int]:
    given = list(n_triangles) if np.iterable(n_triangles) else [n_triangles] * n_shells
    counts = [as_integer(count, "n_triangles", 20) for count in given]
    if len(counts) != n_shells:
        raise ValueError(
            f"n_triangles lists {len(counts)} counts for {n_shells} shells. Give one "
            "integer, or one per shell."
        )
    for count in counts:
        if count % 2:
            raise ValueError(
                f"n_triangles must be even for a surface to close, got {count}. "
                f"Use {count - 1} or {count + 1}."
            )
    return counts


def _triangulate(points: Array) -> Array:
    """Join points of a sphere into triangles that face outward."""
    hull = ConvexHull(points)
    tris = np.sort(hull.simplices).astype(np.int64)
    a, b, c = points[tris.T]
    inward = dot(np.cross(b - a, c - a), hull.equations[:, :3]) < 0
    tris[inward] = tris[inward][:, [0, 2, 1]]
    # Sorted, so that the numbering does not depend on the version of Qhull.
    return tris[np.lexsort(tris.T[::-1])]
