"""Tell the user, through MNE's log, what takes time."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from mne.utils import ProgressBar, logger
from numba.core import event

from ..support.workers import Workers


class _CompileNotice(event.Listener):
    """Announce the first compilation; code loaded from the cache raises no event."""

    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith("mne_nystrom."):
            self.announced = True
            logger.info(
                "Compiling the kernels for this computer. That takes up to half a "
                "minute, once: the result is kept on disk."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _progress(steps: Iterable[Any], total: int, stage: str) -> Iterable[Any]:
    if not stage:
        return steps
    return ProgressBar(steps, max_value=total, mesg=stage, mininterval=0.2)


def make_workers(n_jobs: Any) -> Workers:
    """Return `n_jobs` workers whose progress bars follow MNE's log level."""
    if n_jobs is not None and not isinstance(n_jobs, Integral):
        raise TypeError(f"n_jobs must be a whole number or None, got {n_jobs!r}.")
    if n_jobs == 0:
        raise ValueError("n_jobs must not be 0; use 1, or -1 for all cores.")
    return Workers(None if n_jobs is None else int(n_jobs), _progress)
