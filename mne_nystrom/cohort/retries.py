"""Offer rows to workers until each has an outcome. Only here is a row tried again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Protocol

from .events import Began, Event, Outcome, OutOfMemory, Status
from .task import HeadTask

_ATTEMPTS = 2
_IDLE_ROUNDS = 3


class Pool(Protocol):
    """Where the tasks run."""

    def run(self, tasks: Sequence[HeadTask], alone: bool) -> Iterator[Event]:
        """Start each task once, and yield its events until it ends or its worker dies.

        With `alone`, no task shares a worker's memory with another.
        """

    def close(self) -> None:
        """Stop the tasks, and let go of the workers."""


class _State(Enum):
    WAITING = auto()
    RUNNING = auto()
    SETTLED = auto()


@dataclass
class _Progress:
    state: _State = _State.WAITING
    attempts: int = 0


def work_off(
    tasks: Sequence[HeadTask], pool: Pool, report: Callable[[Outcome], None]
) -> None:
    """Report one outcome for each row, however many workers die.

    The first round runs the heads side by side. What it leaves has met a death or a
    lack of memory, so later rounds give each head the computer to itself.
    """
    rows = {row.line: _Progress() for task in tasks for row in task.rows}

    def settle(outcome: Outcome) -> None:
        rows[outcome.line].state = _State.SETTLED
        report(outcome)

    def set_back(line: int, cause: str) -> None:
        if rows[line].attempts < _ATTEMPTS:
            rows[line].state = _State.WAITING
        else:
            settle(Outcome(line, Status.FAILED, cause))

    alone, idle_rounds = False, 0
    while tasks := _unsettled(tasks, rows):
        if idle_rounds == _IDLE_ROUNDS:
            raise RuntimeError("The workers keep dying before they begin any row.")
        idle_rounds += 1
        for event in pool.run(tasks, alone):
            idle_rounds, row = 0, rows[event.line]
            if row.state is _State.SETTLED:
                continue  # from a worker that was given up for dead
            match event:
                case Began():
                    row.state, row.attempts = _State.RUNNING, row.attempts + 1
                case OutOfMemory():
                    set_back(event.line, event.detail)
                case Outcome():
                    settle(event)
        for line, row in rows.items():
            if row.state is _State.RUNNING:
                set_back(
                    line,
                    f"The worker process died on this row, in {_ATTEMPTS} attempts. "
                    "It may have run out of memory.",
                )
        alone = True


def _unsettled(tasks: Sequence[HeadTask], rows: dict[int, _Progress]) -> list[HeadTask]:
    left = (
        replace(t, rows=[r for r in t.rows if rows[r.line].state is _State.WAITING])
        for t in tasks
    )
    return [task for task in left if task.rows]
