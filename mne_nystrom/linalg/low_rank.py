"""A tall dense matrix, each run of whose rows has a low rank."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from ..support.chunks import runs
from ..support.workers import Workers
from .strips import Strips

_HEIGHT = 768
# How many random vectors probe a run at first, and how many must prove superfluous.
_SKETCH, _SPARE = 96, 12


@dataclass(frozen=True, eq=False)
class LowRank:
    """The matrix ``left @ right``; `left` is block diagonal and orthonormal."""

    left: Strips
    right: Array

    @classmethod
    def compress(
        cls,
        height: int,
        block: Callable[[slice], Array],
        tolerance: float,
        workers: Workers,
    ) -> "LowRank":
        """Keep the singular values over `tolerance` of each run that `block` gives."""

        def one_run(rows: slice) -> tuple[Array, Array]:
            dense = block(rows)
            basis = _range(dense, tolerance)
            return basis, basis.T @ dense

        rows = runs(height, _HEIGHT)
        bases, rights = zip(*workers.map(one_run, rows, "Compressing"), strict=True)
        ends = np.cumsum([len(right) for right in rights]).tolist()
        columns = [
            slice(end - len(r), end) for end, r in zip(ends, rights, strict=True)
        ]
        return cls(Strips(rows, columns, bases, ends[-1]), np.vstack(rights))

    @property
    def nbytes(self) -> int:
        """The memory that both factors take."""
        return self.left.nbytes + self.right.nbytes


def _range(dense: Array, tolerance: float) -> Array:
    """Return orthonormal columns that span those of `dense`, to `tolerance`."""
    rng, sketch = np.random.default_rng(0), dense[:, :0]
    while sketch.shape[1] + _SKETCH < len(dense):
        probes = rng.random((dense.shape[1], _SKETCH), np.float32) - np.float32(0.5)
        sketch = np.hstack([sketch, dense @ probes], dtype=float)
        squares, turns = np.linalg.eigh(sketch.T @ sketch)
        # What a basis leaves out is larger than the sketch's smallest values suggest.
        kept = squares > max(tolerance**2 * _SPARE / 12, 1e-13 * squares[-1])
        if np.sum(~kept) >= _SPARE:
            return (sketch @ (turns[:, kept] / np.sqrt(squares[kept]))).astype(
                np.float32
            )
    return np.eye(len(dense), dtype=np.float32)
