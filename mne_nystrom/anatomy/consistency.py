"""Check that an anatomy's parts describe one head, as those from a file may not."""

import numpy as np
from scipy.spatial import KDTree

from ..meshes.mesh import Mesh
from ..meshes.repair.tidy import width
from ..meshes.topology import Sides
from ..support.arrays import Array, norm, unit
from .anatomy import CONTACT, Anatomy, Interface
from .nesting import WIDTHS

_PROBES = 200
# Lengths over the head's radius. Probes stand off a surface by less than any gap, and
# by far more than single precision. A mesh is nearer to its sheet than any layer is.
_OFFSET, _ON_SHEET = 1e-4, 5e-3
# The share of probes that may fail, as those in a harmless self-intersection do.
_STRAYS = 0.05


def check_consistent(anatomy: Anatomy) -> None:
    """Raise ValueError, which names the first disagreement."""
    if not WIDTHS[0] <= width(anatomy.skin) <= WIDTHS[1]:
        raise ValueError("its size is no head's in metres")
    # Only a later tissue can have replaced one wholly.
    if not anatomy.walls({len(anatomy.tissues) - 1}):
        raise ValueError(f"the tissue {anatomy.names[-1]!r} has no surface")
    _check_shells(anatomy)
    size = anatomy.skin.radius
    for one in anatomy.interfaces:
        _check_interface(anatomy, one, size)
    probes = [_probes(one, size) for one in anatomy.interfaces]
    points = np.vstack([side for pair in probes for side in pair])
    ends = np.cumsum([len(side) for pair in probes for side in pair])
    shares = iter(np.split(anatomy.shares_at(points), ends, axis=1))
    for one in anatomy.interfaces:
        for tissue in one.sides:
            found = next(shares)
            found[tissue] -= 1
            if (np.abs(found).max(axis=0) > 0.25).sum() > _STRAYS * found.shape[1] + 1:
                raise ValueError(
                    f"the {one.mesh.name} does not lie between the tissues that are "
                    "listed for it, or another surface is missing or misplaced"
                )


def _check_shells(anatomy: Anatomy) -> None:
    shells = anatomy.shells
    for inner, outer in zip(shells, shells[1:], strict=False):
        points = inner.rr[:: 1 + len(inner.rr) // _PROBES]
        if inner.volume >= outer.volume or outer.contains(points).mean() < 0.5:
            raise ValueError(f"the {inner.name} is not within the {outer.name}")


def _check_interface(anatomy: Anatomy, one: Interface, size: float) -> None:
    mesh, name = one.mesh, one.mesh.name
    if Sides(mesh.tris).clashing.any():
        raise ValueError(f"the triangles of the {name} are wound both ways")
    apart = np.full(len(one.rim), np.inf)
    for other in anatomy.interfaces if len(one.rim) else ():
        if other is not one:
            apart = np.minimum(apart, other.mesh.closest(one.rim).distance)
    if apart.max(initial=0) > _ON_SHEET * size:
        raise ValueError(
            f"the {name} has an open edge at which no other surface goes on"
        )
    if one.sheet is not mesh:
        apart = one.sheet.closest(_centres(mesh)[0]).distance
        if np.median(apart) > _ON_SHEET * size:
            raise ValueError(f"the {name} is no part of the {one.sheet.name}")
    if one.sheet in anatomy.shells:
        k = anatomy.shells.index(one.sheet)
        behind, front = (
            anatomy.tissues[t].shell if t >= 0 else None for t in one.sides
        )
        # A hole has the outermost shell that it passes through, so it may lie behind.
        if front is not None and front <= k and (behind or 0) >= front:
            raise ValueError(f"the tissues beside the {name} are in the wrong layers")


def _centres(mesh: Mesh) -> tuple[Array, Array]:
    """Return points that are spread over a mesh by its area, and its normals there."""
    areas = np.cumsum(norm(mesh.area_vectors))
    shares = (np.arange(_PROBES) + 0.5) / _PROBES
    chosen = np.unique(np.searchsorted(areas, shares * areas[-1]))
    return mesh.rr[mesh.tris[chosen]].mean(axis=1), unit(mesh.area_vectors[chosen])


def _probes(one: Interface, size: float) -> tuple[Array, Array]:
    """Return points just behind an interface and just in front, away from its seams."""
    points, normals = _centres(one.mesh)
    if len(one.rim):
        clear = KDTree(one.rim).query(points)[0] > 10 * CONTACT * size
        points, normals = points[clear], normals[clear]
    return points - _OFFSET * size * normals, points + _OFFSET * size * normals
