"""Apply transfers to many dipoles, a block at a time."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..integrals.basis import BLOCK
from ..integrals.transfer import Dipoles, Transfer, apply_transfers
from ..patches.curved import Patches
from ..support.arrays import Array
from ..support.workers import Workers, compact_blocks

# Closer to the patches than this share of their size, a dipole would see their seams.
_CLEARANCE = 0.01
_MAX_SHIFT = 0.25


def place_dipoles(innermost: Patches, positions: Array) -> tuple[Dipoles, Array]:
    """Give a shift to each dipole that lies on or just outside the fitted surface.

    Also tells which dipoles can be trusted: not those too far out for a straight line
    to reach, or in a cleft too narrow for their shifts.
    """
    foot = innermost.locate(positions)
    sizes = innermost.sizes[foot.patch]
    excess = np.maximum(foot.height + _CLEARANCE * sizes, 0)
    shifts = -excess[:, None] * foot.normal
    sound, moved = excess < _MAX_SHIFT * sizes, excess > 0
    if moved.any():
        for steps in (1, 2):
            height = innermost.locate((positions + steps * shifts)[moved]).height
            sound[moved] &= height < -0.2 * _CLEARANCE * sizes[moved]
    return Dipoles(positions, shifts), sound


def _one_block(transfers: Sequence[Transfer], axes: Array, dipoles: Dipoles) -> Array:
    values = apply_transfers(transfers, dipoles)
    return (axes.T.astype(np.float32) @ values).T


def lead_field(
    transfers: Sequence[Transfer], dipoles: Dipoles, axes: Array, workers: Workers
) -> Array:
    """Return the gain of all `transfers`' sensors: shape (n_sensors, 3 * n_dipoles).

    Each position has three columns, for unit dipoles along the columns of `axes`.
    """
    blocks = compact_blocks(dipoles.positions, BLOCK)
    items = [Dipoles(dipoles.positions[b], dipoles.shifts[b]) for b in blocks]
    n_sensors = sum(next(iter(t.terms.values())).shape[0] for t in transfers)
    gain = np.empty((len(dipoles.positions), 3, n_sensors))
    job = partial(_one_block, transfers, axes)
    results = workers.map(job, items, "Sources", shared=False)
    for values, block in zip(results, blocks, strict=True):
        gain[block] = values
    return gain.reshape(-1, n_sensors).T
