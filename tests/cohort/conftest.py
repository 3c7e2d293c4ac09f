# ruff: noqa: F811
import os
import signal
import subprocess
import sys
import time

import pytest
from studies import assert_right, originals, run, study  # noqa: F401
from threadpoolctl import threadpool_info

from mne_nystrom.adapter.solving import pending_head
from mne_nystrom.cohort import processes, task

# Makes any Python process die or hang when it opens a file with such a name.
TRAPS = """
import os, sys, time

def trap(event, args):
    path = str(args[0]) if event == "open" else ""
    if path.endswith("fatal-info.fif"):
        os._exit(9)
    if path.endswith("slow-info.fif") and not os.path.exists(path + ".pid"):
        with open(path + ".new", "w") as file:
            file.write(str(os.getpid()))
        os.rename(path + ".new", path + ".pid")
        time.sleep(200)

sys.addaudithook(trap)
"""


@pytest.fixture
def table(study):
    """Write cohort.csv from rows of (info, bem, out), named by their stems."""

    def table(*rows):
        lines = [
            f"{info}-info.fif,identity,ten-src.fif,{bem}-bem.fif,{out}-fwd.fif"
            for info, bem, out in rows
        ]
        (study / "cohort.csv").write_text("\n".join(["info,trans,src,bem,out", *lines]))

    return table


@pytest.fixture
def factored(monkeypatch):
    """Keep the work in this process, and list BLAS's threads at each factorisation."""
    calls, solve = [], pending_head.fit_and_factor

    def spy(*args):
        calls.append(max(pool["num_threads"] for pool in threadpool_info()))
        return solve(*args)

    def run_here(self, tasks, alone):
        for each in tasks:
            events = []
            task.run_task(each, self.threads(alone), events.append)
            yield from events

    monkeypatch.setattr(pending_head, "fit_and_factor", spy)
    monkeypatch.setattr(processes.Processes, "run", run_here)
    return calls


@pytest.fixture
def traps(tmp_path, monkeypatch):
    """Lay the traps for every process that is started from now on."""
    (tmp_path / "traps").mkdir()
    (tmp_path / "traps" / "sitecustomize.py").write_text(TRAPS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "traps"), prepend=os.pathsep)


@pytest.fixture
def launch(study, traps):
    """Start a cohort as a terminal would, in a process group of its own."""
    started = []
    # Run in a shell's background, pytest ignores SIGINT, and so would its children.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def launch(flags="", **streams):
        words = f"-m mne_nystrom cohort cohort.csv --n-patches 40 {flags}".split()
        started.append(
            subprocess.Popen(
                [sys.executable, *words],
                **dict(stdout=subprocess.PIPE, stderr=subprocess.PIPE) | streams,
                text=True,
                start_new_session=True,
            )
        )
        return started[-1]

    yield launch
    signal.signal(signal.SIGINT, before)
    for process in started:
        if process.poll() is None:
            process.terminate()
            process.wait(30)


@pytest.fixture
def stalled(study):
    """Wait until a worker hangs on slow-info.fif, and return its process id."""

    def stalled():
        note, deadline = study / "slow-info.fif.pid", time.monotonic() + 120
        while not note.exists():
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return int(note.read_text())

    return stalled
