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

import numpy as np
from scipy import sparse

from ..integrals.basis import BLOCK, Basis
from ..integrals.flat import FlatBasis, Lumps
from ..integrals.flat_layer import near_double_layer
from ..integrals.kernels import DOUBLE, GRAD_SINGLE
from ..integrals.transfer import Dipoles, Tested, Transfer
from ..linalg import gmres
from ..linalg.grid_sums import Charges, GridSums
from ..linalg.low_rank import LowRank
from ..linalg.strips import Strips
from ..meshes.mesh import join
from ..support.arrays import Array
from ..support.chunks import runs
from ..support.workers import SERIAL, Workers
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


@dataclass(frozen=True, eq=False)
class _OnGrid:
    """V_inc tested on F and scaled, as its near part and the grid's far one."""

    bases: list[FlatBasis]
    roots: Array
    charges: Charges

    def __call__(self, dipoles: Dipoles) -> Strips:
        positions, n = dipoles.positions, len(self.roots)
        if not self.charges.covers(positions):
            whole = np.vstack([b.integrate(GRAD_SINGLE, positions) for b in self.bases])
            block = (whole.T.reshape(-1, n) / self.roots).astype(np.float32)
            return Strips([slice(0, len(block))], [slice(0, n)], [block], n)
        parts = []
        for basis in self.bases:
            vertices, which, values = basis.near(GRAD_SINGLE, positions)
            places = (3 * which[:, None] + np.arange(3)).ravel(), vertices.repeat(3)
            parts.append(
                sparse.csr_array((values.ravel(), places), (positions.size, basis.size))
            )
        exact = sparse.csr_array(sparse.hstack(parts))
        exact.data /= self.roots[exact.indices]
        targets = positions.repeat(3, axis=0), np.tile(np.eye(3), (len(positions), 1))
        near = self.charges.near(*targets, exact, SERIAL)
        return near.beside(self.charges.gather(*targets, SERIAL))


