"""Turn arguments into plain arrays and numbers, or say what is wrong with them."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array


def as_finite(values: ArrayLike, name: str) -> Array:
    """Return float64 values, which may share the caller's memory."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length.") from None
    if array.dtype.kind not in "iuf":
        raise TypeError(
            f"{name} must hold real numbers, got {type(values).__name__} with "
            f"dtype {array.dtype}. Pass a numeric array."
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite. Remove the NaN or infinite values.")
    return np.asarray(array, float)


def as_integer(value: object, name: str, minimum: int) -> int:
    """Return a Python integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}.")
    return int(value)


def as_positions(values: ArrayLike, name: str) -> Array:
    """Return shape (n, 3), taking a lone position as one row."""
    array = as_finite(values, name)
    if array.ndim not in (1, 2) or array.shape[-1] != 3:
        raise ValueError(
            f"{name} must have shape (n, 3), got {array.shape}. Give one row of "
            "x, y, z per position."
        )
    return array.reshape(-1, 3)


def as_shells(radii: ArrayLike, conductivity: ArrayLike) -> tuple[Array, Array]:
    """Return the radii and conductivities, each of shape (n_shells,)."""
    radii = np.atleast_1d(as_finite(radii, "radii"))
    sigma = np.atleast_1d(as_finite(conductivity, "conductivity"))
    if radii.ndim != 1 or not radii.size or sigma.shape != radii.shape:
        raise ValueError(
            "radii and conductivity must each list one value per shell, for one "
            f"shell or more; got shapes {radii.shape} and {sigma.shape}."
        )
    if (np.diff(radii, prepend=0) <= 0).any():
        raise ValueError(
            f"radii must be positive and strictly increasing, got {radii.tolist()}. "
            "List the shells from inner to outer."
        )
    if (sigma <= 0).any():
        raise ValueError(
            f"conductivity must be positive, got {sigma.tolist()}. To model an "
            "insulator, leave out that shell and those outside it."
        )
    return radii, sigma
