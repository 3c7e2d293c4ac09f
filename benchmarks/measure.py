"""Take one measurement, given as JSON, in this fresh process, and print the result.

Release 0.1.0 runs this file too, so what needs later names is imported on demand.
"""

import json
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import errors
import jobs
import mne
import numpy as np
import psutil
from numba.core import event

from mne_nystrom import __version__, make_forward_nystrom, make_nystrom_solution

N_JOBS = 2


def peak_gib() -> float:
    """Return this process's peak resident memory; MNE's worker processes add to it."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 2**30
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30


def make_job(spec: dict[str, Any]) -> jobs.Job:
    """Call the function that `spec` names as its job, such as ``jobs.sphere``."""
    module, name = spec["job"].split(".")
    job = getattr(import_module(module), name)(**spec["input"])
    if "sources" in spec:
        job.with_sources(spec["sources"])
    return job


def solve(spec: dict[str, Any], job: jobs.Job) -> dict[str, Any]:
    """Time a solver from the head's input to the Forward; add memory and error."""
    ours, src = spec["solver"] in ("nystrom", "release"), job.src()
    with event.install_recorder("numba:compile") as compilations:
        start = time.perf_counter()
        head = job.head()
        built = time.perf_counter()
        if ours:
            bem = make_nystrom_solution(head, n_jobs=N_JOBS, **spec.get("options", {}))
        else:
            bem = mne.make_bem_solution(head, solver=spec["solver"])
        solved = time.perf_counter()
        forward = make_forward_nystrom if ours else mne.make_forward_solution
        fwd = forward(job.info, job.trans, src, bem, n_jobs=N_JOBS, **job.options)
        end = time.perf_counter()
    result = dict(
        seconds=end - start,
        head_seconds=built - start,
        forward_seconds=end - solved,
        gib=peak_gib(),
        result_gib=fwd["sol"]["data"].nbytes / 2**30,
        kept=int(fwd["nsource"]),
        compiled=ours and bool(compilations.buffer),
        version=__version__,
    )
    if spec["solver"] == "nystrom":
        result |= import_module("stages").sizes(bem)
    if spec["job"] == "jobs.sphere":
        shells = dict(radii=jobs.RADII, sigma=jobs.SIGMA) | spec["input"]
        return result | errors.against_series(fwd, shells["radii"], shells["sigma"])
    gains = errors.checked_gain(fwd, job)
    if "save" in spec:
        np.savez(spec["save"], **gains)
    # Where the reference has failed, the time still counts.
    if Path(spec.get("reference", "")).is_file():
        result |= errors.against_gain(gains, np.load(spec["reference"]))
    if Path(spec.get("finer", "")).is_file():
        result["against_finer"] = errors.against_gain(gains, np.load(spec["finer"]))
    return result


def main() -> None:
    """Run the task named in the first argument."""
    mne.set_log_level("ERROR")
    spec = json.loads(sys.argv[1])
    task = spec.get("task", "solve")
    if task == "models":
        result = dict(counts=list(jobs.head_models(spec["folder"])))
    elif task == "stages":
        result = import_module("stages").profile(make_job(spec))
    else:
        result = solve(spec, make_job(spec))
    print("\n" + json.dumps(result))


if __name__ == "__main__":
    main()
