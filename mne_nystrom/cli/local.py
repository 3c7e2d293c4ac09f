"""Run tasks on this computer's processes, as many as its memory and cores allow."""

import math
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress

from joblib import Parallel, delayed, parallel_config

from ..patches.layout import EQUILATERAL
from ..solver.settings import make_settings
from ..solver.system import memory_need
from ..support.memory import free_memory
from .compute import Options, count_cores
from .journal import Outcome
from .worker import Task, run_task

# The interpreter with MNE and numba, and a usual gain's copies while it is written.
_OVERHEAD = 2**30


def process_memory(options: Options) -> float:
    """Estimate one worker's peak bytes, and raise if the options suit no head."""
    choices = dict(options.head)
    n_layers = len(choices.pop("conductivity", range(3)))
    choices.pop("skull_layer", None)  # only the head itself can judge it
    settings = make_settings(n_layers, **choices)
    plan = settings.plan
    # The patches of a sphere, and all that a poor fit may add.
    count = plan.count or plan.growth * 4 * math.pi / (EQUILATERAL * plan.spacing**2)
    return memory_need(settings, [round(count)] * n_layers) + _OVERHEAD


class Processes:
    """Worker processes that share the cores of ``--n-jobs``."""

    def __init__(self, n_jobs: int | None, memory_each: float, n_heads: int) -> None:
        self._cores = count_cores(n_jobs)
        self.count = max(min(self._cores, n_heads, int(free_memory() / memory_each)), 1)

    def __str__(self) -> str:
        return f"{self.count} process(es) of {self._cores // self.count} thread(s)"

    def run(self, tasks: Sequence[Task]) -> Iterator[list[Outcome]]:
        """Yield the tasks' outcomes, until all are done or a process dies."""
        # One death ends all processes. Running the tasks that were under way one by
        # one tells the culprit from the bystanders, and gives it all the memory.
        again = [t for t in tasks if any(row.journal.attempts() for row in t.rows)]
        count = 1 if again else self.count
        threads = self._cores // count
        # With n_jobs=1 joblib would work in this process, which must not die.
        with parallel_config("loky", inner_max_num_threads=self._cores):
            parallel = Parallel(
                max(self.count, 2),
                pre_dispatch=count,
                batch_size=1,
                return_as="generator_unordered",
            )
            calls = [delayed(_run)(t._replace(n_jobs=threads)) for t in again or tasks]
            with suppress(BrokenExecutor):
                yield from parallel(calls)

    def close(self) -> None:
        """Do nothing: joblib ends its processes with this one."""


def _run(task: Task) -> list[Outcome]:
    # Ctrl-C reaches every process of the terminal. The command ends this one itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    return run_task(task)
