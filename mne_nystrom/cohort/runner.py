"""Bring the outputs of a whole table up to date."""

import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ..support.wording import one_line
from .heads import process_memory
from .job import HEAD_POS, INPUTS, Job, canonical_name, count_cores, locate
from .output import check_output, make_scratch, scratch_for
from .processes import Processes
from .retries import Pool, work_off
from .table import TableRow
from .task import HeadTask, Outcome, ReadyRow, Status


def run_rows(
    rows: Sequence[TableRow],
    folder: Path,
    template: HeadTask,
    report: Callable[[Outcome], None],
    starting: Callable[[str], None],
    overwrite: bool,
    n_jobs: int | None,
    scheduler: str | None,
) -> None:
    """Compute each row whose output is missing or out of date, and `report` its end.

    Each head's task is `template` with its rows. It runs on the Dask cluster at
    `scheduler`, or else on this computer.
    """
    ready: dict[int, ReadyRow] = {}
    heads: dict[str, list[ReadyRow]] = {}
    ieeg = template.keywords.forward.get("ieeg", False)
    for row in rows:
        try:
            ready[row.line] = found = _prepare(row, folder, overwrite, ieeg)
        except (ValueError, OSError, ImportError) as error:
            report(Outcome(row.line, Status.FAILED, one_line(error)))
            continue
        # Not `canonical_name`: on Linux, a.fif and A.fif can be two people's heads.
        heads.setdefault(os.path.realpath(found.job.bem), []).append(found)
    if not ready:
        return
    longest_first = sorted(heads.values(), key=len, reverse=True)
    tasks = [replace(template, rows=each) for each in longest_first]

    def end(outcome: Outcome) -> None:
        # A worker that died while it wrote has left its draft.
        shutil.rmtree(ready[outcome.line].scratch, ignore_errors=True)
        report(outcome)

    if scheduler is None:
        needs = [process_memory(t.rows[0].job.bem, t.keywords) for t in tasks]
        pool: Pool = Processes(count_cores(n_jobs), needs)
    else:
        from .cluster import Cluster

        pool = Cluster(scheduler, n_jobs)
    with closing(pool):
        starting(f"Working on {len(ready)} row(s) of {len(tasks)} head(s) on {pool}")
        work_off(tasks, pool, end)


def check_collisions(table: Path, rows: Sequence[TableRow]) -> list[Path]:
    """Return the outputs, unless two are one file or one is an input."""
    sound = [row for row in rows if not row.problem]
    read = {
        canonical_name(locate(row.cells[role], table.parent)): (role, row.line)
        for row in sound
        for role in (*INPUTS, HEAD_POS)
        if row.cells.get(role)
    }
    written: dict[str, int] = {}
    outputs = []
    for line, cells, _ in sound:
        if not cells["out"]:
            continue
        outputs.append(out := locate(cells["out"], table.parent))
        if (key := canonical_name(out)) in written:
            raise ValueError(
                f"{table}: lines {written[key]} and {line} have the same output, {out}"
            )
        if key in read:
            raise ValueError(
                f"{table}: the output of line {line} would replace the {read[key][0]} "
                f"file of line {read[key][1]}, {out}"
            )
        written[key] = line
    return outputs


def _prepare(row: TableRow, folder: Path, overwrite: bool, ieeg: bool) -> ReadyRow:
    """Refuse a row that no worker could do, or prepare the place for its output."""
    if row.problem:
        raise ValueError(row.problem)
    job = Job.from_text(row.cells, folder)
    check_output(job.out, ieeg)
    job.check_inputs()
    resumed = not overwrite and job.out.is_file() and job.out.stat().st_size > 0
    job.out.parent.mkdir(parents=True, exist_ok=True)
    try:
        make_scratch(scratch := scratch_for(job.out))
    except OSError:
        if not resumed:  # a finished row needs no room
            raise
    return ReadyRow(row.line, job, scratch, resumed)
