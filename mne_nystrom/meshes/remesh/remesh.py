"""Split, collapse and flip the edges of a mesh, keeping its topology."""

from typing import Any

import numpy as np
from scipy import sparse

from ...support.arrays import Array, cross, dot, norm, unit
from ...support.jit import inner, kernel
from ...support.jit.lanes import entry
from ...support.jit.triples import cross3, dot3, minus, moved, put, triple
from ..mesh import Mesh
from ..rims import rim_edges
from ..topology import label_groups

# One of several closed pieces loses no more vertices once it has this few.
_FEWEST = 16
# With fewer vertices, a rim without corners slides together when they are evened out.
_FEWEST_ON_RIM = 6


def edge_ends(tris: Array, closed: bool = True) -> tuple[Array, Array]:
    """Return both ends of every edge, each edge once and its lower end first."""
    a, b = tris.ravel(), np.roll(tris, -1, axis=1).ravel()
    if not closed:
        start, end = rim_edges(tris)
        a, b = np.r_[a, end], np.r_[b, start]
    return a[a < b], b[a < b]


def twin_sides(mesh: Mesh) -> tuple[Array, Array]:
    """Return the two sides of each inner edge; side k belongs to triangle k // 3."""
    a, b = mesh.tris.ravel(), np.roll(mesh.tris, -1, axis=1).ravel()
    keys = np.minimum(a, b) * len(mesh.rr) + np.maximum(a, b)
    order = np.argsort(keys)
    first = np.flatnonzero(np.diff(keys[order]) == 0)
    return order[first], order[first + 1]


def _fans(mesh: Mesh) -> tuple[Array, Array]:
    """List the triangles at each vertex: the lists' starts, and their entries."""
    corners, starts = mesh.tris.ravel(), np.arange(0, mesh.tris.size + 1, 3)
    fans = sparse.csr_array((np.ones(len(corners), bool), corners, starts)).tocsc()
    return fans.indptr.astype(np.int64), fans.indices.astype(np.int64)


def split(mesh: Mesh, a: Array, b: Array) -> Mesh:
    """Halve the edges from `a` to `b`, as `edge_ends` lists them."""
    n = len(mesh.rr)
    rr = np.vstack([mesh.rr, (mesh.rr[a] + mesh.rr[b]) / 2])
    keys = a * len(rr) + b
    order = np.argsort(keys)
    tris, done = mesh.tris, []
    while len(tris):
        ends = np.roll(tris, -1, axis=1)
        wanted = np.minimum(tris, ends) * len(rr) + np.maximum(tris, ends)
        edge = order[np.searchsorted(keys, wanted, sorter=order) % len(keys)]
        lengths = np.where(keys[edge] == wanted, norm(rr[tris] - rr[ends]), -1)
        cut = lengths.max(axis=1) >= 0
        done.append(tris[~cut])
        rows, first = np.flatnonzero(cut), lengths[cut].argmax(axis=1)
        p, q, r = (tris[rows, (first + k) % 3] for k in range(3))
        middle = n + edge[rows, first]
        tris = np.r_[np.c_[p, middle, r], np.c_[middle, q, r]]
    return Mesh(rr, np.vstack(done), mesh.name)


@inner
def _facing(a: Any, b: Any, c: Any, normal: Any) -> float:
    """Return the area of triangle a, b, c as seen along `normal`, times two."""
    return dot3(cross3(minus(b, a), minus(c, a)), normal)


@kernel
def _collapse(
    rr: Array,
    tris: Array,
    starts: Array,
    fans: Array,
    edges: Array,
    normals: Array,
    ranks: Array,
    limit: int,
    seen: Array,
    merged: Array,
) -> None:
    """Merge the ends of up to `limit` disjoint edges; dead triangles become -1.

    An end of higher rank keeps its place. `seen` and `merged` are scratch space: a
    zero for each vertex.
    """
    for e in range(len(edges)):
        a, b = entry(edges, (e, 0)), entry(edges, (e, 1))
        if (limit == 0) | entry(merged, (a,)) | entry(merged, (b,)):
            continue
        lead = entry(ranks, (a,)) - entry(ranks, (b,))
        if lead < 0:
            a, b = b, a
        here, normal = triple(rr, (a,)), triple(normals, (e,))
        new = moved(here, (lead == 0) / 2, minus(triple(rr, (b,)), here))
        common, beside, turned = 0, 0, False
        for end in (a, b):
            for f in range(entry(starts, (end,)), entry(starts, (end + 1,))):
                first, p, q = triple(tris, (entry(fans, (f,)),))
                if first < 0:
                    continue
                if p == end:
                    p, q = q, first
                elif q == end:
                    p, q = first, p
                for other in (p, q):
                    common += (end == b) & (entry(seen, (other,)) == e + 1)
                    seen[other] = (e + 1) * (end == a)
                if (p == a + b - end) | (q == a + b - end):
                    beside += end == a
                    continue
                rp, rq = triple(rr, (p,)), triple(rr, (q,))
                before = _facing(triple(rr, (end,)), rp, rq, normal)
                turned |= (before > 0) & (_facing(new, rp, rq, normal) <= 0)
        # Any common neighbour but those beside the edge would pinch the surface, and
        # so would an inner edge from rim to rim.
        if (common != beside) | turned | (entry(ranks, (b,)) > 2 - beside):
            continue
        for f in range(entry(starts, (b,)), entry(starts, (b + 1,))):
            t = (entry(fans, (f,)),)
            i, j, k = triple(tris, t)
            step = a - b
            put(
                tris, t, (i + step * (i == b), j + step * (j == b), k + step * (k == b))
            )
            if (i == a) | (j == a) | (k == a):
                put(tris, t, (-1, -1, -1))
        put(rr, (a,), new)
        merged[a] = merged[b] = 1
        limit -= 1


