"""The double-layer formulation (DL). The unknown is the potential V.

With the jumps d_i = sigma_i+1 - sigma_i,

    on S_j:      (sigma_j + sigma_j+1) / 2  V  -  sum_i d_i D_i V  =  V_inc
    in layer j:  sigma_j V  =  V_inc  +  sum_i d_i D_i V
"""

from collections.abc import Sequence

import numpy as np

from ..integrals import operators
from ..integrals.kernels import GRAD_SINGLE
from ..integrals.transfer import Transfer
from ..support.arrays import Array
from ..support.workers import Workers
from .base import Formulation, Layers, Probes, factor_system, free_potential


class DL(Formulation):
    """The plain equation, which loses accuracy behind a poorly conducting skull."""

    @staticmethod
    def n_entries(sizes: Sequence[float], skull: int) -> float:
        """Count the system's entries."""
        return sum(sizes) ** 2

    def __init__(self, layers: Layers, workers: Workers) -> None:
        self.layers = layers
        self._factor(operators.double_layer(layers.spaces, workers), workers)

    def _factor(self, d: operators.Blocks, workers: Workers) -> None:
        spaces, sides = self.layers.spaces, self.layers.sides
        self.system = factor_system(d, spaces, sides, [len(spaces) - 1], workers)

    @property
    def nbytes(self) -> int:
        """The memory that the matrices take."""
        return self.system.nbytes

    def on_surfaces(self, rows: list[Array]) -> Transfer:
        """Read the potential on the surfaces through `rows`, one array for each."""
        rows = self.system.solve(self._referenced(rows))
        return Transfer.from_surfaces(self.layers.spaces, GRAD_SINGLE, rows)

    def at_points(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential at points, through the integral equation."""
        d = self._double_layers(probes, workers)
        rows = [jump * d_i for jump, d_i in zip(self.layers.jumps, d, strict=True)]
        direct = free_potential(probes.points, 1 / self._sigma_at(probes))
        return self.on_surfaces(rows) + direct

    def at_electrodes(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential on the scalp, by interpolation if testing is nodal."""
        scalp = self.layers.spaces[-1]
        if not scalp.nodal:
            return self.at_points(probes, workers)
        rows = self.layers.zeros(len(probes.points))
        return self.on_surfaces([*rows[:-1], scalp.interpolate(probes.points)])

    layer_at = staticmethod(operators.double_layer_at)

    def sharp_response(self, probes: Probes) -> tuple[int, Array]:
        """Use V = V_inc / mean conductivity, as on a plane."""
        return GRAD_SINGLE, self.layers.reflection / self._sigma_at(probes)

    def _sigma_at(self, probes: Probes) -> Array:
        """Return the conductivity at the probes: the mean of both on a surface."""
        return -np.array(self.layers.jumps) @ probes.inside

    def _double_layers(self, probes: Probes, workers: Workers) -> list[Array]:
        """Return each D_i at the probes, over the conductivity there."""
        sigma = self._sigma_at(probes)[:, None].astype(np.float32)
        return [
            self.layer_at(space, probes.points, inside, workers) / sigma
            for space, inside in zip(self.layers.spaces, probes.inside, strict=True)
        ]

    def _referenced(self, rows: list[Array]) -> list[Array]:
        """Make `rows` read V less its mean over the scalp."""
        total = sum(part.sum(axis=1, keepdims=True) for part in rows)
        return [*rows[:-1], rows[-1] - total * self.layers.scalp_mean]
