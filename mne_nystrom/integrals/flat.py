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
from ..support.arrays import Array, dot, norm
from ..support.chunks import runs
from ..support.workers import Workers
from . import kernels
from .basis import BLOCK, DEPTH, Basis
from .flat_near import Triangles, near_points

# Between these distances from a target, in edges, the points take over.
_BLEND = 4.0, 6.0
_FOUR_POINTS = reference.Rule(
    np.array([[1, 1], [7, 1], [1, 7], [3, 3]]) / 9, np.array([3, 3, 3, 7]) / 32
)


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

    @cached_property
    def numbers(self) -> Array:
        """The unknown of each basis function: shape (n_patches, 3)."""
        return self.patches.tris

    @property
    def rule(self) -> reference.Rule:
        """A rule for quadratics."""
        return _FOUR_POINTS

    @property
    def mesh(self) -> Mesh:
        """The triangles."""
        return self.patches.facets

    @cached_property
    def lumps(self) -> Lumps:
        """The basis functions as points."""
        return Lumps.of(self.mesh)

    @cached_property
    def edge(self) -> float:
        """The side of a triangle that is larger than most."""
        return float(np.quantile(self.patches.sizes, 0.7))

    @cached_property
    def _search(self) -> tuple[Array, KDTree, Triangles]:
        """Return the lumps as rows of seven and in a tree, and the triangles."""
        packed = np.ascontiguousarray(np.column_stack(self.lumps))
        return packed, KDTree(self.lumps.points), Triangles.of(self.mesh)

    def integrate(
        self,
        kind: int,
        targets: Array,
        directions: Array | None = None,
        depth: int = DEPTH,
    ) -> Array:
        """Integrate `DOUBLE`, `GRAD_SINGLE` or `CURL`, as `Basis.integrate` does."""
        out = kernels.sum_points(kind, self._search[0].T, np.arange(self.size), targets)
        pairs, values, _ = self.near(kind, targets)
        out[pairs.indices, :, pairs.tocoo().row] = values[:, : out.shape[1]]
        if directions is None:
            return out
        return np.einsum("nkt,kt->nt", out, directions.T.astype(np.float32))[:, None]

    def near(self, kind: int, targets: Array) -> tuple[sparse.csr_array, Array, Array]:
        """Return the vertices near each target, their integrals, and those as points.

        The last two have three columns, and a row for each entry of the first.
        """
        (lumps, tree, mesh), (start, end) = self._search, self.edge * np.array(_BLEND)
        found = KDTree(targets).sparse_distance_matrix(tree, end, output_type="ndarray")
        order = np.argsort(
            found["i"].astype(np.min_scalar_type(len(targets))), kind="stable"
        )
        starts = np.r_[0, np.cumsum(np.bincount(found["i"], minlength=len(targets)))]
        entries = found["v"][order], found["j"][order], starts
        pairs = sparse.csr_array(entries, (len(targets), self.size))
        exact, lumped = near_points(kind, mesh, lumps, targets, pairs)
        t = np.clip((pairs.data - start) / (end - start), 0, 1).astype(np.float32)
        far = (t * t * (3 - 2 * t))[:, None]
        return pairs, far * lumped + (1 - far) * exact, lumped

    def curl_sums(
        self, points: Array, directions: Array, owners: Array, workers: Workers
    ) -> Array:
        """Add up `CURL` along `directions` by owner: shape (n_owners, size).

        The kernel stays the same when source and target change places, and so each
        owner's points are summed on the way.
        """
        sources, lumps = np.vstack([points.T, directions.T, 0 * owners]), self.lumps
        out = np.empty((owners.max() + 1, self.size), np.float32)

        def fill(cut: slice) -> None:
            at = lumps.points[cut]
            fields = kernels.sum_points(kernels.CURL, sources, owners, at)
            moments = lumps.moments[cut].T.astype(np.float32, order="C")
            np.einsum("okv,kv->ov", fields, moments, out=out[:, cut])

        list(workers.map(fill, runs(self.size, 2 * BLOCK), ""))
        pairs, values, lumped = self.near(kernels.CURL, points)
        which = pairs.tocoo().row
        lacking = dot(values - lumped, directions[which])
        np.add.at(out, (owners[which], pairs.indices), lacking)
        return out
