"""Even, flat triangles that stand for a folded surface and never cross."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...support.arrays import Array, dot, norm, unit
from ...support.jit import kernel
from ...support.jit.triples import cross3, dot3, minus, moved, put, triple
from ..mesh import Mesh
from ..rims import rim_edges
from ..smooth import SmoothSurface
from ..topology import Sides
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


class Tangled(ValueError):
    """Says where a surface crosses itself or another."""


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
    closed = Sides(mesh.tris).closed
    fine = _split(mesh, closed, 1.5 * edge, 1.3 * count)
    rim = np.empty((0, 2), int) if closed else np.stack(rim_edges(fine.tris), axis=1)
    roles, risks = vertex_roles(fine.rr, rim, edge), np.empty((0, 3))
    walls = clear_of_rim(fine, rim, obstacles, edge)
    surface = SmoothSurface.through(mesh)
    # Testing an edit for crossings takes ten times as long as making it, and few would
    # fail. So only the places that crossed are watched, and in the end all.
    for reach in 0, 4 * edge, 8 * edge, np.inf:
        draft = Draft.of(fine, roles)
        _coarsen(draft, _guard(draft, walls, risks, reach), count, edge)
        coarse, used = draft.compact()
        draft = Draft.of(coarse, roles[used])
        _settle(draft, _guard(draft, walls, risks, reach), surface, edge)
        result = Mesh(draft.rr[:-1], draft.tris, mesh.name)
        result, tangled = untangle(result, draft.fixed == FREE, walls, edge)
        if not len(tangled):
            return result
        risks = np.vstack([risks, result.rr[tangled]])
        if not reach and len(given := find_tangled(fine, walls)):
            risks = fine.rr[given]
            break
    raise Tangled(
        f"The {mesh.name} crosses itself or another surface near "
        f"{np.round(1e3 * risks[-1], 1).tolist()} mm, so it cannot be resampled. "
        "Smooth or remesh it there."
    )


def _guard(
    draft: Draft, walls: Sequence[Mesh], risks: Array, reach: float
) -> Guard | None:
    """Return the guard of a new draft, for the edits within `reach` of `risks`."""
    return (
        Guard.of(draft.mesh, walls, within(reach, risks, draft.rr)) if reach else None
    )


def _split(mesh: Mesh, closed: bool, longest: float, count: float) -> Mesh:
    """Halve the edges above `longest` in their planes, and on to `count` triangles."""
    while True:
        a, b = edge_ends(mesh.tris, closed)
        lengths = norm(mesh.rr.take(a, axis=0) - mesh.rr.take(b, axis=0))
        while len(mesh.tris) < count and lengths.max() <= longest:
            longest *= 0.85
        if not (long := lengths > longest).any():
            return mesh
        mesh = split(mesh, a[long], b[long])


@kernel
def _list_edges(
    rr: Array,
    tris: Array,
    fixed: Array,
    normals: Array,
    edges: Array,
    lengths: Array,
    costs: Array,
) -> int:
    """List and count the edges; only one between vertices of the rim may come twice.

    `normals` is scratch space: a row of zeros for each vertex.
    """
    for t in range(len(tris)):
        a, b, c = corners = triple(tris, (t,))
        origin = triple(rr, (a,))
        area = cross3(minus(triple(rr, (b,)), origin), minus(triple(rr, (c,)), origin))
        for v in corners:
            put(normals, (v,), moved(triple(normals, (v,)), 1, area))
    n = 0
    for side in range(tris.size):
        a, b = tris[side // 3, side % 3], tris[side // 3, (side + 1) % 3]
        if a < b or (fixed[a] and fixed[b]):
            p, q = triple(normals, (a,)), triple(normals, (b,))
            cosine = dot3(p, q) / np.sqrt(dot3(p, p) * dot3(q, q) + 1e-300)
            arm = minus(triple(rr, (a,)), triple(rr, (b,)))
            edges[n, 0], edges[n, 1], lengths[n] = a, b, np.sqrt(dot3(arm, arm))
            costs[n] = lengths[n] * (1 + _ADAPTION * np.sqrt(abs(2 - 2 * cosine)))
            n += 1
    return n


def _coarsen(draft: Draft, guard: Guard | None, count: int, edge: float) -> None:
    """Collapse the shortest edges until `count` triangles are left, or none can go."""
    loss, share = _LOSS * edge**2, 0.3
    while (excess := len((mesh := draft.mesh).tris) - count) > 1:
        edges, costs = (
            np.empty((mesh.tris.size, 2), np.int64),
            np.empty((2, mesh.tris.size)),
        )
        sums = np.zeros(mesh.rr.shape)
        n = _list_edges(mesh.rr, mesh.tris, draft.fixed, sums, edges, *costs)
        edges, (lengths, cost) = edges[:n], costs[:, :n]
        chosen = np.flatnonzero(
            (cost <= np.quantile(cost[:: 1 + n // 20_000], share)) & (lengths < edge)
        )
        # Within a few classes of cost, the order in space is kept, which is quicker.
        rank = (8 * cost[chosen] / cost[chosen].max(initial=1e-9 * edge)).astype(
            np.int8
        )
        chosen = chosen[np.argsort(rank, kind="stable")]
        marks = np.zeros((2, len(mesh.rr)), np.int64)
        done = collapse_edges(
            draft, guard, edges.take(chosen, axis=0), excess // 2, _FAIR, loss, marks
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
    points = (_SHARES @ mesh.rr.take(mesh.tris, axis=0)).reshape(-1, 3)
    foot = surface.mesh.closest(points)
    height, up = surface._lift(foot)
    ahead = facing.repeat(3, axis=0)
    gaps = dot(foot.point + height[:, None] * up - points, ahead)
    # The closest point may lie on the far wall of a cleft, which tells nothing.
    weights = norm(mesh.area_vectors).repeat(3) * np.where(dot(up, ahead) > 0, 1, 1e-3)
    gaps[dot(up, ahead) <= 0] = 0
    rises = _SHARES * dot(normals.take(mesh.tris, axis=0), facing[:, None])[:, None]
    columns, starts = mesh.tris.repeat(3, axis=0), np.arange(0, rises.size + 1, 3)
    shape = len(points), len(mesh.rr)
    effect = sparse.csr_array((rises.ravel(), columns.ravel(), starts), shape)
    # A few Jacobi steps settle the local mean, and stop short of fitting noise.
    lumped = mesh.sum_at_vertices(norm(mesh.area_vectors)[:, None, None])[:, 0]
    lifts = np.zeros(len(mesh.rr))
    for _ in range(6):
        lifts += effect.T @ (weights * (gaps - effect @ lifts)) / (lumped + 1e-300)
    return lifts[:, None] * normals
