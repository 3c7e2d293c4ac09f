"""Even, flat triangles that stand for a folded surface and never cross."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..support.arrays import Array, dot, norm, unit
from .boxes import BoxTree
from .edits import Draft, collapse_edges, flip_edges, move_vertices
from .mesh import Mesh
from .remesh import split
from .smooth import SmoothSurface
from .topology import Sides

# How much longer an edge counts for each radian that the surface turns along it.
_ADAPTION = 0.5
# The area that one edit may change, over the squared edge. It keeps the tips of clefts.
_LOSS = 0.08
# Three points in a triangle, which integrate quadratics.
_SHARES = (1 + 3 * np.eye(3)) / 6


def resample(mesh: Mesh, edge: float, obstacles: Sequence[Mesh] = ()) -> Mesh:
    """Cover the smooth surface through a mesh with triangles of a given size.

    Parameters
    ----------
    mesh : Mesh
        Manifold and without crossings, but of any fineness and genus. It may be open
        or in several pieces.
    edge : float
        The side of the equilateral triangles whose number is wanted, in metres. Edges
        are somewhat shorter where the surface bends.
    obstacles : sequence of Mesh
        Surfaces that `mesh` does not cross, though they may touch its rim.

    Returns
    -------
    Mesh
        The same topology, winding and rim, crossing neither itself nor an obstacle.
        The triangles, not the vertices, lie on the surface in the local mean.
    """
    if not 0 < edge < np.inf:
        raise ValueError(f"The edge must be a positive length, not {edge}.")
    count = round(mesh.area / (np.sqrt(3) / 4 * edge**2))
    surface, walls = SmoothSurface.through(mesh), _boxed(obstacles)
    loss = _LOSS * edge**2

    fine = _split(mesh, edge, count)
    draft = Draft.of(fine, _rim(fine), walls)
    _coarsen(draft, count, edge)
    draft = Draft.of(*_compact(draft), walls)
    for turn in range(4):
        flip_edges(draft, _edges(draft.mesh), loss)
        _move(draft, _to_centres(draft.mesh), 0.03 * edge, 1.0, loss / 2)
        if turn % 2:
            _move(draft, _to_surface(draft.mesh, surface), 0.002 * edge, 0.3, edge**2)
    return Mesh(draft.rr, draft.tris, mesh.name)


def _boxed(obstacles: Sequence[Mesh]) -> BoxTree:
    """Put all obstacles into one tree, whose boxes are empty if there are none."""
    if not obstacles:
        return BoxTree(np.zeros(1, int), np.zeros((1, 3, 3)), np.full((2, 6), 1e150))
    rr = np.vstack([mesh.rr[mesh.tris.ravel()] for mesh in obstacles])
    return BoxTree.over(rr, np.arange(len(rr)).reshape(-1, 3))


def _rim(mesh: Mesh) -> Array:
    """Tell which vertices lie on an open edge."""
    sides = Sides(np.asarray(mesh.tris, np.int64))
    return np.bincount(sides.start[sides.sharing == 1], minlength=len(mesh.rr)) > 0


def _edges(mesh: Mesh) -> Array:
    """List each inner edge once, and some of the rim's, shape (n, 2)."""
    sides = Sides(mesh.tris)
    rising = sides.start < sides.end
    return np.c_[sides.start[rising], sides.end[rising]]


