"""Sort a table's rows into the hopeless and the work for each head."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .events import Outcome, Status
from .job import INPUTS, Job, canonical_name, locate
from .output import check_output, make_scratch, scratch_for
from .problems import one_line
from .table import TableRow


@dataclass(frozen=True)
class ReadyRow:
    """A row whose inputs exist, for a worker to take.

    Attributes
    ----------
    scratch : Path
        The hidden folder in which its output is drafted.
    resumed : bool
        Whether it has an output already, which stays unless it is out of date.
    """

    line: int
    job: Job
    scratch: Path
    resumed: bool


def check_collisions(table: Path, rows: Sequence[TableRow]) -> list[Path]:
    """Return the outputs, unless two are one file or one is an input."""
    sound = [row for row in rows if not row.problem]
    read = {
        canonical_name(locate(row.cells[role], table.parent)): (role, row.line)
        for row in sound
        for role in INPUTS
        if row.cells[role]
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


def prepare_row(
    row: TableRow, folder: Path, overwrite: bool, ieeg: bool
) -> ReadyRow | Outcome:
    """Fail a row that no worker could do, or prepare the place for its output."""
    if row.problem:
        return Outcome(row.line, Status.FAILED, row.problem)
    try:
        job = Job.from_text(row.cells, folder)
        check_output(job.out, ieeg)
        job.check_inputs()
        resumed = not overwrite and job.out.is_file() and job.out.stat().st_size > 0
        job.out.parent.mkdir(parents=True, exist_ok=True)
        scratch = scratch_for(job.out)
        try:
            make_scratch(scratch)
        except OSError:
            if not resumed:  # a finished row needs no room
                raise
        return ReadyRow(row.line, job, scratch, resumed)
    except (ValueError, OSError, ImportError) as error:
        return Outcome(row.line, Status.FAILED, one_line(error))


def group_by_head(rows: Sequence[ReadyRow]) -> list[list[ReadyRow]]:
    """Gather the rows of each head's file; the longest task starts first."""
    heads: dict[str, list[ReadyRow]] = {}
    for row in rows:
        # Not `canonical_name`: on Linux, a.fif and A.fif can be two people's heads.
        heads.setdefault(os.path.realpath(row.job.bem), []).append(row)
    return sorted(heads.values(), key=len, reverse=True)
