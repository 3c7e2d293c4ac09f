"""What the formulations share: the layered head, its system, and the interface."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..integrals.basis import Basis
from ..integrals.kernels import GRAD_SINGLE
from ..integrals.operators import Blocks, add_sparse
from ..integrals.transfer import Direct, Transfer
from ..linalg.factored import Factored
from ..support.arrays import Array
from ..support.workers import Workers


@dataclass(frozen=True)
class Layers:
    """Nested surfaces, inner to outer.

    Attributes
    ----------
    spaces : tuple of Basis
        The surfaces S_j and their unknowns.
    sigma : tuple of float
        The conductivity inside each, in S/m. It is zero outside the last.
    skull : int
        The number of surfaces within the skull.
    """

    spaces: tuple[Basis, ...]
    sigma: tuple[float, ...]
    skull: int

    @property
    def sides(self) -> list[tuple[float, float]]:
        """The conductivity just inside and just outside each surface."""
        return list(pairwise([*self.sigma, 0.0]))

    @property
    def jumps(self) -> list[float]:
        """The rise in conductivity across each surface, outward."""
        return [outside - inside for inside, outside in self.sides]

    @property
    def reflection(self) -> float:
        """The innermost surface's jump in conductivity, over the mean of both sides."""
        return self.jumps[0] / (self.sigma[0] + self.jumps[0] / 2)

    @property
    def isolated(self) -> "Layers":
        """The layers within the skull, with nothing outside them."""
        m = self.skull
        return replace(self, spaces=self.spaces[:m], sigma=self.sigma[:m])

    def zeros(self, n_rows: int) -> list[Array]:
        """Return rows of zeros over each surface's unknowns."""
        return [np.zeros((n_rows, space.size), np.float32) for space in self.spaces]

    @property
    def scalp_mean(self) -> Array:
        """The row that averages over the outermost surface."""
        areas = self.spaces[-1].areas
        return (areas / areas.sum()).astype(np.float32)


class Probes(NamedTuple):
    """Points at which the potential is wanted."""

    #: Shape (n, 3).
    points: Array
    #: For each surface, 1 inside it, 1/2 on it and 0 outside: shape (n_surfaces, n).
    inside: Array


class Formulation(ABC):
    """A factored system, which turns sensors into a `Transfer`.

    Potentials have zero mean over the outermost surface.
    """

    @staticmethod
    @abstractmethod
    def n_entries(sizes: Sequence[float], skull: int) -> float:
        """Count the matrix entries held at once, given each surface's unknowns."""

    @abstractmethod
    def __init__(self, layers: Layers, workers: Workers) -> None:
        self.layers = layers

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The memory that the matrices take."""

    @abstractmethod
    def on_surfaces(self, rows: list[Array]) -> Transfer:
        """Read the potential on the surfaces through `rows`, one array for each."""

    @abstractmethod
    def at_points(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential at points, through the integral equation."""

    @staticmethod
    @abstractmethod
    def layer_at(space: Basis, points: Array, inside: Array, workers: Workers) -> Array:
        """Return the layer potential of one surface's unknown, as rows for `points`."""

    @abstractmethod
    def sharp_response(self, probes: Probes) -> tuple[int, Array]:
        """Say how the probes would see a dipole through a plane innermost surface.

        Returns the kernel from the dipole to the unknown there, and for each probe
        the multiple of its layer potential.
        """

    def at_electrodes(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential at points that lie on the outermost surface."""
        return self.at_points(probes, workers)


def weigh_row(row: Sequence[Array], sides: Sequence[tuple[float, float]]) -> None:
    """Multiply each surface's block, in place, by the fall in conductivity there."""
    for block, (inside, outside) in zip(row, sides, strict=True):
        block *= np.float32(inside - outside)


def factor_system(
    operator: Blocks,
    spaces: Sequence[Basis],
    sides: Sequence[tuple[float, float]],
    anchored: Iterable[int],
    workers: Workers,
) -> Factored:
    """Factor the system that all four formulations solve, overwriting `operator`.

    With K the operator, and `sides` holding sigma_j and sigma_j+1 for each surface,

        (sigma_j + sigma_j+1) / 2  x_j  -  sum_i (sigma_i+1 - sigma_i) K_ji x_i.

    It is singular. Adding the mean of x_j to the equations of each `anchored` surface
    picks the solution in which that mean is zero.
    """
    for j, row in enumerate(operator):
        weigh_row(row, sides)
        add_sparse(row[j], spaces[j].mass * (sum(sides[j]) / 2))
    for j in anchored:
        areas = spaces[j].areas.astype(np.float32)
        mean = areas * np.float32(max(sides[j]) / areas.sum())
        for equation, area in zip(operator[j][j], areas, strict=True):
            equation += area * mean
    return Factored(operator, workers)


def free_potential(points: Array, factors: Array) -> Transfer:
    """Return V_inc at each of `points`, times its one of `factors`."""
    sources = np.vstack([points.T, np.zeros((3, len(points))), factors])
    field = Direct(GRAD_SINGLE, sources, np.arange(len(points)))
    return Transfer({field: sparse.eye_array(len(points), dtype=np.float32).tocsr()})
