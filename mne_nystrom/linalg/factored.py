"""LU factorisation of a matrix that comes in blocks, in single precision.

Working a tile at a time lets Ctrl-C through between tiles, and keeps clear of the
sizes at which OpenBLAS's threaded LU has crashed. Rows are exchanged within a tile
only, which suits equations of the second kind; a test solve proves each result.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg.blas import sgemm
from scipy.linalg.lapack import sgetrf, sgetrs

from ..support.arrays import Array
from ..support.workers import Workers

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
    blocks : list of lists of float32 arrays
        A, by block row. The lists are emptied and the arrays overwritten.
    workers : Workers
        Told about progress. The arithmetic runs on BLAS's own threads.
    """

    def __init__(self, blocks: list[list[Array]], workers: Workers) -> None:
        sizes = [len(row[0]) for row in blocks]
        self._tiling = [
            (i, cut) for i, n in enumerate(sizes) for cut in _cuts(n, MAX_TILE)
        ]
        rng = np.random.default_rng(0)
        probe = [rng.standard_normal((1, n), dtype=np.float32) for n in sizes]
        image = [np.zeros_like(x) for x in probe]
        for x, row in zip(probe, blocks, strict=True):
            for part, block in zip(image, row, strict=True):
                part += np.einsum("ij,jk->ik", x, block)
        del block  # so that cutting it into tiles releases it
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

    def _transpose(self, blocks: list[list[Array]]) -> list[list[Array]]:
        """Cut A's transpose into tiles, releasing each block as it is cut."""
        tiles: list[list[Array]] = [[] for _ in self._tiling]
        for row in blocks:
            for i in range(len(blocks)):
                block = row.pop(0)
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

    def solve(self, rows: list[Array]) -> list[Array]:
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
        self, columns: list[Array], rows: list[Array], corner: Array, workers: Workers
    ) -> None:
        """Eliminate A's unknowns from ``[[A, columns], [rows, corner]]``, in place.

        `columns` become ``inv(A) @ columns``, and `corner` the Schur complement.
        """
        tiles, strips = self._tiles, _cuts(len(corner), STRIP)
        for strip in workers.track(strips, len(strips), "Eliminating"):
            x = [np.array(columns[i][cut, strip], order="F") for i, cut in self._tiling]
            for k in range(len(x)):
                for i in range(k + 1, len(x)):
                    x[i] = _subtract_product(x[i], tiles[k][i], x[k], turn_a=True)
            for k in reversed(range(len(x))):
                x[k] = self._divide(k, x[k], turn=True)
                for i in range(k):
                    x[i] = _subtract_product(x[i], tiles[k][i], x[k], turn_a=True)
            for part, (i, cut) in zip(x, self._tiling, strict=True):
                columns[i][cut, strip] = part
                corner[:, strip] -= sgemm(1.0, part, rows[i][:, cut].T, trans_a=True).T
