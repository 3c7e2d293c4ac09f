"""Bring the outputs of a whole table up to date."""

import shutil
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from ..support.wording import Spelling
from .events import Outcome
from .head_memory import check_keywords, process_memory
from .keywords import LibraryKeywords
from .output import remove_scratch
from .processes import Processes
from .retries import Pool, work_off
from .rows import ReadyRow, check_collisions, group_by_head, prepare_row
from .table import read_table
from .task import HeadTask


class Listener(Protocol):
    """Who is told how the rows fare."""

    def starting(self, n_rows: int, n_heads: int, where: str) -> None:
        """Hear that rows go to the workers."""

    def ended(self, outcome: Outcome) -> None:
        """Hear of a row's end, once."""


@dataclass(frozen=True)
class RunOptions:
    """How a cohort is run; none of this changes a Forward's numbers.

    Attributes
    ----------
    spelling : callable
        How the workers' messages name an option.
    scheduler : str | None
        The address of a Dask cluster, or None for this computer.
    """

    spelling: Spelling
    n_jobs: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
    traceback: bool = False


class Cohort:
    """A table that is sound as a whole, and the keywords for all its rows."""

    def __init__(self, table: Path, keywords: LibraryKeywords) -> None:
        check_keywords(keywords)
        self._folder, self._keywords = table.parent, keywords
        self._rows = read_table(table)
        self._outputs = check_collisions(table, self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def run(self, options: RunOptions, listener: Listener) -> None:
        """Compute each row whose output is missing or out of date."""
        remove_scratch(self._outputs)
        try:
            ready, ieeg = [], self._keywords.forward.get("ieeg", False)
            for row in self._rows:
                prepared = prepare_row(row, self._folder, options.overwrite, ieeg)
                if isinstance(prepared, ReadyRow):
                    ready.append(prepared)
                else:
                    listener.ended(prepared)
            if ready:
                self._hand_out(ready, options, listener)
        finally:
            remove_scratch(self._outputs)

    def _hand_out(
        self, rows: Sequence[ReadyRow], options: RunOptions, listener: Listener
    ) -> None:
        tasks = [
            HeadTask(of_head, self._keywords, options.spelling, options.traceback)
            for of_head in group_by_head(rows)
        ]
        scratch = {row.line: row.scratch for row in rows}

        def end(outcome: Outcome) -> None:
            # A worker that died while it wrote has left its draft.
            shutil.rmtree(scratch[outcome.line], ignore_errors=True)
            listener.ended(outcome)

        with closing(self._open_pool(tasks, options)) as pool:
            listener.starting(len(rows), len(tasks), str(pool))
            work_off(tasks, pool, end)

    def _open_pool(self, tasks: Sequence[HeadTask], options: RunOptions) -> Pool:
        if options.scheduler is None:
            needs = [process_memory(t.rows[0].job.bem, self._keywords) for t in tasks]
            return Processes(options.n_jobs, needs)
        from .cluster import Cluster

        return Cluster(options.scheduler, options.n_jobs)
