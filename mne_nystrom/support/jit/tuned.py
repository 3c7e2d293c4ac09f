"""Compiling by way of numba's internals; the import fails if they are not as expected.

A first call waits for the compiler, so numba is spared what these kernels do not need:
reference counts, wrappers that nobody calls, and optimising the same code many times.
"""

import gc
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numba
from numba import types
from numba.core import compiler
from numba.core.caching import FunctionCache
from numba.core.codegen import CPUCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from .interrupts import held_interrupts
from .kernel_cache import KernelCache

# What is overridden or called here and in the cache, and its required parameters.
_EXPECTED = (
    (CPUCodeLibrary._optimize_functions, "self ll_module"),
    (CPUCodeLibrary._optimize_final_module, "self"),
    (CPUCodeLibrary._finalize_final_module, "self"),
    (CPUDispatcher.compile, "self sig"),
    (FunctionCache._index_key, "self sig codegen"),
    (FunctionCache.load_overload, "self sig target_context"),
    (FunctionCache.save_overload, "self sig data"),
    (compiler.Compiler.compile_extra, "self func"),
    (compiler.Compiler.define_pipelines, "self"),
    (compiler.compile_extra, "typingctx targetctx func args return_type flags locals"),
)
# Passes over closures, comprehensions and whole-array expressions, which kernels lack.
_IDLE = {
    "inline_closure_likes",
    "nopython_rewrites",
    "with_lifting",
    "inline_inlinables",
}


def _check_numba() -> None:
    for function, names in _EXPECTED:
        found = list(inspect.signature(function).parameters.values())
        if [p.name for p in found if p.default is p.empty] != names.split():
            raise TypeError(f"{function.__qualname__} takes other arguments")
    if PassManager("probe").passes != []:
        raise TypeError("numba keeps its passes otherwise")
    if CPUCodeLibrary._finalized or compiler.Flags().no_compile:
        raise TypeError("numba has other defaults")
    cpu_target.options.parse_as_flags(compiler.Flags(), dict(_nrt=False))


_check_numba()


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

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [p for p in pipeline.passes if p[0].name() not in _IDLE]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(func.__qualname__)
        library.enable_object_caching()
        library._optimize_functions = lambda module: None
        if self.state.flags.no_compile:
            library._optimize_final_module = lambda: None
            library._finalize_final_module = lambda: vars(library).update(
                _finalized=True
            )
        self.state.library = library
        return super().compile_extra(func)


def kernel(function: Callable[..., Any], allocates: bool, **options: Any) -> Any:
    """Make a dispatcher that keeps its code on disk."""
    options["no_cfunc_wrapper"] = True
    if not allocates:
        options |= dict(_nrt=False, pipeline_class=_Compiler)
    compiled: Any = numba.njit(**options)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT
        return function
    with suppress(RuntimeError, OSError):  # no folder is writable
        compiled._cache = KernelCache(function, options)
    compiled.__class__ = _Kernel
    return compiled


def inner(function: Callable[..., Any], **options: Any) -> Any:
    """Let kernels call a function, whose code is optimised only as a part of theirs."""
    options |= dict(nopython=True, _nrt=False)
    options |= dict(no_cpython_wrapper=True, no_cfunc_wrapper=True)

    @cache
    def compiled(args: tuple[Any, ...]) -> Any:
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
