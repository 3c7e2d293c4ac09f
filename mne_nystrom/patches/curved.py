"""Surfaces of curved triangular patches."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..meshes.mesh import Mesh
from ..support.arrays import Array, cross, dot, norm, unit
from ..support.cached import cached_property
from . import reference


class Location(NamedTuple):
    """The points of a curved surface that lie closest to some query points."""

    patch: Array
    uv: Array
    point: Array
    normal: Array
    #: How far the query point lies in front of the surface.
    height: Array
    #: Its distance from `point`, which exceeds that beyond the rim of an open surface.
    distance: Array
    #: The size of `patch`.
    size: Array


@dataclass(frozen=True, eq=False)
class Patches:
    """Polynomial maps from the reference triangle into space.

    Attributes
    ----------
    tris : array of int, shape (n_patches, 3)
        The corners' numbers, which say what patches share an edge.
    coefficients : array, shape (n_patches, 3, n_monomials)
        x, y and z in metres, as polynomials in u and v.
    degree : int
        The polynomials' degree.
    name : str
        What messages call the surface.
    steps : int
        Into how many parts `facets` cuts each side.
    """

    tris: Array
    coefficients: Array
    degree: int
    name: str = "surface"
    steps: int = 4

    @classmethod
    def flat(cls, mesh: Mesh) -> "Patches":
        """Make a patch of each triangle, whose corners keep their numbers."""
        patches = cls.through(mesh.tris, mesh.rr[mesh.tris], 1, mesh.name)
        return replace(patches, steps=1)

    @classmethod
    def through(cls, tris: Array, nodes: Array, degree: int, name: str) -> "Patches":
        """Interpolate `nodes`, shape (n_patches, n_lattice, 3), on each lattice."""
        basis = reference.lagrange(reference.lattice(degree), degree)
        return cls(tris, nodes.transpose(0, 2, 1) @ basis, degree, name)

    def __len__(self) -> int:
        return len(self.tris)

    @property
    def is_flat(self) -> bool:
        """Whether they were made by `flat`."""
        return self.steps == 1

    @cached_property
    def frames(self) -> Array:
        """Coefficients of r, dr/du and dr/dv: shape (n_patches, 9, n_monomials)."""
        frames = self.coefficients[:, None] @ reference.derivatives(self.degree)
        return frames.reshape(len(self), 9, -1)

    def positions(self, uv: Array) -> Array:
        """Map the same points into every patch: shape (n_patches, n_points, 3)."""
        powers = reference.monomials(uv, self.degree)
        return powers @ self.coefficients.transpose(0, 2, 1)

    def sample(self, uv: Array) -> tuple[Array, Array]:
        """Return `positions`, and the outward normals there times the Jacobian."""
        frames = reference.monomials(uv, self.degree) @ self.frames.transpose(0, 2, 1)
        return frames[..., :3], cross(frames[..., 3:6], frames[..., 6:])

    @cached_property
    def centres(self) -> Array:
        """The middle of each patch."""
        return self.positions(np.full((1, 2), 1 / 3))[:, 0]

    @cached_property
    def sizes(self) -> Array:
        """Each patch's mean edge length."""
        corners = self.positions(reference.lattice(1))
        return norm(corners - np.roll(corners, 1, axis=1)).mean(axis=1)

    @cached_property
    def inverted(self) -> Array:
        """Which patches fail to be a graph over their corners' flat triangle."""
        a, b, c = self.positions(reference.lattice(1)).transpose(1, 0, 2)
        flat = cross(b - a, c - a)
        normals = self.sample(reference.lattice(2 * self.degree))[1]
        return ~((normals @ flat[..., None]).min(axis=(1, 2)) > 0.1 * dot(flat, flat))

    def parts(self, owners: Array, cells: Array) -> "Patches":
        """Return parts of the patches `owners` as unconnected patches.

        A row of `cells` holds a part's origin in u and v, and its signed scale.
        """
        lattice = reference.lattice(self.degree)
        uv = cells[:, None, :2] + cells[:, None, 2:] * lattice
        powers = reference.monomials(uv.reshape(-1, 2), self.degree)
        powers = powers.reshape(len(cells), len(lattice), -1)
        nodes = powers @ self.coefficients[owners].transpose(0, 2, 1)
        tris = np.arange(3 * len(cells)).reshape(-1, 3)
        return Patches.through(tris, nodes, self.degree, self.name)

    def tessellate(self, steps: int) -> Mesh:
        """Cover each patch, in order, with `steps` squared flat triangles."""
        numbers = reference.number_lattice(self.tris, steps)
        rr = np.empty((numbers.max() + 1, 3))
        rr[numbers] = self.positions(reference.lattice(steps))
        tris = numbers[:, reference.lattice_triangles(steps)].reshape(-1, 3)
        return Mesh(rr, np.ascontiguousarray(tris), self.name)

    @cached_property
    def facets(self) -> Mesh:
        """The default tessellation, with its search tree."""
        return self.tessellate(self.steps)

    def owners(self, facets: Array) -> Array:
        """Return the patch under each of some triangles of `facets`."""
        return facets // self.steps**2

    def _frames_at(self, patch: Array, uv: Array) -> Array:
        """Return r, dr/du and dr/dv at one point of each `patch`: shape (3, n, 3)."""
        values = self.frames[patch] @ reference.monomials(uv, self.degree)[..., None]
        return values.reshape(-1, 3, 3).transpose(1, 0, 2)

    def locate(self, points: Array, signed: bool = True) -> Location:
        """Find the closest point of the surface for each of `points`, shape (n, 3).

        Unless `signed`, a height's sign is a guess, which is quicker, and all that
        an open surface allows.
        """
        if signed:
            return Enclosure((self,)).locate(points)
        foot = self.facets.closest(points)
        patch, facet = np.divmod(foot.triangle, self.steps**2)
        corners = reference.lattice_triangles(self.steps)[facet]
        lattice = reference.lattice(self.steps)
        uv = np.einsum("nc,nck->nk", foot.shares, lattice[corners])
        # Gauss-Newton steps converge only near the surface; further off, the
        # facet's answer is close enough.
        near = foot.distance < 0.1 * self.sizes[patch]
        for _ in range(2 * near.any()):
            r, du, dv = self._frames_at(patch[near], uv[near])
            normal = cross(du, dv)
            step = [dot(points[near] - r, cross(t, normal)) for t in (dv, -du)]
            moved = np.maximum(uv[near] + np.transpose(step / dot(normal, normal)), 0)
            uv[near] = moved / np.maximum(moved.sum(axis=1, keepdims=True), 1)
        r, du, dv = self._frames_at(patch, uv)
        normal = unit(cross(du, dv))
        along = dot(points - r, normal)
        height = np.where(near, along, np.copysign(foot.distance, along))
        return Location(
            patch, uv, r, normal, height, norm(points - r), self.sizes[patch]
        )


