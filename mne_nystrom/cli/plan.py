"""Sort a table's rows into the finished, the hopeless and the work for each head."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .job import INPUTS, Job, locate, spelling
from .journal import Journal, Outcome
from .messages import one_line
from .output import check_output, make_scratch
from .table import Record


class Row(NamedTuple):
    """A row that is yet to be computed."""

    line: int
    job: Job
    journal: Journal


def check_collisions(table: Path, records: Sequence[Record]) -> list[Path]:
    """Return the outputs, unless two are one file or one is an input."""
    sound = [record for record in records if not record.problem]
    read = {
        spelling(locate(record.cells[role], table.parent)): (role, record.line)
        for record in sound
        for role in INPUTS
        if record.cells[role]
    }
    written: dict[str, int] = {}
    outputs = []
    for line, cells, _ in sound:
        if not cells["out"]:
            continue
        outputs.append(out := locate(cells["out"], table.parent))
        if (key := spelling(out)) in written:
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


def plan_row(
    record: Record, folder: Path, overwrite: bool, ieeg: bool
) -> Row | Outcome:
    """Settle a row that needs no computing, or prepare the place for its output."""
    if record.problem:
        return Outcome(record.line, "failed", record.problem)
    try:
        job = Job.from_text(record.cells, folder)
        check_output(job.out, ieeg)
        if not overwrite and job.out.is_file() and job.out.stat().st_size:
            return Outcome(record.line, "skipped", str(job.out), _staleness(job))
        job.check_inputs()
        job.out.parent.mkdir(parents=True, exist_ok=True)
        return Row(record.line, job, Journal(make_scratch(job.out)))
    except (ValueError, OSError, ImportError) as error:
        return Outcome(record.line, "failed", one_line(error))


def _staleness(job: Job) -> tuple[str, ...]:
    return tuple(
        f"{job.out} is kept, but is older than its {role} file. Delete it to renew it."
        for role, path in job.inputs.items()
        if path.exists() and path.stat().st_mtime > job.out.stat().st_mtime
    )


def group_by_head(rows: Sequence[Row]) -> list[list[Row]]:
    """Gather the rows of each BEM file; the longest task starts first."""
    heads: dict[str, list[Row]] = {}
    for row in rows:
        # Not `spelling`: on Linux, a.fif and A.fif can be two people's heads.
        heads.setdefault(os.path.realpath(row.job.bem), []).append(row)
    return sorted(heads.values(), key=len, reverse=True)
