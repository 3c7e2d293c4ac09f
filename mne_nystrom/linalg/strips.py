"""A sparse matrix as dense strips, which multiplies many vectors at BLAS's speed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..support.arrays import Array
from ..support.workers import Workers

#: Rows in a strip. More would take in more zeros, and fewer would starve BLAS.
HEIGHT = 48


def runs(count: int, most: int) -> list[slice]:
    """Cut `count` items into runs of at most `most`."""
    return [slice(*pair) for pair in pairwise([*range(0, count, most), count])]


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
        columns, blocks = zip(*workers.map(strip, rows, ""), strict=True)
        return cls(rows, columns, [b.astype(np.float32) for b in blocks], shape[1])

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

    def times(self, x: Array) -> Array:
        """Return the matrix times the columns of `x`."""
        out = np.empty((self.rows[-1].stop, x.shape[1]), np.float32)
        for rows, columns, block in zip(
            self.rows, self.columns, self.blocks, strict=True
        ):
            used = x[columns] if isinstance(columns, slice) else x.take(columns, axis=0)
            np.matmul(block, used, out=out[rows])
        return out

    def transpose_times(self, x: Array) -> Array:
        """Return the transpose times the columns of `x`."""
        out = np.zeros((self.width, x.shape[1]), np.float32)
        for rows, columns, block in zip(
            self.rows, self.columns, self.blocks, strict=True
        ):
            out[columns] += block.T @ x[rows]
        return out


def entries(matrix: sparse.csr_array, rows: slice) -> tuple[Array, Array, Array]:
    """Return the row within the run, the column and the value of a run's entries."""
    starts = matrix.indptr[rows.start : rows.stop + 1]
    lines = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    held = slice(starts[0], starts[-1])
    return lines, matrix.indices[held], matrix.data[held]
