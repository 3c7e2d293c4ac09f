"""The cut of a plane through a mesh."""

import numpy as np

from ..support.arrays import Array
from .mesh import Mesh


def section(mesh: Mesh, axis: int, level: float) -> Array:
    """Return the segments, shape (n, 2, 3), on which coordinate `axis` is `level`."""
    height = mesh.rr[:, axis] - level
    start, end = mesh.tris, mesh.tris[:, [1, 2, 0]]
    # With vertices in the plane counted as below, a triangle has two cut sides or none.
    cut = (height[start] > 0) != (height[end] > 0)
    a, b = start[cut], end[cut]
    fraction = height[a] / (height[a] - height[b])
    points = mesh.rr[a] + fraction[:, np.newaxis] * (mesh.rr[b] - mesh.rr[a])
    return points.reshape(-1, 2, 3)
