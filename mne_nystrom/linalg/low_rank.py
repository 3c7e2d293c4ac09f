"""A tall dense matrix, each run of whose rows has a low rank.

A run is never held whole. Random sums of its columns give its range, and the other
factor is interpolated from a few of its rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import sgetrf

from ..support.arrays import Array
from ..support.chunks import runs
from ..support.workers import Workers

# The rows of a run, and how many of them are asked for at a time.
_HEIGHT, _BLOCK = 1536, 256
# How many random sums probe a run, and how many of them must prove superfluous.
_SKETCH, _SPARE = 256, 48
# Each column goes into so many sums. With two, a full sketch may seem to have room.
_SUMS = 4

#: Gives some rows as columns, in single precision: shape (width, n_rows).
Rows = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class LowRank:
    """The matrix L @ `right`, where L has the `blocks` along its diagonal."""

    blocks: tuple[Array, ...]
    right: Array

    @classmethod
    def compress(
        cls,
        rows_of: Rows,
        row_scales: Array,
        column_scales: Array,
        tolerance: float,
        workers: Workers,
    ) -> "LowRank":
        """Keep each run's singular values over `tolerance`, were it scaled so.

        The result has its rows scaled, but not its columns.
        """
        probes = _probes(column_scales)
        scales = row_scales.astype(np.float32)

        def factors(rows: Array, sketch: Array) -> list[tuple[Array, Array]]:
            basis = _range(sketch, tolerance)
            if basis.shape[1] > _SKETCH - _SPARE:
                if len(rows) <= _SKETCH:
                    return [(np.diag(scales[rows]), rows_of(rows).T)]
                half = len(rows) // 2
                first = factors(rows[:half], sketch[:half])
                return first + factors(rows[half:], sketch[half:])
            chosen, inverse = _skeleton(basis)
            return [(basis, inverse * scales[rows[chosen]] @ rows_of(rows[chosen]).T)]

        def one_run(run: slice) -> list[tuple[Array, Array]]:
            rows = np.arange(run.start, run.stop)
            parts = [probes @ rows_of(rows[cut]) for cut in runs(len(rows), _BLOCK)]
            return factors(rows, (np.hstack(parts) * scales[rows]).T)

        done = workers.map(one_run, runs(len(scales), _HEIGHT), "Compressing")
        blocks, rights = zip(*chain.from_iterable(done), strict=True)
        return cls(blocks, np.vstack(rights))

    @property
    def nbytes(self) -> int:
        """The memory that both factors take."""
        return sum(block.nbytes for block in self.blocks) + self.right.nbytes

    def _parts(self, x: Array, axis: int) -> list[Array]:
        return np.split(x, np.cumsum([b.shape[axis] for b in self.blocks])[:-1])

    def scale_rows(self, factors: Array) -> None:
        """Multiply each row by its factor, in place."""
        for block, part in zip(self.blocks, self._parts(factors, 0), strict=True):
            block *= part[:, None]

    def add_times(self, x: Array, out: Array) -> None:
        """Add the matrix times the columns of `x` to `out`."""
        parts = self.blocks, self._parts(self.right @ x, 1), self._parts(out, 0)
        for block, part, rows in zip(*parts, strict=True):
            rows += block @ part

    def transpose_times(self, x: Array) -> Array:
        """Return the transpose times the columns of `x`."""
        pairs = zip(self.blocks, self._parts(x, 0), strict=True)
        return self.right.T @ np.vstack([block.T @ part for block, part in pairs])


def _probes(scales: Array) -> sparse.csc_array:
    """Return random sums that keep the lengths of scaled columns on average."""
    rng, shape = np.random.default_rng(0), (len(scales), _SUMS)
    sums = np.arange(_SUMS) + _SUMS * rng.integers(_SKETCH // _SUMS, size=shape)
    weights = rng.choice([-1, 1], shape) * rng.uniform(0.5, 1.5, shape)
    weights *= (scales / np.linalg.norm(weights, axis=1))[:, None]
    starts = np.arange(0, weights.size + 1, _SUMS)
    entries = weights.ravel().astype(np.float32), sums.ravel(), starts
    return sparse.csc_array(entries, (_SKETCH, len(scales)))


def _range(sketch: Array, tolerance: float) -> Array:
    """Return orthonormal columns, at least one, that span `sketch` to `tolerance`."""
    sketch = sketch.astype(float)
    squares, turns = np.linalg.eigh(sketch.T @ sketch)
    # What a basis leaves out shows only in the share of the sketch that is to spare.
    spare = np.linspace(0, 1, len(squares)) ** 2
    dropped = np.flatnonzero(squares <= tolerance**2 * spare + 1e-12 * squares[-1])
    kept = np.arange(len(squares)) > dropped.max(initial=-1)
    if not kept.any():
        return np.eye(len(sketch), 1, dtype=np.float32)
    return (sketch @ (turns[:, kept] / np.sqrt(squares[kept]))).astype(np.float32)


def _skeleton(basis: Array) -> tuple[Array, Array]:
    """Choose rows that determine a sum of the columns, and give the map to its weights.

    The pivots of an LU alone would magnify the error, so as many again join them.
    """
    (height, rank), order = basis.shape, np.arange(len(basis))
    for row, pivot in enumerate(sgetrf(basis)[1]):
        order[[row, pivot]] = order[[pivot, row]]
    chosen = np.union1d(order[:rank], np.arange(0, height, max(height // rank, 1)))
    part = basis[chosen].astype(float)
    return chosen, np.linalg.solve(part.T @ part, part.T).astype(np.float32)
