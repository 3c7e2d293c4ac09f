import sys

import psutil
import pytest


@pytest.fixture
def cluster(traps, request):
    distributed = pytest.importorskip("distributed")
    from dask import config

    n_workers, allowed_failures = request.param
    with (
        config.set({"distributed.scheduler.allowed-failures": allowed_failures}),
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=n_workers,
            threads_per_worker=1,
            dashboard_address=None,
            scheduler_kwargs=dict(dashboard=False, dashboard_address="127.0.0.1:0"),
        ) as cluster,
    ):
        yield cluster


# In the first, Dask restarts the dead worker's task. In the second it gives it up.
@pytest.mark.parametrize("cluster", [(2, 3), (1, 0)], indirect=True)
def test_a_killed_worker_loses_no_row(
    study, table, cluster, launch, stalled, assert_right
):
    table(("cap", "a", "1"), ("slow", "a", "2"), ("mm", "b", "3"), ("cap", "b", "4"))
    process = launch(f"--scheduler {cluster.scheduler_address}")
    pid = stalled()
    assert pid in [nanny.pid for nanny in cluster.workers.values()]
    first = (study / "1-fwd.fif").stat().st_mtime_ns
    psutil.Process(pid).kill()
    text, errors = process.communicate(timeout=240)
    assert process.returncode == 1
    assert "3 written, 0 skipped as finished, 1 failed" in text
    assert "line 4: The EEG electrodes" in errors and "Traceback" not in errors
    assert (study / "1-fwd.fif").stat().st_mtime_ns == first
    for out, head in ("1", "a"), ("2", "a"), ("4", "b"):
        assert_right(out, head)
    assert not list(study.glob(".*"))


def test_without_dask_the_error_names_the_extra(table, run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "mne_nystrom.cohort.cluster", raising=False)
    table(("cap", "a", "1"))
    status, _, (error,) = run("cohort cohort.csv --scheduler unused")
    assert status == 1 and "mne-nystrom[dask]" in error
