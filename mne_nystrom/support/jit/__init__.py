"""The one way in which this package compiles a function."""

from collections.abc import Callable
from typing import Any

from numba import njit
from numba.extending import intrinsic, register_jitable

_OPTIONS: dict[str, Any] = dict(nogil=True, fastmath=True, error_model="numpy")

try:
    from . import tuned
except Exception:  # numba's internals have changed, in whatever way
    #: Without it, each process compiles with plain njit. numba's own cache is no
    #: help, as it overlooks a change in a kernel's parts from other files.
    TUNED = False
else:
    TUNED = True


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, without the GIL, and keep the result on disk.

    The function can neither make an array nor return one: its caller provides them.
    """
    if TUNED:
        return tuned.kernel(function, False, **_OPTIONS)
    return njit(**_OPTIONS)(function)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """Compile a `kernel` that makes arrays, which takes far longer."""
    return tuned.kernel(function, True, **_OPTIONS) if TUNED else kernel(function)


def instructions(function: Callable[..., Any]) -> Any:
    """Make a part of kernels from a function that types it and writes its LLVM code."""
    return intrinsic(function)


def inner(function: Callable[..., Any]) -> Any:
    """Compile a part of kernels, which Python never calls and which makes no array."""
    if TUNED:
        return tuned.inner(function, **_OPTIONS)
    return register_jitable(**_OPTIONS)(function)
