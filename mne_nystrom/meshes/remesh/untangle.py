"""Find the crossings that resampling must not leave, and part the slight ones."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ...support.arrays import Array, norm
from ..crossings import find_crossings
from ..mesh import Mesh


def find_tangled(mesh: Mesh, obstacles: Array) -> Array:
    """List the vertices of triangles that cross the mesh or `obstacles`, (n, 3, 3)."""
    tangled = find_crossings(mesh).pairs.ravel()
    if len(obstacles):
        pairs = find_crossings(mesh, loose_triangles(obstacles)).pairs
        tangled = np.r_[tangled, pairs[:, 0]]
    return np.unique(mesh.tris[tangled])


def loose_triangles(corners: Array) -> Mesh:
    """Return triangles, shape (n, 3, 3), as a mesh in which none shares a vertex."""
    return Mesh(corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3))


def within(reach: float, places: Array, points: Array) -> Array:
    """Tell which of `points` lie within `reach` of one of `places`."""
    return np.isfinite(KDTree(places).query(points, distance_upper_bound=reach)[0])


def to_middles(mesh: Mesh) -> Array:
    """Return the step from each vertex to the mean of its triangles' centres."""
    centres = mesh.rr.take(mesh.tris.T, axis=0).mean(axis=0)
    sums = mesh.sum_at_vertices(np.c_[centres, np.ones(len(centres))][:, None])
    return sums[:, :3] / sums[:, 3:] - mesh.rr


def untangle(
    mesh: Mesh, fixed: Array, obstacles: Array, tangled: Array, edge: float
) -> Mesh:
    """Move the `tangled` vertices a little, wherever that parts their triangles.

    Walls are moved back, moved forward or smoothed, whichever works. Only their
    surroundings are tested, so the result needs a test as a whole.
    """
    nearby = within(4 * edge, mesh.rr[tangled], mesh.rr)[mesh.tris].any(axis=1)
    used, tris = np.unique(mesh.tris[nearby].ravel(), return_inverse=True)
    part, free = Mesh(mesh.rr[used], tris.reshape(-1, 3)), fixed[used] == 0
    if len(obstacles):
        centres = obstacles.mean(axis=1)
        sizes = norm(obstacles - centres[:, None]).max(axis=1)
        obstacles = obstacles[KDTree(part.rr).query(centres)[0] < sizes + 2 * edge]
    remedies: list[Callable[[Mesh], Array]] = [
        lambda now: -0.015 * edge * now.vertex_normals,
        lambda now: 0.015 * edge * now.vertex_normals,
        lambda now: 0.3 * to_middles(now),
    ]
    for remedy in remedies:
        trial, left = part, find_tangled(part, obstacles)
        for _ in range(10):
            if not len(left):
                break
            rr = trial.rr.copy()
            rr[left] += free[left, None] * remedy(trial)[left]
            trial = Mesh(rr, part.tris)
            left = find_tangled(trial, obstacles)
        failed = within(2 * edge, trial.rr[left], trial.rr)
        part = Mesh(np.where(failed[:, None], part.rr, trial.rr), part.tris)
        if not len(left):
            break
    rr = mesh.rr.copy()
    rr[used] = part.rr
    return Mesh(rr, mesh.tris, mesh.name)
