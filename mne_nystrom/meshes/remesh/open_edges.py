"""What resampling may do at the rim of an open mesh, where other surfaces meet it."""

from collections.abc import Sequence

import numpy as np

from ...support.arrays import Array, norm
from ..crossings import find_crossings
from ..mesh import Mesh
from .edits import FREE, KEPT, SPARE
from .untangle import within

# Over the edge: how far the rim may stray, and how near it obstacles never count.
_STRAY, _MARGIN = 0.02, 0.1
# A triangle's four quarters, as shares of its corners.
_QUARTERS = np.vstack([np.eye(3), (1 - np.eye(3)) / 2])[
    [[0, 5, 4], [1, 3, 5], [2, 4, 3], [3, 4, 5]]
]


def vertex_roles(rr: Array, rim: Array, edge: float) -> Array:
    """Keep as few vertices of the `rim` as hold its course in steps of up to `edge`."""
    roles = np.full(len(rr), FREE, np.int8)
    roles[rim] = KEPT
    # Where the rim meets itself, there is no one way on.
    simple = np.bincount(rim[:, 0], minlength=len(rr))[rim[:, 0]] == 1
    following = dict(rim[simple].tolist())
    while following:
        run = list(following.popitem())
        while run[-1] in following:
            run.append(following.pop(run[-1]))
            if _is_straight(rr[run], edge):
                roles[run[-2]] = SPARE
            else:
                run = run[-2:]
    return roles


def _is_straight(points: Array, edge: float) -> bool:
    arms = points - points[0]
    length = norm(arms[-1])
    along = np.clip(arms @ arms[-1] / (length**2 + 1e-300), 0, 1)
    stray = norm(arms - along[:, None] * arms[-1]).max()
    return bool(length <= edge and stray <= _STRAY * edge)


def clear_of_rim(
    mesh: Mesh, rim: Array, obstacles: Sequence[Mesh], edge: float
) -> Sequence[Mesh]:
    """Return the obstacles but for a band along the `rim`.

    Surfaces that were cut by each other meet there, and often overlap a little.
    """
    if not (len(rim) and obstacles):
        return obstacles
    corners, whole = [], []
    for other in obstacles:
        near = other.near(mesh.rr[rim[:, 0]], 3 * edge)
        corners.append(other.rr[other.tris[near]])
        whole += [Mesh(other.rr, other.tris[~near]) if near.any() else other]
    whole = [other for other in whole if len(other.tris)]
    if not len(band := np.vstack(corners)):
        return whole
    line = Mesh(mesh.rr, rim[:, [0, 1, 0]])  # triangles without width
    beside = within(edge, mesh.rr[rim[:, 0]], mesh.rr)[mesh.tris].any(axis=1)
    met = find_crossings(Mesh(mesh.rr, mesh.tris[beside]), _loose(band))
    overlap = line.closest(met.points).distance.max(initial=0)
    margin, kept = min(_MARGIN * edge + 1.5 * overlap, edge), []
    while len(band):
        centres = band.mean(axis=1)
        gaps = line.closest(centres).distance
        sizes = norm(band - centres[:, None]).max(axis=1)
        clear = gaps - sizes > margin
        kept.append(band[clear])
        partly = band[~clear & (gaps + sizes > 2 * margin)]
        band = (_QUARTERS @ partly[:, None]).reshape(-1, 3, 3)
    return whole + [_loose(np.vstack(kept))] * any(map(len, kept))


def _loose(corners: Array) -> Mesh:
    """Return triangles, shape (n, 3, 3), as a mesh in which none shares a vertex."""
    return Mesh(corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3))
