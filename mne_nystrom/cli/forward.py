"""``mne-nystrom forward``: one forward solution, from files to a file."""

from argparse import Namespace
from pathlib import Path

from ..cohort.head_solver import HeadSolver
from ..cohort.job import Job, LibraryKeywords, canonical_name, computing
from ..cohort.output import describe, reserve, write_forward
from .messages import say


def run(args: Namespace) -> int:
    """Compute and write the Forward."""
    job = Job.from_text(vars(args), Path.cwd())
    job.check_inputs()
    for role, path in job.inputs.items():
        if canonical_name(path) == canonical_name(job.out):
            raise ValueError(f"The output would replace the {role} file: {path}")
    with (
        reserve(job.out, args.overwrite, args.ieeg) as scratch,
        computing(args.n_jobs, args.quiet),
    ):
        solver = HeadSolver(job.bem, LibraryKeywords.pick(vars(args)))
        fwd = solver.forward(job, job.read_inputs())
        write_forward(fwd, job.out, scratch)
    if not args.quiet:
        say(f"Wrote {job.out} ({describe(fwd)})")
    return 0
