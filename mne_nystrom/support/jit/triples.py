"""Points as tuples of three numbers, for use inside kernels.

Written out in Python, each of these would be dozens of expressions for numba to type,
at every use. An index is a tuple, none of whose entries is negative, and the array
must be C-contiguous.
"""

# ruff: noqa: ANN001, ANN201
# mypy: disable-error-code="no-untyped-def"
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils

from . import instructions
from .lanes import address, index_type

_POINT = types.UniTuple(types.float64, 3)
_FAST = ("fast",)


def _three(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    first = address(context, builder, signature, args)
    return [cgutils.gep(builder, first, k) for k in range(3)]


@instructions
def triple(typing, array, index):
    """Return the three numbers from `index` on; its missing last entries are 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = _three(context, builder, signature, args)
        return cgutils.pack_array(builder, [builder.load(place) for place in places])

    return types.UniTuple(array.dtype, 3)(array, index_type(array, index)), generate


@instructions
def put(typing, array, index, values):
    """Store three numbers where `triple` would find them."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for k, place in enumerate(_three(context, builder, signature, args)):
            builder.store(builder.extract_value(args[2], k), place)

    kinds = array, index_type(array, index), types.UniTuple(array.dtype, 3)
    return types.void(*kinds), generate


class _Number:
    """A value in the compiler, whose arithmetic writes instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _with(self, instruction: Any, other: "_Number") -> "_Number":
        return _Number(self.builder, instruction(self.value, other.value, flags=_FAST))

    def __add__(self, other: "_Number") -> "_Number":
        return self._with(self.builder.fadd, other)

    def __sub__(self, other: "_Number") -> "_Number":
        return self._with(self.builder.fsub, other)

    def __mul__(self, other: "_Number") -> "_Number":
        return self._with(self.builder.fmul, other)


def _by_axis(formula: Callable[..., Any]) -> Any:
    """Compile a formula of axis k and the arguments, to a point or to its sum."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers = [
            [_Number(builder, part) for part in cgutils.unpack_tuple(builder, value)]
            if kind == _POINT
            else _Number(builder, value)
            for value, kind in zip(args, signature.args, strict=True)
        ]
        x, y, z = (formula(k, *numbers) for k in range(3))
        if signature.return_type == _POINT:
            return cgutils.pack_array(builder, [x.value, y.value, z.value])
        return (x + y + z).value

    return generate


@instructions
def minus(typing, a, b):
    """Return a - b."""
    return _POINT(_POINT, _POINT), _by_axis(lambda k, a, b: a[k] - b[k])


@instructions
def moved(typing, a, share, b):
    """Return a + share * b."""
    kinds = _POINT, types.float64, _POINT
    return _POINT(*kinds), _by_axis(lambda k, a, share, b: a[k] + share * b[k])


@instructions
def dot3(typing, a, b):
    """Return the scalar product."""
    return types.float64(_POINT, _POINT), _by_axis(lambda k, a, b: a[k] * b[k])


@instructions
def cross3(typing, a, b):
    """Return the vector product."""
    product = _by_axis(lambda k, a, b: a[k - 2] * b[k - 1] - a[k - 1] * b[k - 2])
    return _POINT(_POINT, _POINT), product


def _chooser(comparison: str) -> Any:
    @instructions
    def choose(typing, a, b):  # noqa: ANN202
        kind = _POINT if a == _POINT else types.float64

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def one(x: Any, y: Any) -> Any:
                first = builder.fcmp_ordered(comparison, x, y, flags=_FAST)
                return builder.select(first, x, y)

            if kind != _POINT:
                return one(*args)
            parts = (cgutils.unpack_tuple(builder, value) for value in args)
            return cgutils.pack_array(builder, [*map(one, *parts)])

        return kind(kind, kind), generate

    return choose


#: The lesser and the greater of two floats, or of two points axis by axis.
lesser, greater = _chooser("<"), _chooser(">")
