"""Tell of steps whose number is not known, from however deep in the work."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PAUSE = 2.0  # seconds

_LISTENER: ContextVar[Callable[[str], None] | None] = ContextVar("steps", default=None)


def step(what: str) -> None:
    """Say what is being done now, if anyone listens."""
    if listener := _LISTENER.get():
        listener(what)


@contextmanager
def steps_to(tell: Callable[[str], None]) -> Iterator[None]:
    """Pass on the steps of a block with their time, but at most one in a `_PAUSE`."""
    start = last = time.monotonic()

    def listener(what: str) -> None:
        nonlocal last
        if (now := time.monotonic()) - last >= _PAUSE:
            last = now
            tell(f"    {what} ({now - start:.0f} s so far)")

    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)
