"""A head as the equations see it: interfaces, and the conductivities beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..integrals.basis import Basis
from ..integrals.boundaries import Boundaries
from ..support.arrays import Array


class Probes(NamedTuple):
    """Points at which the potential is wanted."""

    #: Shape (n, 3).
    points: Array
    #: For each tissue, 1 in it, 1/2 on its boundary and 0 elsewhere: (n_tissues, n).
    shares: Array


@dataclass(frozen=True, eq=False)
class Conductor:
    """Tissues and their conductivities.

    Attributes
    ----------
    boundaries : Boundaries
        The interfaces S_i and their unknowns.
    sigma : tuple of float
        The conductivity of each tissue, in S/m.
    skin : tuple of int
        The interfaces on the outside of the head, the largest first.
    within_skull : frozenset of int
        The tissues that the skull all but isolates.
    """

    boundaries: Boundaries
    sigma: tuple[float, ...]
    skin: tuple[int, ...]
    within_skull: frozenset[int]

    @property
    def bases(self) -> tuple[Basis, ...]:
        """The interfaces."""
        return self.boundaries.bases

    @property
    def sides(self) -> list[tuple[float, float]]:
        """The conductivity behind and in front of each interface."""
        sigma = [*self.sigma, 0.0]
        return [(sigma[a], sigma[b]) for a, b in self.boundaries.sides]

    @property
    def jumps(self) -> list[float]:
        """The rise in conductivity across each interface, along its normal."""
        return [front - behind for behind, front in self.sides]

    def reflection(self, i: int) -> float:
        """Return an interface's jump over the mean of both sides, or 0 within air."""
        behind, front = self.sides[i]
        return 2 * (front - behind) / (front + behind or 1.0)

    @property
    def conducting(self) -> list[int]:
        """The interfaces that have a conductor on some side."""
        return [i for i, sides in enumerate(self.sides) if any(sides)]

    def split(self) -> tuple["Conductor", "Conductor"]:
        """Return the part within the skull and the rest, with air for the other."""
        within = np.isin(np.arange(len(self.sigma)), list(self.within_skull))
        inner, outer = (
            tuple((self.sigma * part).tolist()) for part in (within, ~within)
        )
        return replace(self, sigma=inner), replace(self, sigma=outer)

    def curved_part(self) -> "Conductor":
        """Return the curved interfaces alone, with their own conductivities."""
        whole, curved = self.boundaries, self.boundaries.curved
        boundaries = replace(whole.only(curved), absent=whole.only(whole.flat))
        return replace(
            self, boundaries=boundaries, skin=tuple(map(curved.index, self.skin))
        )

    def sigma_at(self, probes: Probes) -> Array:
        """Return the conductivity at the probes: the mean of both on an interface."""
        return np.array(self.sigma[: len(probes.shares)]) @ probes.shares

    def zeros(self, n_rows: int) -> list[Array]:
        """Return rows of zeros over each interface's unknowns."""
        return [np.zeros((n_rows, basis.size), np.float32) for basis in self.bases]

    def referenced(self, rows: Sequence[Array]) -> list[Array]:
        """Make `rows`, one for each interface, read V less its mean on the skin."""
        rows, total = list(rows), sum(part.sum(axis=1, keepdims=True) for part in rows)
        area = sum(self.bases[i].areas.sum() for i in self.skin)
        for i in self.skin:
            rows[i] = rows[i] - total * (self.bases[i].areas / area).astype(np.float32)
        return rows
