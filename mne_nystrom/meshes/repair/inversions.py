"""A few inverted triangles, which a fit smooths over, and true self-intersections."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ...support.arrays import Array, norm
from ..crossings import find_crossings
from ..faults import Fault
from ..mesh import Mesh
from ..topology import Sides, label_groups, one_of_each

_MAX_PLACES = 50
_MAX_AREA = 0.02  # of the whole, for all crossing triangles together
_MAX_REACH = 0.4  # of the radius, along the surface between two that cross


def find_inversions(mesh: Mesh) -> tuple[Array, list[Fault]]:
    """Judge the places where a closed mesh passes through itself.

    Returns
    -------
    inversions : array, shape (n_places, 3)
        A position for each harmless group of inverted triangles.
    faults : list of Fault
        One, if there is anything worse.
    """
    pairs, points = find_crossings(mesh)
    if not len(pairs):
        return points, []
    corners = mesh.tris[pairs].reshape(-1, 6)
    group = label_groups(len(mesh.rr), corners[:, :-1], corners[:, 1:])[corners[:, 0]]
    samples = one_of_each(group)
    area = norm(mesh.area_vectors[np.unique(pairs)]).sum()
    if len(samples) > _MAX_PLACES or area > _MAX_AREA * mesh.area:
        small = np.zeros(len(samples), bool)
    else:
        sides = Sides(mesh.tris)
        lengths = norm(mesh.rr[sides.end] - mesh.rr[sides.start])
        paths = csr_matrix((lengths, (sides.start, sides.end)))
        members = (pairs[group == label] for label in group[samples])
        small = np.array([_is_local(mesh, paths, one) for one in members])
    if small.all():
        return points[samples], []
    fault = Fault(
        "intersects itself, beyond a few small folds",
        "Smooth or remesh it there.",
        points[samples[~small]],
        curable=True,
    )
    return points[samples[small]], [fault]


def _is_local(mesh: Mesh, paths: csr_matrix, pairs: Array) -> bool:
    """Tell whether the two triangles of every pair lie close along the surface.

    The size of the crossing would not tell: a harmless crease can be long, while
    a spike that pierces the far side of the head does so in a very small place.
    """
    reach, corners = _MAX_REACH * mesh.radius, mesh.tris[pairs]
    while len(corners):
        distance = dijkstra(paths, indices=corners[0, 0], min_only=True, limit=reach)
        near = distance[corners].min(axis=2).sum(axis=1) <= reach
        if not near[0]:
            return False
        corners = corners[~near]
    return True
