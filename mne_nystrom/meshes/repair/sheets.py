"""Reduce triangles to one manifold sheet: no stray pieces, flaps, walls or pinches."""

import numpy as np

from ...support.arrays import Array, dot, norm, unit
from ..mesh import Mesh
from ..topology import Sides, label_fans, label_groups, one_of_each

# How far the copies of a pinched vertex retreat towards their neighbours.
_RETREAT = 0.2


def piece_areas(mesh: Mesh) -> Array:
    """Return the areas of the parts that share no vertex, the largest first."""
    piece = label_groups(len(mesh.rr), mesh.tris[:, :2], mesh.tris[:, 1:])
    return np.sort(np.bincount(piece[mesh.tris[:, 0]], norm(mesh.area_vectors)))[::-1]


def main_sheet(mesh: Mesh) -> Array:
    """Tell which triangles make up the surface proper, with at most two to an edge.

    That is the largest sheet, and wherever it ends at a branch, the sheet that
    continues it most smoothly. Where it runs into itself, it is cut open.
    """
    sides = Sides(mesh.tris)
    sheet, branches = sides.sheets, sides.branches()
    areas = np.bincount(sheet, norm(mesh.area_vectors))
    kept = np.arange(len(areas)) == areas.argmax()
    while True:
        # Each loose end votes for a sheet, so that one odd edge does not decide.
        votes = np.zeros(len(areas))
        for branch in branches:
            members = sheet[branch // 3]
            if kept[members].sum() == 1:
                wings = _wings(mesh, sides, branch)
                votes[members[(wings @ wings[kept[members]][0]).argmin()]] += 1
        if not votes[~kept].any():
            break
        kept[np.where(kept, 0, votes).argmax()] = True
    keep = kept[sheet]
    for branch in branches:
        if kept[sheet[branch // 3]].sum() > 2:
            ends = [sides.start[branch[0]], sides.end[branch[0]]]
            keep &= ~np.isin(mesh.tris, ends).any(axis=1)
    if keep.any():  # cutting may have left islands
        sheet = Sides(mesh.tris[keep]).sheets
        keep[keep] = sheet == np.bincount(sheet, norm(mesh.area_vectors[keep])).argmax()
    return keep


def _wings(mesh: Mesh, sides: Sides, branch: Array) -> Array:
    """Return the direction in which each triangle at an edge leads away from it."""
    start, end = mesh.rr[sides.start[branch[0]]], mesh.rr[sides.end[branch[0]]]
    along, out = unit(end - start), mesh.rr[mesh.tris[branch // 3, branch % 3 - 1]]
    return unit(out - start - dot(out - start, along)[:, None] * along)


def without_pinches(mesh: Mesh) -> tuple[Mesh, Array, Array]:
    """Give each fan of a closed mesh a vertex of its own, a little apart.

    Returns the mesh, the positions of the pinches, and how far their copies moved.
    """
    sides = Sides(mesh.tris)
    fan = label_fans(sides)
    hub = sides.start[one_of_each(fan)]
    pinched = np.bincount(hub)[hub] > 1
    number, extra = hub.copy(), np.ones(len(hub), bool)
    extra[one_of_each(hub)] = False
    number[extra] = len(mesh.rr) + np.arange(extra.sum())
    spokes = np.zeros((len(hub), 3))
    np.add.at(spokes, fan, mesh.rr[sides.end] - mesh.rr[sides.start])
    moves = (_RETREAT * spokes / np.bincount(fan)[:, None])[pinched]
    rr = np.vstack([mesh.rr, mesh.rr[hub[extra]]])
    rr[number[pinched]] += moves
    parted = Mesh(rr, number[fan].reshape(-1, 3), mesh.name)
    return parted, mesh.rr[np.unique(hub[pinched])], norm(moves)
