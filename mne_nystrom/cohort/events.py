"""What a worker tells of each row, which is known by its line in the table."""

from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    """The ways in which a row can end."""

    WRITTEN = "written"
    SKIPPED = "skipped"
    FAILED = "failed"


@dataclass(frozen=True)
class Began:
    """Work on a row has begun. If nothing follows, the worker died on it."""

    line: int


@dataclass(frozen=True)
class OutOfMemory:
    """A row did not fit in the memory that was free."""

    line: int
    detail: str


@dataclass(frozen=True)
class Outcome:
    """How a row ended."""

    line: int
    status: Status
    detail: str
    warnings: tuple[str, ...] = ()


Event = Began | OutOfMemory | Outcome
