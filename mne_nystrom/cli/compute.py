"""From a job's files to its Forward, factoring each head once."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import mne
from joblib import cpu_count, parallel_config
from threadpoolctl import threadpool_limits

from ..adapter.channels import pick_contacts
from ..adapter.forward import make_forward_nystrom
from ..adapter.info_trans_src import load_trans, read_as
from ..adapter.runtime import make_workers
from ..adapter.sensor_array import make_sensor_array
from ..adapter.solution import NystromSolution, PendingSolution
from ..adapter.source_space import prune_sources
from .job import Job
from .parser import FORWARD_OPTIONS, HEAD_OPTIONS


@dataclass(frozen=True)
class Options:
    """The keywords for the head's solution, and those for each Forward."""

    head: dict[str, Any]
    forward: dict[str, Any]

    @classmethod
    def from_flags(cls, args: Namespace) -> "Options":
        """Collect them; those that were not given keep the library's defaults."""
        given = {name: value for name, value in vars(args).items() if value is not None}
        head, forward = (
            {name: given[name] for name in names if name in given}
            for names in (HEAD_OPTIONS, FORWARD_OPTIONS)
        )
        return cls(head, forward)


def count_cores(n_jobs: int | None) -> int:
    """Return how many cores ``--n-jobs`` means here."""
    n_jobs = n_jobs or -1
    return n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)


@contextmanager
def computing(n_jobs: int | None, quiet: bool) -> Iterator[None]:
    """Hold the solver and BLAS to these cores, whichever backend runs the caller."""
    cores = count_cores(n_jobs)
    with (
        parallel_config(backend="threading", n_jobs=cores),
        threadpool_limits(min(cores, cpu_count())),
        mne.use_log_level("warning" if quiet else "info"),
    ):
        yield


class HeadSolver:
    """One head, which is factored when the first sound job needs it."""

    def __init__(self, bem: Path, options: Options) -> None:
        self._bem, self._options = bem, options
        self._solution: NystromSolution | None = None
        self._failure: Exception | None = None

    def forward(self, job: Job) -> mne.Forward:
        """Compute the Forward of a job on this head."""
        if self._failure:
            raise self._failure
        info = _read("info", job.info, mne.io.read_info)
        src = _read("src", job.src, mne.read_source_spaces)
        _read("trans", job.trans, load_trans)
        if self._solution is None:
            with self._head_at_fault():
                head = self._request.head
            self._rehearse(info, job.trans, src, head)
            with self._head_at_fault():
                self._solution = self._request.solve(make_workers(None))
        # Given the path, the Forward records the name of the info file.
        fwd = make_forward_nystrom(
            job.info, job.trans, src, self._solution, **self._options.forward
        )
        if (count := len(pick_contacts(info))) and not self._options.forward["ieeg"]:
            mne.utils.warn(
                f"{count} intracranial channel(s) get no row without --ieeg."
            )
        return fwd

    @cached_property
    def _request(self) -> PendingSolution:
        return PendingSolution(self._bem, **self._options.head)

    @contextmanager
    def _head_at_fault(self) -> Iterator[None]:
        """Remember a failure that each further job would only repeat."""
        try:
            yield
        except Exception as error:
            self._failure = error
            raise

    def _rehearse(self, info: mne.Info, trans: Any, src: Any, head: Any) -> None:
        """Raise now what the Forward would raise only after the factoring."""
        options = dict(self._options.forward)
        mindist = options.pop("mindist")
        with warnings.catch_warnings(), mne.use_log_level("error"):
            warnings.simplefilter("ignore")  # the real run repeats them
            setup = make_sensor_array(info, trans, src, head, **options)
            prune_sources(setup.fields["src"], head.meshes, setup.head_to_mri, mindist)


def _read(role: str, path: Any, reader: Callable[[Any], Any]) -> Any:
    with mne.use_log_level("error"):
        return read_as(role, path, reader)


def describe(fwd: mne.Forward) -> str:
    """Say how large a Forward is."""
    return f"{fwd['nchan']} channels, {fwd['nsource']:,} sources"
