"""``mne-nystrom forward``: one forward solution, from files to a file."""

from argparse import Namespace
from pathlib import Path

from .compute import HeadSolver, Options, computing, describe
from .job import Job, spelling
from .messages import say
from .output import reserve, write_forward


def run(args: Namespace) -> int:
    """Compute and write the Forward."""
    job = Job.from_text(vars(args), Path.cwd())
    job.check_inputs()
    for role, path in job.inputs.items():
        if spelling(path) == spelling(job.out):
            raise ValueError(f"The output would replace the {role} file: {path}")
    with (
        reserve(job.out, args.overwrite, args.ieeg) as scratch,
        computing(args.n_jobs, args.quiet),
    ):
        fwd = HeadSolver(job.bem, Options.from_flags(args)).forward(job)
        write_forward(fwd, job.out, scratch)
    if not args.quiet:
        say(f"Wrote {job.out} ({describe(fwd)})")
    return 0
