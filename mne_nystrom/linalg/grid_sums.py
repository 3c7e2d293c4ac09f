"""All pairs of many points interact, at a cost that grows about with their number.

The matrix is  K_ba = m_b . grad_b q_a / (4 pi |r_b - r_a|):  the field of charges q_a
along the moments m_b. Within a cut-off c, 1 / r is replaced by a polynomial that joins
it smoothly. That kernel is summed on a grid, through cubic B-splines and one
convolution. What it lacks is zero beyond c, and is stored in strips. Everything is a
matrix product, so hundreds of vectors go through at BLAS's speed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse
from scipy.spatial import KDTree

from ..support.arrays import Array, dot, norm
from ..support.jit import kernel
from ..support.workers import SERIAL, Workers
from .strips import Strips, entries

# The cut-off over the grid's spacing, which sets the accuracy: about 1e-3 of the norm.
_CUT_OFF = 3.5
# Nodes for each point, with which the grid and the strips take about equally long.
_NODES = 1.0
# c / r within the cut-off, in powers of 1 - (r / c)^2.
_SERIES = 1.0, 1 / 2, 3 / 8, 5 / 16, 35 / 128
# The four cubic B-splines over a cell, in powers of the position in it.
_SPLINES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


@kernel
def _fill_near(
    points: Array, moments: Array, others: Array, charges: Array, cut: float, out: Array
) -> None:
    """Fill `out` with what the smooth kernel lacks, and with its negative."""
    one, inverse = np.float32(1), np.float32(1 / cut**2)
    scale, tiny = np.float32(1 / cut**3), np.float32(1e-12 * cut**2)
    for b in range(len(points)):
        for a in range(len(charges)):
            x, y = others[0, a] - points[b, 0], others[1, a] - points[b, 1]
            z = others[2, a] - points[b, 2]
            squared = x * x + y * y + z * z + tiny
            along = (
                x * moments[b, 0] + y * moments[b, 1] + z * moments[b, 2]
            ) * charges[a]
            t = one - squared * inverse
            series = np.float32(15 / 8) + t * np.float32(35 / 16)
            smooth = scale * (one + t * (np.float32(3 / 2) + t * series))
            whole = one / (squared * np.sqrt(squared))
            smooth = smooth if t > 0 else whole
            out[0, b, a], out[1, b, a] = along * (whole - smooth), -along * smooth


@dataclass(frozen=True, eq=False)
class _Convolution:
    """The smooth kernel on a grid, which is diagonal after Hartley transforms.

    On so short an axis, a transform is quicker as a matrix than as an FFT.
    """

    transforms: list[Array]
    spectrum: Array

    @classmethod
    def on(cls, shape: Array, spacing: float, cut: float) -> "_Convolution":
        periods = 2 * shape + 2
        axes = np.ix_(*(spacing * fft.fftfreq(n, 1 / n) for n in periods))
        squared = sum(axis**2 for axis in axes) / cut**2
        within = np.polynomial.polynomial.polyval(1 - squared, _SERIES)
        values = np.where(squared < 1, within, np.maximum(squared, 1) ** -0.5)
        spectrum = fft.fftn(values / (4 * np.pi * cut)).real / periods.prod()
        transforms = []
        for n, period in zip(shape, periods, strict=True):
            angles = 2 * np.pi * np.arange(period)[:, None] / period
            # The splines smooth on the way in and on the way out, which is undone.
            waves = np.cos(angles * np.arange(n)) + np.sin(angles * np.arange(n))
            transforms.append((3 * waves / (2 + np.cos(angles))).astype(np.float32))
        return cls(transforms, spectrum.astype(np.float32))

    def __call__(self, values: Array) -> Array:
        """Convolve each column of `values`, shape (n_nodes, k)."""
        hx, hy, hz = self.transforms
        (_, nx), (ly, ny), (_, nz), k = hx.shape, hy.shape, hz.shape, values.shape[1]
        slabs = (hx @ values.reshape(nx, -1)).reshape(len(hx), ny, nz * k)
        for slab, spectrum in zip(slabs, self.spectrum, strict=True):
            waves = hz @ (hy @ slab).reshape(ly, nz, k)
            waves *= spectrum[..., None]
            np.matmul(hy.T, (hz.T @ waves).reshape(ly, -1), out=slab)
        return (hx.T @ slabs.reshape(len(hx), -1)).reshape(-1, k)


class Charges:
    """Charges at `points`, shape (n, 3), and the grid that carries their far field."""

    def __init__(self, points: Array, charges: Array) -> None:
        self._points, self._charges, self._tree = points, charges, KDTree(points)
        extent = np.ptp(points, axis=0)
        volume = np.prod(np.maximum(extent, 0.1 * extent.max()))
        self._spacing = np.cbrt(volume / (_NODES * len(points)))
        self._low, self._shape = (
            points.min(axis=0),
            (extent / self._spacing).astype(int) + 4,
        )
        self.convolve = _Convolution.on(
            self._shape, self._spacing, _CUT_OFF * self._spacing
        )

    def covers(self, targets: Array) -> bool:
        """Tell whether all `targets` lie on the grid."""
        cells = (targets - self._low) / self._spacing
        return bool(np.all((cells >= 0) & (cells < self._shape - 3)))

    def spread(self, workers: Workers) -> Strips:
        """Return each charge's share at the nodes: shape (n_points, n_nodes)."""
        values = self._splines(self._points)[0]
        weights = _product(values, values, values) * self._charges[:, None]
        return self._on_nodes(self._points, weights, workers)

    def gather(self, targets: Array, moments: Array, workers: Workers) -> Strips:
        """Return the map from the nodes to slopes along `moments` at `targets`."""
        values, slopes = self._splines(targets)
        slopes *= moments[..., None] / self._spacing
        weights = _product(slopes, values, values) + _product(values, slopes, values)
        return self._on_nodes(
            targets, weights + _product(values, values, slopes), workers
        )

    def near(
        self, targets: Array, moments: Array, exact: sparse.csr_array, workers: Workers
    ) -> Strips:
        """Return what the grid lacks of K, with `exact` entries where given."""
        points, cut = self._points, _CUT_OFF * self._spacing

        def strip(rows: slice) -> tuple[Array, Array]:
            own, (lines, given, values) = targets[rows], entries(exact, rows)
            centre = own.mean(axis=0)
            arms = (own - centre).astype(np.float32)
            around = np.array(
                self._tree.query_ball_point(
                    centre, norm(arms).max() + cut, return_sorted=False
                ),
                int,
            )
            others = (points[around] - centre).astype(np.float32)
            squared = (arms**2).sum(axis=1)[:, None] - 2 * arms @ others.T
            used = np.zeros(len(points), bool)
            used[around[squared.min(axis=0) + dot(others, others) < cut**2]] = True
            used[given] = True
            columns = np.flatnonzero(used)
            parts = np.empty((2, len(own), len(columns)), np.float32)
            arrays = (
                moments[rows] / (4 * np.pi),
                (points[columns] - centre).T,
                self._charges[columns],
            )
            _fill_near(
                arms, *(np.ascontiguousarray(a, np.float32) for a in arrays), cut, parts
            )
            places = lines, np.searchsorted(columns, given)
            parts[0][places] = parts[1][places] + values
            return columns, parts[0]

        return Strips.build(exact.shape, strip, workers)

    def _splines(self, points: Array) -> tuple[Array, Array]:
        """Return the values and slopes of four splines along each axis: (n, 3, 4)."""
        powers = ((points - self._low) / self._spacing % 1)[..., None] ** np.arange(4)
        slopes = powers[..., :3] * [1, 2, 3] @ _SPLINES[1:]
        return (powers @ _SPLINES).astype(np.float32), slopes.astype(np.float32)

    def _on_nodes(self, points: Array, weights: Array, workers: Workers) -> Strips:
        """Put `weights`, shape (n, 64), at the nodes around each point."""
        strides = [self._shape[1] * self._shape[2], self._shape[2], 1]
        first = ((points - self._low) / self._spacing).astype(int) @ strides
        offsets = strides @ np.indices((4, 4, 4)).reshape(3, -1)

        def strip(rows: slice) -> tuple[Array, Array]:
            cells, which = np.unique(first[rows], return_inverse=True)
            used, places = np.unique(cells[:, None] + offsets, return_inverse=True)
            block = np.zeros((len(which), len(used)), np.float32)
            np.put_along_axis(block, places.reshape(-1, 64)[which], weights[rows], 1)
            return used, block

        return Strips.build((len(points), int(self._shape.prod())), strip, workers)


