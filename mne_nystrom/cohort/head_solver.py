"""From a job's files to its Forward, factoring each head once."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import mne

from ..adapter.log import warn
from ..adapter.runtime import make_workers
from ..adapter.sensors.channels import pick_contacts
from ..adapter.sensors.sensor_array import make_sensor_array
from ..adapter.solving.pending_head import PendingSolution
from ..adapter.sources.source_space import prune_sources
from ..adapter.stored.record import ForwardRecord, record_for
from ..forward import make_forward_nystrom
from ..solution import NystromSolution, solution_of
from ..support.wording import option
from .heads import read_any_head
from .job import Job, JobInputs, LibraryKeywords
from .output import check_room


class HeadSolver:
    """One head, which is factored when the first sound job needs it.

    Each job hears what there is to say about the head, be it a warning or a failure.
    """

    def __init__(self, bem: Path, keywords: LibraryKeywords) -> None:
        self._bem, self._keywords = bem, keywords
        self._solution: NystromSolution | None = None
        self._failure: Exception | None = None
        self._warnings: list[Warning | str] = []

    def forward(self, job: Job, inputs: JobInputs) -> mne.Forward:
        """Compute the Forward of a job on this head, if its output can be written."""
        try:
            solution = self._solve(job, inputs)
        finally:
            for warning in self._warnings:
                warnings.warn(warning, stacklevel=1)
        # Given the paths, the Forward records the names of these files.
        fwd = make_forward_nystrom(
            job.info,
            job.trans,
            inputs.src,
            solution,
            head_pos=job.head_pos,
            **self._keywords.forward,
        )
        count = len(pick_contacts(inputs.info))
        if count and not self._keywords.forward["ieeg"]:
            warn(
                f"{count} intracranial channel(s) get no row without "
                f"{option('ieeg', True)}."
            )
        return fwd

    def record(self, inputs: JobInputs) -> ForwardRecord:
        """Return the record that the Forward would have, without factoring."""
        pending, options = self._pending, self._keywords.forward
        return record_for(
            pending.anatomy,
            pending.settings,
            pending.source_tissues(options.get("source_tissues")),
            inputs.info,
            inputs.mri_head_t,
            inputs.src,
            options,
            inputs.movement,
        )

    def rehearse(
        self, job: Job, inputs: JobInputs
    ) -> tuple[list[str], mne.SourceSpaces]:
        """Return the Forward's channels and sources, or raise as it would."""
        head, options = self._pending.anatomy, dict(self._keywords.forward)
        mindist = options.pop("mindist")
        tissues = self._pending.source_tissues(options.pop("source_tissues", None))
        with warnings.catch_warnings(), mne.use_log_level("error"):
            warnings.simplefilter("ignore")  # the real run repeats them
            sensors = make_sensor_array(
                inputs.info,
                job.trans,
                inputs.src,
                head,
                movement=inputs.movement,
                **options,
            )
            src = sensors.fields["src"]
            prune_sources(src, head, tissues, sensors.head_to_mri, mindist)
        return sensors.row_names, src

    def _solve(self, job: Job, inputs: JobInputs) -> NystromSolution:
        if self._solution is None:
            names, src = self.rehearse(job, inputs)
            check_room(job.out, len(names), src)
            pending = self._pending
            with self._on_the_head():
                self._solution = solution_of(pending, make_workers(None))
        try:
            # With all channels and sources, which saves most jobs a rehearsal.
            check_room(job.out, inputs.info["nchan"], inputs.src)
        except (ValueError, MemoryError):
            names, src = self.rehearse(job, inputs)
            check_room(job.out, len(names), src)
        return self._solution

    @cached_property
    def _pending(self) -> PendingSolution:
        with self._on_the_head():
            keywords = self._keywords
            head = read_any_head(
                self._bem, keywords.solution.get("conductivity"), keywords.repair
            )
            return PendingSolution(
                head, workers=make_workers(None), **keywords.solution
            )

    @contextmanager
    def _on_the_head(self) -> Iterator[None]:
        """Keep the warnings and the failure of work that is done once for all jobs."""
        if self._failure:
            raise self._failure
        with warnings.catch_warnings(record=True) as caught:
            try:
                yield
            except Exception as error:
                self._failure = error
                raise
            finally:
                self._warnings += [each.message for each in caught]
