"""Place dipoles against the fitted walls of their tissues."""

import numpy as np

from ..integrals.boundaries import Boundaries
from ..integrals.transfer import Dipoles
from ..patches.curved import Enclosure
from ..support.arrays import Array

#: Closer to the patches than this share of their size, a point would see their seams.
CLEARANCE = 0.01
_MAX_SHIFT = 0.25


def place_dipoles(
    boundaries: Boundaries, positions: Array, tissues: Array
) -> tuple[Dipoles, Array]:
    """Give a shift to each dipole that lies on or just outside its tissue's patches.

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
    excess = np.maximum(foot.height + CLEARANCE * foot.size, 0)
    shifts = -excess[:, None] * foot.normal
    sound, moved = excess < _MAX_SHIFT * foot.size, excess > 0
    if moved.any():
        for steps in (1, 2):
            height = walls.locate((positions + steps * shifts)[moved]).height
            sound[moved] &= height < -0.2 * CLEARANCE * foot.size[moved]
    return positions, shifts, sound
