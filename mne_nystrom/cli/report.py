"""Tell how each row of a cohort ended, and sum up."""

from collections import Counter

from ..cohort.events import Outcome, Status
from .messages import complain, say


class Report:
    """The outcomes so far."""

    def __init__(self, n_rows: int, quiet: bool) -> None:
        self._outcomes: list[Outcome] = []
        self._n_rows, self._quiet = n_rows, quiet

    def starting(self, n_rows: int, n_heads: int, where: str) -> None:
        """Say where the work goes."""
        if not self._quiet:
            say(f"Working on {n_rows} row(s) of {n_heads} head(s) on {where}")

    def ended(self, outcome: Outcome) -> None:
        """Note and print a row's end."""
        self._outcomes.append(outcome)
        if not self._quiet and outcome.status is not Status.SKIPPED:
            progress = f"[{len(self._outcomes)}/{self._n_rows}]"
            say(f"{progress} line {outcome.line} {outcome.status}: {outcome.detail}")
        for warning in outcome.warnings:
            complain("warning", f"line {outcome.line}: {warning}")

    def sum_up(self) -> bool:
        """Repeat the failures, count the rest, and tell whether all went well."""
        outcomes = sorted(self._outcomes, key=lambda outcome: outcome.line)
        for outcome in outcomes:
            if outcome.status is Status.FAILED:
                complain("error", f"line {outcome.line}: {outcome.detail}")
        counts = Counter(outcome.status for outcome in outcomes)
        summary = (
            f"{self._n_rows} row(s): {counts[Status.WRITTEN]} written, "
            f"{counts[Status.SKIPPED]} skipped as finished, "
            f"{counts[Status.FAILED]} failed"
        )
        if left := self._n_rows - len(outcomes):
            summary += f", {left} not done"
        if warned := sum(bool(outcome.warnings) for outcome in outcomes):
            summary += f"; {warned} with warnings"
        say(summary)
        return not (left or counts[Status.FAILED])
