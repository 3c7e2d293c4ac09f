"""Interfaces as the boundaries of tissues: Gauss's identity, and what lies where.

With s_ti = 1 where tissue t is behind interface i, and -1 where it is in front,

    sum_i s_ti D_i 1 = -1 in tissue t, -1/2 on its boundary, and 0 elsewhere.

What the quadrature misses of that lies close to the target, so it is made up for with
the value at each interface's closest point.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..anatomy.anatomy import OUTSIDE
from ..patches.curved import Enclosure
from ..support.arrays import Array
from .basis import Basis


@dataclass(frozen=True, eq=False)
class Boundaries:
    """The interfaces that carry unknowns.

    Attributes
    ----------
    bases : tuple of Basis
        The interfaces.
    sides : tuple of (int, int)
        The tissue behind each and in front of it. Air counts as `OUTSIDE`.
    """

    bases: tuple[Basis, ...]
    sides: tuple[tuple[int, int], ...]

    @classmethod
    def nested(cls, bases: Sequence[Basis]) -> "Boundaries":
        """Return closed surfaces that run inner to outer."""
        fronts = [*range(1, len(bases)), OUTSIDE]
        return cls(tuple(bases), tuple(enumerate(fronts)))

    @cached_property
    def signs(self) -> Array:
        """The matrix s, shape (n_tissues, n_interfaces)."""
        signs = np.zeros((np.max(self.sides) + 2, len(self.sides)))
        for i, (behind, front) in enumerate(self.sides):
            signs[behind, i], signs[front, i] = 1, -1
        return signs[:OUTSIDE]

    def face(self, j: int, i: int) -> bool:
        """Tell whether two different interfaces bound one tissue."""
        return i != j and bool(np.any(self.signs[:, i] * self.signs[:, j]))

    def shares_on(self, j: int) -> Array:
        """Return each tissue's share of a point of interface j: (n_tissues, 1)."""
        return np.abs(self.signs[:, j : j + 1]) / 2

    @cached_property
    def enclosures(self) -> dict[int, Enclosure]:
        """The patches around each tissue that conducts."""
        return {
            tissue: Enclosure(
                tuple(self.bases[i].patches for i in np.flatnonzero(signs)),
                tuple(signs[signs != 0]),
            )
            for tissue, signs in enumerate(self.signs)
            if signs.any()
        }

    def defects(self, sums: Array, shares: Array, weights: Array) -> Array:
        """Return the least that makes the `sums` D_i 1 fulfil the identity.

        Parameters
        ----------
        sums : array, shape (n_interfaces, n_points)
        shares : array, shape (n_tissues, n_points or 1)
            Each tissue's share of each point.
        weights : array, shape (n_interfaces, n_points or 1)
            How much each interface is to blame, up to 1. It matters only where
            interfaces meet, since elsewhere the identity leaves no choice.
        """
        spread = weights.T[:, :, None] * self.signs.T
        # Where no air is near, the identity of one tissue follows from the others'.
        normal = self.signs @ spread + 1e-12 * np.eye(len(self.signs))
        missing = (-shares - self.signs @ sums).T[..., None]
        return (spread @ np.linalg.inv(normal) @ missing)[..., 0].T

    def blame(
        self, points: Array, sums: Array, shares: Array
    ) -> tuple[Array, Array, list[sparse.csr_array]]:
        """Share out the `defects` at `points` among the interfaces closest to them.

        Returns the defects; the distances from the interfaces, over the size of their
        patches; and the rows that each interface's double layer lacks.
        """
        feet = [basis.patches.locate(points, signed=False) for basis in self.bases]
        pairs = list(zip(self.bases, feet, strict=True))
        distances = np.array(
            [foot.distance / b.patches.sizes[foot.patch] for b, foot in pairs]
        )
        weights = (distances.min(axis=0) + 1e-2) / (distances + 1e-2)
        defects = self.defects(sums, shares, np.maximum(weights**2, 1e-4))
        rows = [
            b.values_at(foot, c) for (b, foot), c in zip(pairs, defects, strict=True)
        ]
        return defects, distances, rows
