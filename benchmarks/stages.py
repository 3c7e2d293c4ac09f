"""Our time by stage, beside the least that this computer could take for it."""

import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import mne
import numpy as np
from jobs import Job
from measure import make_job
from scipy.linalg.blas import sgemm

from mne_nystrom import make_forward_nystrom, make_nystrom_solution
from mne_nystrom.adapter.heads import loading
from mne_nystrom.adapter.solving import fitting
from mne_nystrom.formulations import isadl
from mne_nystrom.integrals import kernels, operators
from mne_nystrom.solver.lead_field import LeadField

STAGES = {
    "checking the meshes": (loading, "load_shells"),
    "fitting patches": (fitting, "fit_head"),
    "assembly": (operators, "double_layer"),
    "factoring": (isadl.ISADL, "_factor"),
    "sensors": (LeadField, "solve"),
    "sources": (LeadField, "gain"),
}


def _best(function: Callable[[], Any]) -> float:
    times = []
    for _ in range(5):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def machine_rates() -> tuple[float, float]:
    """Return single-precision FLOP/s, and kernel evaluations a second on two cores."""
    matrix = np.ones((2000, 2000), np.float32, order="F")
    flops = 2 * 2000**3 / _best(lambda: sgemm(1.0, matrix, matrix))
    rng = np.random.default_rng(0)
    sources, targets = rng.random((7, 8192)), rng.random((256, 3))
    rows = np.zeros(8192, int)

    def evaluate(_: int) -> None:
        for _ in range(32):
            kernels.sum_points(kernels.DOUBLE, sources, rows, targets)

    with ThreadPoolExecutor(2) as pool:
        seconds = _best(lambda: list(pool.map(evaluate, range(2))))
    return flops, 64 * 8192 * 256 / seconds


def _stage_seconds(job: Job, n_jobs: int) -> Counter[str]:
    seconds: Counter[str] = Counter()

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **keywords: Any) -> Any:
            start = time.perf_counter()
            result = function(*args, **keywords)
            seconds[name] += time.perf_counter() - start
            return result

        return call

    src = job.src()
    with ExitStack() as stack:
        for name, (owner, attribute) in STAGES.items():
            stack.enter_context(
                patch.object(owner, attribute, timed(name, getattr(owner, attribute)))
            )
        start = time.perf_counter()
        make_forward_nystrom(job.info, job.trans, src, job.head(), n_jobs=n_jobs)
        if missed := STAGES.keys() - seconds.keys():
            raise RuntimeError(f"The solver no longer passes through {missed}.")
        seconds["the rest"] = time.perf_counter() - start - seconds.total()
    return seconds


def profile(**given: Any) -> dict[str, Any]:
    """Return each stage's best of three times on one and two workers, and its floor."""
    job = make_job(**given)
    bases = make_nystrom_solution(job.head())._solved.conductor.bases
    flops, evaluations = machine_rates()
    n, inner = sum(basis.size for basis in bases), bases[0]
    points = sum(basis.tests.weights.size for basis in bases)
    channels = len(mne.pick_types(job.info, meg=True, eeg=True, exclude=[]))
    # Each point of a rule costs a kernel, and a multiply-add for each basis function.
    pair = 1 / evaluations + 2 * len(inner.shapes) / flops
    dipoles = 3 * len(job.sources)
    floors = {
        "assembly": points**2 * pair,
        "factoring": 2 / 3 * (n**3 + inner.size**3) / flops,
        "sensors": 2 * channels * inner.size * (n + 2 * inner.size) / flops,
        "sources": dipoles
        * (inner.tests.weights.size * pair + 2 * inner.size * channels / flops),
    }
    runs = [[_stage_seconds(job, n_jobs) for n_jobs in (1, 2)] for _ in range(3)]
    rows = {
        name: [*(min(run[k][name] for run in runs) for k in (0, 1)), floors.get(name)]
        for name in [*STAGES, "the rest"]
    }
    return dict(stages=rows, flops=flops, evaluations=evaluations)
