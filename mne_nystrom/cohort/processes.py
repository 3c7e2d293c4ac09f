"""Run tasks on this computer's processes, as many as its memory and cores allow.

Each has a pipe of its own, where the pools of joblib and the standard library share
one. So its death harms no other, and it sees the command's death as the pipe's end.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import accumulate
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, BinaryIO

from ..support.memory import free_memory

if TYPE_CHECKING:  # slow to import, which a worker does once it watches the command
    from .task import Event, HeadTask

_LIBRARIES = "OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM"
# What follows this line on a worker's standard output is pickles alone.
_GREETING = b"mne-nystrom worker\n"
# Beside the events of its rows: a process can take another task, or is gone.
_IDLE, _DIED = "idle", "died"


class _Process:
    """One worker, whose messages a thread passes on to `inbox`."""

    def __init__(self, threads: int, inbox: SimpleQueue[Any]) -> None:
        self._threads, self._inbox = threads, inbox
        environment = os.environ | {f"{k}_THREADS": str(threads) for k in _LIBRARIES}
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as c; c.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment | dict(PYTHONPATH=os.pathsep.join(sys.path)),
        )
        threading.Thread(target=self._listen, daemon=True).start()

    def give(self, task: "HeadTask") -> None:
        assert self._child.stdin
        with suppress(OSError):  # it has died, as `_listen` is about to tell
            pickle.dump(pickle.dumps((task, self._threads)), self._child.stdin)
            self._child.stdin.flush()

    def end(self) -> None:
        assert self._child.stdin
        self._child.kill()
        with suppress(OSError):
            self._child.stdin.close()
        self._child.wait()

    def _listen(self) -> None:
        assert self._child.stdout
        try:
            with self._child.stdout as pipe, suppress(EOFError, pickle.PickleError):
                # A site's start-up script may print before the child has the pipe.
                while (line := pipe.readline()) and not line.endswith(_GREETING):
                    pass
                while True:
                    self._inbox.put((self, pickle.load(pipe)))
        finally:
            self._inbox.put((self, _DIED))


class Processes:
    """Worker processes that share `cores`.

    `needs` are the bytes for each head. The largest must fit side by side.
    """

    def __init__(self, cores: int, needs: Sequence[float]) -> None:
        self._cores, free = cores, free_memory()
        fitting = sum(need <= free for need in accumulate(sorted(needs, reverse=True)))
        self.count = max(min(self._cores, fitting), 1)
        self._busy: set[_Process] = set()

    def __str__(self) -> str:
        return f"{self.count} process(es) of {self.threads(alone=False)} thread(s)"

    def threads(self, alone: bool) -> int:
        """Return the cores of each process."""
        return self._cores if alone else self._cores // self.count

    def run(self, tasks: Sequence["HeadTask"], alone: bool) -> Iterator["Event"]:
        """Yield the tasks' events; a process that dies is replaced for the next."""
        count = 1 if alone else self.count
        waiting = deque(tasks)
        inbox: SimpleQueue[tuple[_Process, Any]] = SimpleQueue()
        while waiting or self._busy:
            while waiting and len(self._busy) < count:
                self._busy.add(process := _Process(self.threads(alone), inbox))
                process.give(waiting.popleft())
            try:
                # On Windows, Ctrl-C does not interrupt an endless wait.
                process, message = inbox.get(timeout=0.5)
            except Empty:
                continue
            if message not in (_IDLE, _DIED):
                yield message
            elif message == _IDLE and waiting:
                process.give(waiting.popleft())
            elif process in self._busy:
                self._busy.remove(process)
                process.end()

    def close(self) -> None:
        """End the processes, whatever they are doing."""
        while self._busy:
            self._busy.pop().end()


def serve() -> None:
    """Be a worker while the command lives: tasks come in, and events go out."""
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

    send(_GREETING)
    from .task import run_task

    while True:
        task, threads = pickle.loads(tasks.get())
        run_task(task, threads, lambda event: send(pickle.dumps(event)))
        send(pickle.dumps(_IDLE))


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
