"""Lay well-shaped coarse triangles of given sizes over a surface."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..meshes.mesh import Mesh
from ..meshes.remesh import remesh
from ..meshes.rims import Rim
from ..meshes.topology import Sides
from ..support.arrays import Array, dot, norm, unit
from .domain import Domain

#: An equilateral triangle's area over its squared edge.
EQUILATERAL = np.sqrt(3) / 4
# Sizes grow by at most this much over a unit of distance.
_GRADING = 0.5
_RELAXATIONS = 16
# How far a side may bulge, over its length: it then turns by 50 degrees.
_BULGE = 0.11


@dataclass(frozen=True, eq=False)
class SizeField:
    """The wanted edge length: `sizes` at `anchors`, and no steep rise between them."""

    anchors: Array
    sizes: Array

    def __call__(self, points: Array) -> Array:
        """Return the wanted edge length at each of `points`."""
        parts = np.array_split(points, 1 + len(points) * len(self.anchors) // 2**20)
        return np.concatenate(
            [
                (_GRADING * cdist(p, self.anchors) + self.sizes).min(axis=1)
                for p in parts
            ]
        )

    def capped(self, anchors: Array, sizes: Array) -> "SizeField":
        """Return the field with at most `sizes` at further `anchors`."""
        return SizeField(np.vstack([self.anchors, anchors]), np.r_[self.sizes, sizes])


def count_triangles(mesh: Mesh, sizes: Array) -> float:
    """Return how many triangles cover `mesh`, given their sizes at its vertices."""
    density = (1 / sizes**2)[mesh.tris].mean(axis=1)
    return float(norm(mesh.area_vectors) @ density / EQUILATERAL)


def split_to(
    mesh: Mesh, domain: Domain, size: Callable[[Array], Array]
) -> tuple[Mesh, Array]:
    """Split edges until none exceeds `size`; return the mesh and its sizes."""
    sizes = size(mesh.rr)
    for _ in range(12):
        a, b = remesh.edge_ends(mesh.tris, domain.closed)
        long = norm(mesh.rr[a] - mesh.rr[b]) > (sizes[a] + sizes[b]) / 2
        if not long.any():
            break
        mesh, n = remesh.split(mesh, a[long], b[long]), len(mesh.rr)
        if domain.closed:  # the slivers along a cut must go before anything moves
            mesh = _move(mesh, domain.settle(mesh, mesh.rr, n))
        sizes = np.r_[sizes, size(mesh.rr[n:])]
    return mesh, sizes


def even_mesh(domain: Domain, count: int) -> Mesh:
    """Cover the surface with about `count` triangles of similar size."""
    longest = 1.5 * np.sqrt(domain.mesh.area / (count * EQUILATERAL))
    mesh, sizes = split_to(domain.mesh, domain, lambda rr: np.full(len(rr), longest))
    mesh = remesh.collapse(mesh, sizes, count, domain.ranks(mesh))[0]
    return _move(mesh, domain.settle(mesh, mesh.rr))


def _move(mesh: Mesh, rr: Array) -> Mesh:
    """Move the vertices to `rr`, but for those that would turn a triangle over."""
    while True:
        moved = Mesh(rr, mesh.tris, mesh.name)
        corners = mesh.tris[dot(moved.area_vectors, mesh.area_vectors) < 0].ravel()
        if not corners.size:
            return moved
        rr = rr.copy()
        rr[corners] = mesh.rr[corners]


def _relax(mesh: Mesh, domain: Domain, sizes: Array, settle: bool) -> Mesh:
    """Slide each vertex to the centre of its triangles, weighted by their excess."""
    weights = (norm(mesh.area_vectors) + 1e-100) / sizes[mesh.tris].mean(axis=1) ** 3
    centres = mesh.rr[mesh.tris].mean(axis=1)
    values = np.c_[weights[:, None] * centres, mesh.area_vectors, weights]
    sums = mesh.sum_at_vertices(values[:, None])
    step, normals = sums[:, :3] / sums[:, 6:] - mesh.rr, unit(sums[:, 3:6])
    step -= normals * dot(step, normals)[:, None]
    if domain.rim is not None:
        a, b, apex, bulges = _bulges(mesh, domain.rim)
        # A side that bulges into its triangle would otherwise invert the patch.
        inward = dot(bulges, mesh.rr[apex] - mesh.rr[a]) > 0
        np.add.at(step, apex[inward], bulges[inward])
        step[a] = domain.rim.evened(mesh.rr, a, b, sizes) - mesh.rr[a]
    rr = mesh.rr + step
    return _move(mesh, domain.settle(mesh, rr) if settle else rr)


def _bulges(mesh: Mesh, rim: Rim) -> tuple[Array, Array, Array, Array]:
    """Return the rim's sides, as ends and apex, and the step from each to the rim."""
    t, k = np.divmod(np.flatnonzero(Sides(mesh.tris).sharing == 1), 3)
    a, b, apex = (mesh.tris[t, k - back] for back in (0, 2, 1))
    middles = (mesh.rr[a] + mesh.rr[b]) / 2
    return a, b, apex, rim.project(middles) - middles


def _along_bends(mesh: Mesh, domain: Domain) -> Mesh:
    """Split the sides along which the rim turns too far."""
    if domain.rim is None:
        return mesh
    a, b, _, bulges = _bulges(mesh, domain.rim)
    lengths = norm(mesh.rr[a] - mesh.rr[b])
    bent = (norm(bulges) > _BULGE * lengths) & (lengths > 2 * domain.rim.step)
    if not bent.any():
        return mesh
    return remesh.split(mesh, *np.sort([a[bent], b[bent]], axis=0))


def _without_ears(mesh: Mesh, domain: Domain) -> Mesh:
    """Split the triangles that have two sides on a rim with no corner between them.

    Curved to the rim, such a triangle would have an angle of 180 degrees.
    """
    if domain.closed:
        return mesh
    tips = (np.bincount(mesh.tris.ravel()) == 1) & (domain.ranks(mesh) == 1)
    ear, k = np.nonzero(tips[mesh.tris])
    if not ear.size:
        return mesh
    bases = np.sort([mesh.tris[ear, k - 1], mesh.tris[ear, k - 2]], axis=0)
    return remesh.split(mesh, *np.unique(bases, axis=1))


def lay_out(
    start: Mesh, domain: Domain, field: SizeField, count: int | None = None
) -> Mesh:
    """Turn `start`, a sound mesh on the surface, into triangles of the field's sizes.

    There will be `count` of them, or as many as the field asks for.
    """
    mesh, sizes = split_to(start, domain, field)
    count = count or round(count_triangles(mesh, sizes))
    mesh, sizes = remesh.collapse(mesh, sizes, count, domain.ranks(mesh))
    for round_ in range(_RELAXATIONS):
        mesh = remesh.flip(mesh)
        if round_ % 4 == 3:
            if round_ < _RELAXATIONS - 1:
                mesh = _along_bends(mesh, domain)
            mesh = _without_ears(mesh, domain)
            sizes = field(mesh.rr)
        # A step along the tangent leaves the surface by little.
        mesh = _relax(mesh, domain, sizes, round_ % 2 == 1 or not domain.closed)
    return mesh
