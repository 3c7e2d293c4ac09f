"""A log level for each call, which other threads do not see.

MNE has one level for the process, which each ``verbose=`` sets and restores, and which
:func:`mne.utils.warn` reads. So two threads can mute each other, and leave the wrong
level behind. We never set it: `logger` and `warn` write to MNE's handlers by the level
of their own context.
"""

import inspect
import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import mne
import numpy as np

from ..support.wording import called_with

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_LEVEL: ContextVar[int | None] = ContextVar("level", default=None)
_MNE = logging.getLogger("mne")
# Held while we are in one of MNE's functions, which may change MNE's level meanwhile.
_IN_MNE = threading.RLock()


def current_level() -> int:
    """Return the level of this call, which is MNE's unless the caller gave one."""
    if (level := _LEVEL.get()) is not None:
        return level
    with _IN_MNE:
        return _MNE.getEffectiveLevel()


class _Logger(logging.Logger):
    def isEnabledFor(self, level: int) -> bool:
        return level > _MNE.manager.disable and level >= current_level()

    def handle(self, record: logging.LogRecord) -> None:
        _MNE.handle(record)


logger = _Logger("mne.nystrom")


def warn(message: str) -> None:
    """Warn as MNE does, of the caller's line, and in a log file if there is one."""
    if current_level() > logging.WARNING:
        return
    frame: Any = inspect.currentframe()
    ours = "mne", "mne_nystrom", "contextlib", "functools"
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in ours:
        frame = frame.f_back
    place = frame.f_code.co_filename, frame.f_lineno
    warnings.warn_explicit(message, RuntimeWarning, *place, "mne")
    if any(
        isinstance(handler, logging.FileHandler) or hasattr(handler, "_mne_file_like")
        for handler in _MNE.handlers
    ):
        logger.warning(message)


def _as_number(level: object) -> int:
    if isinstance(level, bool):
        return logging.INFO if level else logging.WARNING
    if not isinstance(level, int | str):
        raise TypeError(f"verbose must be a bool, str, int or None, got {level!r}.")
    number = logging.getLevelName(level.upper()) if isinstance(level, str) else level
    if not isinstance(number, int):
        raise ValueError(f'verbose must be a level such as "info", got {level!r}.')
    return number


@contextmanager
def private_level(level: bool | str | int | None = None) -> Iterator[None]:
    """Give a block or a function its own level, by default the one that it finds.

    NumPy's warnings are off in it: they name no cause, and results are checked.
    """
    token = _LEVEL.set(current_level() if level is None else _as_number(level))
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _LEVEL.reset(token)


@contextmanager
def quiet_mne() -> Iterator[None]:
    """Call MNE without its log's chatter; this stands for ``verbose="warning"``."""
    thread, level = threading.get_ident(), max(current_level(), logging.WARNING)

    def passes(record: logging.LogRecord) -> bool:
        ours = record.name == logger.name
        return ours or threading.get_ident() != thread or record.levelno >= level

    with _IN_MNE:
        _MNE.addFilter(passes)
        try:
            yield
        finally:
            _MNE.removeFilter(passes)


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run a user's call at its own level, with advice that names its arguments.

    If it takes ``verbose``, that is honoured as by :func:`mne.verbose`.
    """
    names = list(inspect.signature(function).parameters)

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        given: dict[str, Any] = dict(zip(names, args, strict=False)) | kwargs
        level = given.get("verbose") if "verbose" in names else None
        with private_level(level), called_with(names):
            return function(*args, **kwargs)

    return call


def verbose(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a `public` function whose docstring has MNE's placeholders."""
    return public(mne.utils.fill_doc(function))
