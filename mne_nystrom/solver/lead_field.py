"""The one way from a solved head and its sensors to the gain of dipoles."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Protocol

import numpy as np

from ..integrals.boundaries import Boundaries
from ..integrals.transfer import Dipoles, Transfer, apply_transfers
from ..support.arrays import Array
from ..support.chunks import compact_blocks
from ..support.workers import Workers
from .dipoles import place_dipoles
from .system import SolvedHead, SourceSystem

# So many dipoles go together; more would not stay in the processor's cache.
_BLOCK = 128


class Sensors(Protocol):
    """One kind of sensor."""

    def transfer(self, system: SourceSystem, workers: Workers) -> Transfer:
        """Return what the sensors measure of the dipoles that `system` serves."""


@dataclass(frozen=True)
class LeadField:
    """What sensors measure of a dipole anywhere in some tissues. It holds no factors.

    Attributes
    ----------
    boundaries : Boundaries
        The fitted head.
    transfers : dict
        For each set of tissues that one formulation serves, each kind of sensor's.
    """

    boundaries: Boundaries
    transfers: dict[frozenset[int], list[Transfer]]

    @classmethod
    def solve(
        cls,
        head: SolvedHead,
        sensors: Sequence[Sensors],
        tissues: Collection[int],
        workers: Workers,
    ) -> "LeadField":
        """Solve once for each sensor."""
        transfers = {}
        for system in head.for_sources(tissues, workers):
            # Side by side, since each kind has steps that use one core.
            kinds = workers.map(methodcaller("transfer", system, workers), sensors, "")
            transfers[system.tissues] = system.formulation.finish([*kinds], workers)
        return cls(head.conductor.boundaries, transfers)

    def gain(
        self, positions: Array, tissues: Array, axes: Array, workers: Workers
    ) -> tuple[Array, Array]:
        """Return the gain, shape (n_sensors, 3 * n), and which dipoles can be trusted.

        Each of `positions`, in its one of `tissues`, has three columns, for unit
        dipoles along the columns of `axes`.
        """
        dipoles, sound = place_dipoles(self.boundaries, positions, tissues)
        n_sensors = sum(t.n_sensors for t in next(iter(self.transfers.values())))
        gain = np.empty((len(positions), 3, n_sensors))
        for served, transfers in self.transfers.items():
            own = np.flatnonzero(np.isin(tissues, list(served)))
            blocks = [own[b] for b in compact_blocks(positions[own], _BLOCK)]
            items = [Dipoles(dipoles.positions[b], dipoles.shifts[b]) for b in blocks]
            job = partial(_one_block, transfers, axes)
            results = workers.map(job, items, "Sources", shared=False)
            for values, block in zip(results, blocks, strict=True):
                gain[block] = values
        if not np.isfinite(gain.sum()):
            raise FloatingPointError(
                "The lead field is not finite. Check the positions of sensors and "
                "sources."
            )
        return gain.reshape(-1, n_sensors).T, sound

    def too_shallow(self, positions: Array) -> int:
        """Count the dipoles that nodal coupling, if it is used, does not serve."""
        innermost = self.boundaries.bases[0]
        if not innermost.nodal:
            return 0
        foot = innermost.patches.locate(positions)
        return int(np.sum(-foot.height < 0.4 * foot.size))


def _one_block(transfers: Sequence[Transfer], axes: Array, dipoles: Dipoles) -> Array:
    values = apply_transfers(transfers, dipoles)
    return (axes.T.astype(np.float32) @ values).T
