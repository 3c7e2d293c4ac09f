"""Compiled kernels on disk, where a fault costs a compilation and nothing else.

numba's own cache notices a change only in a function's own file, and trusts what it
reads. This one keeps numba's choice of folder and its way of pickling machine code.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from ..._version import __version__
from .fingerprint import fingerprint


class KernelCache(FunctionCache):
    """What a numba dispatcher asks for machine code before it compiles."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), function, options)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the stored code, or None if there is no sound copy."""
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Store the code, if the disk will have it."""
        with suppress(OSError):
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        return sig, codegen.magic_tuple()


class _Files:
    """One file for each signature and processor, which begins with its checksum.

    There is no index, so processes that write at once cannot mix up their entries.
    """

    def __init__(self, folder: Path, function: Any, options: dict[str, Any]) -> None:
        self._folder, self._function, self._options = folder, function, options
        self._module = function.__module__.rpartition(".")[2]
        name = function.__qualname__.replace(".<locals>.", "+")
        self._stem = f"{self._module}.{name}.{sys.implementation.cache_tag}"

    @cached_property
    def _prefix(self) -> str:
        # Not before the first call, when all that the function uses is defined.
        versions = [each.__version__ for each in (numba, llvmlite, np)]
        key = fingerprint(self._function, __version__, versions, self._options)
        return f"{self._stem}.{key[:16]}."

    def _path(self, key: Any) -> Path:
        signature, processor = key[:2]
        entry = hashlib.sha256(repr((signature, processor)).encode()).hexdigest()
        return self._folder / f"{self._prefix}{entry[:12]}.nbc"

    def load(self, key: Any) -> Any:
        path = self._path(key)
        data = path.read_bytes()
        # Damaged machine code would crash the process, or compute something else.
        if data[:32] != _checksum(path, data[32:]):
            return None
        signature, code = pickle.loads(data[32:])
        return code if signature == key[0] else None

    def save(self, key: Any, code: Any) -> None:
        self._sweep()
        path, data = self._path(key), dumps((key[0], code))
        draft = self._folder / f"{self._prefix}{uuid.uuid4().hex[:12]}.tmp"
        try:
            draft.write_bytes(_checksum(path, data) + data)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*"):
            path.unlink(missing_ok=True)

    def _sweep(self) -> None:
        """Delete the module's outdated code, also under the names that numba gives."""
        for path in self._folder.glob(f"{self._module}.*"):
            name, local, _ = path.name.split(".")[1].partition("+")
            owner = self._function.__globals__.get(name)
            gone = owner is None or not (local or hasattr(owner, "py_func"))
            outdated = path.name.startswith(f"{self._stem}.")
            if (
                path.suffix in (".nbi", ".nbc", ".tmp")
                and (gone or outdated)
                and not path.name.startswith(self._prefix)
            ):
                with suppress(OSError):
                    path.unlink()


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()
