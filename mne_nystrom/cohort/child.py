"""A worker process: tasks come on its standard input, and events go to its output."""

import os
import pickle
import signal
import threading
from dataclasses import dataclass
from queue import SimpleQueue
from typing import BinaryIO

#: What follows this line on the standard output is pickles alone.
GREETING = b"mne-nystrom worker\n"


@dataclass(frozen=True)
class Idle:
    """The process has ended its task, and can take another."""


def serve() -> None:
    """Run tasks for as long as the command lives."""
    # Ctrl-C reaches every process of the terminal. The command ends this one itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    incoming, outgoing = _take_over(0, "rb"), _take_over(1, "wb")
    tasks: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_receive, args=(incoming, tasks), daemon=True).start()

    def send(data: bytes) -> None:
        try:
            outgoing.write(data)
            outgoing.flush()
        except OSError:
            os._exit(1)

    send(GREETING)
    from .task import run_task  # slow, so only once the command's end is watched for

    while True:
        task, threads = pickle.loads(tasks.get())
        run_task(task, threads, lambda event: send(pickle.dumps(event)))
        send(pickle.dumps(Idle()))


def _take_over(descriptor: int, mode: str) -> BinaryIO:
    """Keep a standard stream from all other code, which gets the null device."""
    stream = os.fdopen(os.dup(descriptor), mode)
    os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    return stream  # type: ignore[return-value]


def _receive(pipe: BinaryIO, tasks: SimpleQueue[bytes]) -> None:
    try:
        while True:
            tasks.put(pickle.load(pipe))
    finally:
        # The pipe ends with the command, however that was killed.
        os._exit(1)
