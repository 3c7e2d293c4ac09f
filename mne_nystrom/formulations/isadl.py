"""The double-layer formulation with an isolated skull (ISADL): V = V_0 + V_c.

V_0 solves DL on the surfaces S_1 to S_m within the skull, with nothing outside them.
V_c solves the whole DL system for the right-hand side

    on S_j:  sigma_m+1 (D_m - delta_jm / 2) V_0

in which the dipole no longer appears. Outside S_m, V_inc and the layers of V_0 cancel
exactly, so they are never computed, and the small V_c keeps its relative accuracy.

S_m acts on the other surfaces through D_m alone, so they are eliminated. With A their
own system, C their terms in the equation on S_m, Y = inv(A) D_m and E = D_m - C Y,

    on S_m:     (sigma_m + sigma_m+1) / 2  V_c  -  d_m E V_c  =  sigma_m+1 (E - 1/2) V_0
    elsewhere:  V_c  =  Y (sigma_m+1 V_0 + d_m V_c)

That costs no more than factoring the whole, and leaves less to keep and to apply.
"""

from collections.abc import Sequence

import numpy as np

from ..integrals import operators
from ..integrals.kernels import GRAD_SINGLE
from ..integrals.transfer import Transfer
from ..linalg.factored import STRIP, product
from ..support.arrays import Array
from ..support.workers import Workers
from .base import Probes, factor_system, free_potential, weigh_row
from .dl import DL


class ISADL(DL):
    """DL for any skull. It needs two layers or more."""

    @staticmethod
    def n_entries(sizes: Sequence[float], skull: int) -> float:
        """Count the whole system, the isolated one, and a strip under elimination."""
        strip = min(sizes[skull - 1], STRIP)
        return sum(sizes) * (sum(sizes) + strip) + sum(sizes[:skull]) ** 2

    def _factor(self, d: operators.Blocks, workers: Workers) -> None:
        m, quiet = self.layers.skull, Workers(workers.n_jobs)
        spaces, sides = list(self.layers.spaces), self.layers.sides
        within = [[block.copy() for block in row[:m]] for row in d[:m]]
        alone = self.layers.isolated
        self.isolated = factor_system(within, alone.spaces, alone.sides, [m - 1], quiet)

        space, side, row = spaces.pop(m - 1), sides.pop(m - 1), d.pop(m - 1)
        e, self.responses = row.pop(m - 1), [blocks.pop(m - 1) for blocks in d]
        weigh_row(row, sides)
        others = factor_system(d, spaces, sides, [len(spaces) - 1], workers)
        others.eliminate(self.responses, row, e, workers)
        del others, row
        self.leak = e * np.float32(side[1])
        operators.add_sparse(self.leak, space.mass * (-side[1] / 2))
        self.system = factor_system([[e]], [space], [side], [], quiet)

    @property
    def nbytes(self) -> int:
        """The memory that the matrices take."""
        blocks = sum(block.nbytes for block in [self.leak, *self.responses])
        return self.system.nbytes + self.isolated.nbytes + blocks

    def _read(self, of_v0: list[Array], of_vc: list[Array]) -> Transfer:
        """Add up rows over V_0, on the inner surfaces, and rows over V_c."""
        m, others = self.layers.skull, self._referenced(of_vc)
        own, (inside, outside) = others.pop(m - 1), self.layers.sides[m - 1]
        through = sum(map(product, others, self.responses))
        (solved,) = self.system.solve([own + (outside - inside) * through])
        leaked = outside * through + product(solved, self.leak)
        rows = self.isolated.solve([*of_v0[:-1], of_v0[-1] + leaked])
        return Transfer.from_surfaces(
            self.layers.spaces[: len(rows)], GRAD_SINGLE, rows
        )

    def on_surfaces(self, rows: list[Array]) -> Transfer:
        """Read the potential on the surfaces through `rows`, one array for each."""
        return self._read(rows[: self.layers.skull], rows)

    def at_points(self, probes: Probes, workers: Workers) -> Transfer:
        """Read the potential at points, through the integral equation."""
        m, d = self.layers.skull, self._double_layers(probes, workers)
        of_vc = [jump * d_i for jump, d_i in zip(self.layers.jumps, d, strict=True)]
        within = probes.inside[m - 1] > 0
        of_v0 = [rows * within[:, None] for rows in of_vc[:m]]
        of_v0[-1][~within] = self.layers.sigma[m] * d[m - 1][~within]
        transfer = self._read(of_v0, of_vc)
        if within.any():
            transfer += free_potential(probes.points, within / self._sigma_at(probes))
        return transfer

    def sharp_response(self, probes: Probes) -> tuple[int, Array]:
        """Take V_0's share, which has cancelled, off DL's response outside S_m."""
        kind, factors = super().sharp_response(probes)
        m = self.layers.skull
        cancelled = self.layers.isolated.reflection * (probes.inside[m - 1] == 0)
        return kind, factors - cancelled / self._sigma_at(probes)
