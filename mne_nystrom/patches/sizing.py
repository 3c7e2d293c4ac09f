"""How large patches may be, and how closely they must fit, from place to place.

Every length here is a share of one of the head's own, so a mouse is treated as a human.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..meshes.mesh import Mesh
from ..meshes.remesh import edge_ends
from ..support.arrays import Array, norm

# An adult's skull and scalp together, over the brain's radius.
_USUAL_COVER = 0.15
# How far the cover may shrink or grow a patch.
_GRADES = 0.8, 1.5
# The size scale is at most this many radii of curvature, but no less than this share
# of the surface's radius: finer detail gets patches only if the fit proves poor.
_BEND_RADII, _BEND_FLOOR = 4.0, 0.75


class Scales(NamedTuple):
    """Lengths, in metres, at each of some points of a surface."""

    #: What a patch's edge is proportional to.
    size: Array
    #: What the allowed distance between a patch and the input is proportional to.
    tolerance: Array
    #: The distance to the closest other surface.
    gap: Array


def local_scales(meshes: Sequence[Mesh], index: int, points: Array) -> Scales:
    """Measure the head around `points`, which lie on the surface of that `index`.

    A lead field has no detail finer than the cover of tissue between brain and
    electrodes. So patches are small where that is thin, and large on the skull base
    and the neck.
    """
    radius, points = meshes[0].radius, meshes[index].closest(points).point
    distances = np.zeros((len(meshes), len(points)))
    for k in set(range(len(meshes))) - {index}:
        distances[k] = meshes[k].closest(points).distance
    gap = np.delete(distances, index, axis=0).min(axis=0, initial=np.inf)
    cover = distances[0] + distances[-1]
    if len(meshes) == 1:
        cover += _USUAL_COVER * radius
    grade = np.clip(np.sqrt(cover / (_USUAL_COVER * radius)), *_GRADES)
    return Scales((radius + distances[0]) * grade, np.minimum(cover, 3 * gap), gap)


def size_scale(meshes: Sequence[Mesh], index: int, even: Mesh) -> Array:
    """Return the size scale at the vertices of an even mesh, less where it bends."""
    a, b = edge_ends(even.tris)
    normals = even.vertex_normals
    bends = norm(normals[a] - normals[b]) / norm(even.rr[a] - even.rr[b])
    curvature = np.full(len(even.rr), np.finfo(float).eps)
    np.maximum.at(curvature, np.r_[a, b], np.r_[bends, bends])
    limit = np.maximum(_BEND_RADII / curvature, _BEND_FLOOR * meshes[index].radius)
    return np.minimum(local_scales(meshes, index, even.rr).size, limit)
