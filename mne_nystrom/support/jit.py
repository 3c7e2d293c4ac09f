"""The one way in which this package compiles a function."""

from collections.abc import Callable
from typing import Any

import numba

_OPTIONS: dict[str, Any] = dict(nogil=True, fastmath=True, error_model="numpy")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, without the GIL, and keep the result on disk."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's nor the user's folder is writable
        return numba.njit(**_OPTIONS)(function)
