"""The ``mne-nystrom`` command."""

import signal
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from ..support.wording import called_with, one_line, spelled
from .messages import INTERRUPTED, as_flag, complain, forgiving_streams
from .parser import make_parser

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, and return its exit status."""
    args = make_parser().parse_args(argv)
    with forgiving_streams(), spelled(as_flag), called_with(vars(args)):
        return _run(args)


def _run(args: Namespace) -> int:
    try:
        with warnings.catch_warnings(), _terminate_like_ctrl_c():
            warnings.showwarning = lambda message, *_, **__: complain(
                "warning", one_line(message)
            )
            # Only now is MNE imported, so that --help and --version answer at once.
            return import_module(f".{args.command}", __name__).run(args)
    except KeyboardInterrupt:
        complain("error", "Interrupted.")
        return INTERRUPTED
    except Exception as error:
        if args.traceback:
            raise
        complain("error", one_line(error))
        return 1


@contextmanager
def _terminate_like_ctrl_c() -> Iterator[None]:
    """Clean up on SIGTERM too, which is how a batch system ends a job."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
