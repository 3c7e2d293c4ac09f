"""Even, flat triangles that stand for a folded surface and never cross."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...support.arrays import Array, dot, norm, unit
from ..mesh import Mesh
from ..rims import rim_edges
from ..smooth import SmoothSurface
from .edits import FREE, Draft, collapse_edges, flip_edges, move_vertices
from .guard import Guard
from .open_edges import clear_of_rim, vertex_roles
from .remesh import edge_ends, split
from .untangle import find_tangled, to_middles, untangle, within

# How much longer an edge counts for each radian that the surface turns along it.
_ADAPTION = 0.5
# The area that one edit may change, over the squared edge. It keeps the tips of clefts.
_LOSS = 0.08
# No edit takes the worst shape below this, unless it was worse. Equilateral is 1.
_FAIR = 0.3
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
        Surfaces that `mesh` does not cross, except within a fraction of `edge` of its
        rim, where they may meet it.

    Returns
    -------
    Mesh
        The same topology and winding, crossing neither itself nor an obstacle. The
        triangles, not the vertices, lie on the surface in the local mean. A rim keeps
        some of its vertices, and its course to 2% of `edge`.
    """
    if not 0 < edge < np.inf:
        raise ValueError(f"The edge must be a positive length, not {edge}.")
    count = round(mesh.area / (np.sqrt(3) / 4 * edge**2))
    surface, fine = SmoothSurface.through(mesh), _split(mesh, edge, count)
    rim, risks = np.stack(rim_edges(fine.tris), axis=1), np.empty((0, 3))
    roles = vertex_roles(fine.rr, rim, edge)
    walls = clear_of_rim(fine, rim, obstacles, edge)
    # Testing an edit for crossings takes ten times as long as making it, and few would
    # fail. So only the places that crossed are watched, and in the end all.
    for reach in 0, 4 * edge, 8 * edge, np.inf:
        watch = _Watch(walls, risks, reach)
        draft = Draft.of(fine, roles)
        _coarsen(draft, watch.over(draft), count, edge)
        coarse, used = draft.compact()
        draft = Draft.of(coarse, roles[used])
        _settle(draft, watch.over(draft), surface, edge)
        result = Mesh(draft.rr[:-1], draft.tris, mesh.name)
        tangled = find_tangled(result, walls)
        if len(tangled):
            result = untangle(result, draft.fixed, walls, tangled, edge)
            tangled = find_tangled(result, walls)
        if not len(tangled):
            return result
        risks = np.vstack([risks, result.rr[tangled]])
        if not reach and len(given := find_tangled(fine, walls)):
            risks = fine.rr[given]
            break
    raise ValueError(
        f"The {mesh.name} crosses itself or another surface near "
        f"{np.round(1e3 * risks[-1], 1).tolist()} mm, so it cannot be resampled. "
        "Smooth or remesh it there."
    )


@dataclass(frozen=True, eq=False)
class _Watch:
    """The obstacles' triangles, and the points within whose reach edits are tested."""

    obstacles: Array
    risks: Array
    reach: float

    def over(self, draft: Draft) -> Guard | None:
        """Return the guard for a draft that has not been edited yet."""
        if not self.reach:
            return None
        watched = within(self.reach, self.risks, draft.rr)
        return Guard.of(draft.mesh, self.obstacles, watched)


def _split(mesh: Mesh, edge: float, count: int) -> Mesh:
    """Halve long edges within their planes, until there are triangles to spare."""
    longest, closed = 1.5 * edge, not len(rim_edges(mesh.tris)[0])
    while True:
        a, b = edge_ends(mesh.tris, closed)
        long = norm(mesh.rr.take(a, axis=0) - mesh.rr.take(b, axis=0)) > longest
        if long.any():
            mesh = split(mesh, a[long], b[long])
        elif len(mesh.tris) < 1.3 * count:
            longest *= 0.85
        else:
            return mesh


def _coarsen(draft: Draft, guard: Guard | None, count: int, edge: float) -> None:
    """Collapse the shortest edges until `count` triangles are left, or none can go."""
    loss, share = _LOSS * edge**2, 0.3
    while (excess := len((mesh := draft.mesh).tris) - count) > 1:
        a, b = edge_ends(mesh.tris, not draft.fixed.any())
        edges = np.stack([a, b], axis=1)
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
        marks = np.zeros((2, len(rr)), np.int64)
        done = collapse_edges(
            draft, guard, edges[chosen], excess // 2, _FAIR, loss, marks
        )
        if excess < count:
            flip_edges(draft, guard, edges, loss)
        if done < min(0.01 * len(mesh.tris), excess // 2):
            if share == 1:
                break
            share = min(2 * share, 1)


def _settle(
    draft: Draft, guard: Guard | None, surface: SmoothSurface, edge: float
) -> None:
    """Even the triangles out, and fit them to the surface."""
    loss, free = _LOSS * edge**2, np.flatnonzero(draft.fixed == FREE)
    for turns in 3, 1, 1:
        for _ in range(turns):
            flip_edges(draft, guard, np.stack(edge_ends(draft.tris), axis=1), loss)
            move_vertices(draft, guard, free, _to_centres(draft.mesh), 1.0, loss / 2)
        steps = _to_surface(draft.mesh, surface)
        # A vertex that went far ahead of its neighbours would be refused as a spike.
        stages = int(min(np.quantile(norm(steps), 0.99) / (0.15 * edge), 20)) + 1
        for _ in range(stages):
            move_vertices(draft, guard, free, steps / stages, _FAIR, float(edge**2))
        if stages == 1:
            break


def _to_centres(mesh: Mesh) -> Array:
    """Return steps that even the triangles out and keep the volume."""
    steps, normals = 1.3 * to_middles(mesh), mesh.vertex_normals
    # At the tip of a cleft there is no tangent plane to move in.
    sums = mesh.sum_at_vertices(
        np.c_[mesh.area_vectors, norm(mesh.area_vectors)][:, None]
    )
    flat = norm(sums[:, :3]) > 0.6 * sums[:, 3]
    return flat[:, None] * (steps - dot(steps, normals)[:, None] * normals)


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
