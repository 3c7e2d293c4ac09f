"""A digest of all that a compiled function holds.

Machine code contains the functions that it calls and the constants that it reads,
from whatever module. They are found by following the names in its code.
"""

import hashlib
import inspect
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def fingerprint(function: Any, *more: object) -> str:
    """Digest `function`, what it reaches in its own package, and `more`."""
    walk = _Walk(function.__module__.partition(".")[0])
    digest = hashlib.sha256()
    for part in walk.parts((function, *more), ()):
        digest.update(part if isinstance(part, bytes) else part.encode())
        digest.update(b"\0")
    return digest.hexdigest()


class _Walk:
    def __init__(self, package: str) -> None:
        self.package = package
        self.seen: set[object] = set()

    def is_ours(self, module: str | None) -> bool:
        return (module or "").partition(".")[0] == self.package

    def is_new(self, item: object) -> bool:
        new = item not in self.seen
        self.seen.add(item)
        return new

    def parts(self, value: Any, names: tuple[str, ...]) -> Iterator[str | bytes]:
        """Describe `value`, of which code that uses `names` may take attributes."""
        if isinstance(value, ModuleType):
            yield value.__name__
            if self.is_ours(value.__name__) and self.is_new((value, names)):
                yield from self.parts(_among(vars(value), names), names)
        elif isinstance(value, np.ndarray):
            yield from (f"{value.dtype}{value.shape}", value.tobytes())
        elif isinstance(value, dict):
            yield from self.parts(tuple(value.items()), names)
        elif isinstance(value, frozenset | set):  # whose order varies from run to run
            yield from sorted(map(repr, value))
        elif isinstance(value, tuple | list):
            yield f"{getattr(value, '_fields', '')}{len(value)}"
            for item in value:
                yield from self.parts(item, names)
        elif isinstance(value, CodeType):
            yield value.co_code
            yield from self.parts((value.co_names, value.co_consts), ())
        elif callable(value):
            yield from self.callable_parts(inspect.unwrap(value))
        else:
            yield repr(value)

    def callable_parts(self, value: Any) -> Iterator[str | bytes]:
        module = getattr(value, "__module__", None)
        yield f"{module}.{getattr(value, '__name__', value)}"
        if not (self.is_ours(module) and self.is_new(value)):
            return
        # The text shows what names do not lead to, such as a function's overloads.
        with suppress(OSError, TypeError):
            if self.is_new(path := inspect.getfile(value)):
                yield Path(path).read_bytes()
        if isinstance(value, FunctionType):
            # The code counts too, as the file may have changed since its import.
            names = tuple(_names(value.__code__))
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            used = _among(value.__globals__, names)
            yield from self.parts(
                (value.__code__, value.__defaults__, cells, used), names
            )


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _among(namespace: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: namespace[name] for name in names if name in namespace}
