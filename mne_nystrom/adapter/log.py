"""A log level for each call, which other threads do not see.

MNE has one level for the process. Each ``verbose=`` sets and restores it, also deep
in MNE's own functions, and :func:`mne.utils.warn` reads it. So two threads can mute
each other, and leave the wrong level behind. To reach all of these places, MNE's
logger gets a ``level`` that is private within our calls, and ordinary outside them.
"""

import logging
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

import mne
from mne.utils import logger

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_IN_CALL: ContextVar[bool] = ContextVar("in_call", default=False)
_LEVEL: ContextVar[int | None] = ContextVar("level", default=None)


class _Logger(logging.Logger):
    @property
    def level(self) -> int:
        own = _LEVEL.get()
        return vars(self)["level"] if own is None else own

    @level.setter
    def level(self, level: int) -> None:
        if _IN_CALL.get():
            _LEVEL.set(level)
        else:
            vars(self)["level"] = level

    def isEnabledFor(self, level: int) -> bool:
        if _LEVEL.get() is None:
            return super().isEnabledFor(level)
        # The base class keeps its answers in a cache that all threads share.
        muted = self.disabled or self.manager.disable >= level
        return not muted and level >= self.getEffectiveLevel()


# Another library may have given it a class of its own, which is kept as a base.
logger.__class__ = type(type(logger).__name__, (_Logger, type(logger)), {})


class private_level:
    """Keep what is done to MNE's log level in this block, or function, to itself."""

    def __enter__(self) -> None:
        self._in_call, self._level = _IN_CALL.set(True), _LEVEL.set(_LEVEL.get())

    def __exit__(self, *_: object) -> None:
        _LEVEL.reset(self._level)
        _IN_CALL.reset(self._in_call)

    def __call__(
        self, function: Callable[Arguments, Result]
    ) -> Callable[Arguments, Result]:
        """Wrap here: with contextlib's decorator, warnings would name its line."""

        @wraps(function)
        def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            with private_level():
                return function(*args, **kwargs)

        return call


def verbose(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Honour the argument ``verbose`` as :func:`mne.verbose` does, for one thread."""
    return private_level()(mne.verbose(function))
