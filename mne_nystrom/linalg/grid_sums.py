"""All pairs of many points interact, at a cost that grows about with their number.

The matrix is  K_ba = m_b . grad_b q_a / (4 pi |r_b - r_a|):  the field of charges q_a
along the moments m_b. Within a cut-off c, 1 / r is replaced by a polynomial that joins
it smoothly. That kernel is summed on a grid, through cubic B-splines and one
convolution. What it lacks is zero beyond c, and is stored in strips. Everything is a
matrix product, so many vectors go through at about BLAS's speed.
"""

from operator import call
from typing import Any

import numpy as np
from scipy import sparse

from ..support.arrays import Array, norm
from ..support.chunks import runs
from ..support.jit import inner, kernel
from ..support.jit.lanes import LANES, below, entry, load, only, padded, root, store
from ..support.workers import Workers
from .convolution import Convolution
from .strips import HEIGHT, Strips

# The cut-off over the grid's spacing, which sets the accuracy: about 1e-3 of the norm.
_CUT_OFF = 3.5
# Nodes for each point, with which the grid and the strips take about equally long.
_NODES = 1.0
# c / r within the cut-off, in powers of 1 - (r / c)^2.
_SERIES = 1.0, 1 / 2, 3 / 8, 5 / 16, 35 / 128
# The four cubic B-splines over a cell, in powers of the position in it.
_SPLINES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


@inner
def _smooth(squared: Any) -> Any:
    """Return what stands for 1 / r^3 within a cut-off of 1."""
    t = 1 - squared
    return 1 + t * (3 / 2 + t * (15 / 8 + t * (35 / 16)))


@inner
def _pairs(points: Array, first: int, targets: Array, row: int) -> tuple[Any, Any]:
    """Return r^2 and q m . r from a target to a vector of points."""
    x = load(points, (0, first)) - entry(targets, (row, 0))
    y = load(points, (1, first)) - entry(targets, (row, 1))
    z = load(points, (2, first)) - entry(targets, (row, 2))
    along = x * entry(targets, (row, 3)) + y * entry(targets, (row, 4))
    along = (along + z * entry(targets, (row, 5))) * load(points, (3, first))
    return x * x + y * y + z * z + 1e-12, along


@kernel
def _find_near(
    points: Array,
    balls: Array,
    targets: Array,
    around: Array,
    given: Array,
    given_starts: Array,
    first: int,
    last: int,
    starts: Array,
    columns: Array,
    values: Array,
    slots: Array,
    work: Array,
) -> None:
    """Fill the strips `first` to `last`; without `values`, count their entries.

    Lengths are in cut-offs. `balls` hold each vector of `points`, and those `around`
    hold each strip's targets and their reach. A strip also gets its `given` columns,
    which are then replaced by their `slots`.
    """
    filling, end = len(values) > 0, 0
    for strip in range(first, last):
        start = end = starts[strip] if filling else end
        for group in range(0, balls.shape[1], LANES):
            x = load(balls, (0, group)) - entry(around, (strip, 0))
            y = load(balls, (1, group)) - entry(around, (strip, 1))
            z = load(balls, (2, group)) - entry(around, (strip, 2))
            reach = load(balls, (3, group)) + entry(around, (strip, 3))
            met, at = below(x * x + y * y + z * z - reach * reach, 0), LANES * group
            while met:
                near = 0
                for r in range(HEIGHT * (met & 1)):
                    squared, along = _pairs(points, at, targets, HEIGHT * strip + r)
                    lacking = along * (1 / (squared * root(squared)) - _smooth(squared))
                    within = below(squared, 1)
                    store(work, (r,), only(lacking, within))
                    near |= within
                for lane in range(LANES * (near > 0)):
                    if near >> lane & 1:
                        slots[at + lane] = end
                        if filling:
                            columns[end] = at + lane
                            for r in range(HEIGHT):
                                values[end, r] = entry(work, (r, lane))
                        end += 1
                met, at = met >> 1, at + LANES
        for e in range(given_starts[strip], given_starts[strip + 1]):
            column = given[e]
            if slots[column] < start:
                slots[column] = end
                if filling:
                    columns[end] = column
                end += 1
            if filling:
                given[e] = slots[column]
        if not filling:
            starts[strip + 1] = end - start


