"""Run tasks on a Dask cluster."""

import logging
import pickle
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from uuid import uuid4

from ..support.wording import one_line, option
from .task import Event, HeadTask, Outcome, Status, run_task

try:
    import distributed
except ImportError as error:
    raise ImportError(
        f'{option("scheduler")} needs Dask: pip install "mne-nystrom[dask]"'
    ) from error

# The seconds after which a worker takes a command that does not listen for dead.
_PATIENCE = 20


class Cluster:
    """A connection to a Dask scheduler."""

    def __init__(self, address: str, n_jobs: int | None) -> None:
        self._address, self._n_jobs = address, n_jobs or 1
        # Dask logs tracebacks about a lost scheduler; we report that in one line.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            self._client = distributed.Client(address, set_as_default=False)
        except Exception as error:
            raise OSError(
                f"Cannot reach a Dask scheduler at {address!r}: {one_line(error)}"
            ) from error
        # Events travel ahead of a task's result, which a dying worker takes along.
        self._events = distributed.Queue(client=self._client, maxsize=1)

    def __str__(self) -> str:
        count = len(self._client.nthreads())
        return f"{self._address}, which has {count} worker(s) so far"

    def run(self, tasks: Sequence[HeadTask], alone: bool) -> Iterator[Event]:
        """Yield the tasks' events. A Dask worker always has one head at a time."""
        pending = {}
        for task in tasks:
            key = f"mne-nystrom-{uuid4().hex}"
            arguments = pickle.dumps(task), self._n_jobs, self._events.name, key
            pending[self._client.submit(_run_once, *arguments, key=key)] = task
        try:
            while pending:
                done = [future for future in pending if future.done()]
                yield from self._drain()
                if not done:
                    time.sleep(0.05)
                for future in done:
                    yield from _failures(future, pending.pop(future))
                    future.release()  # or Dask would make a lost result again
                    distributed.Event(future.key, self._client).clear()
        except (CancelledError, OSError) as error:
            raise OSError(
                f"Lost the Dask scheduler at {self._address!r}, or it cancelled the "
                "work. Run the same command again to resume."
            ) from error

    def _drain(self) -> Iterator[Event]:
        # Not a wait with a timeout, for each of which the scheduler logs a traceback.
        while batch := self._events.get(batch=True):
            yield from map(pickle.loads, batch)

    def close(self) -> None:
        """Disconnect, which cancels the tasks that have not begun."""
        with suppress(Exception):  # the scheduler may be gone
            self._events.close()
        self._client.close()


def _failures(future: distributed.Future, task: HeadTask) -> Iterator[Outcome]:
    """Fail the rows of a task that a living worker could not run."""
    if future.cancelled():
        raise CancelledError
    error = future.exception() if future.status == "error" else None
    if error is not None and not isinstance(error, distributed.KilledWorker):
        detail = (
            f"The worker cannot run mne-nystrom {task.release}: {one_line(error)}. "
            "Install that release on the workers."
        )
        yield from (Outcome(row.line, Status.FAILED, detail) for row in task.rows)


def _run_once(task: bytes, n_jobs: int, queue: str, key: str) -> None:
    """Run a task, unless Dask is starting it again after its worker's death.

    Dask would repeat the rows that are finished, and let a fatal one kill more workers.
    """
    client = distributed.get_client()
    started = distributed.Event(key, client)
    if started.is_set():
        return
    started.set()
    events = distributed.Queue(queue, client, maxsize=1)
    with suppress(TimeoutError):  # the command is gone, so no further row is begun
        run_task(
            pickle.loads(task),
            n_jobs,
            lambda event: events.put(pickle.dumps(event), timeout=_PATIENCE),
        )
