"""One mesh for each tissue, with both of its walls, as one surface for each wall."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...meshes.faults import millimetres
from ...meshes.mesh import Mesh
from ...meshes.repair.tidy import width
from ...meshes.topology import label_pieces
from ...support.arrays import norm
from ..log import logger, warn
from .surface_input import InputSurface

# Over the area of a mesh's largest piece: less is a stray piece, and no wall.
_WALL = 0.25
# Over a wall's width: the median distance up to which two meshings are of one wall,
# about 0.45 mm on an adult and so less than any layer, and what is mere rounding.
_SAME, _ROUNDING = 3e-3, 1e-4


def separate_walls(given: Sequence[InputSurface]) -> list[InputSurface]:
    """Part meshes of nested walls, and take those that two tissues share once."""
    walls = [_walls(surface.mesh) for surface in given]
    outer = [replace(s, mesh=own[0]) for s, own in zip(given, walls, strict=True)]
    unshared = []
    for surface, (_, *inner) in zip(outer, walls, strict=True):
        others = [other for other in outer if other is not surface]
        for k, wall in enumerate(inner, 1):
            origin = f"inner wall {k} of {surface.origin}"
            if not any(_is_shared(wall, origin, other) for other in others):
                logger.info(f"The {origin} is a surface of its own")
                unshared.append(InputSurface(wall, origin, frame=surface.frame))
    return outer + unshared


def _walls(mesh: Mesh) -> list[Mesh]:
    """Return a mesh's walls from the outside in, or else the mesh itself."""
    tris = mesh.tris
    labels = label_pieces(len(mesh.rr), tris)
    if labels.min() == labels.max() or not np.isfinite(mesh.rr).all():
        return [mesh]
    tris = mesh.welded().tris  # STL shares no vertices
    labels = label_pieces(len(mesh.rr), tris)
    areas = np.bincount(labels, norm(mesh.area_vectors))
    large = np.flatnonzero(areas > _WALL * areas.max())
    if len(large) < 2:
        return [mesh]
    walls = {k: mesh.part(labels == k) for k in large}
    order = sorted(walls, key=lambda k: -width(walls[k]))
    for a, b in pairwise(order):
        if np.mean(np.abs(walls[a].winding(_sample(walls[b]))) > 0.5) < 0.9:
            return [mesh]
    # Stray pieces stay with the outer wall, where they are reported or removed.
    return [mesh.part(~np.isin(labels, order[1:])), *(walls[k] for k in order[1:])]


def _sample(mesh: Mesh) -> np.ndarray:
    return mesh.rr[mesh.tris[:: 1 + len(mesh.tris) // 2000, 0]]


def _is_shared(wall: Mesh, origin: str, other: InputSurface) -> bool:
    if not np.isfinite(other.mesh.rr).all():
        return False
    apart, size = other.mesh.closest(_sample(wall)).distance, width(wall)
    if np.median(apart) > _SAME * size:
        return False
    message = f"The {origin} is also the outer wall of {other.origin}, which is used"
    if apart.max() > _ROUNDING * size:
        warn(f"{message}; they differ by up to {millimetres(apart.max())}.")
    else:
        logger.info(message)
    return True
