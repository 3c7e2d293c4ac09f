"""The double-layer formulation (DL). The unknown is the potential V.

With d_i the rise in conductivity across S_i, and s_i the mean of its two sides,

    on S_j:       s_j V  -  sum_i d_i D_i V  =  V_inc
    in tissue t:  sigma_t V  =  V_inc  +  sum_i d_i D_i V

That holds for any arrangement of tissues, and for a dipole in any of them.
"""

from collections.abc import Sequence

import numpy as np

from ..integrals import operators
from ..integrals.kernels import DOUBLE, GRAD_SINGLE
from ..integrals.transfer import Transfer
from ..linalg.blocks import Blocks
from ..support.arrays import Array
from ..support.workers import Workers
from .base import Formulation, factor_system, free_potential
from .conductor import Conductor, Probes


class DL(Formulation):
    """The plain equation, which loses accuracy behind a poorly conducting skull."""

    layer = DOUBLE

    @staticmethod
    def n_entries(sizes: Sequence[float], isolated: float) -> float:
        """Count the system's entries."""
        return sum(sizes) ** 2

    def __init__(self, conductor: Conductor, workers: Workers) -> None:
        self.conductor = conductor
        self._factor(operators.double_layer(conductor.boundaries, workers), workers)

    def _factor(self, d: Blocks, workers: Workers) -> None:
        head = self.conductor
        self.system = factor_system(d, head, head.conducting, head.skin[:1], workers)

    @property
    def nbytes(self) -> int:
        """The memory that the matrices take."""
        return self.system.nbytes

    def on_surfaces(self, rows: Sequence[Array]) -> Transfer:
        """Read the potential on the interfaces through `rows`, one array for each."""
        solved = self.system.solve(self.conductor.referenced(rows))
        return Transfer.from_surfaces(self.conductor.bases, GRAD_SINGLE, solved)

    def at_points(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential at points, through the integral equation."""
        d = operators.double_layers_at(self.conductor.boundaries, *probes, workers)
        transfer = self.through_layers(probes, d)
        if (direct := self.direct_share(probes)).any():
            transfer += free_potential(probes.points, direct)
        return transfer

    def direct_share(self, probes: Probes) -> Array:
        """Return the multiple of V_inc in the potential at each probe."""
        return 1 / self.conductor.sigma_at(probes)

    def through_layers(self, probes: Probes, d: Sequence[Array]) -> Transfer:
        """Read what the double layers `d` at the probes add to the potential."""
        over = 1 / self.conductor.sigma_at(probes)[:, None]
        pairs = zip(self.conductor.jumps, d, strict=True)
        return self.on_surfaces(
            [d_i * (j * over).astype(np.float32) for j, d_i in pairs]
        )

    def at_electrodes(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential on the skin, by interpolation if testing is nodal."""
        i = self.conductor.skin[0]
        if not (skin := self.conductor.bases[i]).nodal:
            return self.at_points(probes, workers)
        rows = self.conductor.zeros(len(probes.points))
        foot = skin.patches.locate(probes.points, signed=False)
        rows[i] += skin.values_at(foot).toarray()
        return self.on_surfaces(rows)

    def sharp_response(self, probes: Probes, i: int) -> tuple[int, Array]:
        """Use V = V_inc / mean conductivity, as on a plane."""
        head = self.conductor
        return GRAD_SINGLE, head.reflection(i) / head.sigma_at(probes)
