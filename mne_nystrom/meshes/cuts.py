"""Cut a mesh along the curves on which other surfaces cross it."""

from collections.abc import Callable, Sequence

import numpy as np

from ..support.arrays import Array, dot, norm
from .mesh import Mesh
from .remesh import remesh
from .topology import Sides, label_groups

#: Gives a signed distance for each of some points, shape (n, 3).
Level = Callable[[Array], Array]

# So many of a region's largest triangles decide what it is.
_VOTERS = 15


def height_over(sheet: Mesh, points: Array) -> Array:
    """Return the distance from `sheet`, negative behind it."""
    foot = sheet.closest(points)
    corners = sheet.vertex_normals[sheet.tris[foot.triangle]]
    normals = np.where(
        foot.shares.min(axis=1, keepdims=True) > 1e-9,
        sheet.area_vectors[foot.triangle],
        np.einsum("nc,nck->nk", foot.shares, corners),
    )
    return np.copysign(foot.distance, dot(points - foot.point, normals))


def _cut(mesh: Mesh, level: Level, step: float) -> Mesh:
    """Put edges of at most `step` where `level` is zero; the shape stays the same."""
    values = level(mesh.rr)
    while True:
        a, b = remesh.edge_ends(mesh.tris, closed=False)
        lengths = norm(mesh.rr[a] - mesh.rr[b])
        near = np.abs(values[a]) + np.abs(values[b]) < 1.2 * lengths
        if not (long := near & (lengths > step)).any():
            break
        mesh = remesh.split(mesh, a[long], b[long])
        values = np.r_[values, level(mesh.rr[len(values) :])]
    crossed = near & ((values[a] < 0) != (values[b] < 0))
    if not crossed.any():
        return mesh
    a, b = a[crossed], b[crossed]
    low, high = np.zeros(len(a)), np.ones(len(a))
    for _ in range(9):  # which also keeps the new vertex clear of both ends
        middle = (low + high) / 2
        points = mesh.rr[a] + middle[:, None] * (mesh.rr[b] - mesh.rr[a])
        same = (level(points) < 0) == (values[a] < 0)
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return Mesh(np.vstack([mesh.rr, points]), remesh.split(mesh, a, b).tris, mesh.name)


def partition(
    mesh: Mesh, levels: Sequence[Level], label: Callable[[Array], Array], step: float
) -> dict[int, Mesh]:
    """Cut `mesh` where any of `levels` is zero, and sort its regions by their `label`.

    `label` gives a whole number for each of some points. A region narrower than `step`
    goes to its neighbour. A mesh that is all of one label is returned as it is.
    """
    cut = mesh
    for level in levels:
        cut = _cut(cut, level, step)
    sides = np.zeros((len(cut.tris), len(levels)), bool)
    for k, level in enumerate(levels):
        # A corner on the cut has no say in which side a triangle is on.
        corners = level(cut.rr)[cut.tris]
        sides[:, k] = corners.max(axis=1) + corners.min(axis=1) < 0
    first, second = Sides(cut.tris).twins // 3
    alike = (sides[first] == sides[second]).all(axis=1)
    regions = label_groups(len(sides), first[alike], second[alike])
    areas = norm(cut.area_vectors)

    order = np.lexsort((-areas, regions))
    rank = np.arange(len(order)) - np.searchsorted(regions[order], regions[order])
    voters = order[rank < _VOTERS]
    known, votes = np.unique(
        label(cut.rr[cut.tris[voters]].mean(axis=1)), return_inverse=True
    )
    tally = np.zeros((regions.max() + 1, len(known)))
    np.add.at(tally, (regions[voters], votes), areas[voters])
    labels = known[tally.argmax(axis=1)][regions]

    for _ in range(3):
        alike = labels[first] == labels[second]
        regions = label_groups(len(labels), first[alike], second[alike])
        sizes = np.bincount(regions, areas)
        for own, beside in (
            (first[~alike], second[~alike]),
            (second[~alike], first[~alike]),
        ):
            small = sizes[regions[own]] < np.minimum(
                2 * step**2, sizes[regions[beside]]
            )
            adopted = np.full(len(sizes), -1)
            adopted[regions[own[small]]] = beside[small]
            labels = np.where(adopted[regions] < 0, labels, labels[adopted[regions]])
    if len(found := np.unique(labels).tolist()) == 1:
        return {found[0]: mesh}
    return {k: cut.part(labels == k) for k in found}
