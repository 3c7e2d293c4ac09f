"""A square of a slice through the head, and the tissue at each of its pixels."""

from dataclasses import dataclass

import numpy as np

from ..anatomy.anatomy import OUTSIDE, Anatomy
from ..meshes.mesh import Mesh
from ..meshes.section import section
from ..support.arrays import Array

_PIXELS = 900


@dataclass(frozen=True, eq=False)
class Window:
    """The square of half-width `half` around `middle`, across `axis`; in metres."""

    axis: int
    middle: Array
    half: float

    @property
    def shown(self) -> list[int]:
        """The axes that run across and up."""
        return [k for k in range(3) if k != self.axis]

    @property
    def level(self) -> float:
        """The coordinate of the slice."""
        return float(self.middle[self.axis])

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The left, right, lower and upper edge, in mm."""
        (x, y), half = 1e3 * self.middle[self.shown], 1e3 * self.half
        return x - half, x + half, y - half, y + half

    def cut(self, mesh: Mesh) -> Array:
        """Return the segments, shape (n, 2, 2), in which a mesh meets the slice."""
        return section(mesh, self.axis, self.level)[..., self.shown]

    def pixels(self) -> Array:
        """Return the pixels' centres, shape (up, across, 3)."""
        steps = self.half * ((2 * np.arange(_PIXELS) + 1) / _PIXELS - 1)
        across, up = np.eye(3)[self.shown]
        return self.middle + steps[:, None, None] * up + steps[:, None] * across

    def tissues(self, anatomy: Anatomy) -> Array:
        """Return the tissue at each pixel, or `OUTSIDE`, shape (up, across)."""
        shares = np.zeros((len(anatomy.tissues) + 1, _PIXELS, _PIXELS), np.float32)
        shares[OUTSIDE] = 1
        for one in anatomy.interfaces:
            winding = self._winding(one.mesh)
            shares[one.behind] += winding
            shares[one.front] -= winding
        found = shares.argmax(axis=0)
        return np.where(found == len(anatomy.tissues), OUTSIDE, found)

    def _winding(self, mesh: Mesh) -> Array:
        """Count how often the cut of a mesh winds around each pixel.

        That is the mean over rays in four directions, so that one which slips through
        a seam is outvoted. Asking the mesh in space would take seconds for a cortex.
        """
        above = (mesh.rr[:, self.axis] > self.level)[mesh.tris]
        normals = mesh.area_vectors[above.any(axis=1) & ~above.all(axis=1)]
        ends = (self.cut(mesh) - self.middle[self.shown]) / self.half
        ends = (ends + 1) * _PIXELS / 2 - 0.5
        across, up = np.sign(normals[:, self.shown]).T
        return (_along_rows(ends, across) + _along_rows(ends[..., ::-1], up).T) / 2


def _along_rows(ends: Array, facing: Array) -> Array:
    """Count the segments that a ray leaves by, in the mean over left and right.

    `ends` are in pixels, and `facing` is 1 for a segment whose outside is to the right.
    """
    first, stop = np.clip(np.ceil(np.sort(ends[..., 1])), 0, _PIXELS).astype(int).T
    which = np.repeat(np.arange(len(ends)), stop - first)
    row = first[which] + np.arange(len(which)) - np.searchsorted(which, which)
    (x0, y0), (x1, y1) = ends[which].transpose(1, 2, 0)
    column = np.ceil(x0 + (row - y0) * (x1 - x0) / (y1 - y0))
    steps = np.zeros((_PIXELS, _PIXELS + 1), np.float32)
    np.add.at(steps, (row, np.clip(column, 0, _PIXELS).astype(int)), facing[which])
    passed = steps.cumsum(axis=1)
    return passed[:, -1:] / 2 - passed[:, :-1]
