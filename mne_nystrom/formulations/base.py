"""What the formulations share: their system, and their interface."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from ..integrals.kernels import GRAD_SINGLE
from ..integrals.operators import add_sparse
from ..integrals.transfer import Direct, Transfer
from ..linalg.blocks import Blocks
from ..linalg.factored import Factored
from ..patches.curved import Location
from ..support.arrays import Array
from ..support.workers import Workers
from .conductor import Conductor, Probes
from .images import Images


class Formulation(ABC):
    """A factored system, which turns sensors into a `Transfer`.

    Potentials have zero mean over the skin.
    """

    #: The kernel from the unknown to the potential.
    layer: int

    @staticmethod
    @abstractmethod
    def n_entries(sizes: Sequence[float], isolated: float) -> float:
        """Count the matrix entries held at once.

        The interfaces have `sizes` unknowns, `isolated` of them within the skull.
        """

    @abstractmethod
    def __init__(self, conductor: Conductor, workers: Workers) -> None:
        self.conductor = conductor

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The memory that the matrices take."""

    @abstractmethod
    def on_surfaces(self, rows: Sequence[Array]) -> Transfer:
        """Read the potential on the interfaces through `rows`, one array for each."""

    @abstractmethod
    def at_points(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential at points, through the integral equation."""

    @abstractmethod
    def sharp_response(
        self, probes: Probes, feet: Sequence[Location], i: int
    ) -> tuple[int, Images]:
        """Say how the probes would see fine detail on interface i, were it plane.

        `feet` are theirs on every interface. Returns the kernel from a dipole to the
        unknown there, and the images that see its layer potential.
        """

    def through_layers(
        self, total: Sequence[Array], direct: Sequence[Array]
    ) -> Transfer:
        """Read the double layers, through rows as in `Images` for each interface."""
        raise NotImplementedError

    def at_electrodes(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential at points that lie on the skin."""
        return self.at_points(probes, workers)

    def finish(self, transfers: list[Transfer], workers: Workers) -> list[Transfer]:
        """Make each kind of sensor's transfer ready for dipoles."""
        return transfers

    def keep_solutions(self) -> None:  # noqa: B027
        """From now on, keep whatever would make later sensors quicker."""

    def serves(self, tissue: int) -> bool:
        """Tell whether its transfers hold for the dipoles in a tissue."""
        return True


def weigh_columns(blocks: Blocks, factors: Sequence[float]) -> None:
    """Multiply each block column by its one of `factors`, in place."""
    for j, i in blocks.places():
        block = blocks[j, i]
        block *= np.float32(factors[i])


def factor_system(
    operator: Blocks,
    conductor: Conductor,
    interfaces: Sequence[int],
    anchored: Iterable[int],
    workers: Workers,
) -> Factored:
    """Factor the system that all four formulations solve; it takes `operator`'s blocks.

    With K the operator between `interfaces`, d_i the jump in conductivity across S_i
    and s_i the mean of its sides,

        s_j x_j  -  sum_i d_i K_ji x_i.

    It is singular. Adding the mean of x_j to the equations of each `anchored` interface
    picks the solution in which that mean is zero.
    """
    weigh_columns(operator, [-conductor.jumps[i] for i in interfaces])
    for k, j in enumerate(interfaces):
        basis, sides = conductor.bases[j], conductor.sides[j]
        add_sparse(operator[k, k], basis.mass * (sum(sides) / 2))
        if j in anchored:
            areas = basis.areas.astype(np.float32)
            mean = areas * np.float32(max(sides) / areas.sum())
            for equation, area in zip(operator[k, k], areas, strict=True):
                equation += area * mean
    return Factored(operator, workers)


def free_potential(points: Array, factors: Array) -> Transfer:
    """Return V_inc at each of `points`, times its one of `factors`."""
    sources = np.vstack([points.T, np.zeros((3, len(points))), factors])
    field = Direct(GRAD_SINGLE, sources, np.arange(len(points)))
    return Transfer({field: sparse.eye_array(len(points), dtype=np.float32).tocsr()})