class Compressed(DL):
    """DL on the flat interfaces, around a factored formulation of the others.

    Vectors on F are scaled by the root of each vertex's area, so that their length is
    that of the function.
    """

    @staticmethod
    def n_entries(sizes: Sequence[float], isolated: float) -> float:
        """Count what is held for the flat interfaces' unknowns, with two workers."""
        return sum(sizes) * (3500 + 2 * gmres.WIDTH * gmres.RESTART)

    def __init__(
        self, conductor: Conductor, workers: Workers, kind: type[DL] = DL
    ) -> None:
        self.conductor, bases = conductor, conductor.bases
        self.flat, self.others = conductor.boundaries.flat, conductor.boundaries.curved
        self.smooth = kind(conductor.curved_part(), workers)
        self.tolerance = TOLERANCE / (3 if bases[self.others[0]].order > 3 else 1)
        self.driven = replace(conductor, sigma=self.smooth.driven.sigma)
        flat = [basis for basis in bases if isinstance(basis, FlatBasis)]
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
        self.field = _OnGrid(flat, roots, self.own.charges)
        self.inverse_mass = Strips.of(_inverse(mass, means), workers)

        seen = np.zeros(len(roots))
        self.reflected = self._reflection(seen, workers)
        # A constant must solve the homogeneous system exactly.
        defect = (
            self.own.transpose_times(roots[:, None].astype(np.float32))[:, 0] - seen
        )
        self.diagonal = (-defect / roots).astype(np.float32)[:, None]
        self._check_gauss(np.abs(self.diagonal[:, 0]) / max(conductor.sigma))
        self.coupling = self._coupling(workers)

    def _layers(self, bases: Sequence[Basis], rows: slice, adjoint: bool) -> Array:
        """Return D from `bases` to some `rows` of F, or if `adjoint`, D to them."""
        points, moments = self.lumps.points[rows], self.lumps.moments[rows]
        moments = moments / self.lumps.areas[rows, None]
        parts = []
        for cut in runs(len(points), BLOCK):
            kind, along = (GRAD_SINGLE, moments[cut]) if adjoint else (DOUBLE, None)
            parts.append(
                np.vstack(
                    [b.integrate(kind, points[cut], along, 8)[:, 0] for b in bases]
                )
            )
        return (np.hstack(parts) * self.roots[rows].astype(np.float32)).T

    def _compressed(
        self,
        bases: Sequence[Basis],
        adjoint: bool,
        weights: Array,
        sums: Array,
        workers: Workers,
    ) -> LowRank:
        """Compress `_layers` with columns times `weights`, and fill in row `sums`."""
        scale = np.sqrt(np.concatenate([b.mass.diagonal() for b in bases])).astype(
            np.float32
        )

        def block(rows: slice) -> Array:
            dense = self._layers(bases, rows, adjoint)
            sums[rows] = dense @ weights
            return dense / scale

        whole = LowRank.compress(len(self.roots), block, self.tolerance, workers)
        return replace(whole, right=whole.right * (scale * weights))

    def _reflection(self, sums: Array, workers: Workers) -> LowRank:
        """Return W_FS G, and note the interfaces on which G takes its input."""
        head = self.smooth.conductor
        sizes = [basis.size for basis in head.bases]
        jumps = np.repeat(head.jumps, sizes).astype(np.float32)
        whole = self._compressed(head.bases, False, jumps, sums, workers)
        solved = []
        for rows in runs(len(whole.right), 1000):
            parts = np.split(whole.right[rows], np.cumsum(sizes)[:-1], axis=1)
            terms = self.smooth.on_surfaces(parts).terms
            solved.append(np.hstack([*terms.values()]))
        self.incident = [field.basis for field in terms if isinstance(field, Tested)]
        return replace(whole, right=np.vstack(solved))

    def _coupling(self, workers: Workers) -> LowRank:
        """Return the transpose of D_SF, for the interfaces that G takes it on."""
        ones = np.ones(sum(basis.size for basis in self.incident), np.float32)
        return self._compressed(self.incident, True, ones, 0 * self.roots, workers)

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
        return [self._finished(transfer, workers) for transfer in transfers]

    def _finished(self, transfer: Transfer, workers: Workers) -> Transfer:
        terms = dict(transfer.terms)
        roots, jumps = (x.astype(np.float32)[:, None] for x in (self.roots, self.jumps))
        right = terms.pop(_Unknown()).T / roots
        usual = [Tested(basis, GRAD_SINGLE) for basis in self.incident]
        rows = np.hstack([terms[field] for field in usual])
        right += jumps * self.coupling.left.times(self.coupling.right @ rows.T)
        sharp = {
            f.basis: m
            for f, m in terms.items()
            if isinstance(f, Tested) and f not in usual
        }

        def add_sharp(cut: slice) -> None:
            for basis, matrix in sharp.items():
                right[cut] += (
                    jumps[cut] * (matrix @ self._layers([basis], cut, True).T).T
                )

        if sharp:
            list(workers.map(add_sharp, runs(len(right), BLOCK), "Sensors"))

        def matrix(x: Array) -> Array:
            y = self.inverse_mass.times(x)
            back = self.reflected.right.T @ self.reflected.left.transpose_times(y)
            out = self.own.times(y)
            out -= jumps * self.coupling.left.times(self.coupling.right @ back)
            y *= self.diagonal
            out += y
            return out

        y = self.inverse_mass.times(gmres.solve(matrix, right, self.tolerance, workers))
        back = self.reflected.left.transpose_times(y).T @ self.reflected.right
        parts = np.split(back, np.cumsum([b.size for b in self.incident])[:-1], axis=1)
        groups = [
            np.ascontiguousarray(y[:, cut]) for cut in runs(y.shape[1], gmres.WIDTH)
        ]
        nodes = np.hstack([*workers.map(self.own.on_grid, groups, "")])
        terms[self.field] = np.vstack([y, nodes]).T
        return Transfer(terms) + Transfer.from_surfaces(
            self.incident, GRAD_SINGLE, parts
        )


def _inverse(mass: sparse.sparray, means: Array) -> sparse.csr_array:
    """Return about the inverse of a scaled `mass` times `means`, as a preconditioner.

    Its eigenvalues lie between 1/4 and 1, where this parabola is within 8% of 1 / x.
    """
    parabola = 5.98 * sparse.eye_array(len(means)) - 10.52 * mass + 5.61 * mass @ mass
    return sparse.csr_array(parabola / means)
