"""Run tasks on a Dask cluster, through joblib."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from joblib import Parallel, delayed, parallel_config
from joblib._dask import DaskDistributedBackend

from .journal import Outcome
from .messages import one_line
from .worker import Task, run_task

try:
    from distributed import Client, KilledWorker
except ImportError as error:
    raise ImportError(
        '--scheduler needs Dask: pip install "mne-nystrom[dask]"'
    ) from error


class _Backend(DaskDistributedBackend):
    """joblib's Dask backend, fit for workers that come late and die."""

    def effective_n_jobs(self, n_jobs: int) -> int:
        # With one worker, joblib would compute here, on what may be a login node; with
        # none, it would give up while the batch system still has the jobs queued.
        return max(sum(self.client.nthreads().values()), 2)

    def submit(self, func: Any, callback: Callable[[Any], None]) -> Future[Any]:
        """Also answer for a task that Dask gives up, for which joblib waits forever."""

        def answer(done: Future[Any]) -> None:
            if error := done.exception():
                callback([[]] if isinstance(error, KilledWorker) else error)

        # Before joblib 1.5 the method had the other name.
        start = getattr(super(), "submit", None) or super().apply_async
        future = start(func, callback)
        future.add_done_callback(answer)
        return future

    apply_async = submit


class Cluster:
    """A connection to a Dask scheduler."""

    def __init__(self, address: str, n_jobs: int | None) -> None:
        self._address, self._n_jobs = address, n_jobs or 1
        # Dask logs tracebacks about a lost scheduler; we report that in one line.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, set_as_default=False)
        except Exception as error:
            raise OSError(
                f"Cannot reach a Dask scheduler at {address!r}: {one_line(error)}"
            ) from error

    def __str__(self) -> str:
        count = len(self._client.nthreads())
        return f"{self._address}, which has {count} worker(s) so far"

    def run(self, tasks: Sequence[Task]) -> Iterator[list[Outcome]]:
        """Yield the tasks' outcomes; Dask itself restarts those of a dead worker."""
        with parallel_config(_Backend(client=self._client)):
            parallel = Parallel(
                -1, pre_dispatch="all", batch_size=1, return_as="generator_unordered"
            )
            yield from parallel(
                [delayed(run_task)(t._replace(n_jobs=self._n_jobs)) for t in tasks]
            )

    def close(self) -> None:
        """Disconnect, which cancels the tasks that have not begun."""
        self._client.close()
