"""What a layout covers: a smooth surface, or the part of it within a rim."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..meshes.mesh import Mesh
from ..meshes.rims import Rim, rim_vertices
from ..meshes.smooth import SmoothSurface
from ..support.arrays import Array


@dataclass(frozen=True, eq=False)
class Domain:
    """An interface's flat `mesh`, the smooth `surface` over it, and its `rim`."""

    mesh: Mesh
    surface: SmoothSurface
    rim: Rim | None = None

    @property
    def closed(self) -> bool:
        """Whether it has no rim."""
        return self.rim is None

    def _corners(self, layout: Mesh, on_rim: Array) -> Array:
        """Return the vertex of a layout that stands for each corner of the rim."""
        assert self.rim is not None
        return on_rim[cdist(self.rim.corners, layout.rr[on_rim]).argmin(axis=1)]

    def ranks(self, layout: Mesh) -> Array:
        """Return 0 for each inner vertex, 1 for those on the rim and 2 for corners."""
        ranks = np.zeros(len(layout.rr), np.int64)
        if self.rim is not None:
            ranks[on_rim := rim_vertices(layout.tris)] = 1
            ranks[self._corners(layout, on_rim)] = 2
        return ranks

    def settle(self, layout: Mesh, rr: Array, first: int = 0) -> Array:
        """Put new positions `rr` of a layout's vertices, from `first` on, in place."""
        settled = np.vstack([rr[:first], self.surface.project(rr[first:])])
        if self.rim is not None:
            on_rim = rim_vertices(layout.tris)
            settled[on_rim] = self.rim.project(rr[on_rim])
            settled[self._corners(layout, on_rim)] = self.rim.corners
        return settled