def _split(mesh: Mesh, edge: float, count: int) -> Mesh:
    """Halve long edges within their planes, until there are triangles to spare."""
    longest = 1.5 * edge
    while True:
        sides, n = Sides(np.asarray(mesh.tris, np.int64)), len(mesh.rr)
        a, b = sides.start, sides.end
        long = norm(mesh.rr.take(a, axis=0) - mesh.rr.take(b, axis=0)) > longest
        if long.any():
            keys = np.unique(np.minimum(a, b)[long] * n + np.maximum(a, b)[long])
            mesh = split(mesh, keys // n, keys % n)
        elif len(mesh.tris) < 1.3 * count:
            longest *= 0.85
        else:
            return mesh


def _coarsen(draft: Draft, count: int, edge: float) -> None:
    """Collapse the shortest edges until `count` triangles are left, or none can go."""
    loss, share = _LOSS * edge**2, 0.3
    while (excess := len((mesh := draft.mesh).tris) - count) > 1:
        edges = _edges(mesh)
        a, b = edges.T
        rr, normals = mesh.rr, mesh.vertex_normals
        lengths = norm(rr.take(a, axis=0) - rr.take(b, axis=0))
        turns = norm(normals.take(a, axis=0) - normals.take(b, axis=0))
        cost = lengths * (1 + _ADAPTION * turns)
        chosen = np.flatnonzero((cost <= np.quantile(cost, share)) & (lengths < edge))
        # Within a few classes of cost, the order in space is kept, which is quicker.
        rank = (8 * cost[chosen] / cost[chosen].max(initial=1e-9 * edge)).astype(
            np.int8
        )
        chosen = chosen[np.argsort(rank, kind="stable")]
        done = collapse_edges(draft, edges[chosen], excess // 2, loss)
        if excess < count:
            flip_edges(draft, edges, loss)
        if done < min(0.01 * len(mesh.tris), excess // 2):
            if share == 1:
                break
            share = min(2 * share, 1)


def _compact(draft: Draft) -> tuple[Mesh, Array]:
    """Return the mesh without the vertices that are gone, and its fixed vertices."""
    tris = draft.mesh.tris
    # Numbering by first use puts neighbours in space close in memory.
    used = tris.ravel()[np.sort(np.unique(tris, return_index=True)[1])]
    numbers = np.empty(len(draft.rr), np.int64)
    numbers[used] = np.arange(len(used))
    return Mesh(draft.rr[used], numbers[tris]), draft.fixed[used]


def _move(draft: Draft, steps: Array, least: float, fair: float, loss: float) -> None:
    """Take those of `steps` that are longer than `least`."""
    moving = np.flatnonzero((norm(steps) > least) & ~draft.fixed)
    move_vertices(draft, moving, steps, fair, loss)


def _to_centres(mesh: Mesh) -> Array:
    """Return the steps to the middle of each vertex's fan that keep the volume."""
    centres = mesh.rr.take(mesh.tris.T, axis=0).mean(axis=0)
    sums = mesh.sum_at_vertices(np.c_[centres, np.ones(len(centres))][:, None])
    steps, normals = 1.3 * (sums[:, :3] / sums[:, 3:] - mesh.rr), mesh.vertex_normals
    return steps - dot(steps, normals)[:, None] * normals


def _to_surface(mesh: Mesh, surface: SmoothSurface) -> Array:
    """Return the steps along the normals that fit the triangles to the surface."""
    facing, normals = unit(mesh.area_vectors), mesh.vertex_normals
    points = (_SHARES @ mesh.rr[mesh.tris]).reshape(-1, 3)
    foot = surface.mesh.closest(points)
    height, up = surface._lift(foot)
    ahead = facing.repeat(3, axis=0)
    gaps = dot(foot.point + height[:, None] * up - points, ahead)
    # The closest point may lie on the far wall of a cleft, which tells nothing.
    weights = norm(mesh.area_vectors).repeat(3) * np.where(dot(up, ahead) > 0, 1, 1e-3)
    gaps[dot(up, ahead) <= 0] = 0
    rises = _SHARES * dot(normals[mesh.tris], facing[:, None])[:, None]
    columns, starts = mesh.tris.repeat(3, axis=0), np.arange(0, rises.size + 1, 3)
    shape = len(points), len(mesh.rr)
    effect = sparse.csr_array((rises.ravel(), columns.ravel(), starts), shape)
    # A few Jacobi steps settle the local mean, and stop short of fitting noise.
    lumped = mesh.sum_at_vertices(norm(mesh.area_vectors)[:, None, None])[:, 0]
    lifts = np.zeros(len(mesh.rr))
    for _ in range(6):
        lifts += effect.T @ (weights * (gaps - effect @ lifts)) / (lumped + 1e-300)
    return lifts[:, None] * normals
