"""How folded a surface is, which decides between curved and flat patches."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import ConvexHull

from .mesh import Mesh
from .repair.artefacts import without_steps
from .rims import rim_edges
from .topology import label_pieces

# Areas over that of a ball, or of the convex hull.
_SMOOTH, _VERY_FOLDED = 1.15, 1.4

_MEASURED: WeakKeyDictionary[Mesh, float] = WeakKeyDictionary()


def folding(mesh: Mesh) -> float:
    """Return a closed mesh's area over its convex hull's, or 1 if it is smooth.

    It is about 2 for a cortex. The steps of voxels do not count.
    """
    if mesh.area < _SMOOTH * 4 * np.pi * mesh.radius**2:
        return 1.0
    if mesh not in _MEASURED:
        hull = ConvexHull(mesh.rr[:: 1 + len(mesh.rr) // 20_000], qhull_options="QJ")
        closed = mesh.area > _SMOOTH * hull.area and not len(rim_edges(mesh.tris)[0])
        _MEASURED[mesh] = without_steps(mesh).area / hull.area if closed else 1.0
    return _MEASURED[mesh]


def is_folded(mesh: Mesh, in_csf: bool) -> bool:
    """Tell whether a closed surface is to have small flat triangles, not patches.

    Those suit a mild contrast, as a brain has `in_csf`. Any other surface gets them
    only if it is so folded that no curved patches would do. Smooth pieces that
    lie within one another, as the walls of a hollow do, make no folds.
    """
    if in_csf:
        return folding(mesh) > _SMOOTH
    if folding(mesh) <= _VERY_FOLDED:
        return False
    tris = mesh.tris
    labels = label_pieces(len(mesh.rr), tris)
    pieces = np.unique(labels)
    return len(pieces) == 1 or any(
        folding(mesh.part(labels == piece)) > _VERY_FOLDED for piece in pieces
    )
