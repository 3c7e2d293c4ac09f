"""The one way in which this package goes parallel."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ContextDecorator, ExitStack
from contextvars import copy_context
from dataclasses import dataclass
from functools import cached_property
from threading import RLock
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import ThreadingBackend, get_active_backend
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

#: Wraps the steps of a long stage, given their number and the stage's name.
Progress = Callable[[Iterable[Any], int, str], Iterable[Any]]


class _SerialBlas(ContextDecorator):
    """Holds BLAS to one thread from the first entry to the last exit, in any thread."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = RLock(), 0, ExitStack()

    @cached_property
    def _pools(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(self._pools.limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


#: For many small products, after each of which BLAS's threads would spin.
SERIAL_BLAS = _SerialBlas()


class _InContext:
    """A function that takes its caller's log level and wording to other threads."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function, self._context = function, copy_context()
        self._errors = np.geterr()  # no part of the context before NumPy 2

    def __call__(self, item: Any) -> Any:
        with np.errstate(**self._errors):  # type: ignore[arg-type]
            return self._context.copy().run(self._function, item)

    def __reduce__(self) -> tuple[Any, ...]:
        return _InContext, (self._function,)  # a context cannot leave its process


@dataclass(frozen=True)
class Workers:
    """How many workers joblib may use, and who is told about progress."""

    n_jobs: int | None = None
    progress: Progress | None = None

    def track(self, steps: Iterable[Item], total: int, stage: str) -> Iterable[Item]:
        """Report on `steps` as they are consumed."""
        return steps if self.progress is None else self.progress(steps, total, stage)

    def map(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        stage: str,
        *,
        shared: bool = True,
    ) -> Iterator[Result]:
        """Yield `function` of each item, in order.

        The order, and BLAS held to one thread, make every sum independent of the
        number of workers. Unless `shared`, any joblib backend may do the work.
        """
        if len(items) == 1:
            yield function(items[0])
            return
        task = _InContext(function)
        backend, usual = get_active_backend("threads", "sharedmem" if shared else None)
        n_jobs = backend.effective_n_jobs(usual if self.n_jobs is None else self.n_jobs)
        with SERIAL_BLAS:
            results: Iterable[Result]
            if n_jobs == 1:
                results = map(task, items)
            elif isinstance(backend, ThreadingBackend):
                results = _in_threads(task, items, n_jobs)
            else:
                results = _elsewhere(task, items, n_jobs)
            yield from self.track(results, len(items), stage)


def _in_threads(task: _InContext, items: Iterable[Any], n_jobs: int) -> Iterator[Any]:
    """Do without joblib's threads, which are polled only every 10 ms."""
    pool = ThreadPoolExecutor(n_jobs)
    pending: deque[Future[Any]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(task, item))
            if len(pending) > 2 * n_jobs:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _elsewhere(task: _InContext, items: Sequence[Any], n_jobs: int) -> Iterable[Any]:
    """Use the processes or the cluster that joblib was told of."""
    options = dict(n_jobs=n_jobs, prefer="threads", batch_size=1 + len(items) // 40)
    try:
        parallel = Parallel(return_as="generator", **options)
    except ValueError:  # this backend cannot stream its results
        parallel = Parallel(**options)
    return parallel(delayed(task)(item) for item in items)


SERIAL = Workers(1)
