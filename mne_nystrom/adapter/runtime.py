"""Tell the user, through MNE's log, what takes time."""

import logging
import os
from collections.abc import Iterable
from importlib import import_module
from numbers import Integral
from typing import Any

from joblib import Parallel
from mne.utils import get_config
from numba.core import event

from ..support.jit import TUNED
from ..support.workers import Workers
from .log import current_level, logger


class _CompileNotice(event.Listener):
    """Announce the first compilation; code loaded from the cache raises no event."""

    announced = False

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        module = dispatcher.py_func.__module__ or ""
        if not self.announced and module.startswith("mne_nystrom."):
            self.announced = True
            outlook = ", once: the result is kept on disk"
            if not TUNED:
                outlook = ", in each process, until mne-nystrom knows this numba"
            elif not dispatcher.stats.cache_path:
                outlook = ", until NUMBA_CACHE_DIR names a writable folder to keep them"
            logger.info(
                "Compiling the kernels for this computer. That takes some "
                f"seconds{outlook}."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _progress(steps: Iterable[Any], total: int, stage: str) -> Iterable[Any]:
    # MNE's ProgressBar would go by MNE's level, and not by this call's.
    if not stage or current_level() > logging.INFO:
        return steps
    if (kind := get_config("MNE_TQDM", "tqdm.auto")) == "off":
        return steps
    layout = "{percentage:3.0f}%|{bar}| {desc} : {n}/{total} [{elapsed}<{remaining}]"
    bar = import_module(kind).tqdm
    return bar(steps, stage, total, mininterval=0.2, bar_format=layout)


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
