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
from ..meshes.mesh import join
from ..meshes.rims import exact_winding, label_walls
from ..meshes.topology import Sides
from ..patches.curved import Enclosure
from ..support.arrays import Array, span
from .basis import Basis
from .flat import FlatBasis

# Rims that come this close, over the size of the patches, are one.
_SEAM = 0.02
# In the wedge of a grazing cut, surfaces overlap by their bulge however small their
# patches are. So those of an open one count as at least this share of the head's width.
_LEAST_AT_RIM = 0.03


@dataclass(frozen=True, eq=False)
class Boundaries:
    """The interfaces that carry unknowns.

    Attributes
    ----------
    bases : tuple of Basis
        The interfaces.
    sides : tuple of (int, int)
        The tissue behind each and in front of it. Air counts as `OUTSIDE`.
    metals : frozenset of int
        Tissues that multiply any error in their identity by a huge conductivity.
    absent : Boundaries | None
        Flat interfaces that bound the tissues too, but are solved for elsewhere.
    """

    bases: tuple[Basis, ...]
    sides: tuple[tuple[int, int], ...]
    metals: frozenset[int] = frozenset()
    absent: "Boundaries | None" = None

    @classmethod
    def nested(cls, bases: Sequence[Basis]) -> "Boundaries":
        """Return closed surfaces that run inner to outer."""
        fronts = [*range(1, len(bases)), OUTSIDE]
        return cls(tuple(bases), tuple(enumerate(fronts)))

    @property
    def flat(self) -> list[int]:
        """The interfaces on flat triangles, which are solved for by iteration."""
        return [i for i, basis in enumerate(self.bases) if isinstance(basis, FlatBasis)]

    @property
    def curved(self) -> list[int]:
        """The interfaces on curved patches."""
        return sorted({*range(len(self.bases))} - {*self.flat})

    def only(self, chosen: Sequence[int]) -> "Boundaries":
        """Return some of the interfaces."""
        bases = tuple(self.bases[i] for i in chosen)
        return Boundaries(bases, tuple(self.sides[i] for i in chosen), self.metals)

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

    def shares_at_tests(self, j: int) -> Array:
        """Return `shares_on` at each test point, less what `absent` accounts for."""
        points = self.bases[j].tests.points.reshape(-1, 3)
        shares = np.repeat(self.shares_on(j), len(points), axis=1)
        for basis, sides in (
            zip(self.absent.bases, self.absent.sides, strict=True)
            if self.absent
            else ()
        ):
            winding = exact_winding(basis.patches.facets, points)
            # Between its facets, a patch may dip a hair into a closed flat interface.
            whole, usual = np.rint(winding), np.median(winding)
            if (
                np.allclose(winding, whole, atol=0.1)
                and np.mean(whole != np.rint(usual)) < 0.01
            ):
                winding[whole != np.rint(usual)] = usual
            for tissue, sign in zip(sides, (1, -1), strict=True):
                if 0 <= tissue < len(shares):
                    shares[tissue] -= sign * winding
        return shares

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
            Each interface's least-squares weight, up to 1. It matters only where
            interfaces meet, since elsewhere the identity leaves no choice.
        """
        spread = weights.T[:, :, None] * self.signs.T
        # Where no air is near, the identity of one tissue follows from the others'.
        normal = self.signs @ spread + 1e-12 * np.eye(len(self.signs))
        missing = (-shares - self.signs @ sums).T[..., None]
        return (spread @ np.linalg.inv(normal) @ missing)[..., 0].T

    @cached_property
    def _metal_walls(self) -> list[dict[int, Array]]:
        """For each closed wall of metal, its outward sign at the unknowns on it."""
        found = []
        for metal in sorted(self.metals):
            bases = {
                i: self.bases[i] for i in np.flatnonzero(self.signs[metal]).tolist()
            }
            facets = [basis.patches.facets for basis in bases.values()]
            sizes = np.concatenate([basis.patches.sizes for basis in bases.values()])
            labels = label_walls(join(facets), _SEAM * np.median(sizes))
            parts = np.split(labels, np.cumsum([len(f.tris) for f in facets])[:-1])
            for label in np.unique(labels):
                found.append(wall := {i: np.zeros(b.size) for i, b in bases.items()})
                for (i, basis), part in zip(bases.items(), parts, strict=True):
                    own = basis.patches.owners(np.flatnonzero(part == label))
                    wall[i][basis.numbers[own]] = self.signs[metal, i]
        return found

    def exact_on_metal(self, rows: Sequence[Array], j: int | None = None) -> None:
        """Make `rows`, one array for each interface, exact for a metal's constant.

        Of that they read nothing, or if they are those of D tested on interface `j`,
        a multiple of 1/2. The error is put on the mean over the metal's wall.
        """
        for wall in self._metal_walls:
            used = {i: np.flatnonzero(signs) for i, signs in wall.items()}
            excess = np.sum([rows[i][:, k] @ wall[i][k] for i, k in used.items()], 0)
            if j is not None:
                halves = np.round(2 * self.bases[j].divide_by_mass(excess[None])[0])
                excess -= self.bases[j].mass @ halves / 2
            areas = {i: self.bases[i].areas * signs for i, signs in wall.items()}
            excess /= sum(areas[i] @ signs for i, signs in wall.items())
            for i, k in used.items():
                rows[i][:, k] -= np.outer(excess, areas[i][k])

    def gauss_correction(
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
        least = _LEAST_AT_RIM * max(span(b.patches.centres) for b in self.bases)
        for k, foot in enumerate(feet):
            if not Sides(self.bases[k].patches.tris).closed:
                distances[k] = np.minimum(distances[k], foot.distance / least)
        return defects, distances, rows
