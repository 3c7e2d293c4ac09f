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

import numpy as np
from scipy import sparse

from ..integrals import operators
from ..integrals.kernels import SINGLE
from ..integrals.transfer import Transfer
from ..support.arrays import Array
from ..support.workers import Workers
from .adl import ADL
from .base import Probes, factor_system


class IADL(ADL):
    """ADL with a second stage for the scalp. It needs two layers or more."""

    @staticmethod
    def n_entries(sizes: Sequence[float], skull: int) -> float:
        """Count ADL's matrices and the second system."""
        return ADL.n_entries(sizes, skull) + sum(sizes[-2:]) ** 2

    def _factor(self, d: operators.Blocks, workers: Workers) -> None:
        outer = [[block.copy() for block in row[-2:]] for row in d[-2:]]
        spaces = self.layers.spaces[-2:]
        self.outer = factor_system(outer, spaces, [(0, 1), (1, 0)], [0, 1], workers)
        super()._factor(d, workers)

    @property
    def nbytes(self) -> int:
        """The memory that the matrices take."""
        return super().nbytes + self.outer.nbytes

    def at_electrodes(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential at points of the outermost layer, through J."""
        spaces = self.layers.spaces[-2:]
        s = operators.at_points(spaces, SINGLE, probes.points, workers)
        s_a, s_b = (
            s_i - on_scalp.sum(axis=0) / np.float32(spaces[1].areas.sum())
            for s_i, on_scalp in zip(s, self.single[-1][-2:], strict=True)
        )
        of_flux = self.outer.solve([s_a, -s_b])[0]
        rows = self.layers.zeros(len(probes.points))
        rows[-2] = -self.layers.sigma[-2] * of_flux @ spaces[0].mass
        return self._charges(rows)

    def at_points(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential through J in the outermost layer, and by ADL below."""
        below = (probes.inside[-2] > 0).astype(np.float32)
        deep = super().at_points(probes, workers).mixed(sparse.diags_array(below))
        return deep + self.at_electrodes(probes, workers).mixed(
            sparse.diags_array(1 - below)
        )

    def sharp_response(self, probes: Probes) -> tuple[int, Array]:
        """Use ADL's response, for the probes that ADL serves."""
        kind, factors = super().sharp_response(probes)
        return kind, factors * (probes.inside[-2] > 0)
