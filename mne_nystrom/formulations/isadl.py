"""The double-layer formulation with an isolated skull (ISADL): V = V_0 + V_c.

Split the conductivity into that within the skull, and the rest, whose jumps and means
on the interfaces are d' and s'. V_0 solves DL with air for the rest. V_c solves the
whole DL system for the right-hand side

    on S_j:  sum_m (d'_m D_m - s'_m delta_jm) V_0

in which the dipole no longer appears. The sum runs over the seam M between the two
parts, which is the inner skull. Beyond it, V_inc and the layers of V_0 cancel exactly,
so they are never computed, and the small V_c keeps its relative accuracy.

M acts on the other interfaces through D_M alone, so they are eliminated. With A their
own system, C their terms in the equation on M, Y = inv(A) D_M and E = D_M - C Y,

    on M:       s V_c  -  E d V_c  =  E d' V_0  -  s' V_0
    elsewhere:  V_c  =  Y (d' V_0 + d V_c)

That costs no more than factoring the whole, and leaves less to keep and to apply.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..integrals import operators
from ..integrals.kernels import GRAD_SINGLE
from ..integrals.transfer import Transfer
from ..linalg.blocks import Blocks
from ..linalg.factored import STRIP, product
from ..support.arrays import Array
from ..support.workers import Workers
from .base import factor_system, weigh_columns
from .dl import DL


class ISADL(DL):
    """DL for any skull. It serves the sources within the skull."""

    @staticmethod
    def n_entries(sizes: Sequence[float], isolated: float) -> float:
        """Count the whole system, the isolated one, and a strip under elimination."""
        return sum(sizes) * (sum(sizes) + min(isolated, STRIP)) + isolated**2

    def _factor(self, d: Blocks, workers: Workers) -> None:
        head, quiet = self.conductor, Workers(workers.n_jobs)
        self.driven, self.rest = head.split()
        self.inner = inner = self.driven.conducting
        self.seam = seam = [i for i in inner if i in self.rest.conducting]
        self.others = others = [i for i in range(len(head.bases)) if i not in seam]
        widest = max(seam, key=lambda i: np.ptp(head.bases[i].patches.centres))
        self.isolated = factor_system(
            d.copy(inner, inner), self.driven, inner, [widest], quiet
        )

        e, c = d.take(seam, seam), d.take(seam, others)
        self.responses = d.take(others, seam)
        weigh_columns(c, [-head.jumps[i] for i in others])
        system = factor_system(
            d.take(others, others), head, others, head.skin[:1], workers
        )
        system.eliminate(self.responses, c, e, workers)
        del system, c
        self.leak = e.copy(*map(range, e.shape))
        weigh_columns(self.leak, [self.rest.jumps[i] for i in seam])
        for k, i in enumerate(seam):
            mean = sum(self.rest.sides[i]) / 2
            operators.add_sparse(self.leak[k, k], head.bases[i].mass * -mean)
        self.system = factor_system(e, head, seam, [], quiet)

    @property
    def nbytes(self) -> int:
        """The memory that the matrices take."""
        parts = self.system, self.isolated, self.leak, self.responses
        return sum(part.nbytes for part in parts)

    def serves(self, tissue: int) -> bool:
        """Tell whether a tissue lies within the skull."""
        return tissue in self.conductor.within_skull

    def _read(self, of_v0: Sequence[Array], of_vc: Sequence[Array]) -> Transfer:
        """Add up rows over V_0 and rows over V_c, each an array for each interface."""
        head, of_v0 = self.conductor, list(of_v0)
        of_vc = head.referenced(of_vc)
        through = _times([of_vc[i] for i in self.others], self.responses)
        seam = list(zip(self.seam, through, strict=True))
        solved = self.system.solve([of_vc[i] + head.jumps[i] * y for i, y in seam])
        for (i, y), leaked in zip(seam, _times(solved, self.leak), strict=True):
            of_v0[i] = of_v0[i] + (self.rest.jumps[i] * y + leaked)
        rows = self.isolated.solve([of_v0[i] for i in self.inner])
        bases = [head.bases[i] for i in self.inner]
        return Transfer.from_surfaces(bases, GRAD_SINGLE, rows)

    def on_surfaces(self, rows: Sequence[Array]) -> Transfer:
        """Read the potential on the interfaces through `rows`, one array for each."""
        return self._read(rows, rows)

    def through_layers(
        self, total: Sequence[Array], direct: Sequence[Array]
    ) -> Transfer:
        """Read the double layers, through rows as in `Images` for each interface."""
        parts = self.conductor, self.rest, self.driven
        whole, rest, driven = (np.array(part.jumps, np.float32) for part in parts)
        of_v0 = [rest[i] * total[i] + driven[i] * direct[i] for i in range(len(whole))]
        return self._read(of_v0, [j * d for j, d in zip(whole, total, strict=True)])


def _times(rows: Sequence[Array], matrix: Blocks) -> list[Array]:
    """Return ``rows @ matrix``, by block column."""
    return [
        reduce(np.add, (product(part, matrix[j, i]) for j, part in enumerate(rows)))
        for i in range(matrix.shape[1])
    ]