class GridSums:
    """The matrix K between points.

    Parameters
    ----------
    points, moments : arrays, shape (n, 3)
        Points that follow each other should be neighbours.
    charges : array, shape (n,)
    exact : sparse array, shape (n, n)
        Entries that replace K's, between close points. It includes the diagonal.
    """

    def __init__(
        self,
        points: Array,
        moments: Array,
        charges: Array,
        exact: sparse.csr_array,
        workers: Workers,
    ) -> None:
        self.charges = Charges(points, charges)
        self._near = self.charges.near(points, moments, exact, workers)
        self._spread = self.charges.spread(SERIAL)
        self._gather = self.charges.gather(points, moments, SERIAL)

    @property
    def nbytes(self) -> int:
        """The memory that the matrix takes."""
        return self._near.nbytes + self._spread.nbytes + self._gather.nbytes

    def on_grid(self, x: Array) -> Array:
        """Return the smooth potential at the nodes for each column of `x`."""
        return self.charges.convolve(self._spread.transpose_times(x))

    def times(self, x: Array) -> Array:
        """Return K times the columns of `x`, in single precision."""
        out = self._gather.times(self.on_grid(x))
        out += self._near.times(x)
        return out

    def transpose_times(self, x: Array) -> Array:
        """Return K's transpose times the columns of `x`."""
        out = self._spread.times(self.charges.convolve(self._gather.transpose_times(x)))
        return out + self._near.transpose_times(x)


def _product(x: Array, y: Array, z: Array) -> Array:
    """Multiply one's splines along x by another's along y and a third's along z."""
    whole = x[:, 0, :, None, None] * y[:, 1, None, :, None] * z[:, 2, None, None, :]
    return whole.reshape(-1, 64)
