"""Take one measurement, given as JSON, in this fresh process, and print the result.

The earlier release runs this file too, so what needs later names is imported on demand.
"""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import errors
import jobs
import mne
import numpy as np
import psutil
from numba.core import event

from mne_nystrom import make_forward_nystrom, make_nystrom_solution


def peak_gib() -> float:
    """Return this process's peak resident memory; MNE's worker processes add to it."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 2**30
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30


def named(name: str) -> Callable[..., Any]:
    """Return a function by a name such as ``jobs.sphere``."""
    module, function = name.split(".")
    return getattr(import_module(module), function)


def make_job(job: str, input: dict[str, Any], sources: int | None = None) -> jobs.Job:
    """Call the function that is named as the `job`."""
    made = named(job)(**input)
    if sources:
        made.with_sources(sources)
    return made


def solve(spec: dict[str, Any], job: jobs.Job) -> tuple[mne.Forward, dict[str, Any]]:
    """Time a solver from the head's input to the Forward."""
    ours, src = spec["solver"] in ("nystrom", "release"), job.src()
    options = dict(n_jobs=jobs.N_JOBS, **job.options)
    if "positions" in spec:
        options["head_pos"] = jobs.head_positions(job.info, spec["positions"])
    forward = partial(
        make_forward_nystrom if ours else mne.make_forward_solution, **options
    )
    start = time.perf_counter()
    bem = job.head()
    built = time.perf_counter()
    if not ours:
        bem = mne.make_bem_solution(bem, solver=spec["solver"])
    elif spec["options"] or spec.get("again"):
        bem = make_nystrom_solution(bem, n_jobs=jobs.N_JOBS, **spec["options"])
    solved = time.perf_counter()
    fwd = forward(job.info, job.trans, src, bem)
    end = time.perf_counter()
    result = dict(seconds=end - start, head_seconds=built - start, gib=peak_gib())
    if spec.get("again"):
        moved = job.info.copy()
        moved["dev_head_t"]["trans"][2, 3] += 0.005
        forward(moved, job.trans, src, bem)
        result["again_seconds"] = time.perf_counter() - end
    elif not ours:  # a peer's solution learns nothing from an earlier Forward
        result["again_seconds"] = end - solved
    return fwd, result


def score(spec: dict[str, Any], job: jobs.Job, fwd: mne.Forward) -> dict[str, Any]:
    """Return a Forward's size and error, and save its gain if it is a reference."""
    size = dict(result_gib=fwd["sol"]["data"].nbytes / 2**30, kept=int(fwd["nsource"]))
    if spec["job"] == "jobs.sphere":
        shells = dict(radii=jobs.RADII, sigma=jobs.SIGMA) | spec["input"]
        return size | errors.against_series(fwd, shells["radii"], shells["sigma"])
    gains, reference = errors.checked_gain(fwd, job), job.reference
    if "save" in spec:
        np.savez(spec["save"], **gains)
    # Where the reference has failed, the time still counts.
    if Path(spec.get("reference", "")).is_file():
        reference = np.load(spec["reference"])
    return size | (errors.against_gain(gains, reference) if reference else {})


def main() -> None:
    """Take the measurement in the first argument."""
    mne.set_log_level("ERROR")
    spec, compiling = json.loads(sys.argv[1]), []
    if "task" in spec:
        result = named(spec["task"])(**spec["input"])
    else:
        job = make_job(spec["job"], spec["input"], spec.get("sources"))
        with event.install_timer("numba:compile", compiling.append):
            fwd, result = solve(spec, job)
        result |= score(spec, job, fwd)
        if spec["solver"] in ("nystrom", "release"):
            result["compiling"] = sum(compiling)
    print("\n" + json.dumps(dict(gib=peak_gib()) | result))


if __name__ == "__main__":
    main()
