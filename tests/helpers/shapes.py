"""Heads that are hard to fit, as lists of (rr, tris), inner to outer, in metres."""

import numpy as np
from skimage.measure import marching_cubes

from mne_nystrom import analytic


def ball(n_triangles=5120, seed=None):
    options = {} if seed is None else dict(irregular=True, seed=seed)
    (surface,) = analytic.make_sphere_surfaces(
        [0.1], [1.0], n_triangles=n_triangles, **options
    )
    return surface["rr"] / 0.1, surface["tris"]


def ripple(directions, waves, seed):
    """A smooth random function on the sphere, of unit RMS."""
    rng = np.random.default_rng(seed)
    phases = directions @ rng.normal(0, waves / np.sqrt(2), (3, 40))
    return np.sin(phases + rng.uniform(0, 2 * np.pi, 40)).sum(axis=1) / np.sqrt(20)


def bumpy(radii=(0.08, 0.086, 0.093), height=4e-4, waves=25, together=False, n=5120):
    """Ellipsoids with bumps, the same on every surface if `together`."""
    head = []
    for k, radius in enumerate(radii):
        rr, tris = ball(n, seed=k)
        bumps = height * ripple(rr, waves, 0 if together else k)
        head.append((rr * (radius + bumps)[:, None] * [0.9, 1.1, 1.0], tris))
    return head


def isosurface(level, step, binary=False):
    """Mesh the set where `level`, a function of points, is negative."""
    axis = np.arange(-0.15, 0.15, step) + 0.37 * step
    values = level(np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), axis=-1))
    values = np.where(values < 0, -1.0, 1.0) if binary else values
    rr, tris = marching_cubes(values, 0, method="lewiner")[:2]
    return rr * step + axis[0], tris


def ellipsoid(points, radii, centre=(0, 0, 0)):
    """Roughly the signed distance from an ellipsoid."""
    return (np.linalg.norm((points - centre) / radii, axis=-1) - 1) * min(radii)


def staircases(step=0.002, radii=(0.08, 0.086, 0.093)):
    return [isosurface(lambda p, r=r: ellipsoid(p, [r] * 3), step, True) for r in radii]


def _skull():
    return [(ball(1280)[0] * r, ball(1280)[1]) for r in (0.08, 0.086)]


def face(step=0.003):
    """A scalp with a nose, thin ears and a neck that is cut flat."""

    def level(p):
        neck = np.maximum(np.hypot(p[..., 0], p[..., 1] + 0.01) - 0.055, p[..., 2])
        parts = [
            ellipsoid(p, [0.093] * 3),
            ellipsoid(p, [0.01, 0.03, 0.022], [0, 0.088, -0.025]),
            ellipsoid(p, [0.025, 0.004, 0.03], [0.092, 0, -0.01]),
            ellipsoid(p, [0.025, 0.004, 0.03], [-0.092, 0, -0.01]),
            np.maximum(neck, -0.13 - p[..., 2]),
        ]
        return np.min(parts, axis=0)

    return [*_skull(), isosurface(level, step)]


def handle(step=0.003, thickness=0.005):
    """A scalp of genus one."""

    def level(p):
        around = np.hypot(p[..., 0] - 0.1, p[..., 2] + 0.02) - 0.02
        return np.minimum(
            ellipsoid(p, [0.093] * 3), np.hypot(around, p[..., 1]) - thickness
        )

    return [*_skull(), isosurface(level, step)]


def uneven(radii, n=5120):
    """Spheres whose triangles shrink twentyfold towards a pole, another on each."""
    head = []
    for k, radius in enumerate(radii):
        rr, tris = ball(n, seed=k)
        pole = 0.63 * np.roll([0.0, 0.0, 1.0], k)
        offset = rr + pole  # this Moebius map keeps the triangles' shapes
        rr = (1 - pole @ pole) * offset / (offset**2).sum(axis=1, keepdims=True) + pole
        head.append((rr * radius, tris))
    return head
