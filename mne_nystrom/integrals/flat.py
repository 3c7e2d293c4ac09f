"""Linear functions on the many flat triangles of a folded interface.

From a few edges away, a vertex's function acts like a point at its centroid. That rule
serves all far pairs, and near pairs are integrated.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..meshes.mesh import Mesh
from ..patches import reference
from ..patches.curved import Patches
from ..support.arrays import Array, norm
from . import kernels
from .basis import DEPTH, Basis

# Between these distances from a target, in edges, the points take over.
_BLEND = 4.5, 7.0


class Lumps(NamedTuple):
    """Each vertex's function as a point."""

    #: The centroids, shape (n, 3).
    points: Array
    #: The integrals of the normal, shape (n, 3).
    moments: Array
    #: The integrals, shape (n,).
    areas: Array

    @classmethod
    def of(cls, mesh: Mesh) -> "Lumps":
        """Lump the functions of a mesh's vertices."""
        corners, vectors = mesh.rr[mesh.tris], mesh.area_vectors[:, None] / 3
        areas = norm(vectors)[..., None]
        centroids = (corners + corners.sum(axis=1, keepdims=True)) / 4
        total = mesh.sum_at_vertices(areas)
        points = mesh.sum_at_vertices(areas * centroids) / total
        return cls(points, mesh.sum_at_vertices(vectors), total[:, 0])


@dataclass(frozen=True, eq=False)
class FlatBasis(Basis):
    """A basis of order 1 on flat patches, with one unknown for each vertex."""

    order: int = 1
    joined: bool = True

    @property
    def mesh(self) -> Mesh:
        """The triangles."""
        return self.patches.facets

    @cached_property
    def numbers(self) -> Array:
        """The unknown of each basis function: shape (n_patches, 3)."""
        return self.patches.tris

    @property
    def rule(self) -> reference.Rule:
        """The rule of three points, which is exact for the mass matrix."""
        return reference.gauss_rule(2)

    @cached_property
    def lumps(self) -> Lumps:
        """The basis functions as points."""
        return Lumps.of(self.mesh)

    @cached_property
    def edge(self) -> float:
        """The side of a triangle that is larger than most."""
        return float(np.quantile(self.patches.sizes, 0.7))

    @cached_property
    def _search(self) -> tuple[Array, KDTree, sparse.csc_array]:
        """Return the points for the kernels, in a tree, and the triangles at each."""
        packed = np.ascontiguousarray(np.column_stack(self.lumps).T)
        return packed, KDTree(self.lumps.points), fans(self.mesh)

    def integrate(
        self,
        kind: int,
        targets: Array,
        directions: Array | None = None,
        depth: int = DEPTH,
    ) -> Array:
        """Integrate a kernel against each basis function, as `Basis.integrate` does."""
        (packed, tree, triangles), (start, end) = (
            self._search,
            self.edge * np.array(_BLEND),
        )
        out = kernels.sum_points(kind, packed, np.arange(self.size), targets)
        if directions is not None:
            out = np.einsum("nkt,kt->nt", out, directions.T.astype(np.float32))[:, None]
        pairs = KDTree(targets).sparse_distance_matrix(tree, end, output_type="ndarray")
        if not len(pairs):
            return out
        near = np.flatnonzero(np.bincount(triangles[:, np.unique(pairs["j"])].indices))
        patches = self.patches
        local = Patches(patches.tris[near], patches.coefficients[near], 1)
        exact = Basis(local, 1, joined=True).integrate(kind, targets, directions, depth)
        vertices, which = pairs["j"], pairs["i"]
        exact = exact[np.searchsorted(np.unique(local.tris), vertices), :, which]
        t = np.clip((pairs["v"] - start) / (end - start), 0, 1)[:, None]
        far = t * t * (3 - 2 * t)
        out[vertices, :, which] = far * out[vertices, :, which] + (1 - far) * exact
        return out


def fans(mesh: Mesh) -> sparse.csc_array:
    """Return which triangles (rows) each vertex (column) is a corner of."""
    starts = np.arange(0, mesh.tris.size + 1, 3)
    corners = np.ones(mesh.tris.size, bool), mesh.tris.ravel(), starts
    return sparse.csr_array(corners, (len(mesh.tris), len(mesh.rr))).tocsc()
