"""The one way in which this package compiles a function."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.registry import CPUDispatcher

from .interrupts import held_interrupts
from .kernel_cache import KernelCache

_OPTIONS: dict[str, Any] = dict(nogil=True, fastmath=True, error_model="numpy")


class _Kernel(CPUDispatcher):
    """A compiled function that lets Ctrl-C through."""

    def compile(self, sig: Any) -> Any:
        with held_interrupts():
            return super().compile(sig)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().__call__(*args, **kwargs)
        except SystemError as error:
            # numba overlooks an exception while it hands back a tuple of arrays.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if cause is None or isinstance(cause, Exception):
                raise
            raise cause from None


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, without the GIL, and keep the result on disk."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT
        return function
    with suppress(RuntimeError, OSError):  # no folder is writable
        compiled._cache = KernelCache(function, _OPTIONS)
    compiled.__class__ = _Kernel
    return compiled


def inner(function: Callable[..., Any]) -> Any:
    """Compile a part of kernels, which Python never calls and which makes no array.

    Without wrappers or reference counts, it compiles and runs far quicker.
    """
    return numba.extending.register_jitable(_nrt=False, **_OPTIONS)(function)
