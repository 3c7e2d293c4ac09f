"""``mne-nystrom cohort``: a forward solution for each row of a table."""

from argparse import Namespace
from pathlib import Path

from ..cohort.job import locate
from ..cohort.keywords import LibraryKeywords
from ..cohort.runner import Cohort, RunOptions
from .messages import as_flag
from .report import Report


def run(args: Namespace) -> int:
    """Compute the table's unfinished rows, and return 1 if any fails."""
    cohort = Cohort(locate(args.table, Path.cwd()), LibraryKeywords.pick(vars(args)))
    options = RunOptions(
        as_flag, args.n_jobs, args.scheduler, args.overwrite, args.traceback
    )
    report = Report(len(cohort), args.quiet)
    try:
        cohort.run(options, report)
    finally:
        success = report.sum_up()
    return 0 if success else 1
