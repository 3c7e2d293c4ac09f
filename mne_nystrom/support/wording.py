"""Name an option in a message as its reader would type it."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

#: Turns a keyword and its value, or ``...`` for any value, into text.
Spelling = Callable[[str, object], str]


# Other calls read surfaces too, and so reach the advice to pass one of these.
_OF_MAKE_HEAD_MODEL = "unit", "repair", "conductivity", "subject", "frame"

_ARGUMENTS: ContextVar[Collection[str] | None] = ContextVar("arguments", default=None)


def _in_python(keyword: str, value: object) -> str:
    if value is ...:
        return keyword
    return f'{keyword}="{value}"' if isinstance(value, str) else f"{keyword}={value!r}"


_SPELLING: ContextVar[Spelling] = ContextVar("spelling", default=_in_python)


def option(keyword: str, value: object = ...) -> str:
    """Return ``eeg=False`` for a caller in Python, or what `spelled` makes of it."""
    if keyword in _OF_MAKE_HEAD_MODEL and not has_option(keyword):
        return f"{_in_python(keyword, value)} (to mne_nystrom.make_head_model)"
    return _SPELLING.get()(keyword, value)


def has_option(keyword: str) -> bool:
    """Tell whether the call that the user made takes this argument."""
    known = _ARGUMENTS.get()
    return known is None or keyword in known


def or_pass(keyword: str, value: object = ...) -> str:
    """Return ", or pass" and an option, or nothing if the user's call lacks it."""
    return f", or pass {option(keyword, value)}" if has_option(keyword) else ""


@contextmanager
def called_with(arguments: Collection[str]) -> Iterator[None]:
    """Note the arguments that a public call takes, unless another has made the call."""
    token = _ARGUMENTS.set(_ARGUMENTS.get() or arguments)
    try:
        yield
    finally:
        _ARGUMENTS.reset(token)


@contextmanager
def spelled(spelling: Spelling) -> Iterator[None]:
    """Let this thread's messages name options by `spelling`."""
    token = _SPELLING.set(spelling)
    try:
        yield
    finally:
        _SPELLING.reset(token)


def list_names(names: Sequence[str], limit: int = 8) -> str:
    """Join names for a message, cutting a long list short."""
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def one_line(problem: object) -> str:
    """Word a problem; its type is named unless its message is meant for users."""
    explained = ValueError, OSError, RuntimeError, MemoryError, ImportError, Warning
    text = " ".join(str(problem).split())
    if isinstance(problem, BaseException) and not (
        text and isinstance(problem, explained)
    ):
        return f"{type(problem).__name__}: {text}".removesuffix(": ")
    return text
