"""Find the crossings that resampling must not leave, and part the slight ones."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree

from ...support.arrays import Array
from ..crossings import find_crossings
from ..mesh import Mesh

_STEPS = 12


def find_tangled(mesh: Mesh, obstacles: Sequence[Mesh], itself: bool = True) -> Array:
    """List the vertices of the triangles that cross `obstacles`, or the mesh itself."""
    tangled = [find_crossings(mesh).pairs.ravel() if itself else np.zeros(0, int)]
    tangled += [find_crossings(mesh, other).pairs[:, 0] for other in obstacles]
    return np.unique(mesh.tris[np.concatenate(tangled)])


def within(reach: float, places: Array, points: Array) -> Array:
    """Tell which of `points` lie within `reach` of one of `places`."""
    return np.isfinite(KDTree(places).query(points, distance_upper_bound=reach)[0])


def to_middles(mesh: Mesh) -> Array:
    """Return the step from each vertex to the mean of its triangles' centres."""
    centres = mesh.rr.take(mesh.tris.T, axis=0).mean(axis=0)
    sums = mesh.sum_at_vertices(np.c_[centres, np.ones(len(centres))][:, None])
    return sums[:, :3] / sums[:, 3:] - mesh.rr


def untangle(
    mesh: Mesh, free: Array, obstacles: Sequence[Mesh], edge: float, itself: bool = True
) -> tuple[Mesh, Array]:
    """Move `free` vertices a little to part the triangles that `find_tangled` finds.

    Walls are moved back, moved forward or smoothed, whichever works. Also returns
    the vertices that are still tangled.
    """
    if not len(tangled := find_tangled(mesh, obstacles, itself)):
        return mesh, tangled
    # What moves stays within a region whose triangles are all tested.
    places, nearby = mesh.rr[tangled], mesh.near(mesh.rr[tangled], 4 * edge)
    used, tris = np.unique(mesh.tris[nearby].ravel(), return_inverse=True)
    part = Mesh(mesh.rr[used], tris.reshape(-1, 3))
    free = free[used] & within(1.5 * edge, places, part.rr)
    remedies: list[Callable[[Mesh], Array]] = [
        lambda now: -0.015 * edge * now.vertex_normals,
        lambda now: 0.015 * edge * now.vertex_normals,
        lambda now: 0.3 * to_middles(now),
        lambda now: 0.5 * to_middles(now) + 0.03 * edge * now.vertex_normals,
        lambda now: 0.5 * to_middles(now) - 0.03 * edge * now.vertex_normals,
    ]
    left = np.searchsorted(used, tangled)
    for remedy in remedies:
        trial = part
        for _ in range(_STEPS):
            rr = trial.rr.copy()
            rr[left] += free[left, None] * remedy(trial)[left]
            trial = Mesh(rr, part.tris)
            if not len(left := _tangled_at(trial, left, obstacles, edge)):
                break
        failed = within(2 * edge, trial.rr[left], trial.rr)
        part = Mesh(np.where(failed[:, None], part.rr, trial.rr), part.tris)
        if not len(left):
            break
        left = find_tangled(part, obstacles)
    rr = mesh.rr.copy()
    rr[used] = part.rr
    return Mesh(rr, mesh.tris, mesh.name), used[left]


def _tangled_at(
    mesh: Mesh, moved: Array, obstacles: Sequence[Mesh], edge: float
) -> Array:
    """Apply `find_tangled` around the only vertices whose triangles may cross."""
    near = mesh.near(mesh.rr[moved], 2.5 * edge)
    return find_tangled(Mesh(mesh.rr, mesh.tris[near]), obstacles)
