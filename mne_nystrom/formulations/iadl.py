"""The indirect adjoint double-layer formulation (IADL).

ADL gives the current that enters the outermost layer. Two further charges, on that
layer's surfaces a = N - 1 and b = N, carry it there with no help from V_inc:

    on S_a:      -J_a / 2  +  D*_a J_a  +  D*_b J_b  =  sigma_a eta
    on S_b:       J_b / 2  +  D*_a J_a  +  D*_b J_b  =  0
    in layer N:  V  =  S_a J_a  +  S_b J_b

In the unknowns (J_a, -J_b) this is ADL's system for conductivities 0, 1 and 0.
Everything outside that layer, and the magnetic field, is left to ADL.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..integrals import operators
from ..integrals.kernels import SINGLE
from ..integrals.transfer import Transfer
from ..linalg.blocks import Blocks
from ..support.arrays import Array
from ..support.workers import Workers
from .adl import ADL
from .base import factor_system
from .conductor import Probes


class IADL(ADL):
    """ADL with a second stage for the scalp. It needs two layers or more."""

    @staticmethod
    def n_entries(sizes: Sequence[float], isolated: float) -> float:
        """Count ADL's matrices and the second system."""
        return ADL.n_entries(sizes, isolated) + sum(sizes[-2:]) ** 2

    def _factor(self, d: Blocks, workers: Workers) -> None:
        head = self.conductor
        layer = replace(head, sigma=(*[0.0] * (len(head.sigma) - 1), 1.0))
        walls = layer.conducting
        self.outer = factor_system(d.copy(walls, walls), layer, walls, walls, workers)
        super()._factor(d, workers)

    @property
    def nbytes(self) -> int:
        """The memory that the matrices take."""
        return super().nbytes + self.outer.nbytes

    def at_electrodes(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential at points of the outermost layer, through J."""
        bases, b = self.conductor.bases[-2:], self.conductor.skin[0]
        s = operators.at_points(bases, SINGLE, probes.points, workers)
        s_a, s_b = (
            s_i - on_scalp.sum(axis=0) / np.float32(bases[1].areas.sum())
            for s_i, on_scalp in zip(
                s, [self.single[b, b - 1], self.single[b, b]], strict=True
            )
        )
        of_flux = self.outer.solve([s_a, -s_b])[0]
        rows = self.conductor.zeros(len(probes.points))
        rows[-2] = -self.conductor.sigma[-2] * of_flux @ bases[0].mass
        return self._charges(rows)

    def at_points(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential through J in the outermost layer, and by ADL below."""
        below = self._served(probes).astype(np.float32)
        deep = super().at_points(probes, workers).mixed(sparse.diags_array(below))
        return deep + self.at_electrodes(probes, workers).mixed(
            sparse.diags_array(1 - below)
        )

    def _served(self, probes: Probes) -> Array:
        return probes.shares[-1] == 0
