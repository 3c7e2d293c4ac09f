"""Tell how each row of a cohort ended, and sum up."""

from collections import Counter
from collections.abc import Iterable

from .journal import Outcome
from .messages import complain, say


class Report:
    """The outcomes so far, by the line of the table."""

    def __init__(self, n_rows: int, quiet: bool) -> None:
        self.outcomes: dict[int, Outcome] = {}
        self._n_rows, self._quiet = n_rows, quiet

    def add(self, outcomes: Iterable[Outcome | None]) -> None:
        """Note and print those that are new."""
        for outcome in outcomes:
            if outcome is None or outcome.line in self.outcomes:
                continue
            line, status, detail, warnings = self.outcomes[outcome.line] = outcome
            if not self._quiet and status != "skipped":
                progress = f"[{len(self.outcomes)}/{self._n_rows}]"
                say(f"{progress} line {line} {status}: {detail}")
            for warning in warnings:
                complain("warning", f"line {line}: {warning}")

    def sum_up(self) -> bool:
        """Repeat the failures, count the rest, and tell whether all went well."""
        outcomes = sorted(self.outcomes.values())
        for line, status, detail, _ in outcomes:
            if status == "failed":
                complain("error", f"line {line}: {detail}")
        counts = Counter(outcome.status for outcome in outcomes)
        summary = (
            f"{self._n_rows} row(s): {counts['written']} written, {counts['skipped']} "
            f"skipped as finished, {counts['failed']} failed"
        )
        if left := self._n_rows - len(outcomes):
            summary += f", {left} not done"
        if warned := sum(bool(outcome.warnings) for outcome in outcomes):
            summary += f"; {warned} with warnings"
        say(summary)
        return not (left or counts["failed"])
