"""Short vectors of numbers, for use inside kernels.

A loop that the compiler vectorises by itself takes long to compile, and over a few
numbers its checks cost more than its arithmetic. These are LLVM's portable vectors,
which stay in registers. They have ``+ - * /``, with each other and with numbers, and
keep their precision in both cases.
"""

# ruff: noqa: ANN001, ANN201
# mypy: disable-error-code="no-untyped-def"
import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from ..arrays import Array
from . import instructions

#: How many numbers a vector holds.
LANES = 16
_FAST = ("fast",)
_CACHE_LINE = 64
_BITS = ir.IntType(LANES)


def padded(array: Array, multiple: int = LANES) -> Array:
    """Return a copy that repeats the last column up to a whole number of vectors."""
    n = array.shape[-1]
    return array.take(np.arange(n + -n % multiple), axis=-1, mode="clip")


def aligned(shape: tuple[int, ...], dtype: Any) -> Array:
    """Return zeros whose vectors do not straddle the processor's cache lines."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, room, -room.ctypes.data % _CACHE_LINE)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, LANES))


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: Any) -> Any:
    """Return a vector of that `kind` as it is, and a number in every lane of one."""
    if given == kind:
        return value
    empty, index = context.get_value_type(kind)(ir.Undefined), ir.IntType(32)
    number = context.cast(builder, value, given, kind.dtype)
    lane = builder.insert_element(empty, number, index(0))
    return builder.shuffle_vector(lane, empty, ir.VectorType(index, LANES)(None))


def _define(operation: Any, instruction: str) -> None:
    class Typing(AbstractTemplate):
        key = operation

        def generic(self, args: Any, keywords: Any) -> Any:
            kinds = {kind for kind in args if isinstance(kind, _Vector)}
            return kinds.pop()(*args) if len(kinds) == 1 else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (
            _spread(context, builder, value, given, signature.return_type)
            for value, given in zip(args, signature.args, strict=True)
        )
        return getattr(builder, instruction)(a, b, flags=_FAST)

    infer_global(operation, types.Function(Typing))
    for pair in (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector):
        lower_builtin(operation, *pair)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def index_type(array: Any, index: Any) -> Any:
    """Return the type in which `address` takes a tuple of integers."""
    if array.layout != "C" or len(index) > array.ndim:
        raise TypingError(f"{index} is no index into the memory of {array}")
    return types.UniTuple(types.intp, len(index))


def address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Point at an entry, given an array and an index that is not negative."""
    kind, index = signature.args[0], cgutils.unpack_tuple(builder, args[1])
    model = context.data_model_manager[kind]
    offset, shape = index[0], model.get(builder, args[0], "shape")
    for axis in range(1, kind.ndim):
        offset = builder.mul(offset, builder.extract_value(shape, axis))
        if axis < len(index):
            offset = builder.add(offset, index[axis])
    return builder.gep(model.get(builder, args[0], "data"), [offset])


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector = context.get_value_type(_Vector(signature.args[0].dtype))
    first = address(context, builder, signature, args)
    return builder.bitcast(first, vector.as_pointer())


@instructions
def entry(typing, array, index):
    """Return ``array[index]``, without the cost of allowing for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, signature, args))

    return array.dtype(array, index_type(array, index)), generate


@instructions
def load(typing, array, index):
    """Return the vector that starts at a tuple `index`; missing last entries are 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=4)

    return _Vector(array.dtype)(array, index_type(array, index)), generate


@instructions
def store(typing, array, index, vector):
    """Put a vector where `load` would find it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args), align=4)

    return types.void(array, index_type(array, index), _Vector(array.dtype)), generate


@instructions
def single(typing, vector):
    """Round a vector of double precision to single."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fptrunc(args[0], context.get_value_type(signature.return_type))

    return _Vector(types.float32)(vector), generate


@instructions
def root(typing, vector):
    """Return the square roots."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name, kind = f"llvm.sqrt.v{LANES}f{vector.dtype.bitwidth}", args[0].type
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(kind, [kind]), name
        )
        return builder.call(function, args, fastmath=_FAST)

    return vector(vector), generate


@instructions
def below(typing, vector, limit):
    """Return an integer with a bit for each lane that is less than a number."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        limits = _spread(context, builder, args[1], limit, vector)
        bits = builder.bitcast(builder.fcmp_ordered("<", args[0], limits), _BITS)
        return builder.zext(bits, ir.IntType(64))

    return types.int64(vector, limit), generate


@instructions
def only(typing, vector, bits):
    """Return the lanes whose bit is set, and zero in the others."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = ir.VectorType(ir.IntType(1), LANES)
        chosen = builder.bitcast(builder.trunc(args[1], _BITS), flags)
        return builder.select(chosen, args[0], args[0].type(None))

    return vector(vector, types.int64), generate
