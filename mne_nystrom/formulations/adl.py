"""The adjoint double-layer formulation (ADL). The unknown is a surface charge.

It serves nested layers S_1 to S_N, with the dipole in the innermost.
With eta = xi / (sigma_j+1 - sigma_j), so that neighbouring layers may conduct alike,

    on S_j:    (sigma_j + sigma_j+1) / 2  eta  -  sum_i (sigma_i+1 - sigma_i) D*_i eta
                   =  d/dn V_inc / sigma_1
    anywhere:  V  =  V_inc / sigma_1  +  sum_i (sigma_i+1 - sigma_i) S_i eta
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..integrals import operators
from ..integrals.kernels import GRAD_DOUBLE, GRAD_SINGLE, SINGLE
from ..integrals.transfer import Transfer
from ..linalg.blocks import Blocks
from ..patches.curved import Location
from ..support.arrays import Array
from ..support.workers import Workers
from .base import Formulation, factor_system, free_potential
from .conductor import Conductor, Probes
from .images import Images


class ADL(Formulation):
    """The equation for the charge, from which the potential follows by one integral."""

    layer = SINGLE

    @staticmethod
    def n_entries(sizes: Sequence[float], isolated: float) -> float:
        """Count the system and the single layer."""
        return 2 * sum(sizes) ** 2 + max(sizes) ** 2

    def __init__(self, conductor: Conductor, workers: Workers) -> None:
        self.conductor, boundaries = conductor, conductor.boundaries
        self.single = operators.single_layer(boundaries, workers)
        self._factor(operators.adjoint_double_layer(boundaries, workers), workers)

    def _factor(self, d: Blocks, workers: Workers) -> None:
        # No net current crosses a closed surface, so eta has zero mean on every one.
        every = self.conductor.conducting
        self.system = factor_system(d, self.conductor, every, every, workers)

    @property
    def nbytes(self) -> int:
        """The memory that the matrices take."""
        return self.system.nbytes + self.single.nbytes

    def _charges(self, rows: list[Array]) -> Transfer:
        """Read eta through `rows`."""
        solved = [part / self.conductor.sigma[0] for part in self.system.solve(rows)]
        return Transfer.from_surfaces(self.conductor.bases, GRAD_DOUBLE, solved)

    def _tested(self, rows: dict[int, Array]) -> Transfer:
        """Read the tested potential through `rows`, keyed by surface."""
        bases, sigma_1 = self.conductor.bases, self.conductor.sigma[0]
        layers: list[Any] = [
            jump * sum(part @ self.single[j, i] for j, part in rows.items())
            for i, jump in enumerate(self.conductor.jumps)
        ]
        direct = Transfer.from_surfaces(
            [bases[j] for j in rows], GRAD_SINGLE, [r / sigma_1 for r in rows.values()]
        )
        return self._charges(layers) + direct

    def _scalp_mean(self, weights: Array) -> Transfer:
        """Return the mean potential over the scalp times each of `weights`."""
        scalp = self.conductor.bases[-1]
        row = np.full((1, scalp.size), 1 / scalp.areas.sum(), np.float32)
        return self._tested({self.conductor.skin[0]: row}).mixed(weights[:, None])

    def on_surfaces(self, rows: Sequence[Array]) -> Transfer:
        """Read the potential on the surfaces through `rows`, one array for each."""
        pairs = zip(self.conductor.bases, rows, strict=True)
        tested = [s.divide_by_mass(part).astype(np.float32) for s, part in pairs]
        total = np.hstack(rows).sum(axis=1)
        return self._tested(dict(enumerate(tested))) + self._scalp_mean(-total)

    def at_points(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential at points, through the integral equation."""
        s = operators.at_points(self.conductor.bases, SINGLE, probes.points, workers)
        rows = [jump * s_i for jump, s_i in zip(self.conductor.jumps, s, strict=True)]
        ones = np.ones(len(probes.points))
        direct = free_potential(probes.points, ones / self.conductor.sigma[0])
        return self._charges(rows) + direct + self._scalp_mean(-ones)

    def sharp_response(
        self, probes: Probes, feet: Sequence[Location], i: int
    ) -> tuple[int, Images]:
        """Use eta = d/dn V_inc / (sigma_1 mean conductivity) on the innermost."""
        factor = self.conductor.reflection(i) / self.conductor.sigma[0] * (i == 0)
        weights = sparse.diags_array(factor * self._served(probes), format="csr")
        return GRAD_DOUBLE, Images(probes.points, 0 * weights, weights)

    def _served(self, probes: Probes) -> Array:
        """Tell which probes are read through eta."""
        return np.ones(len(probes.points), bool)
