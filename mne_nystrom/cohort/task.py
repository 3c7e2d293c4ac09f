"""What a worker does, all rows of one head, and what it tells of each."""

import threading
import traceback
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from .._version import __version__
from ..support.wording import Spelling, called_with, one_line, spelled
from .head_solver import HeadSolver
from .job import ALL_KEYWORDS, Job, LibraryKeywords, computing
from .output import check_scratch, describe, write_forward
from .resume import changes_since


class Status(StrEnum):
    """The ways in which a row can end."""

    WRITTEN = "written"
    SKIPPED = "skipped"
    FAILED = "failed"


@dataclass(frozen=True)
class Began:
    """Work on a row has begun. If nothing follows, the worker died on it."""

    line: int


@dataclass(frozen=True)
class OutOfMemory:
    """A row did not fit in the memory that was free."""

    line: int
    detail: str


@dataclass(frozen=True)
class Outcome:
    """How a row ended."""

    line: int
    status: Status
    detail: str
    warnings: tuple[str, ...] = ()


Event = Began | OutOfMemory | Outcome


# Warnings, the log level and BLAS's threads belong to the whole process, and a Dask
# worker may have several threads.
_ONE_HEAD = threading.Lock()


@dataclass(frozen=True)
class ReadyRow:
    """A row whose inputs exist, for a worker to take."""

    line: int
    job: Job
    scratch: Path  # the hidden folder in which its output is drafted
    resumed: bool  # it has an output already, which stays unless it is out of date


@dataclass(frozen=True)
class HeadTask:
    """The rows of one head, how to compute them, and how to word their problems."""

    rows: Sequence[ReadyRow]
    keywords: LibraryKeywords
    spelling: Spelling
    traceback: bool = False
    release: str = __version__


def run_task(task: HeadTask, n_jobs: int, tell: Callable[[Event], None]) -> None:
    """Try each row once, and `tell` when it begins and how it ends."""
    with (
        _ONE_HEAD,
        computing(n_jobs, quiet=True),
        spelled(task.spelling),
        called_with(ALL_KEYWORDS),
    ):
        solver = HeadSolver(task.rows[0].job.bem, task.keywords)
        for row in task.rows:
            tell(Began(row.line))
            tell(_attempt(row, solver, task))


def _attempt(
    row: ReadyRow, solver: HeadSolver, task: HeadTask
) -> Outcome | OutOfMemory:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            if task.release != __version__:
                raise RuntimeError(
                    f"The worker has mne-nystrom {__version__}, not {task.release}."
                )
            status, detail = _bring_up_to_date(row, solver)
        except Exception as error:
            status = Status.FAILED
            detail = traceback.format_exc() if task.traceback else one_line(error)
            if isinstance(error, MemoryError):
                return OutOfMemory(row.line, detail)
    notes = tuple(dict.fromkeys(one_line(each.message) for each in caught))
    return Outcome(row.line, status, detail, notes)


def _bring_up_to_date(row: ReadyRow, solver: HeadSolver) -> tuple[Status, str]:
    out, inputs = row.job.out, row.job.read_inputs()
    changes = changes_since(row.job, inputs, solver) if row.resumed else []
    if row.resumed and not changes:
        return Status.SKIPPED, str(out)
    if changes:
        warnings.warn(
            f"{out} is out of date. What changed: {', '.join(changes)}.",
            RuntimeWarning,
            1,
        )
    check_scratch(row.scratch)
    fwd = solver.forward(row.job, inputs)
    size = describe(fwd)
    write_forward(fwd, out, row.scratch)
    return Status.WRITTEN, f"{out} ({size})"
