"""Offer rows to workers until each has an outcome. Only here is a row tried again."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol

from .task import Began, Event, HeadTask, Outcome, Status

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


def work_off(
    tasks: Sequence[HeadTask], pool: Pool, report: Callable[[Outcome], None]
) -> None:
    """Report one outcome for each row, however many workers die.

    The first round runs the heads side by side. What it leaves has met a death or a
    lack of memory, so later rounds give each head the computer to itself.
    """
    waiting = {row.line for task in tasks for row in task.rows}
    running: set[int] = set()
    attempts: Counter[int] = Counter()

    def end(line: int, result: Outcome | str) -> None:
        """Settle a row, unless it met a setback and has an attempt left."""
        running.discard(line)
        if isinstance(result, str):
            if attempts[line] < _ATTEMPTS:
                return waiting.add(line)
            result = Outcome(line, Status.FAILED, result)
        waiting.discard(line)
        report(result)

    alone, idle_rounds = False, 0
    while waiting:
        if idle_rounds == _IDLE_ROUNDS:
            raise RuntimeError("The workers keep dying before they begin any row.")
        idle_rounds += 1
        left = [
            replace(t, rows=[r for r in t.rows if r.line in waiting]) for t in tasks
        ]
        for event in pool.run([task for task in left if task.rows], alone):
            idle_rounds, line = 0, event.line
            if line not in waiting and line not in running:
                continue  # from a worker that was given up for dead
            if isinstance(event, Began):
                waiting.discard(line)
                running.add(line)
                attempts[line] += 1
            else:
                end(line, event if isinstance(event, Outcome) else event.detail)
        for line in sorted(running):
            died = f"The worker process died on this row, in {_ATTEMPTS} attempts."
            end(line, f"{died} It may have run out of memory.")
        alone = True
