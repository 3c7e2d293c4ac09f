"""The array type of all signatures, and row-wise vector algebra."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def dot(a: Array, b: Array) -> Array:
    """Return the scalar products along the last axis."""
    return np.einsum("...k,...k->...", a, b)


def cross(a: Array, b: Array) -> Array:
    """Return the vector products along the last axis, quicker than NumPy's."""
    out = np.empty(np.broadcast_shapes(a.shape, b.shape))
    for k, i, j in (0, 1, 2), (1, 2, 0), (2, 0, 1):
        out[..., k] = a[..., i] * b[..., j] - a[..., j] * b[..., i]
    return out


def norm(a: Array) -> Array:
    """Return the lengths along the last axis."""
    return np.sqrt(dot(a, a))


def unit(a: Array) -> Array:
    """Return the directions along the last axis; a zero vector stays zero."""
    return a / np.maximum(norm(a), np.finfo(float).tiny)[..., None]


def span(points: Array) -> float:
    """Return the longest side of the box around `points`, shape (n, 3)."""
    # NumPy reduces along the first axis ten times slower.
    return float(max(np.ptp(column) for column in points.T))
