"""The one way in which this package compiles a function.

A first call waits for the compiler, so numba is spared what these kernels do not need:
reference counts, wrappers that nobody calls, and optimising the same code many times.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numba
from numba import types
from numba.core import compiler
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

from .interrupts import held_interrupts
from .kernel_cache import KernelCache

_OPTIONS: dict[str, Any] = dict(
    nogil=True, fastmath=True, error_model="numpy", no_cfunc_wrapper=True
)


@contextmanager
def _no_collections() -> Iterator[None]:
    """Keep the compiler's many objects from setting off sweeps of the whole heap."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Kernel(CPUDispatcher):
    """A compiled function that lets Ctrl-C through."""

    def compile(self, sig: Any) -> Any:
        with held_interrupts(), _no_collections():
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


class _Compiler(compiler.Compiler):
    """Optimises a kernel once, as a whole, and makes no machine code of its parts."""

    def compile_extra(self, func: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(func.__qualname__)
        library.enable_object_caching()
        # Should numba rename these steps, it merely takes them again.
        library._optimize_functions = lambda module: None
        if self.state.flags.no_compile:
            library._optimize_final_module = lambda: None
            library._finalize_final_module = lambda: vars(library).update(
                _finalized=True
            )
        self.state.library = library
        return super().compile_extra(func)


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    compiled: Any = numba.njit(**options)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT
        return function
    with suppress(RuntimeError, OSError):  # no folder is writable
        compiled._cache = KernelCache(function, options)
    compiled.__class__ = _Kernel
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, without the GIL, and keep the result on disk.

    The function can neither make an array nor return one: its caller provides them.
    """
    return _dispatcher(function, _nrt=False, pipeline_class=_Compiler, **_OPTIONS)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """Compile a `kernel` that makes arrays, which takes far longer."""
    return _dispatcher(function, **_OPTIONS)


def instructions(function: Callable[..., Any]) -> Any:
    """Make a part of kernels from a function that types it and writes its LLVM code."""
    return intrinsic(function)


def inner(function: Callable[..., Any]) -> Any:
    """Compile a part of kernels, which Python never calls and which makes no array."""

    @cache
    def compiled(args: tuple[Any, ...]) -> Any:
        options = dict(_OPTIONS, nopython=True, _nrt=False, no_cpython_wrapper=True)
        flags = cpu_target.options.parse_as_flags(compiler.Flags(), options)
        flags.no_compile = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(
            *contexts, function, args, None, flags, {}, pipeline_class=_Compiler
        )

    class Typing(AbstractTemplate):
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            # A constant argument gets no version of its own.
            return compiled(tuple(map(types.unliteral, args))).signature

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        part = compiled(signature.args)
        context.add_linking_libs([part.library])
        return context.call_internal(builder, part.fndesc, signature, args)

    return function
