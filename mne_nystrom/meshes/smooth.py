"""The smooth surface through a mesh's vertices.

Over a point with barycentric coordinates l, the surface stands at the height

    sum over corners i != j of  l_i l_j (1 + l_i - l_j) n_i . (r_i - r_j) / (1 + |m|)

along m = sum l_i n_i. Along an edge that is the cubic with the slopes of the vertex
normals n_i, and where the vertices lie on a sphere it is that sphere exactly.
"""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array, dot, norm, unit
from ..support.jit import kernel
from .boxes import Foot
from .mesh import Mesh

# A vertex whose normal is further than this from one of its triangles' sits on a
# crease, a fold or a voxel's corner, and its slopes mean nothing.
_CREASE = np.cos(np.radians(40))


@kernel
def _sum_corners(
    rr: Array,
    normals: Array,
    bulge: Array,
    vertices: Array,
    shares: Array,
    height: Array,
    mean: Array,
) -> None:
    """Add up the height's numerator, and m."""
    for t in range(len(shares)):
        for i in range(3):
            a, own = vertices[t, i], shares[t, i]
            for k in range(3):
                mean[t, k] += own * normals[a, k]
            for j in range(3):
                b, other = vertices[t, j], shares[t, j]
                weight = bulge[a] * own * other * (1 + own - other)
                for k in range(3):
                    height[t] += weight * normals[a, k] * (rr[a, k] - rr[b, k])


@dataclass(frozen=True, eq=False)
class SmoothSurface:
    """A mesh, its vertex normals, and each vertex's weight in the bulge (0 to 1)."""

    mesh: Mesh
    normals: Array
    bulge: Array

    @classmethod
    def through(cls, mesh: Mesh) -> "SmoothSurface":
        """Estimate the normals with Max's weights, which are exact on a sphere."""
        corners = mesh.rr[mesh.tris]
        edges = np.roll(corners, -1, axis=1) - corners
        squared = np.maximum(dot(edges, edges), (1e-12 * mesh.radius) ** 2)
        weights = 1 / (squared * np.roll(squared, 1, axis=1))
        normals = unit(
            mesh.sum_at_vertices(weights[..., None] * mesh.area_vectors[:, None])
        )
        # A sliver on a smooth surface may face anywhere, and marks no crease.
        plump = norm(mesh.area_vectors) > 0.02 * squared.max(axis=1)
        askew = dot(normals[mesh.tris], unit(mesh.area_vectors)[:, None]) < _CREASE
        creased = mesh.sum_at_vertices((askew & plump[:, None])[..., None])[:, 0] > 0
        return cls(mesh, normals, np.where(creased, 0.0, 1.0))

    def flattened(self, points: Array) -> "SmoothSurface":
        """Return the surface with its bulge halved around `points`."""
        bulge = self.bulge.copy()
        bulge[self.mesh.tris[self.mesh.closest(points).triangle]] /= 2
        return SmoothSurface(self.mesh, self.normals, bulge)

    def _lift(self, foot: Foot) -> tuple[Array, Array]:
        """Return the surface's height over `foot`, and the direction of that height."""
        shares = foot.shares
        height, mean = np.zeros(len(shares)), np.zeros((len(shares), 3))
        vertices = self.mesh.tris[foot.triangle]
        _sum_corners(
            self.mesh.rr, self.normals, self.bulge, vertices, shares, height, mean
        )
        return height / (1 + norm(mean)), unit(mean)

    def tangent_planes(self, points: Array) -> tuple[Array, Array]:
        """Return `project` of `points`, shape (n, 3), and the normals there."""
        foot = self.mesh.closest(points)
        height, up = self._lift(foot)
        return foot.point + height[:, None] * up, up

    def project(self, points: Array) -> Array:
        """Return the surface's point over the mesh's closest point to each point."""
        return self.tangent_planes(points.reshape(-1, 3))[0].reshape(points.shape)

    def meet(self, points: Array) -> Array:
        """Move points straight towards their closest on the mesh, onto the surface.

        The mesh's closest point stays the same, and a point of the surface stays put.
        """
        foot = self.mesh.closest(points)
        height, up = self._lift(foot)
        rays = unit(points - foot.point)
        slope = dot(rays, up)[:, None]
        # Cut the ray with the surface's tangent plane, unless it merely grazes that.
        steep = np.abs(slope) > 0.5
        rays = np.where(steep, rays / np.where(steep, slope, 1), up)
        return foot.point + height[:, None] * rays
