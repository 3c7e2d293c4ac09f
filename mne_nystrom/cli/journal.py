"""The traces by which a row outlives the process that works on it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple


class Outcome(NamedTuple):
    """How the row on one line of the table ended."""

    line: int
    status: Literal["written", "skipped", "failed"]
    detail: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Journal:
    """A row's attempts and outcome, as files in its scratch folder.

    A process that dies takes its results along. These files tell which rows it had
    finished, and which one it was working on.
    """

    folder: Path

    def attempts(self) -> int:
        """Count how often work on the row has begun."""
        return len(list(self.folder.glob("attempt-*")))

    def begin(self) -> None:
        """Note one more attempt."""
        (self.folder / f"attempt-{self.attempts()}").touch()

    def finish(self, outcome: Outcome) -> None:
        """Note the outcome."""
        (self.folder / "outcome").write_text(json.dumps(outcome))

    def outcome(self) -> Outcome | None:
        """Return the outcome, if it was noted in full."""
        try:
            line, status, detail, notes = json.loads(
                (self.folder / "outcome").read_text()
            )
        except (OSError, ValueError):
            return None
        return Outcome(line, status, detail, tuple(notes))
