"""Where a dipole may be: at least some distance inside a surface."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..meshes.mesh import Mesh
from ..support.arrays import Array, dot, norm, unit

_GRID_STEPS = 8  # in a radius: 10 mm in an adult
_PUSHES = 12
# Near a contact, where the lead field changes fastest, the grid is so much finer.
_FINER = 3


@dataclass(frozen=True)
class Region:
    """The points at least `min_dist` metres inside the triangles of `mesh`."""

    mesh: Mesh
    min_dist: float

    @cached_property
    def radius(self) -> float:
        """The scale of every grid and step."""
        return self.mesh.radius

    @property
    def spacing(self) -> float:
        """The distance between neighbours of the `grid`."""
        return self.radius / _GRID_STEPS

    @property
    def centre(self) -> Array:
        """The centre of the sphere that fits the vertices best."""
        mean = self.mesh.rr.mean(axis=0)
        rr = self.mesh.rr - mean
        return mean + np.linalg.lstsq(2 * rr, dot(rr, rr), rcond=None)[0]

    def room(self, points: Array) -> tuple[Array, Array]:
        """Return how far `points` are inside the region, and the direction inward."""
        mesh = self.mesh
        foot = mesh.closest(points)
        away = unit(points - foot.point)
        facing = -unit(mesh.area_vectors[foot.triangle])
        corners = -mesh.vertex_normals[mesh.tris[foot.triangle]]
        cosines = np.c_[dot(away, facing), dot(away[:, None], corners)]
        inside = cosines.min(axis=1) > 0.5
        # Normals mislead at sharp edges and folds; the slower winding number does not.
        unsure = ~inside & (cosines.max(axis=1) > -0.5)
        inside[unsure] = mesh.contains(points[unsure])
        sign = np.where(inside, 1.0, -1.0)
        touching = foot.distance[:, None] < 1e-9 * self.radius
        inward = np.where(touching, facing, sign[:, None] * away)
        return sign * foot.distance - self.min_dist, inward

    def push_inside(self, points: Array) -> tuple[Array, Array]:
        """Move outlying `points` to the boundary, and tell which are now inside."""
        points, out = points.copy(), np.arange(len(points))
        for _ in range(_PUSHES):
            room, inward = self.room(points[out])
            out, room, inward = out[room < 0], room[room < 0], inward[room < 0]
            if not out.size:
                break
            points[out] += (1e-5 * self.radius - room)[:, None] * inward
        return points, ~np.isin(np.arange(len(points)), out)

    def grid(self, contacts: ArrayLike = ()) -> Array:
        """Cover the region and its boundary, where fits to noise often end."""
        low, high = self.mesh.rr.min(axis=0), self.mesh.rr.max(axis=0)
        axes = [
            np.arange(a - self.spacing / 2, b + self.spacing, self.spacing)
            for a, b in zip(low, high, strict=True)
        ]
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
        if np.size(contacts):
            points = np.vstack([points, self._around(np.asarray(contacts))])
        points = points[self.room(points)[0] > -self.spacing]
        if len(points):
            points, inside = self.push_inside(points)
            points = points[inside]
        if not len(points):
            raise ValueError(
                f"No point lies min_dist={1e3 * self.min_dist:g} mm inside the "
                f"{self.mesh.name}, whose radius is about {1e3 * self.radius:.3g} mm."
            )
        twins = KDTree(points).query_pairs(self.spacing / 4, output_type="ndarray")
        return np.delete(points, twins[:, 1], axis=0)

    def _around(self, contacts: Array) -> Array:
        """Return the points of a finer grid that are near `contacts`, but on none."""
        step, reach = self.spacing / _FINER, _FINER + 1
        cube = np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach
        cells = np.round(contacts / step)[:, None] + cube[norm(cube) <= reach]
        points = step * np.unique(cells.reshape(-1, 3), axis=0)
        return points[KDTree(contacts).query(points)[0] > step / 2]

    def check_fixed(self, pos: Array) -> None:
        """Raise for a position that MNE refuses: it measures to the vertices."""
        name, distance = self.mesh.name, norm(self.mesh.rr - pos).min()
        if not self.mesh.contains(pos[None])[0]:
            raise ValueError(
                f"The fixed position is {1e3 * distance:.1f} mm outside the {name}. "
                "pos must be in metres, in the head frame."
            )
        if distance < self.min_dist:
            raise ValueError(
                f"The fixed position is {1e3 * distance:.1f} mm from the {name}, "
                f"outside the boundary that min_dist={1e3 * self.min_dist:g} mm sets."
            )
