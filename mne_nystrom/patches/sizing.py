"""How large patches may be, and how closely they must fit, from place to place.

Every length here is a share of one of the head's own, so a mouse is treated as a human.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..anatomy.anatomy import Anatomy
from ..meshes.mesh import Mesh
from ..meshes.remesh.remesh import edge_ends
from ..meshes.rims import Rim
from ..support.arrays import Array, norm
from .layout import EQUILATERAL

# An adult's skull and scalp together, over the brain's radius.
_USUAL_COVER = 0.15
# How far the cover may shrink or grow a patch.
_GRADES = 0.88, 1.5
# The gap beside an outer shell, over the brain's radius, that makes fields smooth.
_WIDE_GAP = 0.1
# The size scale is at most this many radii of curvature, but no less than this share
# of the surface's radius: finer detail gets patches only if the fit proves poor.
_BEND_RADII, _BEND_FLOOR = 4.0, 0.75
# The same for an added tissue, which may be small and hold sources, and for a rim.
_TISSUE_RADII, _RIM_RADII = 2.6, 3.6
# The size scale on a rim, over the brain's radius: at least, and at most.
_RIM_SIZES = 0.07, 0.5


@dataclass(frozen=True)
class PatchGoals:
    """What is asked of the patches.

    Attributes
    ----------
    degree : int
        The degree of their shape.
    spacing, tolerance : float
        Their edge, and their RMS distance from the input, over the `Scales`.
    growth : float
        A rough surface may multiply their number by this twice, and a fit that is
        merely loose by somewhat less than this.
    count : int | None
        Their number on each surface, whatever the fit. From the input's own number
        up, there is one on each input triangle.
    flat_edge : float
        The edge of a folded surface's flat triangles, over the inner skull's radius.
    outer : float
        How much larger the patches of an outer shell are, unless a layer is thin.
    beside_flat : float
        The most `growth` around a folded brain, each of whose triangles costs time
        in proportion to the patches.
    """

    degree: int
    spacing: float
    tolerance: float
    growth: float
    count: int | None = None
    flat_edge: float = 0.0235
    outer: float = 1.0
    beside_flat: float = 1.3

    @property
    def on_sphere(self) -> float:
        """How many patches `spacing` gives a sphere."""
        return 4 * np.pi / (EQUILATERAL * self.spacing**2)

    def graded(self, beside_flat: bool) -> "PatchGoals":
        """Turn `count` into the sizes at which a sphere would have so many patches."""
        if not self.count:
            return self
        finer = np.sqrt(self.on_sphere / self.count)
        # Curved patches gain twice the digits from refining that flat triangles do.
        curved = max(finer, np.sqrt(finer)) if beside_flat else finer
        spacing, edge = curved * self.spacing, finer * self.flat_edge
        return replace(self, spacing=spacing, flat_edge=edge, count=None)


class Scales(NamedTuple):
    """Lengths, in metres, at each of some points of a surface."""

    #: What a patch's edge is proportional to.
    size: Array
    #: What the allowed distance between a patch and the input is proportional to.
    tolerance: Array
    #: The distance to the closest interface that it does not meet.
    gap: Array


def local_scales(anatomy: Anatomy, index: int, points: Array) -> Scales:
    """Measure the head around `points`, which lie on the interface of that `index`.

    A lead field has no detail finer than the cover of tissue between brain and
    electrodes. So patches are small where that is thin, and large on the skull base
    and the neck.
    """
    own, radius = anatomy.interfaces[index], anatomy.inner.radius
    points = own.mesh.closest(points).point

    @cache
    def distance(mesh: Mesh) -> Array:
        return 0 * points[:, 0] if mesh is own.sheet else mesh.closest(points).distance

    gap = np.full(len(points), np.inf)
    for k, other in enumerate(anatomy.interfaces):
        apart = other.sheet is not own.sheet and (index, k) not in anatomy.junctions
        if apart and k not in anatomy.folded:
            gap = np.minimum(gap, distance(other.mesh))
    depth = distance(anatomy.inner)
    cover = depth + distance(anatomy.skin)
    if anatomy.inner is anatomy.skin:
        cover += _USUAL_COVER * radius
    grade = np.clip(np.sqrt(cover / (_USUAL_COVER * radius)), *_GRADES)
    return Scales((radius + depth) * grade, np.minimum(cover, 3 * gap), gap)


def size_scale(anatomy: Anatomy, index: int, even: Mesh, outer: float) -> Array:
    """Return the size scale at the vertices of an even mesh, less where it bends."""
    a, b = edge_ends(even.tris)
    normals = even.vertex_normals
    bends = norm(normals[a] - normals[b]) / norm(even.rr[a] - even.rr[b])
    curvature = np.full(len(even.rr), np.finfo(float).eps)
    np.maximum.at(curvature, np.r_[a, b], np.r_[bends, bends])
    sheet = anatomy.interfaces[index].sheet
    radii = _BEND_RADII if sheet in anatomy.shells else _TISSUE_RADII
    radius = max(
        sheet.radius, _RIM_SIZES[0] * anatomy.inner.radius * (radii < _BEND_RADII)
    )
    limit = np.maximum(radii / curvature, _BEND_FLOOR * radius)
    scales = local_scales(anatomy, index, even.rr)
    sizes = np.minimum(scales.size, limit)
    if sheet in anatomy.shells and sheet is not anatomy.inner:
        sizes *= np.interp(
            scales.gap, (0, _WIDE_GAP * anatomy.inner.radius), (1, outer)
        )
    return sizes


def rim_scale(anatomy: Anatomy, rim: Rim) -> Array:
    """Return the size scale at a rim's points, where the gradient is singular."""
    least, most = np.multiply(_RIM_SIZES, anatomy.inner.radius)
    span = least / 2
    return np.clip(_RIM_RADII * span / (rim.turns(span) + 1e-9), least, most)