def _keeps_loops(mesh: Mesh, ranks: Array, a: Array, b: Array) -> Array:
    """Tell which edges may collapse, in their order, so that round rims stay open."""
    starts, ends = rim_edges(mesh.tris)
    loops = label_groups(len(mesh.rr), starts, ends)
    spare = np.bincount(loops) - _FEWEST_ON_RIM
    allowed = np.ones(len(a), bool)
    along = (loops[a] == loops[b]) & (np.bincount(loops, ranks == 2) == 0)[loops[a]]
    for loop in np.unique(loops[a[along]]):
        own = np.flatnonzero(along & (loops[a] == loop))
        allowed[own[max(spare[loop], 0) :]] = False
    return allowed


def collapse(
    mesh: Mesh, sizes: Array, count: int, ranks: Array | None = None
) -> tuple[Mesh, Array]:
    """Collapse edges, shortest for their vertices' `sizes` first, to `count` triangles.

    Returns the mesh and its sizes. More triangles remain if no collapse is safe. An
    open mesh needs `ranks`: 1 for the vertices on its rim, and 2 for those that must
    stay. Its rim ends up with edges of their sizes, whatever the count. Small
    closed pieces keep enough triangles to enclose a volume, on top of the count.
    """
    ranks = np.zeros(len(mesh.rr), np.int64) if ranks is None else ranks
    closed = not ranks.any()
    pieces = label_groups(len(mesh.rr), mesh.tris[:, :2], mesh.tris[:, 1:])
    # Short edges go first, so that a small piece beside a large one would vanish.
    guarded = (np.bincount(pieces, ranks) == 0) & (pieces != pieces[0]).any()
    share, asked = 0.3, count
    while len(mesh.tris) > count + 1 or not closed:
        a, b = edge_ends(mesh.tris, closed)
        if (
            spared := (np.bincount(pieces, minlength=len(guarded)) <= _FEWEST) & guarded
        ).any():
            free = ~spared[pieces[a]]
            a, b = a[free], b[free]
            count = asked + int(spared[pieces[mesh.tris[:, 0]]].sum())
            if not len(a) or (closed and len(mesh.tris) <= count + 1):
                break
        spans = mesh.rr.take(a, axis=0) - mesh.rr.take(b, axis=0)
        lengths, n = norm(spans) / (sizes[a] + sizes[b]), int(np.ceil(share * len(a)))
        short = np.argpartition(lengths, n - 1)[:n]
        order = short[np.argsort(lengths[short])]
        limit = (len(mesh.tris) - count) // 2
        if not closed:
            longest = np.where(ranks[a] * ranks[b], 0.35, 0.45) if limit > 0 else 0.25
            order, limit = order[(lengths < longest)[order]], limit if limit > 0 else n
            order = order[_keeps_loops(mesh, ranks, a[order], b[order])]
        edges = np.stack([a[order], b[order]], axis=1)
        around = mesh.sum_at_vertices(mesh.area_vectors[:, None])
        normals = around.take(a[order], axis=0) + around.take(b[order], axis=0)
        rr, tris = mesh.rr.copy(), mesh.tris.copy()
        marks = np.zeros((2, len(rr)), np.int64)
        _collapse(rr, tris, *_fans(mesh), edges, normals, ranks, limit, *marks)
        tris = tris[tris[:, 0] >= 0]
        if len(tris) == len(mesh.tris):
            if share == 1:
                break
            share = min(2 * share, 1)
        used = np.bincount(tris.ravel(), minlength=len(mesh.rr)) > 0
        mesh = Mesh(rr[used], (np.cumsum(used) - 1)[tris], mesh.name)
        sizes, ranks, pieces = sizes[used], ranks[used], pieces[used]
    return mesh, sizes


def flip(mesh: Mesh) -> Mesh:
    """Flip, once and where it is safe, the edges that are not Delaunay."""
    rr, tris, n = mesh.rr, mesh.tris.copy(), len(mesh.rr)
    a, b, c = (np.roll(tris, -k, axis=1).ravel() for k in range(3))
    one, other = twin_sides(mesh)
    angles = np.arccos(np.clip(dot(unit(rr[a] - rr[c]), unit(rr[b] - rr[c])), -1, 1))
    excess = angles[one] + angles[other] - np.pi
    wanted = np.argsort(-excess)[: np.count_nonzero(excess > 1e-3)]
    if not wanted.size:
        return mesh
    one, other = one[wanted], other[wanted]
    p, q, r, s = a[one], b[one], c[one], c[other]
    left = unit(cross(rr[s] - rr[p], rr[r] - rr[p]))
    right = unit(cross(rr[r] - rr[q], rr[s] - rr[q]))
    old = unit(mesh.area_vectors)
    bend = np.minimum(dot(old[one // 3], old[other // 3]), 0.7)
    keys = np.sort(np.r_[a * n + b, b * n + a])
    known = keys.take(np.searchsorted(keys, r * n + s), mode="clip") == r * n + s
    safe = (dot(left, right) >= bend) & ~known
    touched = np.zeros(n, bool)
    for e in np.flatnonzero(safe):
        quad = [p[e], q[e], r[e], s[e]]
        if not touched[quad].any():
            touched[quad] = True
            tris[one[e] // 3] = p[e], s[e], r[e]
            tris[other[e] // 3] = q[e], r[e], s[e]
    return Mesh(rr, tris, mesh.name)
