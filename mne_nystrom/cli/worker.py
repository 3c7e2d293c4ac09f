"""What a worker does: all rows of one head."""

import threading
import traceback
import warnings
from contextlib import suppress
from typing import NamedTuple

from .._version import __version__
from .compute import HeadSolver, Options, computing, describe
from .journal import Outcome
from .messages import one_line
from .output import write_forward
from .plan import Row

_ATTEMPTS = 2
# Warnings, the log level and BLAS's threads belong to the whole process, and a Dask
# worker may have several threads.
_ONE_HEAD = threading.Lock()


class Task(NamedTuple):
    """The rows of one head, and how to compute them."""

    rows: list[Row]
    options: Options
    n_jobs: int
    traceback: bool
    release: str = __version__


def run_task(task: Task) -> list[Outcome]:
    """Return the outcomes of the rows, short of those that should be tried again."""
    outcomes = []
    with _ONE_HEAD, computing(task.n_jobs, quiet=True):
        solver = HeadSolver(task.rows[0].job.bem, task.options)
        for row in task.rows:
            outcome = row.journal.outcome() or _attempt(row, solver, task)
            if outcome is None:
                break
            outcomes.append(outcome)
    return outcomes


def _attempt(row: Row, solver: HeadSolver, task: Task) -> Outcome | None:
    earlier = row.journal.attempts()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            _check(row, task, earlier)
            row.journal.begin()
            fwd = solver.forward(row.job)
            write_forward(fwd, row.job.out, row.journal.folder)
            outcome = Outcome(row.line, "written", f"{row.job.out} ({describe(fwd)})")
        except Exception as error:
            if isinstance(error, MemoryError) and not earlier:
                return None  # it may fit once it has the computer to itself
            text = traceback.format_exc() if task.traceback else one_line(error)
            outcome = Outcome(row.line, "failed", text)
    notes = tuple(dict.fromkeys(one_line(each.message) for each in caught))
    outcome = outcome._replace(warnings=notes)
    with suppress(OSError):  # a full disk is no reason to lose the outcome
        row.journal.finish(outcome)
    return outcome


def _check(row: Row, task: Task, earlier: int) -> None:
    if task.release != __version__:
        raise RuntimeError(
            f"The worker has mne-nystrom {__version__}, not {task.release}."
        )
    if not row.journal.folder.is_dir():
        raise RuntimeError(
            f"The worker does not see {row.journal.folder}. Workers must share "
            "the outputs' file system, and only one run may use a table at a time."
        )
    if earlier >= _ATTEMPTS:
        raise RuntimeError(
            f"The worker process died on this row, in {_ATTEMPTS} attempts. It may "
            "have run out of memory."
        )
