"""The smooth surface through a mesh's vertices.

Over a point with barycentric coordinates l, the surface stands at the height

    sum over corners i != j of  l_i l_j (1 + l_i - l_j) n_i . (r_i - r_j) / (1 + |m|)

along m = sum l_i n_i. Along an edge that is the cubic with the slopes of the vertex
normals n_i, and where the vertices lie on a sphere it is that sphere exactly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..support.arrays import Array, dot, norm, span, unit
from ..support.cached import cached_property
from .boxes import Foot
from .mesh import Mesh

# A vertex whose normal is further than this from one of its triangles' sits on a
# crease, an inversion or a voxel's corner, and its slopes mean nothing.
_CREASE = np.cos(np.radians(40))


@dataclass(frozen=True, eq=False)
class SmoothSurface:
    """A mesh, its vertex normals, and each vertex's weight in the bulge (0 to 1)."""

    mesh: Mesh
    normals: Array
    bulge: Array

    @classmethod
    def through(cls, mesh: Mesh) -> "SmoothSurface":
        """Estimate the normals with Max's weights, which are exact on a sphere."""
        sides, areas = _sides(mesh), mesh.area_vectors
        squared = np.maximum(dot(sides, sides), (1e-12 * span(mesh.rr)) ** 2)
        weights = 1 / (squared * np.roll(squared, 1, axis=0))
        entries = (
            weights.T.ravel(),
            mesh.tris.ravel(),
            np.arange(0, weights.size + 1, 3),
        )
        normals = unit(sparse.csc_array(entries, (len(mesh.rr), len(areas))) @ areas)
        # A sliver on a smooth surface may face anywhere, and marks no crease.
        plump = (sizes := norm(areas)) > 0.02 * squared.max(axis=0)
        askew = dot(normals.take(mesh.tris.T, axis=0), areas) < _CREASE * sizes
        bulge = np.ones(len(mesh.rr))
        bulge[mesh.tris.T[askew & plump]] = 0
        return cls(mesh, normals, bulge)

    def flattened(self, points: Array, kept: float = 0.5) -> "SmoothSurface":
        """Return the surface with only a share of its bulge `kept` around `points`."""
        bulge = self.bulge.copy()
        bulge[self.mesh.tris[self.mesh.closest(points).triangle]] *= kept
        return SmoothSurface(self.mesh, self.normals, bulge)

    @cached_property
    def _slopes(self) -> Array:
        """Each side's two terms n_i . (r_i - r_j): three sums, then the differences."""
        sides = _sides(self.mesh)
        normals = (self.normals * self.bulge[:, None]).take(self.mesh.tris.T, axis=0)
        start = -dot(normals, sides)
        end = np.array([dot(normals[k - 2], sides[k]) for k in range(3)])
        return np.vstack([start + end, start - end])

    def _lift(self, foot: Foot) -> tuple[Array, Array]:
        """Return the surface's height over `foot`, and the direction of that height."""
        a, b, c = shares = foot.shares.T
        slopes = self._slopes.take(foot.triangle, axis=1)
        ab, bc, ca = a - b, b - c, c - a
        height = (
            a * b * (slopes[0] + ab * slopes[3])
            + b * c * (slopes[1] + bc * slopes[4])
            + c * a * (slopes[2] + ca * slopes[5])
        )
        normals = self.normals.take(self.mesh.tris.take(foot.triangle, axis=0), axis=0)
        mean = np.einsum("cn,nck->nk", shares, normals)
        length = np.maximum(norm(mean), np.finfo(float).tiny)
        return height / (1 + length), mean / length[:, None]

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


def _sides(mesh: Mesh) -> Array:
    """Return the step from each corner to the next, shape (3, n_triangles, 3)."""
    sides = mesh.rr.take(mesh.tris.T, axis=0)
    first = sides[0].copy()
    for k, ahead in enumerate([sides[1], sides[2], first]):
        np.subtract(ahead, sides[k], out=sides[k])
    return sides
