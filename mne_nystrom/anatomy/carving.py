"""Turn the inside of a surface into a tissue, whatever interfaces it crosses."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

import numpy as np

from ..meshes.crossings import find_crossings
from ..meshes.cuts import height_over, partition
from ..meshes.mesh import Mesh, join
from ..support.arrays import Array, dot, unit
from .anatomy import CONTACT, OUTSIDE, Anatomy, Interface

# The edges along a cut, over the head's radius and over the surface's width.
_STEPS = 0.01, 0.1
# How far a surface is lifted off one that it lies on, over the distance of a contact.
_LIFT = 0.2


def carve(
    anatomy: Anatomy,
    sheet: Mesh,
    inside: Callable[[Array], Array],
    tissue: int,
    within: Collection[int],
) -> Anatomy:
    """Give `tissue` what lies `inside` an outward `sheet`, of the tissues `within`.

    The sheet need only be closed within those tissues.
    """
    within = set(within) - {tissue}
    step = min(
        _STEPS[0] * anatomy.skin.radius, _STEPS[1] * np.ptp(sheet.rr, axis=0).max()
    )
    pieces, crossed = [], {}
    for face in anatomy.interfaces:
        if not within & {*face.sides}:
            pieces.append(face)
            continue
        levels = []
        if len(find_crossings(sheet, face.mesh).pairs):
            levels = [partial(height_over, sheet)]
            crossed[face.sheet] = partial(height_over, face.sheet)
        for taken, mesh in partition(face.mesh, levels, inside, step).items():
            behind, front = (tissue if taken and t in within else t for t in face.sides)
            pieces.append(Interface(mesh, behind, front, face.sheet))

    def host(points: Array) -> Array:
        found = anatomy.tissue_at(points)
        return np.where(np.isin(found, list(within)), found, tissue)

    for front, mesh in partition(sheet, [*crossed.values()], host, step).items():
        pieces.append(Interface(mesh, tissue, front, sheet))
    return replace(anatomy, interfaces=_gathered(anatomy, pieces))


def _gathered(anatomy: Anatomy, pieces: list[Interface]) -> tuple[Interface, ...]:
    """Make one named interface of the pieces of a sheet between the same tissues."""
    groups: dict[tuple[int, int, Mesh], list[Mesh]] = {}
    for piece in pieces:
        if piece.behind != piece.front:
            groups.setdefault((*piece.sides, piece.sheet), []).append(piece.mesh)
    names, interfaces = [*anatomy.names, "outside"], []
    for (behind, front, sheet), meshes in groups.items():
        mesh = meshes[0] if len(meshes) == 1 else join(meshes).welded()
        if mesh is not sheet:
            name = f"{sheet.name} between {names[behind]} and {names[front]}"
            mesh = Mesh(mesh.rr, mesh.tris, name)
        interfaces.append(Interface(mesh, behind, front, sheet))
    return tuple(interfaces)


def carve_solid(
    anatomy: Anatomy, solid: Mesh, tissue: int, within: Collection[int]
) -> Anatomy:
    """Give `tissue` the inside of a closed mesh, of the tissues `within`.

    Where the solid only touches another tissue, it would cut that at no angle. So it
    is pushed a little way in there, and that tissue keeps what it has. Where it
    shares a wall with a tissue that it enters, it is lifted just over that wall.
    """
    hair = CONTACT * anatomy.skin.radius * solid.vertex_normals
    shrunk = Mesh(solid.rr - hair, solid.tris)
    entered = set(anatomy.tissue_at(shrunk.rr).tolist())
    for face in anatomy.interfaces:
        if len(find_crossings(shrunk, face.mesh).pairs):
            entered |= {*face.sides}
    beyond = anatomy.tissue_at(solid.rr + hair)
    grazed = set(beyond.tolist()) - entered
    if grazed:
        push = np.isin(beyond, list(grazed)).astype(float)
        around = solid.sum_at_vertices(push[solid.tris].mean(axis=1)[:, None, None])
        push = np.maximum(push, around[:, 0] / np.bincount(solid.tris.ravel()))
        solid = Mesh(solid.rr + 3 * push[:, None] * hair, solid.tris, solid.name)
    hosts = set(within) - grazed - {OUTSIDE}
    if (flush := _flush(anatomy, solid, hosts)).any():
        solid = Mesh(solid.rr + _LIFT * flush[:, None] * hair, solid.tris, solid.name)
    return carve(anatomy, solid, solid.contains, tissue, hosts)


def _flush(anatomy: Anatomy, solid: Mesh, hosts: set[int]) -> Array:
    """Mark the corners of the triangles that lie flat on a wall of the `hosts`."""
    flush = np.zeros(len(solid.rr), bool)
    reach = _LIFT * CONTACT * anatomy.skin.radius / 2
    for face in anatomy.interfaces:
        if hosts & {*face.sides} and len(find_crossings(solid, face.mesh).pairs):
            flush[solid.tris[_lying(solid, face.mesh, reach)[0]]] = True
            flush[solid.tris[_lying(face.mesh, solid, reach)[1]]] = True
    return flush


def _lying(mesh: Mesh, other: Mesh, reach: float) -> tuple[Array, Array]:
    """Return the triangles of `mesh` that lie flat on `other`, and those beneath."""
    foot = other.closest(mesh.rr[mesh.tris].mean(axis=1))
    cosines = dot(unit(mesh.area_vectors), unit(other.area_vectors[foot.triangle]))
    flat = (foot.distance < reach) & (np.abs(cosines) > 1 - 1e-8)
    return np.flatnonzero(flat), foot.triangle[flat]
