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
from ..patches.curved import Location
from ..support.arrays import Array
from ..support.workers import Workers
from .base import Formulation, factor_system, free_potential
from .conductor import Conductor, Probes
from .images import Images, find_images


class DL(Formulation):
    """The plain equation, which loses accuracy behind a poorly conducting skull.

    Attributes
    ----------
    driven : Conductor
        The part of the head in whose equation V_inc appears: here, all of it.
    """

    layer = DOUBLE

    @staticmethod
    def n_entries(sizes: Sequence[float], isolated: float) -> float:
        """Count the system's entries."""
        return sum(sizes) ** 2

    def __init__(self, conductor: Conductor, workers: Workers) -> None:
        self.conductor = self.driven = conductor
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
        total = 1 / self.conductor.sigma_at(probes)
        direct = total * (self.driven.sigma_at(probes) > 0)  # or else it has cancelled
        transfer = self.through_layers(
            *(
                [d_i * f[:, None].astype(np.float32) for d_i in d]
                for f in (total, direct)
            )
        )
        return (
            transfer + free_potential(probes.points, direct)
            if direct.any()
            else transfer
        )

    def through_layers(
        self, total: Sequence[Array], direct: Sequence[Array]
    ) -> Transfer:
        """Read the double layers, through rows as in `Images` for each interface."""
        pairs = zip(self.conductor.jumps, total, strict=True)
        return self.on_surfaces([np.float32(jump) * rows for jump, rows in pairs])

    def at_electrodes(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential on the skin, by interpolation if testing is nodal."""
        i = self.conductor.skin[0]
        if not (skin := self.conductor.bases[i]).nodal:
            return self.at_points(probes, workers)
        rows = self.conductor.zeros(len(probes.points))
        foot = skin.patches.locate(probes.points, signed=False)
        rows[i] += skin.values_at(foot).toarray()
        return self.on_surfaces(rows)

    def sharp_response(
        self, probes: Probes, feet: Sequence[Location], i: int
    ) -> tuple[int, Images]:
        """Solve the same equations on planes."""
        return GRAD_SINGLE, find_images(self.conductor, self.driven, probes, feet, i)
