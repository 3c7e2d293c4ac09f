"""Measure the gap between a surface and the next one out."""

import numpy as np

from ..meshes.boxes import Foot
from ..meshes.crossings import find_crossings
from ..meshes.mesh import RESOLUTION, Mesh
from ..meshes.smooth import SmoothSurface
from ..support.arrays import Array, dot, norm, unit

# The radius of the innermost surface, in metres, from which on a head is an adult's.
_ADULT = 0.065
#: An adult's surfaces nearly touch where they are closer than this, in metres.
NARROW = 0.4e-3


def head_scale(innermost: Mesh) -> float:
    """Return what an adult's lengths are multiplied by for this head, at most 1."""
    return min(innermost.radius / _ADULT, 1.0)


def clearance(points: Array, mesh: Mesh, *, inside: bool) -> tuple[Array, Foot]:
    """Measure how far points are from a mesh: negative unless on the side named."""
    foot = mesh.closest(points)
    # Normals settle most points. They mislead at creases and in folds, so whatever is
    # not plainly on the right side is left to the slower winding number.
    away = unit(foot.point - points if inside else points - foot.point)
    right = dot(away, unit(mesh.area_vectors[foot.triangle])) > 0.5
    right &= (
        dot(away[:, None], mesh.vertex_normals[mesh.tris[foot.triangle]]) > 0
    ).all(1)
    right[~right] = mesh.contains(points[~right]) == inside
    return np.where(right, 1, -1) * foot.distance, foot


def wrong_share(inner: Mesh, outer: Mesh) -> float:
    """Return the part of either's area, at most, that is on or beyond the other."""

    def share(mesh: Mesh, other: Mesh) -> float:
        step = 1 + len(mesh.tris) // 3000
        centres = mesh.rr[mesh.tris[::step]].mean(axis=1)
        gaps = clearance(centres, other, inside=mesh is inner)[0]
        touching = gaps <= 10 * RESOLUTION * outer.radius
        return float(np.average(touching, weights=norm(mesh.area_vectors[::step])))

    return max(share(inner, outer), share(outer, inner))


def _offset_crossings(inner: Mesh, outer: Mesh, gap: float) -> Array:
    """Find where two surfaces would cross if the gap between them shrank by `gap`."""
    # The one with fewer triangles moves, so that the other's tree does the most work.
    if len(inner.tris) > len(outer.tris):
        inner, outer, gap = outer, inner, -gap
    moved = Mesh(inner.rr + gap * inner.vertex_normals, inner.tris)
    return find_crossings(moved, outer).points


def come_within(inner: Mesh, outer: Mesh, gap: float) -> bool:
    """Tell quickly whether nested surfaces are anywhere closer than about `gap`."""
    if len(_offset_crossings(inner, outer, gap)):
        return True
    # Then the gap is narrower either everywhere or nowhere.
    return bool(outer.closest(inner.rr[:1]).distance[0] < gap)


def narrow_places(inner: Mesh, outer: Mesh, gap: float) -> tuple[Array, float]:
    """Return points that cover where the gap is below `gap`, and the worst overlap."""
    places, depth = [_offset_crossings(inner, outer, gap)], 0.0
    places.append(find_crossings(inner, outer).points)
    for mesh, other in (inner, outer), (outer, inner):
        gaps = clearance(mesh.rr, other, inside=mesh is inner)[0]
        places.append(mesh.rr[gaps <= gap])
        depth = max(depth, -gaps.min())
    return np.vstack(places), depth


def usual_gap(inner: Mesh, outer: Mesh) -> float:
    """Return the median distance from the inner surface to the outer."""
    points = inner.rr[:: 1 + len(inner.rr) // 1000]
    return float(np.median(outer.closest(points).distance))


def curved_overlap(inner: Mesh, outer: Mesh, gap: float) -> float:
    """Measure how far the smooth surfaces through two meshes' vertices overlap.

    Only places where the meshes are within `gap` count. Negative means a clearance.
    """
    places = narrow_places(inner, outer, gap)[0]
    if not len(places):
        return -gap
    corners = inner.rr[inner.tris[np.unique(inner.closest(places).triangle)]]
    i, j = np.triu_indices(9)
    points = np.vstack([places, *(np.c_[i, j - i, 8 - j] / 8 @ corners)])
    foot = inner.closest(points)
    low = SmoothSurface.through(inner).project(foot.point)
    high = SmoothSurface.through(outer).project(foot.point)
    normals = inner.vertex_normals[inner.tris[foot.triangle]]
    up = unit(np.einsum("nc,nck->nk", foot.shares, normals))
    return float(dot(low - high, up).max())
