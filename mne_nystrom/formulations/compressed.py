"""The double-layer formulation for a head with flat interfaces F, by iteration.

To the smooth interfaces S, the double layer on F is one more incident field. So they
keep their factored formulation, which maps a tested incident field to V as G does.
With W_ji = d_i D_ji, and M the mass matrix times the mean conductivity,

    V_S  =  G (V_inc + W_SF V_F)
    (M - W_FF - W_FS G W_SF) V_F  =  V_inc  +  W_FS G V_inc

W_FF is summed on a grid, and W_FS and W_SF have a low rank on each part of F. GMRES
solves the transposed equation for all sensors at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from ..integrals.basis import BLOCK, Basis
from ..integrals.flat import FlatBasis, Lumps
from ..integrals.flat_field import FlatField
from ..integrals.flat_near import near_double_layer
from ..integrals.kernels import DOUBLE, GRAD_SINGLE
from ..integrals.transfer import Tested, Transfer
from ..linalg import gmres
from ..linalg.grid_sums import GridSums
from ..linalg.low_rank import LowRank
from ..linalg.recycling import Recycled
from ..linalg.strips import Strips
from ..meshes.mesh import join
from ..support.arrays import Array
from ..support.chunks import runs
from ..support.workers import Workers
from .conductor import Conductor
from .dl import DL

# Vertices within so many edges of each other interact by their integrals.
_NEAR = 2.6
#: By how much each sensor's residual must fall, and what is dropped of W_FS and W_SF,
#: whose norms are about 1/2 before weighting. A third of that holds above order 3.
TOLERANCE = 1e-3


@dataclass(frozen=True)
class _Unknown:
    """Stands, in a transfer that is not yet finished, for V on all of F."""

    def __call__(self, dipoles: object) -> Array:
        raise RuntimeError("This transfer has not been finished.")


class Compressed(DL):
    """DL on the flat interfaces, around a factored formulation of the others.

    Vectors on F are scaled by the root of each vertex's area, so that their length is
    that of the function.
    """

    @staticmethod
    def n_entries(sizes: Sequence[float], isolated: float) -> float:
        """Count what is held for the flat interfaces' unknowns, with two workers."""
        return sum(sizes) * (1800 + gmres.WIDTH * gmres.RESTART)

    def __init__(
        self, conductor: Conductor, workers: Workers, kind: type[DL] = DL
    ) -> None:
        self.conductor, bases = conductor, conductor.bases
        self.known: Recycled | None = None
        self.flat, self.others = conductor.boundaries.flat, conductor.boundaries.curved
        self.smooth = kind(conductor.curved_part(), workers)
        self.tolerance = TOLERANCE / (3 if bases[self.others[0]].order > 3 else 1)
        self.driven = replace(conductor, sigma=self.smooth.driven.sigma)
        self.flat_bases = flat = [b for b in bases if isinstance(b, FlatBasis)]
        mesh, counts = (
            join([basis.mesh for basis in flat]),
            [basis.size for basis in flat],
        )
        self.lumps = lumps = Lumps(
            *map(np.concatenate, zip(*(b.lumps for b in flat), strict=True))
        )
        self.roots = roots = np.sqrt(lumps.areas)
        self.jumps = np.repeat([conductor.jumps[i] for i in self.flat], counts)
        means = np.repeat([sum(conductor.sides[i]) / 2 for i in self.flat], counts)

        # Everything is stored transposed, since sensors are rows.
        edge = max(flat, key=lambda basis: basis.size).edge
        over = sparse.diags_array(1 / roots)
        mass = over @ sparse.block_diag([basis.mass for basis in flat]) @ over
        near = over @ near_double_layer(mesh, _NEAR * edge, workers).T @ over
        weights = sparse.diags_array(-self.jumps)
        exact = sparse.csr_array(weights @ near + mass * means)
        moments = lumps.moments * (-self.jumps / roots)[:, None]
        self.own = GridSums(lumps.points, moments, roots, exact, workers)
        self.inverse_mass = Strips.of(_inverse(mass, means))

        self.reflected, seen = self._reflection(workers)
        # A constant must solve the homogeneous system exactly.
        defect = (self.own.transpose_times(roots[:, None]) - seen)[:, 0] / roots
        ordinary = np.delete(conductor.sigma, sorted(conductor.boundaries.metals))
        self._check_gauss(np.abs(defect) / ordinary.max())
        self.own.near.add_diagonal(-defect)
        # The transpose of W_SF, for the interfaces that G takes its input on.
        self.coupling = self._compressed(self.incident, True, workers)
        self.coupling.scale_rows(self.jumps)

    def _layers(self, bases: Sequence[Basis], adjoint: bool, rows: Array) -> Array:
        """Return D from `bases`, or if `adjoint` to them, with a column a vertex."""
        points, moments, areas = (part[rows] for part in self.lumps)
        along = moments / areas[:, None] if adjoint else None
        kind = GRAD_SINGLE if adjoint else DOUBLE
        return np.vstack([b.integrate(kind, points, along, 8)[:, 0] for b in bases])

    def _compressed(
        self, bases: Sequence[Basis], adjoint: bool, workers: Workers
    ) -> LowRank:
        norms = np.sqrt(np.concatenate([b.mass.diagonal() for b in bases]))
        layers = partial(self._layers, bases, adjoint)
        return LowRank.compress(layers, self.roots, 1 / norms, self.tolerance, workers)

    def _reflection(self, workers: Workers) -> tuple[LowRank, Array]:
        """Return W_FS G and W_FS 1, and note the interfaces that G takes input on."""
        head = self.smooth.conductor
        sizes = [basis.size for basis in head.bases]
        jumps = np.repeat(head.jumps, sizes).astype(np.float32)
        cuts = np.cumsum(sizes)[:-1]
        whole = self._compressed(head.bases, False, workers)
        head.boundaries.exact_on_metal(np.split(whole.right, cuts, axis=1))
        sums, solved = np.zeros((len(self.roots), 1)), []
        whole.add_times(jumps[:, None], sums)
        for rows in runs(len(whole.right), 1000):
            parts = np.split(whole.right[rows] * jumps, cuts, axis=1)
            terms = self.smooth.on_surfaces(parts).terms
            solved.append(np.hstack([*terms.values()]))
        self.incident = [field.basis for field in terms if isinstance(field, Tested)]
        return replace(whole, right=np.vstack(solved)), sums

    def _check_gauss(self, defects: Array) -> None:
        # Along a junction, a few vertices may lie a hair on the wrong side.
        wrong, areas = ~(defects < 0.3), self.lumps.areas
        if areas[wrong].sum() > 2e-4 * areas.sum():
            where = np.round(1e3 * self.lumps.points[wrong][0], 1)
            raise ValueError(
                f"The {self.conductor.bases[self.flat[0]].patches.name} passes "
                f"through itself or another surface, as at {where} mm. Part them."
            )

    @property
    def nbytes(self) -> int:
        """The memory that the matrices take."""
        parts = self.smooth, self.own, self.inverse_mass, self.reflected, self.coupling
        return sum(part.nbytes for part in parts)

    def keep_solutions(self) -> None:
        """Start each iteration from the solutions of the earlier ones."""
        self.known = self.known or Recycled()

    def serves(self, tissue: int) -> bool:
        """Tell whether the smooth interfaces' formulation serves a tissue."""
        return self.smooth.serves(tissue)

    def on_surfaces(self, rows: Sequence[Array]) -> Transfer:
        """Read the potential on the interfaces through `rows`, one array for each."""
        smooth = self.smooth.on_surfaces([rows[i] for i in self.others])
        return smooth + Transfer({_Unknown(): np.hstack([rows[i] for i in self.flat])})

    def through_layers(
        self, total: Sequence[Array], direct: Sequence[Array]
    ) -> Transfer:
        """Read the double layers; that on F is seen as V_inc is."""
        rows = np.hstack([direct[i] for i in self.flat])
        rows *= self.jumps.astype(np.float32)
        smooth = ([part[i] for i in self.others] for part in (total, direct))
        return self.smooth.through_layers(*smooth) + Transfer({_Unknown(): rows})

    def finish(self, transfers: list[Transfer], workers: Workers) -> list[Transfer]:
        """Add the layer on F to every incident field, and solve for V on F."""
        ends = np.cumsum([transfer.n_sensors for transfer in transfers])
        right = np.empty((ends[-1], len(self.roots)), np.float32)
        sides = zip(transfers, np.split(right, ends[:-1]), strict=True)
        transfers = [self._right_side(*pair, workers) for pair in sides]
        groups, mixing = gmres.solve(
            self._times, right, self.tolerance, workers, self.known
        )
        del right, sides

        def layers(k: int) -> tuple[Array, Array]:
            groups[k] = y = self.inverse_mass.times(groups[k])
            return self.own.on_grid(y), self.reflected.transpose_times(y)

        nodes, back = zip(*workers.map(layers, range(len(groups)), ""), strict=True)
        pairs = [*zip(groups, nodes, strict=True)]
        field = FlatField(self.flat_bases, self.roots, self.own.charges, pairs)
        reflected = np.hstack(back).T
        cuts, finished = np.cumsum([basis.size for basis in self.incident])[:-1], []
        for transfer, own in zip(transfers, np.split(mixing, ends[:-1]), strict=True):
            parts = np.split(own @ reflected, cuts, axis=1)
            transfer += Transfer.from_surfaces(self.incident, GRAD_SINGLE, parts)
            finished.append(transfer + Transfer({field: own}))
        return finished

    def _right_side(self, transfer: Transfer, out: Array, workers: Workers) -> Transfer:
        """Fill `out` with what a transfer reads of V on F, and return the rest."""
        terms = dict(transfer.terms)
        np.divide(terms.pop(_Unknown()), self.roots.astype(np.float32), out=out)
        usual = [Tested(basis, GRAD_SINGLE) for basis in self.incident]
        self.coupling.add_times(np.hstack([terms[field] for field in usual]).T, out.T)
        sharp = [f for f in terms if isinstance(f, Tested) and f not in usual]

        def add_sharp(cut: slice) -> None:
            rows, scales = np.r_[cut], (self.jumps[cut] * self.roots[cut])
            for field in sharp:
                layers = self._layers([field.basis], True, rows)
                out[:, cut] += terms[field] @ layers * scales

        if sharp:
            list(workers.map(add_sharp, runs(len(self.roots), BLOCK), "Sensors"))
        return Transfer(terms)

    def _times(self, x: Array) -> Array:
        """Apply the transposed system after its preconditioner."""
        y, out = self.inverse_mass.times(x), np.zeros_like(x)
        self.coupling.add_times(-self.reflected.transpose_times(y), out)
        return self.own.times(y, out)


def _inverse(mass: sparse.sparray, means: Array) -> sparse.csr_array:
    """Return about the inverse of a scaled `mass` times `means`, as a preconditioner.

    Its eigenvalues lie between 1/4 and 1, where this parabola is within 8% of 1 / x.
    """
    parabola = 5.98 * sparse.eye_array(len(means)) - 10.52 * mass + 5.61 * mass @ mass
    return sparse.csr_array(parabola / means)
