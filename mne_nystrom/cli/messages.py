"""What the command tells its user, also when nobody reads it or its disk is full."""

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

#: The exit status that shells give a program ended by Ctrl-C.
INTERRUPTED = 130


def as_flag(keyword: str, value: object) -> str:
    """Spell one of the library's options as it is typed on the command line."""
    name = keyword.replace("_", "-")
    if keyword == "trans" and value is None:
        return "the identity as trans"  # a flag, or a table's cell
    if keyword == "head_pos":
        return "the head positions"  # likewise
    if value is ... or value is True:
        return f"--{name}"
    if value is False and keyword in ("meg", "eeg"):
        return f"--no-{name}"
    if value is False or value is None:
        return f"no --{name}"
    values = value if isinstance(value, list | tuple) else [value]
    return " ".join([f"--{name}", *map(str, values)])


def say(text: str) -> None:
    """Print a line at once, also into a batch job's log file."""
    # A name that the terminal cannot show is no reason to end a cohort.
    codec = sys.stdout.encoding or "utf-8"
    print(text.encode(codec, "backslashreplace").decode(codec), flush=True)


def complain(kind: str, text: str) -> None:
    """Print an error or a warning."""
    print(f"mne-nystrom: {kind}: {text}", file=sys.stderr, flush=True)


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
