"""Place dipoles against the fitted walls of their tissues."""

import numpy as np

from ..integrals.boundaries import Boundaries
from ..integrals.transfer import Dipoles
from ..patches.curved import Enclosure
from ..support.arrays import Array

#: Closer to the patches than this share of their size, a point would see their seams.
CLEARANCE = 0.01
_MAX_SHIFT = 0.25
# How far inside flat triangles a dipole is kept, over their size.
_FLAT_CLEARANCE = 0.1


def place_dipoles(
    boundaries: Boundaries, positions: Array, tissues: Array
) -> tuple[Dipoles, Array]:
    """Give a shift to each dipole that lies on or just outside its tissue's patches.

    At a folded wall, it is moved to just inside instead, however far out it lies.
    Also tells which dipoles can be trusted: not those too far out for a straight line
    to reach, or in a cleft too narrow for their shifts.
    """
    dipoles = Dipoles(positions.copy(), np.zeros(positions.shape))
    sound = np.zeros(len(positions), bool)
    for tissue in np.unique(tissues):
        own = tissues == tissue
        placed = _place(boundaries.enclosures[tissue], positions[own])
        dipoles.positions[own], dipoles.shifts[own], sound[own] = placed
    return dipoles, sound


def _place(walls: Enclosure, positions: Array) -> tuple[Array, Array, Array]:
    foot = walls.locate(positions)
    if any(wall.is_flat for wall in walls.walls):
        close = np.flatnonzero(foot.height > -_FLAT_CLEARANCE * foot.size)
        positions[close] = _within_folds(walls, positions[close])
        foot = walls.locate(positions)
    excess = np.maximum(foot.height + CLEARANCE * foot.size, 0)
    shifts = -excess[:, None] * foot.normal
    sound, moved = excess < _MAX_SHIFT * foot.size, excess > 0
    if moved.any():
        for steps in (1, 2):
            height = walls.locate((positions + steps * shifts)[moved]).height
            sound[moved] &= height < -0.2 * CLEARANCE * foot.size[moved]
    return positions, shifts, sound


def _within_folds(walls: Enclosure, positions: Array) -> Array:
    """Move those of `positions` whose closest wall is flat to just inside it."""
    which, foot = walls.closest(positions)
    for k, wall in enumerate(walls.walls):
        left = np.flatnonzero((which == k) & wall.is_flat)
        # Behind an edge, or in a thin gyrus, a step along the normal may lead out
        # again. It cannot if it is short, and starts from the triangle's middle.
        for share, depth in (0, 1), (0.5, 1), (1, 1), (1, 0.3), (1, 0.12):
            if not left.size:
                break
            start = (1 - share) * foot.point[left] + share * wall.centres[
                foot.patch[left]
            ]
            step = depth * _FLAT_CLEARANCE * foot.size[left] * walls.signs[k]
            positions[left] = start - step[:, None] * foot.normal[left]
            left = left[walls.locate(positions[left]).height > -0.5 * np.abs(step)]
    return positions
