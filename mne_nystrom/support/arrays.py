"""The array type of all signatures, and row-wise vector algebra."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def dot(a: Array, b: Array) -> Array:
    """Return the scalar products along the last axis."""
    return np.einsum("...k,...k->...", a, b)


def norm(a: Array) -> Array:
    """Return the lengths along the last axis."""
    return np.sqrt(dot(a, a))


def unit(a: Array) -> Array:
    """Return the directions along the last axis; a zero vector stays zero."""
    return a / np.maximum(norm(a), np.finfo(float).tiny)[..., None]
