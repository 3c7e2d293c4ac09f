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
from ..support.chunks import compact_blocks, runs
from ..support.workers import Workers
from . import kernels
from .basis import BLOCK, DEPTH, Basis

# Between these distances from a target, in edges, the points take over.
_BLEND = 4.0, 6.0
# How many targets share the triangles around them.
_GROUP = 64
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
class _Part(Basis):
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


@dataclass(frozen=True, eq=False)
class FlatBasis(_Part):
    """The same for a whole interface, where only near pairs can be integrated."""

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
        out = self._lumped(kind, np.arange(self.size), targets, directions)
        vertices, which, values, _ = self.near(kind, targets, directions, depth)
        out[vertices, :, which] = values
        return out

    def _lumped(
        self, kind: int, vertices: Array, targets: Array, directions: Array | None
    ) -> Array:
        """Return `integrate` for some `vertices`, each as a point."""
        packed, rows = self._search[0][:, vertices], np.arange(len(vertices))
        if directions is None:
            return kernels.sum_points(kind, packed, rows, targets)
        out, along = (
            np.empty((len(rows), 1, len(targets)), np.float32),
            directions.T.astype(np.float32),
        )
        for cut in runs(
            len(rows), 256
        ):  # so that the three components stay in the cache
            vectors = kernels.sum_points(
                kind, packed[:, cut], rows[cut] - cut.start, targets
            )
            out[cut, 0] = np.einsum("nkt,kt->nt", vectors, along)
        return out

    def near(
        self,
        kind: int,
        targets: Array,
        directions: Array | None = None,
        depth: int = DEPTH,
    ) -> tuple[Array, ...]:
        """Return each near pair's vertex, target, integral, and its value as points."""
        (_, tree, triangles), (start, end) = self._search, self.edge * np.array(_BLEND)
        width = kernels.n_components(kind) if directions is None else 1
        found = [(*np.zeros((2, 0), int), *np.zeros((2, 0, width), np.float32))]
        for block in compact_blocks(targets, _GROUP):
            points, along = (
                targets[block],
                None if directions is None else directions[block],
            )
            pairs = KDTree(points).sparse_distance_matrix(
                tree, end, output_type="ndarray"
            )
            if not len(pairs):
                continue
            close = np.flatnonzero(np.bincount(pairs["j"]))
            around = np.flatnonzero(np.bincount(triangles[:, close].indices))
            local = Patches.flat(self.mesh.part(around))
            vertices = np.flatnonzero(np.bincount(self.mesh.tris[around].ravel()))
            at = np.searchsorted(vertices, pairs["j"]), slice(None), pairs["i"]
            exact = _Part(local).integrate(kind, points, along, depth)[at]
            lumped = self._lumped(kind, vertices, points, along)[at]
            t = np.clip((pairs["v"] - start) / (end - start), 0, 1)[:, None]
            far = t * t * (3 - 2 * t)
            values = far * lumped + (1 - far) * exact
            found.append((pairs["j"], block[pairs["i"]], values, lumped))
        return tuple(map(np.concatenate, zip(*found, strict=True)))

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
        vertices, which, values, lumped = self.near(kernels.CURL, points, directions)
        np.add.at(out, (owners[which], vertices), (values - lumped)[:, 0])
        return out


def fans(mesh: Mesh) -> sparse.csc_array:
    """Return which triangles (rows) each vertex (column) is a corner of."""
    starts = np.arange(0, mesh.tris.size + 1, 3)
    corners = np.ones(mesh.tris.size, bool), mesh.tris.ravel(), starts
    return sparse.csr_array(corners, (len(mesh.tris), len(mesh.rr))).tocsc()
