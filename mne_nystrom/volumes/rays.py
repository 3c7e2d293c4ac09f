"""Surfaces that every ray from one centre meets once, each given by its radii.

Such a surface is closed and cannot cross itself, and larger radii lie outside it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import cg
from scipy.spatial import KDTree

from ..meshes.mesh import Mesh
from ..support.arrays import Array, dot

# Balls are rolled over so many rays around each: on 10,242 rays, 13 degrees.
_NEAR = 128


@dataclass(frozen=True, eq=False)
class Rays:
    """Rays from `centre` through the vertices of an even mesh of the unit sphere."""

    centre: Array
    sphere: Mesh

    @property
    def up(self) -> Array:
        """The z of each ray's unit direction."""
        return self.sphere.rr[:, 2]

    def mesh(self, radii: Array, name: str = "surface") -> Mesh:
        """Return the surface that has these radii."""
        return Mesh(
            self.centre + radii[:, None] * self.sphere.rr, self.sphere.tris, name
        )

    def slant(self, radii: Array) -> Array:
        """Return the length of ray that leads a unit away from a surface, at most 2."""
        normals = self.mesh(self.blurred(radii, 8)).vertex_normals
        return 1 / np.maximum(dot(normals, self.sphere.rr), 0.5)

    def sample(self, volume: Array, affine: Array, radii: Array) -> Array:
        """Interpolate a volume, 0 outside, at `radii` of shape (n_rays, n).

        `affine` takes the volume's indices to the frame of the rays.
        """
        inverse = np.linalg.inv(affine)
        start = inverse[:3, :3] @ self.centre + inverse[:3, 3]
        steps = (inverse[:3, :3] @ self.sphere.rr.T)[..., None]
        indices = start[:, None, None] + steps * radii
        return ndimage.map_coordinates(volume, indices, np.float32, order=1)

    def blurred(self, values: Array, times: int) -> Array:
        """Average each ray's `values` with its six neighbours', several times."""
        mean = self._mean.astype(np.result_type(values, np.float32))
        for _ in range(times):
            values = mean @ values
        return values

    def smoothed(self, radii: Array, times: int) -> Array:
        """Blur radii, but give broad bulges back what that takes from them."""
        blurred = self.blurred(radii, times)
        return blurred + self.blurred(radii - blurred, times)

    def fitted(self, values: Array, weights: Array, stiffness: float) -> Array:
        """Stretch a membrane through weighted `values`, and across those of no weight.

        With weights of 1, it follows what is wider than ``sqrt(stiffness)`` rays.
        """
        system = sparse.diags_array(weights) + stiffness * self._laplacian
        scaling = sparse.diags_array(1 / system.diagonal())
        return cg(system, weights * values, M=scaling, rtol=1e-4)[0]

    def grown(self, radii: Array, by: Array | float) -> Array:
        """Return the surface that covers balls of radius `by` around all vertices."""
        near, cosines = self._near
        along = radii[near] * cosines
        reach = np.broadcast_to(by, radii.shape)[near]
        room = reach**2 - radii[near] ** 2 + along**2
        return np.where(room >= 0, along + np.sqrt(np.abs(room)), 0).max(axis=1)

    def closed(self, radii: Array, ball: float) -> Array:
        """Bridge the hollows of a surface into which a ball of this radius can't go."""
        near, cosines = self._near
        centres = self.grown(radii, ball)[near]
        along = centres * cosines
        room = ball**2 - centres**2 + along**2
        return np.where(room >= 0, along - np.sqrt(np.abs(room)), np.inf).min(axis=1)

    @cached_property
    def _near(self) -> tuple[Array, Array]:
        chords, near = KDTree(self.sphere.rr).query(self.sphere.rr, _NEAR)
        return near, 1 - chords**2 / 2

    @cached_property
    def _edges(self) -> sparse.csr_array:
        tris = self.sphere.tris
        ends = tris.ravel(), np.roll(tris, 1, axis=1).ravel()
        return sparse.csr_array((np.ones(tris.size), ends))

    @cached_property
    def _mean(self) -> sparse.csr_array:
        ring = self._edges + sparse.eye_array(len(self.sphere.rr))
        return sparse.csr_array(sparse.diags_array(1 / ring.sum(axis=1)) @ ring)

    @cached_property
    def _laplacian(self) -> sparse.csr_array:
        return sparse.diags_array(self._edges.sum(axis=1)) - self._edges
