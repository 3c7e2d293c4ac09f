"""An anatomy from meshes that already know the tissue on either side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..meshes.crossings import find_crossings
from ..meshes.mesh import Mesh, join
from ..meshes.remesh import remesh
from ..meshes.repair.inversions import find_inversions
from ..meshes.rims import onto_all
from ..meshes.smooth import SmoothSurface
from ..meshes.topology import Sides
from ..support.arrays import dot, unit
from .anatomy import OUTSIDE, Anatomy, Interface, Tissue
from .roles import role_of

# Two meshes are parts of one smooth surface if they bend by less across their seam.
_BEND = np.cos(np.radians(45))
_HALVINGS = 2

Wall = tuple[Mesh, str, str | None]


def arrange(conductivity: Mapping[str, float], walls: Sequence[Wall]) -> Anatomy:
    """Make a head of `walls`, each with the tissue behind it and that in front, if any.

    Its layers are the tissues that lie equally many interfaces from the outside.
    Meshes that meet must have the same vertices there.
    """
    for _ in range(_HALVINGS):
        anatomy = _arranged(conductivity, walls)
        if not _crossing(anatomy):
            return anatomy
        # Coarse triangles may cut through a surface that their smooth one clears.
        sheets = dict.fromkeys(one.sheet for one in anatomy.interfaces)
        smooth = [SmoothSurface.through(sheet) for sheet in sheets]
        walls = [(_halved(mesh, smooth), a, b) for mesh, a, b in walls]
    anatomy = _arranged(conductivity, walls)
    if complaint := _crossing(anatomy):
        raise ValueError(complaint)
    return anatomy


def _halved(mesh: Mesh, surfaces: Sequence[SmoothSurface]) -> Mesh:
    """Halve all edges, and lift the new vertices onto the surfaces that they are on."""
    fine = remesh.split(mesh, *remesh.edge_ends(mesh.tris, closed=False))
    new, tiny = fine.rr[len(mesh.rr) :], 1e-9 * np.ptp(mesh.rr)
    new = onto_all(new, [(s, s.mesh.closest(new).distance < tiny) for s in surfaces])
    return Mesh(np.vstack([mesh.rr, new]), fine.tris, mesh.name)


def _arranged(conductivity: Mapping[str, float], walls: Sequence[Wall]) -> Anatomy:
    depths: dict[str | None, int] = {None: 0}
    while reached := {t for _, *pair in walls if depths.keys() & pair for t in pair} - {
        *depths
    }:
        depths |= dict.fromkeys(reached, max(depths.values()) + 1)
    names = sorted((n for n in conductivity if n in depths), key=lambda n: -depths[n])
    count, index = (
        depths[names[0]],
        {None: OUTSIDE} | {n: k for k, n in enumerate(names)},
    )
    tissues = tuple(
        Tissue(n, conductivity[n], role_of(n), count - depths[n]) for n in names
    )
    interfaces = []
    for mesh, behind, front in walls:
        if depths[behind] < depths[front] and front is not None:
            mesh, behind, front = mesh.flipped(), front, behind
        interfaces.append(Interface(mesh, index[behind], index[front], mesh))
    interfaces.sort(key=lambda one: one.behind)
    sheets = _sheets([one.mesh for one in interfaces])
    faces = tuple(replace(one, sheet=sheets[one.mesh]) for one in interfaces)
    anatomy, shells = Anatomy(tissues, faces, ()), []
    for shell in range(count):
        inner = [k for k, name in enumerate(names) if count - depths[name] <= shell]
        parts = anatomy.walls(inner)
        shells.append(parts[0] if len(parts) == 1 else anatomy.boundary(inner).welded())
    return replace(anatomy, shells=tuple(shells))


def _sheets(meshes: Sequence[Mesh]) -> dict[Mesh, Mesh]:
    """Join each mesh with those that continue it smoothly beyond its rim."""
    groups = {mesh: [mesh] for mesh in meshes}
    for k, first in enumerate(meshes):
        for second in meshes[:k]:
            if groups[first] is not groups[second] and _continues(first, second):
                both = groups[first] + groups[second]
                if Sides(join(both).welded().tris).sharing.max() <= 2:
                    groups |= dict.fromkeys(both, both)
    whole = {
        id(g): g[0] if len(g) == 1 else join(g, g[0].name).welded()
        for g in groups.values()
    }
    return {mesh: whole[id(group)] for mesh, group in groups.items()}


def _continues(first: Mesh, second: Mesh) -> bool:
    """Tell whether two meshes share edges, wound alike, without a crease there."""
    normals = []
    for mesh, turn in (first, 1), (second, -1):
        ends = np.stack([mesh.tris, np.roll(mesh.tris, -1, axis=1)][::turn], axis=-1)
        keys = (edge.tobytes() for edge in mesh.rr[ends.reshape(-1, 2)])
        normals.append(
            dict(zip(keys, unit(mesh.area_vectors).repeat(3, axis=0), strict=True))
        )
    bends = [
        dot(normals[0][key], normals[1][key])
        for key in normals[0].keys() & normals[1].keys()
    ]
    return bool(bends) and np.median(bends) > _BEND


def _crossing(anatomy: Anatomy) -> str:
    """Say where a mesh passes through itself or another, if any does."""
    meshes = [one.mesh for one in anatomy.interfaces]
    for mesh in meshes:
        for fault in find_inversions(mesh)[1]:
            return f"{fault.describe(mesh.name)} {fault.remedy}"
    for i, j in anatomy.neighbours():
        if len(points := find_crossings(meshes[i], meshes[j]).points):
            return (
                f"The {meshes[i].name} crosses the {meshes[j].name}, as at "
                f"{np.round(1e3 * points[0], 1)} mm. Nested surfaces can be parted by "
                "mne_nystrom.make_head_model(..., repair=True)."
            )
    return ""
