"""Go on working when nobody reads the output, or its disk is full."""

import os
import sys
from collections.abc import Iterator
from contextlib import (
    ExitStack,
    contextmanager,
    redirect_stderr,
    redirect_stdout,
    suppress,
)
from typing import Any, TextIO, cast


class _Forgiving:
    """A text stream that drops what cannot be written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with suppress(OSError, ValueError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError, ValueError):
            self._stream.flush()


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Let no print fail, be it ours, MNE's log or a progress bar."""
    with ExitStack() as stack:
        null = stack.enter_context(open(os.devnull, "w", encoding="utf-8"))
        # A stream that was closed before Python started is None.
        out, err = sys.stdout or null, sys.stderr or null
        stack.enter_context(redirect_stdout(cast(TextIO, _Forgiving(out))))
        stack.enter_context(redirect_stderr(cast(TextIO, _Forgiving(err))))
        for stream in out, err:
            stack.callback(_drop_backlog, stream, null)
        yield


def _drop_backlog(stream: TextIO, null: TextIO) -> None:
    """Keep Python from failing on it at its exit, which would change the status."""
    with suppress(ValueError):
        try:
            stream.flush()
        except OSError:
            os.dup2(null.fileno(), stream.fileno())
