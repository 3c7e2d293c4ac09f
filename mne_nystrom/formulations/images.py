"""How probes see the fine detail on an interface, through the layers around them.

To a field much sharper than the head is curved, interfaces are parallel planes. There,
D_i is a factor sign(h) exp(-k |h|) / 2 at the height h for each wavenumber k, and the
transposed equation is a small matrix. Its solution on one interface is then matched by
the double layer as seen from a few images of the probe.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..integrals.flat import FlatBasis
from ..patches.curved import Location
from ..support.arrays import Array, dot
from .conductor import Conductor, Probes

# The wavenumbers that patches miss, and how far the images lie beyond the probe, both
# by the size of the patches.
_WAVES = np.geomspace(4, 60, 12)
_OFFSETS = np.array([0, 0.08, 0.2, 0.45])
# The cosine from which on two interfaces count as parallel.
_PARALLEL = 0.7
_HAIR = 1e-3


class Images(NamedTuple):
    """Points whose views of an interface add up to those of the probes."""

    #: Shape (n_images, 3).
    points: Array
    #: Their weights in what a probe makes of a field that arrives at the interface:
    #: shape (n_probes, n_images).
    total: sparse.csr_array
    #: The same for V_inc, which the isolated skull treats apart.
    direct: sparse.csr_array


def _stack(
    head: Conductor, probes: Probes, feet: Sequence[Location], j: int
) -> tuple[Array, Array]:
    """Line up the interfaces along the normal of interface j, with the probes at 0.

    Returns the height of each, and its sense: 1 or -1, or 0 if it is not in line.
    """
    points, axis = probes.points, feet[j].normal
    heights = np.transpose([dot(foot.point - points, axis) for foot in feet])
    cosines = np.transpose([dot(foot.normal, axis) for foot in feet])
    reach = np.transpose([foot.distance - _HAIR * foot.size for foot in feet])
    senses = np.sign(cosines) * (np.abs(cosines) > _PARALLEL)
    senses *= np.abs(heights) > _PARALLEL * reach
    sides = np.array(head.boundaries.sides)
    on = np.r_[probes.shares, [1 - probes.shares.sum(axis=0)]].T
    for i, basis in enumerate(head.bases):
        if isinstance(basis, FlatBasis) and sides[i, 1] in sides[j]:
            # Folds face anywhere, but as a whole they lie along their neighbour.
            senses[:, i] = 1 if sides[i, 1] == sides[j, 0] else -1
            heights[:, i] = senses[:, i] * feet[i].distance
            heights[:, i] *= np.where(on[:, sides[i, 0]] > 0, 1, -1)
    heights[(on[:, sides] == 0.5).all(axis=2) & (reach < 0)] = 0

    # Keep the run of planes around j whose tissues match, if the probe lies in it.
    order = np.argsort(np.where(senses, heights, np.inf), axis=1)
    rows = np.arange(len(order))[:, None]
    ordered = senses[rows, order]
    below = np.where(ordered > 0, sides[order, 0], sides[order, 1])
    above = np.where(ordered > 0, sides[order, 1], sides[order, 0])
    breaks = (above[:, :-1] != below[:, 1:]) | (ordered[:, 1:] == 0)
    runs = np.empty_like(order)
    runs[rows, order] = np.cumsum(np.c_[0 * rows, breaks], axis=1)
    senses *= runs == runs[:, j : j + 1]
    nearest = np.where(senses, np.abs(heights), np.inf).argmin(axis=1)
    holds = on[rows, sides[nearest]].any(axis=1) & (senses[:, j] != 0)
    return heights, senses * holds[:, None]


def _responses(
    head: Conductor,
    driven: Conductor,
    probes: Probes,
    heights: Array,
    senses: Array,
    waves: Array,
) -> tuple[Array, Array]:
    """Solve the transposed equations on planes, for V and for V_0 of `driven`.

    Both results have the shape (n_probes, n_waves, n_interfaces).
    """
    places = np.c_[heights, np.zeros(len(heights))]
    rise = (places[:, :, None] - heights[:, None])[:, None]
    layers = np.sign(rise) * np.exp(-waves[..., None, None] * np.abs(rise)) / 2
    layers *= senses[:, None, None] / 1.0
    layers[:, :, :-1] *= np.abs(senses)[:, None, :, None]
    seen = layers[:, :, -1] / head.sigma_at(probes)[:, None, None]

    def system(part: Conductor) -> Array:
        return np.diag(np.mean(part.sides, axis=1)) - layers[:, :, :-1] * part.jumps

    def solve(rows: Array, matrix: Array) -> Array:
        return np.linalg.solve(matrix.swapaxes(2, 3), rows[..., None])[..., 0]

    whole, isolated = system(head), system(driven)
    total = solve(seen * head.jumps, whole)
    inner = np.any(driven.sides, axis=1)
    within = driven.sigma_at(probes)[:, None, None] > 0
    rows = seen * (head.jumps - ~within * np.array(driven.jumps))
    rows -= (total[:, :, None] @ (whole - isolated))[:, :, 0]
    return total, solve(rows * inner, isolated + np.diag(~inner))


def find_images(
    head: Conductor, driven: Conductor, probes: Probes, feet: Sequence[Location], j: int
) -> Images:
    """Return the images for interface j; `feet` are the probes' on every interface.

    V_inc drives the part `driven` of the head, which may be all of it.
    """
    foot, count = feet[j], len(probes.points)
    size, waves = foot.size[:, None], _WAVES / foot.size[:, None]
    heights, senses = _stack(head, probes, feet, j)
    responses = _responses(head, driven, probes, heights, senses, waves)
    wanted = np.stack([part[..., j] for part in responses], axis=2)

    # The first image is the probe, kept a hair inside its tissue.
    side = -head.boundaries.signs[:, j] @ probes.shares
    on = heights[:, j] == 0
    on &= np.abs(side) < 1
    side = np.where(np.abs(side) == 1, side, np.where(foot.height < 0, -1, 1))
    depths = np.maximum(foot.distance[:, None], _HAIR * size) * ~on[:, None]
    depths = depths + _OFFSETS * size
    points = (
        foot.point[:, None] + (side[:, None] * depths)[..., None] * foot.normal[:, None]
    )
    clear = foot.distance > _HAIR * foot.size
    points[clear | on, 0] = probes.points[clear | on]
    # In a small tissue, an image may come close to the wall on the other side.
    room = head.bases[j].patches.facets.closest(points[:, 1:].reshape(-1, 3)).distance
    usable = np.c_[~on, room.reshape(count, -1) > _PARALLEL * depths[:, 1:]]

    views = np.exp(-waves[..., None] * depths[:, None]) * usable[:, None]
    views *= side[:, None, None] / 2
    # A source a tenth of a patch away has little of the shortest waves.
    stress = (_WAVES * np.exp(-0.1 * _WAVES))[:, None]
    weights = np.linalg.pinv(stress * views, 1e-3) @ (stress * wanted)
    # On the interface itself, the probe's view is singular only as far as it curves.
    own = (
        np.array([head.reflection(j), driven.reflection(j)])
        / head.sigma_at(probes)[:, None]
    )
    own[:, 1] = own[:, 0] - own[:, 1] * (driven.sigma_at(probes) == 0)
    weights[on, 0] = own[on] * [1, any(driven.sides[j])]
    starts = np.arange(0, weights[..., 0].size + 1, len(_OFFSETS))
    total, direct = (
        sparse.csr_array((part.ravel(), np.arange(part.size), starts))
        for part in np.moveaxis(weights, 2, 0)
    )
    return Images(points.reshape(-1, 3), total, direct)
