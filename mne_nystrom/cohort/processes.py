"""Run tasks on this computer's processes, as many as its memory and cores allow.

Each has a pipe of its own, where the pools of joblib and the standard library share
one. So its death harms no other, and it sees the command's death as the pipe's end.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from queue import Empty, SimpleQueue

from ..support.memory import free_memory
from . import child
from .cores import count_cores
from .events import Event
from .task import HeadTask

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


@dataclass(frozen=True)
class _Died:
    """A process is gone."""


_Message = Event | child.Idle | _Died


class _Process:
    """One worker, whose messages a thread passes on to `inbox`."""

    def __init__(
        self, threads: int, inbox: "SimpleQueue[tuple[_Process, _Message]]"
    ) -> None:
        self._threads, self._inbox = threads, inbox
        environment = os.environ | dict.fromkeys(_THREAD_LIMITS, str(threads))
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {child.__name__} as c; c.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment | dict(PYTHONPATH=os.pathsep.join(sys.path)),
        )
        threading.Thread(target=self._listen, daemon=True).start()

    def give(self, task: HeadTask) -> None:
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
                while (line := pipe.readline()) and not line.endswith(child.GREETING):
                    pass
                while True:
                    self._inbox.put((self, pickle.load(pipe)))
        finally:
            self._inbox.put((self, _Died()))


class Processes:
    """Worker processes that share the cores of `n_jobs`.

    `needs` are the bytes for each head. The largest must fit side by side.
    """

    def __init__(self, n_jobs: int | None, needs: Sequence[float]) -> None:
        self._cores, free = count_cores(n_jobs), free_memory()
        fitting = sum(need <= free for need in accumulate(sorted(needs, reverse=True)))
        self.count = max(min(self._cores, fitting), 1)
        self._busy: set[_Process] = set()

    def __str__(self) -> str:
        return f"{self.count} process(es) of {self.threads(alone=False)} thread(s)"

    def threads(self, alone: bool) -> int:
        """Return the cores of each process."""
        return self._cores if alone else self._cores // self.count

    def run(self, tasks: Sequence[HeadTask], alone: bool) -> Iterator[Event]:
        """Yield the tasks' events; a process that dies is replaced for the next."""
        count = 1 if alone else self.count
        waiting = deque(tasks)
        inbox: SimpleQueue[tuple[_Process, _Message]] = SimpleQueue()
        while waiting or self._busy:
            while waiting and len(self._busy) < count:
                self._busy.add(process := _Process(self.threads(alone), inbox))
                process.give(waiting.popleft())
            try:
                # On Windows, Ctrl-C does not interrupt an endless wait.
                process, message = inbox.get(timeout=0.5)
            except Empty:
                continue
            if isinstance(message, Event):
                yield message
            elif isinstance(message, child.Idle) and waiting:
                process.give(waiting.popleft())
            elif process in self._busy:
                self._busy.remove(process)
                process.end()

    def close(self) -> None:
        """End the processes, whatever they are doing."""
        while self._busy:
            self._busy.pop().end()
