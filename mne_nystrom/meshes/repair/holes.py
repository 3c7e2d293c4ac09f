"""Find the holes of a manifold sheet, and close them."""

from collections import defaultdict
from collections.abc import Sequence

import igl
import numpy as np
from scipy.spatial.distance import pdist

from ...support.arrays import Array, cross, dot, norm
from ..mesh import Mesh
from ..topology import Sides
from .fairing import faired, neighbours, usual_edge

# The best triangulation takes the cube of a rim's length, so longer ones are trimmed.
_MAX_RIM = 150
# Among triangulations of about one area, this much prefers the one with short edges.
_COMPACTNESS = 0.02
_REFINEMENTS = 12


def find_rims(sides: Sides) -> list[Array]:
    """List the vertices around each hole of a sheet that is wound one way.

    They run as the triangles that close the hole must.
    """
    onward = defaultdict(list)
    free = sides.sharing == 1
    for a, b in zip(sides.end[free].tolist(), sides.start[free].tolist(), strict=True):
        onward[a].append(b)
    rims = []
    for first in list(onward):
        path, seen = [first], {first: 0}
        while onward[path[-1]]:
            vertex = onward[path[-1]].pop()
            if vertex not in seen:
                seen[vertex] = len(path)
                path.append(vertex)
                continue
            # Holes may touch in a vertex, so a rim is cut off as soon as it closes.
            rims.append(np.array(path[seen[vertex] :]))
            while path[-1] != vertex:
                del seen[path.pop()]
    return rims


def hole_width(mesh: Mesh, rim: Array) -> float:
    """Return the longest distance across a hole."""
    return float(pdist(mesh.rr[rim[:: 1 + len(rim) // 1000]]).max())


def hole_area(mesh: Mesh, rim: Array) -> Array:
    """Return the normal times the area of a hole, as far as it is flat."""
    arms = mesh.rr[rim] - mesh.rr[rim].mean(axis=0)
    return cross(arms, np.roll(arms, -1, axis=0)).sum(axis=0) / 2


def filled(mesh: Mesh, rims: Sequence[Array], *, curved: Sequence[bool]) -> Mesh:
    """Close holes, keeping the vertices and triangles that there are, in their order.

    A hole that is to be `curved` gets new vertices as dense as the others, on a cap
    that continues the surface smoothly. Any other is spanned between its own.
    """
    links, edge = neighbours(mesh), usual_edge(mesh)
    vertices, tris, count = [mesh.rr], [mesh.tris], len(mesh.rr)
    for rim, curve in zip(rims, curved, strict=True):
        rr, taken = mesh.rr[rim], links[rim][:, rim].toarray() > 0
        cap = _span(rr, taken, hole_area(mesh, rim))
        if cap is None:
            around = np.arange(len(rim))
            cap = np.c_[around, np.roll(around, -1), np.full(len(rim), len(rim))]
            rr = np.vstack([rr, rr.mean(axis=0)])
        if curve:
            sides = norm(mesh.rr[rim] - mesh.rr[np.roll(rim, 1)])
            rr, cap = _refine(rr, cap, taken, max(edge, float(np.median(sides))))
        added = len(rr) - len(rim)
        tris.append(np.r_[rim, count + np.arange(added)][cap])
        vertices.append(rr[len(rim) :])
        count += added
    whole = Mesh(np.vstack(vertices), np.vstack(tris), mesh.name)
    return faired(whole, np.arange(count) >= len(mesh.rr))


def _span(rr: Array, taken: Array, normal: Array) -> Array | None:
    """Triangulate a polygon with no chord that is `taken`; None if that cannot be."""
    left, ears = np.arange(len(rr)), []
    while len(left) > _MAX_RIM:
        before, after = np.roll(left, 1), np.roll(left, -1)
        convex = dot(cross(rr[left] - rr[before], rr[after] - rr[left]), normal) > 0
        chords = np.where(taken[before, after], np.inf, norm(rr[after] - rr[before]))
        k = np.lexsort((chords, ~convex | np.isinf(chords)))[0]
        ears.append([before[k], left[k], after[k]])
        left = np.delete(left, k)
    rest = _least_area(rr[left], taken[np.ix_(left, left)])
    return None if rest is None else np.vstack([*ears, left[rest]])


def _least_area(rr: Array, taken: Array) -> Array | None:
    """Find the triangulation of a polygon with the least area, from short arcs up."""
    n = len(rr)
    cost, apex = np.zeros((n, n)), np.zeros((n, n), int)
    for span in range(2, n):
        i = np.arange(n - span)
        j, k = i + span, i[:, None] + np.arange(1, span)
        u, v = rr[i, None] - rr[k], rr[j, None] - rr[k]
        own = norm(cross(u, v)) + _COMPACTNESS * (dot(u, u) + dot(v, v))
        total = own + cost[i[:, None], k] + cost[k, j[:, None]]
        apex[i, j] = i + 1 + total.argmin(axis=1)
        cost[i, j] = np.where(taken[i, j] & (span < n - 1), np.inf, total.min(axis=1))
    if np.isinf(cost[0, -1]):
        return None
    tris, arcs = [], [(0, n - 1)]
    while arcs:
        first, last = arcs.pop()
        if last - first > 1:
            tris.append([first, apex[first, last], last])
            arcs += [(first, apex[first, last]), (apex[first, last], last)]
    return np.array(tris)


def _refine(rr: Array, tris: Array, taken: Array, edge: float) -> tuple[Array, Array]:
    """Split a cap's triangles at their centres until their edges are about `edge`."""
    for _ in range(_REFINEMENTS):
        large = norm(Mesh(rr, tris).area_vectors) > 0.7 * edge**2
        if not large.any():
            break
        a, b, c = tris[large].T
        centre = len(rr) + np.arange(len(a))
        rr = np.vstack([rr, rr[tris[large]].mean(axis=1)])
        thirds = np.c_[a, b, centre], np.c_[b, c, centre], np.c_[c, a, centre]
        tris = _flipped(rr, np.vstack([tris[~large], *thirds]), taken)
    return rr, tris


def _flipped(rr: Array, tris: Array, taken: Array) -> Array:
    """Make a cap Delaunay, unless that would give it an edge twice."""
    better = igl.intrinsic_delaunay_triangulation(igl.edge_lengths(rr, tris), tris)[1]
    sides = Sides(better)
    chord = (sides.sharing == 2) & (np.maximum(sides.start, sides.end) < len(taken))
    sound = (
        sides.sharing.max() <= 2
        and (sides.start != sides.end).all()
        and (sides.sharing == 1).sum() == len(taken)
        and not taken[sides.start[chord], sides.end[chord]].any()
    )
    return better if sound else tris
