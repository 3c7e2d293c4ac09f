"""Smooth away what a mesh has from its making: inverted triangles and voxel steps.

Left in, they would be followed ever more closely as the patches get finer, so that the
lead field would drift with the resolution.
"""

from collections.abc import Collection, Sequence

import numpy as np
from scipy import sparse

from ...support.arrays import Array, dot, norm, unit
from ..crossings import find_crossings
from ..mesh import Mesh
from ..remesh.remesh import edge_ends
from ..topology import Sides

# Marching cubes on a mask gives its faces a few dozen directions, in any frame.
_DIRECTIONS = 100
# Taubin's pair of steps, which smooths without shrinking, and how often it is taken.
_TAUBIN, _PASSES = (0.6, -0.603), 60
_RIGHTINGS = 30


def _averager(mesh: Mesh) -> sparse.csr_array:
    """Return the matrix that takes the mean over each vertex's neighbours."""
    a, b = mesh.tris.ravel(), np.roll(mesh.tris, -1, axis=1).ravel()
    return sparse.csr_array((1 / np.bincount(a)[a], (a, b)))


def _is_staircase(mesh: Mesh) -> bool:
    """Tell whether a mesh is creased all over, yet faces in few directions."""
    if len(mesh.tris) < 20 * _DIRECTIONS:
        return False
    some = mesh.area_vectors[:: 1 + len(mesh.tris) // 20_000]
    normals = np.round(50 * unit(some)) @ [1, 101, 101**2]
    counts = np.sort(np.unique(normals, return_counts=True)[1])
    few = counts[-_DIRECTIONS:].sum() > 0.95 * len(normals)
    return bool(few and np.mean(_bends(mesh) < np.cos(0.3)) >= 0.1)


def _smoothed(mesh: Mesh) -> Mesh:
    """Smooth a staircase, moving no vertex by much more than half a voxel."""
    average, rr, (a, b) = _averager(mesh), mesh.rr, edge_ends(mesh.tris)
    limit = 0.6 * np.median(norm(rr[a] - rr[b]))
    for _ in range(_PASSES):
        for share in _TAUBIN:
            rr = rr + share * (average @ rr - rr)
    moves = rr - mesh.rr
    moves *= limit / np.maximum(norm(moves), limit)[:, None]
    return Mesh(mesh.rr + moves, mesh.tris, mesh.name)


def _without_inversions(mesh: Mesh) -> Mesh:
    """Relax the vertices around crossing triangles until none cross."""
    average, chosen = _averager(mesh), np.zeros(len(mesh.rr), bool)
    for _ in range(_RIGHTINGS):
        pairs = find_crossings(mesh).pairs
        if not len(pairs):
            break
        chosen[mesh.tris[pairs]] = True
        rr, shares = mesh.rr, 0.5 * np.maximum(chosen, average @ chosen)[:, None]
        for _ in range(3):
            rr = rr + shares * (average @ rr - rr)
        mesh = Mesh(rr, mesh.tris, mesh.name)
    return mesh


def _bends(mesh: Mesh) -> Array:
    """Return the cosine between the two triangles at each inner edge."""
    normals = unit(mesh.area_vectors)
    return dot(*(normals.take(sides // 3, axis=0) for sides in Sides(mesh.tris).twins))


def without_steps(mesh: Mesh) -> Mesh:
    """Smooth a closed mesh if it is a staircase of voxels."""
    return _smoothed(mesh) if _is_staircase(mesh) else mesh


def _cleaned(mesh: Mesh, inversions: bool) -> Mesh:
    if not ((steps := _is_staircase(mesh)) or inversions):
        return mesh
    if not Sides(mesh.tris).closed:  # its rim must stay where others meet it
        return mesh
    if steps:
        return _without_inversions(_smoothed(mesh))
    # An inversion doubles back, which is quicker to see than its crossing.
    return _without_inversions(mesh) if _bends(mesh).min() < 0 else mesh


def without_artefacts(
    meshes: Sequence[Mesh],
    neighbours: Sequence[tuple[int, int]] = (),
    trusted: Collection[Mesh] = (),
) -> list[Mesh]:
    """Clean closed meshes; one that is sound, or would then meet a neighbour, stays.

    The `trusted` are not searched for inverted triangles.
    """
    cleaned = [_cleaned(mesh, mesh not in trusted) for mesh in meshes]
    while True:
        for i, j in neighbours:
            changed = cleaned[i] is not meshes[i] or cleaned[j] is not meshes[j]
            if changed and len(find_crossings(cleaned[i], cleaned[j]).pairs):
                cleaned[i], cleaned[j] = meshes[i], meshes[j]
                break
        else:
            return cleaned
