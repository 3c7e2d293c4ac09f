"""Split, collapse and flip the edges of a whole mesh, keeping its topology."""

import numpy as np

from ...support.arrays import Array, norm
from ..mesh import Mesh
from ..rims import rim_edges
from ..topology import label_groups
from .edits import KEPT, Draft, collapse_edges, flip_edges

# One of several closed pieces loses no more vertices once it has this few.
_FEWEST = 16
# With fewer vertices, a rim without corners slides together when they are evened out.
_FEWEST_ON_RIM = 6
# The longest edge that a collapse may leave on a rim, over its size.
_LONGEST = 1.4
# No limit on the area that an edit may change; fast maths does not allow infinities.
_ANY = 1e100


def edge_ends(tris: Array, closed: bool = True) -> tuple[Array, Array]:
    """Return both ends of every edge, each edge once and its lower end first."""
    a, b = tris.ravel(), np.roll(tris, -1, axis=1).ravel()
    if not closed:
        start, end = rim_edges(tris)
        a, b = np.r_[a, end], np.r_[b, start]
    return a[a < b], b[a < b]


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


def _keeps_rim(mesh: Mesh, ranks: Array, sizes: Array, a: Array, b: Array) -> Array:
    """Tell which edges may lose their end `b`, in their order, for the rim's sake.

    None of its edges may grow far beyond its size, and round rims stay open.
    """
    starts, ends = rim_edges(mesh.tris)
    lengths = np.tile(norm(mesh.rr[starts] - mesh.rr[ends]), 2)
    merged = np.bincount(np.r_[starts, ends], lengths, len(mesh.rr))
    allowed = merged[b] < _LONGEST * sizes[b]
    loops = label_groups(len(mesh.rr), starts, ends)
    spare = np.bincount(loops) - _FEWEST_ON_RIM
    along = (loops[a] == loops[b]) & (np.bincount(loops, ranks == KEPT) == 0)[loops[a]]
    for loop in np.unique(loops[a[along]]):
        own = np.flatnonzero(allowed & along & (loops[a] == loop))
        allowed[own[max(spare[loop], 0) :]] = False
    return allowed


def collapse(mesh: Mesh, sizes: Array, count: int, ranks: Array) -> tuple[Mesh, Array]:
    """Collapse edges, shortest for their vertices' `sizes` first, to `count` triangles.

    Returns the mesh and its sizes. More triangles remain if no collapse is safe.
    `ranks` are those of a `Draft`. A rim ends up with edges of their sizes, whatever
    the count. Small closed pieces keep enough triangles to enclose a volume, on top
    of the count.
    """
    closed, draft = not ranks.any(), Draft.of(mesh, ranks)
    pieces = label_groups(len(mesh.rr), mesh.tris[:, :2], mesh.tris[:, 1:])
    # Short edges go first, so that a small piece beside a large one would vanish.
    guarded = (np.bincount(pieces, ranks) == 0) & (pieces != pieces[0]).any()
    share = 0.3
    while True:
        now = draft.mesh
        a, b = edge_ends(now.tris, closed)
        left = np.bincount(pieces[now.tris[:, 0]], minlength=len(guarded))
        spared = guarded & (left <= 2 * _FEWEST - 4)
        a, b = a[~spared[pieces[a]]], b[~spared[pieces[a]]]
        limit = (left[~spared].sum() - count) // 2
        if not len(a) or (closed and limit < 1):
            break
        spans = now.rr.take(a, axis=0) - now.rr.take(b, axis=0)
        lengths, n = norm(spans) / (sizes[a] + sizes[b]), int(np.ceil(share * len(a)))
        short = np.argpartition(lengths, n - 1)[:n]
        order = short[np.argsort(lengths[short])]
        if not closed:
            a, b = np.where(ranks[b] > ranks[a], [b, a], [a, b])
            longest = np.where(ranks[a] * ranks[b], 0.3, 0.45) if limit > 0 else 0.22
            order, limit = order[(lengths < longest)[order]], limit if limit > 0 else n
            order = order[_keeps_rim(now, ranks, sizes, a[order], b[order])]
        edges = np.stack([a[order], b[order]], axis=1)
        marks = np.zeros((2, len(now.rr)), np.int64)
        if not collapse_edges(draft, None, edges, limit, 0.0, _ANY, marks):
            if share == 1:
                break
            share = min(2 * share, 1)
    result, used = draft.compact()
    return Mesh(result.rr, result.tris, mesh.name), sizes[used]


def flip(mesh: Mesh) -> Mesh:
    """Flip, once, the edges whose worse triangle gains by it."""
    draft = Draft.of(mesh, np.zeros(len(mesh.rr), np.int64))
    flip_edges(draft, None, np.stack(edge_ends(mesh.tris), axis=1), _ANY)
    return Mesh(mesh.rr, draft.tris, mesh.name)
