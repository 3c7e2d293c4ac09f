"""Workers change no number, and the log level decides what is shown."""

import threading

import joblib
import mne
import numpy as np
import pytest

from mne_nystrom import make_forward_nystrom, make_nystrom_solution
from mne_nystrom.adapter.runtime import make_workers
from mne_nystrom.analytic import sphere_points
from mne_nystrom.integrals.basis import BLOCK

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def job(ball, ball_job):
    """Several blocks of sources, and two sources to drop."""
    points = np.vstack([sphere_points(2 * BLOCK + 5, 0.075), sphere_points(2, 0.09)])
    return ball_job | dict(src=ball.sources(points))


@pytest.mark.parametrize(
    "config, n_jobs",
    [
        ({}, 2),
        ({}, -1),
        (dict(backend="threading", n_jobs=3), None),
        (dict(backend="loky", n_jobs=2), None),
    ],
)
def test_workers_change_nothing(ball, job, config, n_jobs):
    expected = make_forward_nystrom(**job, n_jobs=1)["sol"]["data"]
    with joblib.parallel_config(**config):
        job["bem"] = make_nystrom_solution(ball.surfaces(), n_patches=80, n_jobs=n_jobs)
        gain = make_forward_nystrom(**job, n_jobs=n_jobs)["sol"]["data"]
    scale = np.abs(expected).max(axis=1, keepdims=True)
    assert np.max(np.abs(gain - expected) / scale) < 1e-6


def threads_used(n_jobs):
    """Return the threads on which a stage with shared memory runs."""
    return set(make_workers(n_jobs).map(lambda _: threading.get_ident(), range(4), ""))


@pytest.mark.parametrize(
    "config", [{}, dict(backend="loky"), dict(backend="threading")]
)
def test_none_follows_joblib(config):
    caller = threading.get_ident()
    assert threads_used(None) == {caller}
    with joblib.parallel_config(n_jobs=2, **config):
        assert caller not in threads_used(None)
        assert threads_used(1) == {caller}


def test_mne_can_force_one_worker(monkeypatch):
    monkeypatch.setenv("MNE_FORCE_SERIAL", "true")
    assert threads_used(2) == {threading.get_ident()}


@pytest.mark.parametrize("verbose", [True, False])
def test_verbose(ball, job, capfd, monkeypatch, verbose):
    monkeypatch.setenv("MNE_TQDM", "tqdm")
    job |= dict(bem=ball.surfaces(1), eeg=False, n_jobs=2)
    capfd.readouterr()
    # The argument has to win over the opposite global level.
    with mne.use_log_level(not verbose):
        make_forward_nystrom(**job, verbose=verbose)
        make_nystrom_solution(job["bem"], n_patches=40, verbose=verbose)
    log, bars = capfd.readouterr()
    if verbose:
        assert "Keeping 517 of 519 sources" in log
        assert "mm RMS from the input" in log
        assert "100%" in bars and "Sources : 5/5" in bars
    else:
        assert (log, bars) == ("", "")
