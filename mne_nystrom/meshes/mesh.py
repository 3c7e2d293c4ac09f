"""A triangle mesh and the questions that one asks of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import igl
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..support.arrays import Array, cross, dot, norm, span, unit
from ..support.cached import cached_property
from .boxes import BoxTree, Foot

# Lengths below this part of a surface's width are rounding in single precision.
RESOLUTION = 1e-6


@dataclass(frozen=True, eq=False)
class Mesh:
    """Flat triangles.

    Attributes
    ----------
    rr : array of float64, shape (n_vertices, 3)
        Positions in metres.
    tris : array of int64, shape (n_triangles, 3)
        Corners, anticlockwise from outside.
    name : str
        What messages call the surface, such as "inner skull".
    """

    rr: Array
    tris: Array
    name: str = "surface"

    def __reduce__(self) -> tuple[Any, ...]:
        # The cached arrays are large, and quick to compute again.
        return Mesh, (self.rr, self.tris, self.name)

    @cached_property
    def area_vectors(self) -> Array:
        """Each triangle's normal times its area, shape (n_triangles, 3)."""
        a, b, c = self.rr.take(self.tris.T, axis=0)
        return cross(b - a, c - a) / 2

    @cached_property
    def vertex_normals(self) -> Array:
        """Unit normals, averaged by area, shape (n_vertices, 3)."""
        return unit(self.sum_at_vertices(self.area_vectors[:, None]))

    @cached_property
    def area(self) -> float:
        """The whole area."""
        return float(norm(self.area_vectors).sum())

    @cached_property
    def volume(self) -> float:
        """The enclosed volume, negative if the triangles face inward."""
        corner = self.rr[self.tris[:, 0]] - self.rr.mean(axis=0)
        return float(dot(corner, self.area_vectors).sum() / 3)

    @property
    def radius(self) -> float:
        """The radius of a ball of equal volume: the scale of every tolerance."""
        return float(np.cbrt(abs(self.volume) * 3 / (4 * np.pi)))

    @cached_property
    def tree(self) -> BoxTree:
        """The triangles in boxes, for searching."""
        return BoxTree.over(self.rr, self.tris)

    def closest(self, points: Array) -> Foot:
        """Find the closest point of the mesh for each of `points`, shape (n, 3)."""
        return self.tree.closest(points)

    def near(self, points: Array, reach: float) -> Array:
        """Mark the triangles within `reach` of one of `points`, and a few more."""
        a, b, c = self.rr.take(self.tris.T, axis=0)
        reaches = reach + np.maximum(norm(b - a), norm(c - a))
        bound = reaches.max()
        distances = KDTree(points).query(self.rr, distance_upper_bound=bound)[0]
        return distances[self.tris[:, 0]] < reaches

    def sum_at_vertices(self, values: Array) -> Array:
        """Add up `values`, shape (n_triangles, 3 or 1, k), at the corners' vertices."""
        size, each = self.tris.size, 3 // values.shape[1]
        entries = np.ones(size), self.tris.ravel(), np.arange(0, size + 1, each)
        matrix = sparse.csc_array(entries, (len(self.rr), size // each))
        return matrix @ values.reshape(size // each, -1)

    def flipped(self) -> "Mesh":
        """Return the mesh facing the other way."""
        return Mesh(self.rr, self.tris[:, ::-1].copy(), self.name)

    def part(self, triangles: Array) -> "Mesh":
        """Return some of the triangles, without the vertices that they do not use."""
        used, tris = np.unique(self.tris[triangles], return_inverse=True)
        return Mesh(self.rr[used], tris.reshape(-1, 3), self.name)

    def welded(self) -> "Mesh":
        """Return the mesh with one vertex for all that have the same position."""
        rr, merged = np.unique(self.rr, axis=0, return_inverse=True)
        return Mesh(rr, merged.ravel()[self.tris], self.name)

    @cached_property
    def _winding_tree(self) -> tuple[Array, float, Array, Any]:
        """A centre and a size, the vertices in those terms, and libigl's tree."""
        centre, size = self.rr.mean(axis=0), span(self.rr)
        rr, sums = (self.rr - centre) / size, igl.FastWindingNumberBVH()
        sums.init(rr, self.tris)
        return centre, size, rr, sums

    def winding(self, points: Array) -> Array:
        """Return how often the mesh winds around each of `points`, shape (n, 3)."""
        if not len(points):
            return np.zeros(0)
        centre, size, rr, sums = self._winding_tree
        points = (points - centre) / size
        winding = sums.winding_number(np.ascontiguousarray(points))
        # The fast sum has single precision, which does not decide on the surface.
        unsure = ~(np.abs(winding - np.round(winding)) < 0.05)
        if unsure.any():
            unsure[unsure] = (
                self.closest(centre + size * points[unsure]).distance < 1e-3 * size
            )
        if unsure.any():
            winding[unsure] = igl.winding_number(rr, self.tris, points[unsure])
        return winding

    def contains(self, points: Array) -> Array:
        """Tell which of `points`, shape (n, 3), the mesh winds around once."""
        return np.abs(self.winding(points) - 1) < 0.25


def join(meshes: Sequence[Mesh], name: str = "surface") -> Mesh:
    """Put meshes into one, with no vertex shared between them."""
    starts = np.cumsum([0, *(len(mesh.rr) for mesh in meshes)])
    tris = [mesh.tris + start for mesh, start in zip(meshes, starts, strict=False)]
    return Mesh(np.vstack([mesh.rr for mesh in meshes]), np.vstack(tris), name)
