"""A convolution on a grid with a kernel that is even and smooth away from its middle.

On so short an axis, a transform is quicker as a matrix than as an FFT, and a matrix
may have any frequencies. Only the low ones need the spacing of a doubled period, since
the high ones carry what is local. Values that are even or odd about the grid's middle
need only the cosines or the sines, on half of the axis.
"""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from scipy import fft, sparse
from scipy.linalg import hadamard

from ..support.arrays import Array
from .strips import Strips

# At frequency k, an axis of n nodes has the period n + _GAP + min(_REACH / k, _MOST n).
# The kernel's gradient is then good to 3e-4, a third of what its splines leave.
_GAP, _REACH, _MOST = 5, 8, 4
_PARITIES = hadamard(8, np.float32)


def _frequencies(count: int) -> Array:
    k = np.linspace(0, np.pi, 1001)
    periods = count + _GAP + np.minimum(_REACH / (k[1:] - k[1] / 2), _MOST * count)
    below = np.r_[0, np.cumsum(periods)] * k[1] / (2 * np.pi)
    total = int(np.ceil(below[-1]))
    return np.interp((np.arange(total) + 0.5) * below[-1] / total, below, k)


def _pencils(weights: Array, waves: Array) -> Strips:
    size = waves.shape[1]
    outer = (waves[:, :, None] * waves[:, None]).reshape(len(waves), -1)
    blocks = (weights.reshape(-1, len(waves)) @ outer).reshape(-1, size, size)
    places = np.arange(len(blocks) + 1)
    return Strips.of(sparse.bsr_array((blocks, places[:-1], places)).tocsr())


class Convolution:
    """Acts on coefficients of cubic B-splines, whose smoothing it undoes.

    Parameters
    ----------
    shape : array of int, shape (3,)
        The nodes along each axis, an even number.
    radial : callable
        The kernel, given squared distances in spacings.

    Attributes
    ----------
    numbers : array of int32, of that shape
        Each node's row in the values.
    """

    def __init__(self, shape: Array, radial: Callable[[Array], Array]) -> None:
        axes = np.ix_(*(np.arange(n + 8) for n in shape))
        spectrum = fft.dctn(radial(axes[0] ** 2 + axes[1] ** 2 + axes[2] ** 2), 1)
        for axis in axes:
            spectrum *= (3 / (2 + np.cos(np.pi * axis / axis.max()))) ** 2
        weights = fft.idctn(spectrum, 1)[: shape[0], : shape[1], : shape[2]]
        self._waves: list[Any] = []
        for n in shape:
            k = _frequencies(n)[:, None]
            fit = np.linalg.pinv(np.cos(k * np.arange(n)), 1e-4)
            weights = np.tensordot(weights, fit, (0, 0))
            angles = k * (np.arange(n // 2) + 0.5)
            self._waves.append(np.array([np.cos(angles), np.sin(angles)], np.float32))
        # Along the last axis, there and back is one small matrix for each pencil.
        self._waves[2] = [_pencils(weights, waves) for waves in self._waves[2]]
        # Octant by octant, each counted from the middle outward.
        offsets = np.ix_(*(np.arange(n) - n // 2 for n in shape))
        places = [*(d < 0 for d in offsets), *(np.maximum(d, ~d) for d in offsets)]
        numbers = np.ravel_multi_index(places, (2, 2, 2, *shape // 2))
        self.numbers = numbers.astype(np.int32)

    def __call__(self, values: Array) -> Array:
        """Convolve each column of `values`, shape (n_nodes, k)."""
        k, classes = values.shape[1], _PARITIES @ values.reshape(8, -1)
        for part, (x, y, z) in zip(classes, product(*self._waves), strict=True):
            (mx, nx), (my, ny) = x.shape, y.shape
            waves = y @ (x @ part.reshape(nx, -1)).reshape(mx, ny, -1)
            waves = y.T @ z.times(waves.reshape(-1, k)).reshape(mx, my, -1)
            np.matmul(x.T, waves.reshape(mx, -1), out=part.reshape(nx, -1))
        return (_PARITIES @ classes).reshape(-1, k)
