"""Tell the user, through MNE's log, what takes time."""

import logging
import os
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from joblib import Parallel
from mne.utils import ProgressBar, logger
from numba.core import event

from ..support.workers import Workers


class _CompileNotice(event.Listener):
    """Announce the first compilation; code loaded from the cache raises no event."""

    announced = False

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        module = dispatcher.py_func.__module__ or ""
        if not self.announced and module.startswith("mne_nystrom."):
            self.announced = True
            outlook = (
                ", once: the result is kept on disk"
                if dispatcher.stats.cache_path
                else ", until NUMBA_CACHE_DIR names a writable folder for the result"
            )
            logger.info(
                "Compiling the kernels for this computer. That takes some "
                f"seconds{outlook}."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _progress(steps: Iterable[Any], total: int, stage: str) -> Iterable[Any]:
    # Even a hidden bar reads MNE's configuration and makes a temporary file.
    if not stage or logger.level > logging.INFO:
        return steps
    return ProgressBar(steps, max_value=total, mesg=stage, mininterval=0.2)


def make_workers(n_jobs: Any) -> Workers:
    """Return `n_jobs` workers whose progress bars follow MNE's log level."""
    if n_jobs is not None and not isinstance(n_jobs, Integral):
        raise TypeError(f"n_jobs must be a whole number or None, got {n_jobs!r}.")
    if n_jobs == 0:
        raise ValueError("n_jobs must not be 0; use 1, or -1 for all cores.")
    if os.getenv("MNE_FORCE_SERIAL", "").lower() in ("true", "1"):
        n_jobs = 1
    elif n_jobs is None:
        # Asked for threads, joblib forgets the n_jobs configured for its processes.
        n_jobs = Parallel().n_jobs
    return Workers(int(n_jobs), _progress)
