"""A sparse matrix as dense strips, which multiplies many vectors at BLAS's speed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse

from ..support.arrays import Array
from ..support.chunks import runs
from ..support.workers import Workers

#: Rows in a strip. More would take in more zeros, and fewer would starve BLAS.
HEIGHT = 48


@dataclass(frozen=True, eq=False)
class Strips:
    """Runs of rows, each with the columns that it uses and a block of float32.

    Rows that follow each other should use much the same columns.
    """

    rows: Sequence[slice]
    columns: Sequence[Array | slice]
    blocks: Sequence[Array]
    width: int

    @classmethod
    def build(
        cls,
        shape: tuple[int, int],
        strip: Callable[[slice], tuple[Array, Array]],
        workers: Workers,
    ) -> "Strips":
        """Ask `strip` for the columns and the block of each run of rows."""
        rows = runs(shape[0], HEIGHT)

        def several(part: slice) -> list[tuple[Array, Array]]:
            return [(c, b.astype(np.float32)) for c, b in map(strip, rows[part])]

        parts = workers.map(several, runs(len(rows), 20), "")
        columns, blocks = zip(*chain.from_iterable(parts), strict=True)
        return cls(rows, columns, blocks, shape[1])

    @classmethod
    def of(cls, matrix: sparse.csr_array, workers: Workers) -> "Strips":
        """Convert a sparse matrix."""

        def strip(rows: slice) -> tuple[Array, Array]:
            lines, columns, values = entries(matrix, rows)
            used, places = np.unique(columns, return_inverse=True)
            block = np.zeros((rows.stop - rows.start, len(used)), np.float32)
            block[lines, places] = values
            return used, block

        return cls.build(matrix.shape, strip, workers)

    @property
    def nbytes(self) -> int:
        """The memory that the blocks take."""
        return sum(block.nbytes for block in self.blocks)

    def beside(self, other: "Strips") -> "Strips":
        """Append the columns of `other`, which has the same runs."""
        columns = [
            np.r_[a, self.width + np.asarray(b)]
            for a, b in zip(self.columns, other.columns, strict=True)
        ]
        blocks = [
            np.hstack(pair) for pair in zip(self.blocks, other.blocks, strict=True)
        ]
        return Strips(self.rows, columns, blocks, self.width + other.width)

    def times(self, x: Array) -> Array:
        """Return the matrix times the columns of `x`."""
        out = np.empty((self.rows[-1].stop, x.shape[1]), np.float32)
        for rows, columns, block in zip(
            self.rows, self.columns, self.blocks, strict=True
        ):
            np.matmul(block, _pick(x, columns), out=out[rows])
        return out

    def transpose_times(self, x: Array) -> Array:
        """Return the transpose times the columns of `x`."""
        out = np.zeros((self.width, x.shape[1]), np.float32)
        for rows, columns, block in zip(
            self.rows, self.columns, self.blocks, strict=True
        ):
            part = block.T @ x[rows]
            part += _pick(out, columns)
            out[columns] = part
        return out


def _pick(x: Array, rows: Array | slice) -> Array:
    return x[rows] if isinstance(rows, slice) else x.take(rows, axis=0)


def entries(matrix: sparse.csr_array, rows: slice) -> tuple[Array, Array, Array]:
    """Return the row within the run, the column and the value of a run's entries."""
    starts = matrix.indptr[rows.start : rows.stop + 1]
    lines = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    held = slice(starts[0], starts[-1])
    return lines, matrix.indices[held], matrix.data[held]
