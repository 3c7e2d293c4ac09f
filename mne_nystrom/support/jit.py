"""The one way in which this package compiles a function."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from .interrupts import held_interrupts
from .kernel_cache import KernelCache

_OPTIONS: dict[str, Any] = dict(nogil=True, fastmath=True, error_model="numpy")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, without the GIL, and keep the result on disk."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT
        return function
    with suppress(RuntimeError, OSError):  # no folder is writable
        compiled._cache = KernelCache(function, _OPTIONS)
    compiled.compile = held_interrupts()(compiled.compile)
    return compiled


def inner(function: Callable[..., Any]) -> Any:
    """Compile a part of kernels, which Python never calls and which makes no array.

    Without wrappers or reference counts, it compiles and runs far quicker.
    """
    return numba.extending.register_jitable(_nrt=False, **_OPTIONS)(function)
