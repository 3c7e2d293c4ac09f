"""``mne-nystrom cohort``: a forward solution for each row of a table."""

from argparse import Namespace
from collections import Counter
from pathlib import Path

from ..cohort.heads import check_keywords
from ..cohort.job import LibraryKeywords, locate
from ..cohort.output import remove_scratch
from ..cohort.runner import check_collisions, run_rows
from ..cohort.table import read_table
from ..cohort.task import HeadTask, Outcome, Status
from .messages import as_flag, complain, say


def run(args: Namespace) -> int:
    """Compute the table's unfinished rows, and return 1 if any fails."""
    check_keywords(keywords := LibraryKeywords.pick(vars(args)))
    rows = read_table(table := locate(args.table, Path.cwd()))
    outputs = check_collisions(table, rows)
    outcomes: list[Outcome] = []
    tell = (lambda _: None) if args.quiet else say

    def report(outcome: Outcome) -> None:
        outcomes.append(outcome)
        if outcome.status is not Status.SKIPPED:
            progress = f"[{len(outcomes)}/{len(rows)}]"
            tell(f"{progress} line {outcome.line} {outcome.status}: {outcome.detail}")
        for warning in outcome.warnings:
            complain("warning", f"line {outcome.line}: {warning}")

    template = HeadTask([], keywords, as_flag, args.traceback)
    options = dict(n_jobs=args.n_jobs, scheduler=args.scheduler)
    try:
        remove_scratch(outputs)
        run_rows(rows, table.parent, template, report, tell, args.overwrite, **options)
    finally:
        remove_scratch(outputs)
        success = _sum_up(outcomes, len(rows))
    return 0 if success else 1


def _sum_up(outcomes: list[Outcome], n_rows: int) -> bool:
    """Repeat the failures, count the rest, and tell whether all went well."""
    for outcome in sorted(outcomes, key=lambda outcome: outcome.line):
        if outcome.status is Status.FAILED:
            complain("error", f"line {outcome.line}: {outcome.detail}")
    counts = Counter(outcome.status for outcome in outcomes)
    summary = (
        f"{n_rows} row(s): {counts[Status.WRITTEN]} written, "
        f"{counts[Status.SKIPPED]} skipped as finished, {counts[Status.FAILED]} failed"
    )
    if left := n_rows - len(outcomes):
        summary += f", {left} not done"
    if warned := sum(bool(outcome.warnings) for outcome in outcomes):
        summary += f"; {warned} with warnings"
    say(summary)
    return not (left or counts[Status.FAILED])
