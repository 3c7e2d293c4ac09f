"""Keep Ctrl-C from being lost in the compiler.

Python drops an exception that is raised in a callback from C or in a destructor, and
LLVM's bindings run thousands of both. So a signal is noted there, and handled between
two of the compiler's passes.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class _Held(event.Listener):
    """The main thread's signals, of which Python handles none in other threads."""

    def __init__(self) -> None:
        self.handlers: dict[int, Callable[..., Any]] = {}
        self.waiting: list[int] = []

    def note(self, number: int, frame: object) -> None:
        self.waiting.append(number)

    def deliver(self, handlers: dict[int, Callable[..., Any]]) -> None:
        while self.waiting:
            number = self.waiting.pop(0)
            handlers[number](number, None)

    def on_start(self, started: Any) -> None:
        if self.waiting and _in_main_thread():
            self.deliver(self.handlers)

    def on_end(self, ended: Any) -> None:
        pass


_HELD = _Held()
event.register("numba:run_pass", _HELD)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def held_interrupts() -> Iterator[None]:
    """Put off the handlers of SIGINT and SIGTERM until they can safely raise."""
    if not _in_main_thread() or _HELD.handlers:
        yield
        return
    handlers = {
        int(number): handler
        for number in (signal.SIGINT, signal.SIGTERM)
        if callable(handler := signal.getsignal(number))
    }
    try:
        _HELD.handlers = handlers
        for number in handlers:
            signal.signal(number, _HELD.note)
        yield
    finally:
        _HELD.handlers = {}
        for number, handler in handlers.items():
            signal.signal(number, handler)
        _HELD.deliver(handlers)
