import os
import signal
import sys

import joblib
import mne
import psutil
import pytest
from threadpoolctl import threadpool_limits

from mne_nystrom.adapter.solving import pending_head
from mne_nystrom.cohort import head_solver, job, processes

COHORT = "cohort cohort.csv --n-patches 40"
posix = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")


def test_bad_rows_stop_no_other_and_a_head_is_factored_once(
    study, table, run, factored, assert_right, monkeypatch
):
    table(
        ("mm", "a", "bad"),
        ("cap", "a", "1"),
        ("cap", "b", "new/2"),
        ("none", "a", "bad2"),
        ("depth", "../study/a", "3"),
    )
    monkeypatch.chdir(study.parent)
    status, text, errors = run("cohort study/cohort.csv --n-patches 40 --n-jobs 1")
    monkeypatch.chdir(study)
    assert status == 1
    assert "5 row(s): 3 written, 0 skipped as finished, 2 failed" in text
    assert "line 2" in errors[-2] and "from the scalp" in errors[-2]
    assert "line 5" in errors[-1] and "none-info.fif" in errors[-1]
    assert any("warning: line 6: 2 intracranial" in line for line in errors)
    assert len(factored) == 2
    for out, head in ("1", "a"), ("new/2", "b"), ("3", "a"):
        assert_right(out, head)
    assert not list(study.rglob(".*")) and not list(study.glob("bad*"))


def test_blas_is_held_to_the_cores_that_were_asked_for(
    table, run, factored, monkeypatch
):
    monkeypatch.setattr(job, "cpu_count", lambda: 4)
    table(("cap", "a", "1"))
    with threadpool_limits(3):  # whatever the environment says
        for n_jobs in 1, 2:
            assert run(f"{COHORT} --overwrite --n-jobs {n_jobs}")[0] == 0
    assert factored == [1, 2]


def test_a_warning_about_the_head_reaches_each_row(table, run, factored, monkeypatch):
    solve = pending_head.fit_and_factor

    def warn_and_solve(*args):
        mne.utils.warn("An odd head.")
        return solve(*args)

    monkeypatch.setattr(pending_head, "fit_and_factor", warn_and_solve)
    table(("cap", "a", "1"), ("cap", "a", "2"), ("cap", "a", "3"))
    _, text, errors = run(COHORT)
    assert len(factored) == 1 and "3 with warnings" in text
    assert errors == [f"mne-nystrom: warning: line {k}: An odd head." for k in "234"]


def test_a_failed_write_frees_its_draft_before_the_next_row(
    study, table, run, factored, monkeypatch
):
    drafts = []

    def write_half(path, *_, **__):
        drafts.extend(study.glob(".*/*"))
        path.write_text("half")
        raise OSError("No space left on device")

    monkeypatch.setattr(mne, "write_forward_solution", write_half)
    table(("cap", "a", "1"), ("cap", "a", "2"))
    assert "2 failed" in run(COHORT)[1]
    assert not drafts


def test_a_row_short_of_memory_is_tried_again_with_every_core(
    table, run, factored, monkeypatch
):
    threads, forward = [], head_solver.HeadSolver.forward

    def fail_once(self, *args):
        threads.append(joblib.effective_n_jobs(None))
        if len(threads) == 1:
            raise MemoryError
        return forward(self, *args)

    monkeypatch.setattr(head_solver.HeadSolver, "forward", fail_once)
    monkeypatch.setattr(processes, "free_memory", lambda: 2**40)
    table(("cap", "a", "1"), ("cap", "b", "2"))
    assert run(f"{COHORT} --n-jobs 2")[0] == 0
    assert threads == [1, 1, 2]


@pytest.mark.parametrize("other", ["x", "./x", "../study/x", "X", "link/x"])
def test_two_rows_with_one_output_are_refused(study, table, run, factored, other):
    if other == "link/x":
        try:
            (study / "link").symlink_to(study)
        except OSError:
            pytest.skip("needs symbolic links")
    table(("cap", "a", "x"), ("cap", "a", "y"), ("cap", "b", other))
    status, _, (error,) = run(COHORT)
    assert status == 1 and "lines 2 and 4 have the same output" in error
    assert not factored


def test_an_output_that_is_an_input_is_refused(study, table, run):
    table(("cap", "a", "x"))
    with (study / "cohort.csv").open("a") as file:
        file.write("\ncap-info.fif,identity,x-fwd.fif,a-bem.fif,y-fwd.fif")
    status, _, (error,) = run(f"{COHORT} --overwrite")
    assert status == 1 and "replace the src file of line 3" in error


def test_mistakes_that_would_pass_silently(study, table, run, factored):
    table(("depth", "a", "x"))
    assert "lose the intracranial rows" in run(f"{COHORT} --ieeg")[2][0]
    path = study / "cohort.csv"
    path.write_text(path.read_text().replace("identity", ""))
    assert 'write "identity"' in run(COHORT)[2][0]
    assert not factored


@pytest.mark.parametrize(
    ("free", "needs", "count"),
    [
        (100, [2] * 50, 8),
        (7, [2] * 50, 3),
        (1, [2] * 50, 1),
        (100, [2, 2], 2),
        (10, [1, 1, 1, 4, 1, 1, 4], 4),
    ],
)
def test_processes_fit_memory_cores_and_heads(monkeypatch, free, needs, count):
    monkeypatch.setattr(processes, "free_memory", lambda: free)
    assert processes.Processes(8, needs).count == count


def test_a_process_that_dies_fails_only_its_row(study, table, launch, assert_right):
    table(("cap", "a", "1"), ("fatal", "a", "2"), ("cap", "a", "3"), ("cap", "b", "4"))
    process = launch("--n-jobs 2")
    text, errors = process.communicate(timeout=240)
    assert process.returncode == 1
    assert "3 written, 0 skipped as finished, 1 failed" in text
    assert "line 3: The worker process died" in errors and "Traceback" not in errors
    for out, head in ("1", "a"), ("3", "a"), ("4", "b"):
        assert_right(out, head)
    assert not list(study.glob(".*"))


@posix
def test_a_cohort_goes_on_when_nothing_can_be_printed(
    study, table, launch, assert_right
):
    table(("depth", "a", "1"), ("cap", "a", "2"))  # the first has a warning
    unread, pipe = os.pipe()
    os.close(unread)
    process = launch("--n-jobs 1", stdout=pipe, stderr=pipe)
    os.close(pipe)
    assert process.wait(240) == 0
    assert_right("2", "a")
    assert not list(study.glob(".*"))


@posix
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_resumes(
    study, table, launch, stalled, run, factored, assert_right, how
):
    table(("cap", "a", "1"), ("slow", "a", "2"))
    process = launch()
    worker = psutil.Process(stalled())
    # Ctrl-C reaches the whole group, and kill -9 the command alone.
    (os.killpg if how == "SIGINT" else os.kill)(process.pid, getattr(signal, how))
    # The worker holds the pipe of the errors open for as long as it lives.
    text, errors = process.communicate(timeout=20)
    if how == "SIGINT":
        assert process.returncode == 130
        assert "1 written" in text and "1 not done" in text
        assert "Traceback" not in errors
        assert not worker.is_running() and not list(study.glob(".*"))
    status, text, _ = run(COHORT)
    assert status == 0 and "1 written, 1 skipped" in text
    assert_right("1", "a")
    assert_right("2", "a")
    assert not list(study.glob(".*"))
