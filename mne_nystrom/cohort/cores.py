"""Hold the computing to a number of cores."""

from collections.abc import Iterator
from contextlib import contextmanager

import mne
from joblib import cpu_count, parallel_config
from threadpoolctl import threadpool_limits


def count_cores(n_jobs: int | None) -> int:
    """Return how many cores `n_jobs` means here; None means all."""
    n_jobs = n_jobs or -1
    return n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)


@contextmanager
def computing(n_jobs: int | None, quiet: bool) -> Iterator[None]:
    """Hold the solver and BLAS to these cores, whichever backend runs the caller."""
    cores = count_cores(n_jobs)
    with (
        parallel_config(backend="threading", n_jobs=cores),
        threadpool_limits(min(cores, cpu_count())),
        mne.use_log_level("warning" if quiet else "info"),
    ):
        yield
