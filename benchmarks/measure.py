"""Take one measurement, given as JSON, in this fresh process, and print the result."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import jobs
import mne
import psutil
import stages

from mne_nystrom import make_forward_nystrom, make_nystrom_solution

N_JOBS = 2


def peak_gib() -> float:
    """Return this process's peak resident memory; MNE's worker processes add to it."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 2**30
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30


def make_job(spec: dict[str, Any]) -> jobs.Job:
    """Build the input that `spec` names."""
    if "folder" in spec:
        job = jobs.real_head(
            Path(spec["folder"]), spec["triangles"], spec.get("layers", 3)
        )
    else:
        job = jobs.sphere(spec["triangles"], spec.get("electrodes", 128))
    if "sources" in spec:
        job.with_sources(spec["sources"])
    return job


def solve(spec: dict[str, Any], job: jobs.Job) -> dict[str, Any]:
    """Time a solver from surfaces to Forward, and measure its memory and error."""
    src, start = job.src(), time.perf_counter()
    if spec["solver"] == "nystrom":
        bem = make_nystrom_solution(
            job.surfaces, n_jobs=N_JOBS, **spec.get("options", {})
        )
        forward = make_forward_nystrom
    else:
        bem = mne.make_bem_solution(job.surfaces, solver=spec["solver"])
        forward = mne.make_forward_solution
    solved = time.perf_counter()
    fwd = forward(job.info, job.trans, src, bem, eeg=job.eeg, n_jobs=N_JOBS)
    end = time.perf_counter()
    result = dict(
        seconds=end - start,
        forward_seconds=end - solved,
        gib=peak_gib(),
        result_gib=fwd["sol"]["data"].nbytes / 2**30,
    )
    if "folder" in spec:
        return result | jobs.head_errors(fwd, Path(spec["reference"]))
    return result | jobs.sphere_errors(fwd)


def main() -> None:
    """Run the task named in the first argument."""
    mne.set_log_level("ERROR")
    spec = json.loads(sys.argv[1])
    task, result = spec.get("task", "solve"), {}
    if task == "models":
        result = dict(counts=list(jobs.head_models(Path(spec["folder"]))))
    elif task == "reference":
        jobs.write_reference(make_job(spec), Path(spec["reference"]))
    elif task == "stages":
        result = stages.profile(make_job(spec))
    else:
        result = solve(spec, make_job(spec))
    print("\n" + json.dumps(result))


if __name__ == "__main__":
    main()