@dataclass(frozen=True, eq=False)
class Enclosure:
    """The `walls` around a region, with `signs` of -1 for those that face into it."""

    walls: tuple[Patches, ...]
    signs: tuple[float, ...] = (1.0,)

    def closest(self, points: Array) -> tuple[Array, Location]:
        """Return the closest wall for each of `points`, and the unsigned location."""
        feet = [wall.locate(points, signed=False) for wall in self.walls]
        which = np.argmin([foot.distance for foot in feet], axis=0)
        best = which, np.arange(len(points))
        return which, Location(*(np.array(f)[best] for f in zip(*feet, strict=True)))

    def locate(self, points: Array) -> Location:
        """Find the closest points, with outward normals and heights."""
        which, foot = self.closest(points)
        signs = np.array(self.signs)[which]
        height, normal = signs * foot.height, signs[:, None] * foot.normal
        # Beside a kink or a spike, one patch's normal does not tell the side.
        clear = foot.distance > 0.03 * foot.size
        unsure = clear & (dot(points - foot.point, normal) > -0.9 * foot.distance)
        pairs = zip(self.signs, self.walls, strict=True)
        inside = sum(s * wall.facets.winding(points[unsure]) for s, wall in pairs) > 0.5
        height[unsure] = np.abs(height[unsure]) * np.where(inside, -1, 1)
        return foot._replace(height=height, normal=normal)
