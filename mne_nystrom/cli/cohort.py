"""``mne-nystrom cohort``: a forward solution for each row of a table."""

import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Protocol

from .compute import Options
from .job import locate
from .journal import Outcome
from .local import Processes, process_memory
from .messages import say
from .output import remove_scratch
from .plan import Row, check_collisions, group_by_head, plan_row
from .report import Report
from .table import read_table
from .worker import Task

_IDLE_ROUNDS = 3


class Pool(Protocol):
    """Where the tasks run."""

    def run(self, tasks: Sequence[Task]) -> Iterator[list[Outcome]]:
        """Yield outcomes; rows that get none are offered again."""

    def close(self) -> None:
        """Let go of the workers."""


def run(args: Namespace) -> int:
    """Compute the table's unfinished rows, and return 1 if any fails."""
    table, options = locate(args.table, Path.cwd()), Options.from_flags(args)
    memory_each = process_memory(options)
    records = read_table(table)
    outputs = check_collisions(table, records)
    report, rows = Report(len(records), args.quiet), []
    remove_scratch(outputs)
    try:
        for record in records:
            planned = plan_row(record, table.parent, args.overwrite, args.ieeg)
            if isinstance(planned, Row):
                rows.append(planned)
            else:
                report.add([planned])
        if n_heads := len(group_by_head(rows)):
            with closing(_open_pool(args, memory_each, n_heads)) as pool:
                if not args.quiet:
                    say(f"Computing {len(rows)} row(s) of {n_heads} head(s) on {pool}")
                _work_off(rows, pool, report, options, args.traceback)
    finally:
        report.add(row.journal.outcome() for row in rows)
        remove_scratch(outputs)
        success = report.sum_up()
    return 0 if success else 1


def _open_pool(args: Namespace, memory_each: float, n_heads: int) -> Pool:
    if args.scheduler is None:
        return Processes(args.n_jobs, memory_each, n_heads)
    from .cluster import Cluster

    return Cluster(args.scheduler, args.n_jobs)


def _work_off(
    rows: list[Row], pool: Pool, report: Report, options: Options, traceback: bool
) -> None:
    """Offer the rows until each has an outcome, however many workers die."""
    idle, before = 0, (len(rows), 0)
    while rows:
        tasks = [Task(head, options, 1, traceback) for head in group_by_head(rows)]
        with warnings.catch_warnings():
            # joblib remarks on the tasks that Ctrl-C cancels; the summary counts them.
            warnings.filterwarnings("ignore", module="joblib")
            for outcomes in pool.run(tasks):
                report.add(outcomes)
        report.add(row.journal.outcome() for row in rows)
        rows = [row for row in rows if row.line not in report.outcomes]
        now = len(rows), sum(row.journal.attempts() for row in rows)
        idle, before = (idle + 1 if now == before else 0), now
        if idle == _IDLE_ROUNDS:
            raise RuntimeError("The workers keep dying before they begin any row.")
