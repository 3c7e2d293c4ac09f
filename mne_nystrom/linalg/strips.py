"""A sparse matrix in strips of six rows, to multiply many vectors at once.

Six rows by one vector of columns fill the processor's registers. So a product runs
almost as fast as a dense one, and a strip takes in few zeros.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..support.arrays import Array
from ..support.jit import kernel
from ..support.jit.lanes import LANES, entry, load, padded, store

#: Rows in a strip.
HEIGHT = 6


@kernel
def _add_product(
    starts: Array, columns: Array, values: Array, x: Array, out: Array
) -> None:
    for strip in range(len(starts) - 1):
        first = HEIGHT * strip
        for t in range(0, x.shape[1], LANES):
            s0 = s1 = s2 = s3 = s4 = s5 = 0 * load(x, (0, t))
            for e in range(entry(starts, (strip,)), entry(starts, (strip + 1,))):
                v = load(x, (entry(columns, (e,)), t))
                s0, s1 = s0 + entry(values, (e, 0)) * v, s1 + entry(values, (e, 1)) * v
                s2, s3 = s2 + entry(values, (e, 2)) * v, s3 + entry(values, (e, 3)) * v
                s4, s5 = s4 + entry(values, (e, 4)) * v, s5 + entry(values, (e, 5)) * v
            sums = s0, s1, s2, s3, s4, s5
            for r in range(min(HEIGHT, len(out) - first)):
                store(out, (first + r, t), load(out, (first + r, t)) + sums[r])


@kernel
def _add_transposed(
    starts: Array, columns: Array, values: Array, x: Array, out: Array
) -> None:
    for strip in range(len(starts) - 1):
        first, last = HEIGHT * strip, len(x) - 1  # beyond which the values are zero
        for t in range(0, x.shape[1], LANES):
            x0, x1 = load(x, (first, t)), load(x, (min(first + 1, last), t))
            x2, x3 = (
                load(x, (min(first + 2, last), t)),
                load(x, (min(first + 3, last), t)),
            )
            x4, x5 = (
                load(x, (min(first + 4, last), t)),
                load(x, (min(first + 5, last), t)),
            )
            for e in range(entry(starts, (strip,)), entry(starts, (strip + 1,))):
                place = entry(columns, (e,)), t
                s = load(out, place) + entry(values, (e, 0)) * x0
                s = s + entry(values, (e, 1)) * x1 + entry(values, (e, 2)) * x2
                s = s + entry(values, (e, 3)) * x3 + entry(values, (e, 4)) * x4
                store(out, place, s + entry(values, (e, 5)) * x5)


@dataclass(frozen=True, eq=False)
class Strips:
    """Rows that follow each other should use much the same columns.

    Attributes
    ----------
    starts : array of int64, shape (n_strips + 1,)
        Where each strip's entries begin.
    columns : array of int32, shape (n_entries,)
    values : array of float32, shape (n_entries, HEIGHT)
    """

    starts: Array
    columns: Array
    values: Array
    shape: tuple[int, int]

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Strips":
        """Convert a sparse matrix."""
        height, width = matrix.shape
        extra = -height % HEIGHT
        parts = matrix.data.astype(np.float32, copy=False), matrix.indices
        starts = np.pad(matrix.indptr, (0, extra), "edge")
        whole = sparse.csr_array((*parts, starts), (height + extra, width))
        blocks = whole.tobsr((HEIGHT, 1))
        arrays = blocks.indptr.astype(np.int64), blocks.indices.astype(np.int32)
        return cls(*arrays, blocks.data.reshape(-1, HEIGHT), (height, width))

    @property
    def nbytes(self) -> int:
        """The memory that the entries take."""
        return self.values.nbytes + self.columns.nbytes

    def add_diagonal(self, values: Array) -> None:
        """Add to the diagonal in place; all of it must be among the entries."""
        strips = np.arange(len(self.starts) - 1, dtype=np.int32)
        own = self.columns // HEIGHT == strips.repeat(np.diff(self.starts))
        rows = self.columns[places := np.flatnonzero(own)]
        self.values[places, rows % HEIGHT] += values[rows]

    def times(self, x: Array, out: Array | None = None, turn: bool = False) -> Array:
        """Return the matrix, or if `turn` its transpose, times the columns of `x`.

        It is added to `out` if that is given, which must be whole vectors wide.
        """
        (height, width), count = self.shape[:: -1 if turn else 1], x.shape[1]
        x = np.ascontiguousarray(padded(x) if count % LANES else x, np.float32)
        out = np.zeros((height, x.shape[1]), np.float32) if out is None else out
        if len(x) != width or out.shape != (height, x.shape[1]):
            raise ValueError("The shapes do not match.")  # the kernels check nothing
        add = _add_transposed if turn else _add_product
        add(self.starts, self.columns, self.values, x, out)
        return out[:, :count]
