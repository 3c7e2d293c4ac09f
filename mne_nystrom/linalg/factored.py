"""LU factorisation of a matrix that comes in blocks, in single precision.

Working a tile at a time lets Ctrl-C through between tiles, and keeps clear of the
sizes at which OpenBLAS's threaded LU has crashed. Rows are exchanged within a tile
only, which suits equations of the second kind; a test solve proves each result.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg.blas import sgemm
from scipy.linalg.lapack import sgetrf, sgetrs

from ..support.arrays import Array
from ..support.workers import Workers
from .blocks import Blocks

#: Larger blocks are copied into tiles.
MAX_TILE = 3000
#: How many columns `Factored.eliminate` works on at once.
STRIP = 1500


def _cuts(size: int, most: int) -> list[slice]:
    edges = np.linspace(0, size, -(-size // most) + 1).astype(int)
    return [slice(*pair) for pair in pairwise(edges)]


def _subtract_product(c: Array, a: Array, b: Array, turn_a: bool = False) -> Array:
    return sgemm(-1.0, a, b, beta=1.0, c=c, trans_a=turn_a, overwrite_c=True)


def product(a: Array, b: Array) -> Array:
    """Return ``a @ b`` by the BLAS that factors; NumPy's threads would fight it."""
    return sgemm(1.0, b.T, a.T).T


class Factored:
    """The factors of a square matrix A, ready to multiply rows by its inverse.

    Parameters
    ----------
    blocks : Blocks
        A, in float32. All its blocks are taken, and become the factors.
    workers : Workers
        Told about progress. The arithmetic runs on BLAS's own threads.
    """

    def __init__(self, blocks: Blocks, workers: Workers) -> None:
        sizes = [len(blocks[j, j]) for j in range(blocks.shape[0])]
        self._tiling = [
            (i, cut) for i, n in enumerate(sizes) for cut in _cuts(n, MAX_TILE)
        ]
        rng = np.random.default_rng(0)
        probe = [rng.standard_normal((1, n), dtype=np.float32) for n in sizes]
        image = [np.zeros_like(x) for x in probe]
        for j, i in blocks.places():
            image[i] += np.einsum("ij,jk->ik", probe[j], blocks[j, i])
        self._tiles = self._transpose(blocks)
        self._pivots: list[Array] = []
        self._factor(workers)
        # A weakly anchored constant may drift, and is harmless; nothing else may.
        errors = [np.std(a - b) for a, b in zip(self.solve(image), probe, strict=True)]
        if not np.max(errors) < 1e-2:
            raise np.linalg.LinAlgError(
                "The boundary element system is too ill-conditioned to solve. Check "
                "the conductivities, and that no two surfaces nearly coincide."
            )

    @property
    def nbytes(self) -> int:
        """The memory that the factors take."""
        return sum(tile.nbytes for row in self._tiles for tile in row)

    def _transpose(self, blocks: Blocks) -> list[list[Array]]:
        """Cut A's transpose into tiles, releasing each block as it is cut."""
        tiles: list[list[Array]] = [[] for _ in self._tiling]
        for j, i in blocks.places():
            block = blocks.take_block(j, i)
            for tile_row, (owner, columns) in zip(tiles, self._tiling, strict=True):
                if owner == i:
                    tile_row += [
                        np.asfortranarray(block[rows, columns].T)
                        for rows in _cuts(len(block), MAX_TILE)
                    ]
        return tiles

    def _factor(self, workers: Workers) -> None:
        tiles, n = self._tiles, len(self._tiles)
        steps = [(k, j) for k in range(n) for j in range(k, n)]
        for k, j in workers.track(steps, len(steps), "Factoring"):
            if j == k:
                tiles[k][k], pivots, _ = sgetrf(tiles[k][k], overwrite_a=True)
                self._pivots.append(pivots)
                continue
            tiles[k][j] = self._divide(k, tiles[k][j])
            for i in range(k + 1, n):
                tiles[i][j] = _subtract_product(tiles[i][j], tiles[i][k], tiles[k][j])

    def _divide(self, k: int, b: Array, turn: bool = False) -> Array:
        # SciPy shifts the pivots in place during the call, so threads can't share them.
        factors, pivots = self._tiles[k][k], self._pivots[k].copy()
        return sgetrs(factors, pivots, b, trans=int(turn), overwrite_b=True)[0]

    def solve(self, rows: Sequence[Array]) -> list[Array]:
        """Return ``rows @ inv(A)``; both are split into A's block columns."""
        x = [
            np.array(rows[i][:, cut].T, dtype=np.float32, order="F")
            for i, cut in self._tiling
        ]
        for k in range(len(x)):
            x[k] = self._divide(k, x[k])
            for i in range(k + 1, len(x)):
                x[i] = _subtract_product(x[i], self._tiles[i][k], x[k])
        for k in reversed(range(len(x))):
            for i in range(k):
                x[i] = _subtract_product(x[i], self._tiles[i][k], x[k])
        owners = [owner for owner, _ in self._tiling]
        return [
            np.hstack([t.T for t, o in zip(x, owners, strict=True) if o == i])
            for i in range(len(rows))
        ]

    def eliminate(
        self, columns: Blocks, rows: Blocks, corner: Blocks, workers: Workers
    ) -> None:
        """Eliminate A's unknowns from ``[[A, columns], [rows, corner]]``.

        The three are borrowed. `columns` are overwritten with ``inv(A) @ columns``,
        and `corner` with the Schur complement.
        """
        tiles, seam = self._tiles, range(corner.shape[0])
        strips = [(m, cut) for m in seam for cut in _cuts(len(corner[m, m]), STRIP)]
        for m, strip in workers.track(strips, len(strips), "Eliminating"):
            x = [
                np.array(columns[i, m][cut, strip], order="F")
                for i, cut in self._tiling
            ]
            for k in range(len(x)):
                for i in range(k + 1, len(x)):
                    x[i] = _subtract_product(x[i], tiles[k][i], x[k], turn_a=True)
            for k in reversed(range(len(x))):
                x[k] = self._divide(k, x[k], turn=True)
                for i in range(k):
                    x[i] = _subtract_product(x[i], tiles[k][i], x[k], turn_a=True)
            for part, (i, cut) in zip(x, self._tiling, strict=True):
                columns[i, m][cut, strip] = part
                for j in seam:
                    update = sgemm(1.0, part, rows[j, i][:, cut].T, trans_a=True)
                    corner[j, m][:, strip] -= update.T
