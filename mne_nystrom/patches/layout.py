"""Lay well-shaped coarse triangles of given sizes over a surface."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..meshes import remesh
from ..meshes.mesh import Mesh
from ..meshes.smooth import SmoothSurface
from ..support.arrays import Array, dot, norm, unit

#: An equilateral triangle's area over its squared edge.
EQUILATERAL = np.sqrt(3) / 4
# Sizes grow by at most this much over a unit of distance.
_GRADING = 0.5
_RELAXATIONS = 20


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
    mesh: Mesh, surface: SmoothSurface, size: Callable[[Array], Array]
) -> tuple[Mesh, Array]:
    """Split edges until none exceeds `size`; return the mesh and its sizes."""
    sizes = size(mesh.rr)
    for _ in range(12):
        a, b = remesh.edge_ends(mesh.tris)
        long = norm(mesh.rr[a] - mesh.rr[b]) > (sizes[a] + sizes[b]) / 2
        if not long.any():
            break
        mesh, n = remesh.split(mesh, a[long], b[long]), len(mesh.rr)
        mesh = _move(mesh, np.vstack([mesh.rr[:n], surface.project(mesh.rr[n:])]))
        sizes = np.r_[sizes, size(mesh.rr[n:])]
    return mesh, sizes


def even_mesh(surface: SmoothSurface, count: int) -> Mesh:
    """Cover the surface with about `count` triangles of similar size."""
    longest = 1.5 * np.sqrt(surface.mesh.area / (count * EQUILATERAL))
    mesh, sizes = split_to(surface.mesh, surface, lambda rr: np.full(len(rr), longest))
    mesh = remesh.collapse(mesh, sizes, count)[0]
    return _move(mesh, surface.project(mesh.rr))


def _move(mesh: Mesh, rr: Array) -> Mesh:
    """Move the vertices to `rr`, but for those that would turn a triangle over."""
    while True:
        moved = Mesh(rr, mesh.tris, mesh.name)
        corners = mesh.tris[dot(moved.area_vectors, mesh.area_vectors) < 0].ravel()
        if not corners.size:
            return moved
        rr = rr.copy()
        rr[corners] = mesh.rr[corners]


def _relax(mesh: Mesh, surface: SmoothSurface, sizes: Array) -> Mesh:
    """Slide each vertex to the centre of its triangles, weighted by their excess."""
    weights = norm(mesh.area_vectors) / sizes[mesh.tris].mean(axis=1) ** 3
    centres = mesh.rr[mesh.tris].mean(axis=1)
    values = np.c_[weights[:, None] * centres, mesh.area_vectors, weights]
    sums = mesh.sum_at_vertices(values[:, None])
    step, normals = sums[:, :3] / sums[:, 6:] - mesh.rr, unit(sums[:, 3:6])
    step -= normals * dot(step, normals)[:, None]
    return _move(mesh, surface.project(mesh.rr + step))


def lay_out(
    start: Mesh, surface: SmoothSurface, field: SizeField, count: int | None = None
) -> Mesh:
    """Turn `start`, a sound mesh on the surface, into triangles of the field's sizes.

    There will be `count` of them, or as many as the field asks for.
    """
    mesh, sizes = split_to(start, surface, field)
    mesh, sizes = remesh.collapse(
        mesh, sizes, count or round(count_triangles(mesh, sizes))
    )
    for round_ in range(_RELAXATIONS):
        if round_ % 4 == 3:
            sizes = field(mesh.rr)
        mesh = _relax(remesh.flip(mesh), surface, sizes)
    return mesh
