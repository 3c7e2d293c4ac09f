"""A dipole's potential on flat interfaces, tested with many functions at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..linalg.grid_sums import Charges
from ..support.arrays import Array
from ..support.workers import SERIAL
from .flat import FlatBasis
from .kernels import GRAD_SINGLE
from .transfer import Dipoles


@dataclass(frozen=True, eq=False)
class FlatField:
    """The near part comes from integrals, and the far one from a grid.

    Attributes
    ----------
    bases : sequence of FlatBasis
    roots : array, shape (n,)
        The root of each vertex's area, by which the functions are scaled.
    charges : Charges
        Those roots at the vertices.
    groups : sequence of (array, array)
        The functions as columns, and their smooth potential at the grid's nodes.
    """

    bases: Sequence[FlatBasis]
    roots: Array
    charges: Charges
    groups: Sequence[tuple[Array, Array]]

    def __call__(self, dipoles: Dipoles) -> Array:
        """Return one number for each function."""
        positions, count = dipoles.positions, sum(y.shape[1] for y, _ in self.groups)
        values = np.empty((len(positions), 3, count), np.float32)
        covered = self.charges.covers(positions)
        for chosen, way in (covered, self._on_grid), (~covered, self._directly):
            if chosen.any():
                values[chosen] = np.hstack(way(positions[chosen])).reshape(-1, 3, count)
        return values.T

    def _directly(self, positions: Array) -> list[Array]:
        whole = np.vstack([b.integrate(GRAD_SINGLE, positions) for b in self.bases])
        whole /= self.roots[:, None, None]
        rows = whole.transpose(0, 2, 1).reshape(len(whole), -1).T
        return [rows @ y for y, _ in self.groups]

    def _on_grid(self, positions: Array) -> list[Array]:
        parts = []
        for basis in self.bases:
            pairs, values, _ = basis.near(GRAD_SINGLE, positions)
            blocks = values[..., None], pairs.indices, pairs.indptr
            parts.append(sparse.bsr_array(blocks, (positions.size, basis.size)).tocsr())
        exact = sparse.hstack(parts, "csr")
        exact.data /= self.roots[exact.indices]
        targets = positions.repeat(3, axis=0), np.tile(np.eye(3), (len(positions), 1))
        near = self.charges.near(*targets, exact, SERIAL)
        gather = self.charges.gather(*targets)
        return [near.times(y, gather.times(nodes)) for y, nodes in self.groups]
