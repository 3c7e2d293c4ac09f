"""The linear half of a fit: the best moment at a given position."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array

#: MNE's rule: the weakest orientation is left out unless its singular value exceeds
#: this share of the strongest. MEG hardly sees a radial dipole, and would fit noise.
WEAKEST = 0.2


class Components(NamedTuple):
    """A gain's singular vectors, weakest first, scaled by 1 / singular value."""

    #: Moments whose fields are orthonormal, or zero if left out: shape (..., 3, 3).
    moments: Array
    #: The smallest singular value over the largest.
    ratio: Array


def decompose(
    gain: Array, weakest: float, all_three: Array | None = None
) -> Components:
    """Decompose gains of shape (..., 3, rank); `all_three` overrides `weakest`."""
    squares, vectors = np.linalg.eigh(gain @ gain.swapaxes(-1, -2))
    values = np.sqrt(np.maximum(squares, np.finfo(float).tiny))
    ratio = values[..., 0] / values[..., 2]
    # Below the lead field's precision there is only rounding to fit.
    used = values > 1e-6 * values[..., 2:]
    used[..., 0] &= ratio > weakest if all_three is None else all_three
    return Components(vectors.swapaxes(-1, -2) * (used / values)[..., None], ratio)


def field(gain: Array, moments: Array) -> Array:
    """Return the fields of `moments`, shape (..., 3), through (..., 3, n) gains."""
    return (moments[..., None, :] @ gain)[..., 0, :]


def best_moments(
    gain: Array, data: Array, weakest: float, all_three: Array | None = None
) -> tuple[Array, Array]:
    """Return the least-squares moments for `data` (..., rank), and the gains' ratio."""
    basis, ratio = decompose(gain, weakest, all_three)
    weights = basis @ (gain @ data[..., None])
    return (basis * weights).sum(axis=-2), ratio