def _balls(points: Array, size: int) -> Array:
    """Return the centre and radius of each run of `size` points: shape (n_runs, 4)."""
    groups = padded(points.T, size).T.reshape(-1, size, 3)
    centres = groups.mean(axis=1)
    return np.c_[centres, norm(groups - centres[:, None]).max(axis=1)]


def _rows(array: Array, multiple: int, fill: float = 0) -> Array:
    """Return single precision, with rows of `fill` up to a `multiple`."""
    widths = (0, -len(array) % multiple), (0, 0)
    return np.pad(array.astype(np.float32, "C"), widths, constant_values=fill)


class Charges:
    """Charges at `points`, shape (n, 3), and the grid that carries their far field."""

    def __init__(self, points: Array, charges: Array) -> None:
        extent = np.ptp(points, axis=0)
        volume = np.prod(np.maximum(extent, 0.1 * extent.max()))
        self._spacing = np.cbrt(volume / (_NODES * len(points)))
        self._shape = 2 * ((extent / self._spacing + 1).astype(int) // 2) + 4
        self._middle = points.min(axis=0) + extent / 2
        self._points, self._charges = points, charges
        self._cut = _CUT_OFF * self._spacing
        self.convolve = Convolution(self._shape, self._kernel)
        scaled = (points - self._middle) / self._cut
        # What fills the last vectors lies out of everything's reach.
        self._packed = _rows(np.c_[scaled, charges], LANES, 1e4).T.copy()
        self._balls = _rows(_balls(scaled, LANES), LANES, 1e4).T.copy()

    def _kernel(self, squared: Array) -> Array:
        squared = squared / _CUT_OFF**2
        within = np.polynomial.polynomial.polyval(1 - squared, _SERIES)
        values = np.where(squared < 1, within, np.maximum(squared, 1) ** -0.5)
        return values / (4 * np.pi * self._cut)

    def _cells(self, points: Array) -> Array:
        """Return positions in spacings, counted from the second node."""
        return (points - self._middle) / self._spacing + (self._shape - 3) / 2

    def covers(self, targets: Array) -> Array:
        """Tell which `targets` lie on the grid."""
        cells = self._cells(targets)
        return np.all((cells >= 0) & (cells < self._shape - 3), axis=1)

    def spread(self) -> Strips:
        """Return each charge's share at the nodes: shape (n_points, n_nodes)."""
        values = self._splines(self._points)[0]
        weights = _product(values, values, values)
        weights *= self._charges[:, None].astype(np.float32)
        return self._on_nodes(self._points, weights)

    def gather(self, targets: Array, moments: Array) -> Strips:
        """Return the map from the nodes to slopes along `moments` at `targets`."""
        values, slopes = self._splines(targets)
        slopes *= moments[..., None] / self._spacing
        weights = _product(slopes, values, values)
        weights += _product(values, slopes, values)
        weights += _product(values, values, slopes)
        return self._on_nodes(targets, weights)

    def near(
        self, targets: Array, moments: Array, exact: sparse.csr_array, workers: Workers
    ) -> Strips:
        """Return what the grid lacks of K, with `exact` entries where given."""
        scaled = (targets - self._middle) / self._cut
        moments = moments / (4 * np.pi * self._cut**2)
        packed = _rows(np.c_[scaled, moments], HEIGHT)
        packed[len(targets) :, :3] = scaled[-1]
        around = _rows(_balls(scaled, HEIGHT) + [0, 0, 0, 1], 1)
        given = exact.indices.astype(np.int64)
        cuts = np.r_[exact.indptr[:-1:HEIGHT], exact.nnz].astype(np.int64)
        starts = np.zeros(len(cuts), np.int64)

        def find(count: int) -> tuple[Array, Array]:
            made = np.empty(count, np.int32), np.zeros((count, HEIGHT), np.float32)
            arrays = self._packed, self._balls, packed, around, given, cuts

            def some(part: slice) -> None:
                slots = np.full(len(self._points), -1)
                scratch = slots, np.empty((HEIGHT, LANES), np.float32)
                _find_near(*arrays, part.start, part.stop, starts, *made, *scratch)

            list(workers.map(some, runs(len(around), 2000), ""))
            return made

        find(0)
        columns, values = find(max(np.cumsum(starts, out=starts)[-1], 1))
        # The grid's share of an exact entry is taken away again.
        rows = np.arange(len(targets)).repeat(np.diff(exact.indptr))
        own, (*others, charges) = packed.T, self._packed.take(exact.indices, axis=1)
        arms = [other - own[k].take(rows) for k, other in enumerate(others)]
        along = sum(arm * own[3 + k].take(rows) for k, arm in enumerate(arms)) * charges
        squared = sum(arm * arm for arm in arms)
        on_grid = _smooth(np.minimum(squared, 1)) / np.maximum(squared, 1) ** 1.5
        values[given, rows % HEIGHT] = exact.data - along * on_grid
        return Strips(starts, columns, values, exact.shape)

    def _splines(self, points: Array) -> tuple[Array, Array]:
        """Return the values and slopes of four splines along each axis: (n, 3, 4)."""
        powers = np.vander((self._cells(points) % 1).ravel(), 4, increasing=True)
        values, slopes = powers @ _SPLINES, powers[:, :3] * [1, 2, 3] @ _SPLINES[1:]
        return tuple(x.astype(np.float32).reshape(-1, 3, 4) for x in (values, slopes))

    def _on_nodes(self, points: Array, weights: Array) -> Strips:
        """Put `weights`, shape (n, 64), at the nodes around each point."""
        numbers = self.convolve.numbers
        windows = np.lib.stride_tricks.sliding_window_view(numbers, (4, 4, 4))
        nodes = windows[tuple(self._cells(points).astype(int).T)].ravel()
        entries = (
            weights.ravel(),
            nodes,
            64 * np.arange(len(points) + 1, dtype=np.int32),
        )
        return Strips.of(sparse.csr_array(entries, (len(points), numbers.size)))


class GridSums:
    """The matrix K between points.

    Parameters
    ----------
    points, moments : arrays, shape (n, 3)
        Points that follow each other should be neighbours.
    charges : array, shape (n,)
    exact : sparse array, shape (n, n)
        Entries that replace K's, between close points. It includes the diagonal.

    Attributes
    ----------
    near : Strips
        What the grid lacks.
    """

    def __init__(
        self,
        points: Array,
        moments: Array,
        charges: Array,
        exact: sparse.csr_array,
        workers: Workers,
    ) -> None:
        self.charges = grid = Charges(points, charges)
        self.near = grid.near(points, moments, exact, workers)
        makers = [grid.spread, lambda: grid.gather(points, moments)]
        self._spread, self._gather = workers.map(call, makers, "")

    @property
    def nbytes(self) -> int:
        """The memory that the matrix takes."""
        return self.near.nbytes + self._spread.nbytes + self._gather.nbytes

    def on_grid(self, x: Array) -> Array:
        """Return the smooth potential at the nodes for each column of `x`."""
        return self.charges.convolve(self._spread.times(x, turn=True))

    def times(self, x: Array, out: Array) -> Array:
        """Add K times the columns of `x` to `out`; both are whole vectors wide."""
        return self.near.times(x, self._gather.times(self.on_grid(x), out))

    def transpose_times(self, x: Array) -> Array:
        """Return K's transpose times the columns of `x`."""
        nodes = self.charges.convolve(self._gather.times(x, turn=True))
        return self._spread.times(nodes) + self.near.times(x, turn=True)


def _product(x: Array, y: Array, z: Array) -> Array:
    """Multiply one's splines along x by another's along y and a third's along z."""
    across = (y[:, 1, :, None] * z[:, 2, None, :]).reshape(-1, 1, 16)
    return (x[:, 0, :, None] * across).reshape(-1, 64)
