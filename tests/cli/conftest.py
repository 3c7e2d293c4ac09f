import os
import shutil
import signal
import subprocess
import sys
import time

import mne
import numpy as np
import pytest

from mne_nystrom import analytic, make_forward_nystrom, make_nystrom_solution
from mne_nystrom.cli import main

RADII, SIGMA = (0.08, 0.086, 0.092), (0.3, 0.006, 0.3)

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


def make_info(points, kinds):
    names = [f"C{k}" for k in range(len(points))]
    positions = dict(zip(names, points, strict=True))
    montage = mne.channels.make_dig_montage(positions, coord_frame="head")
    return mne.create_info(names, 1000.0, kinds).set_montage(montage)


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    cap = analytic.sphere_points(16, RADII[-1])
    for name in "cap", "fatal", "slow":
        mne.io.write_info(folder / f"{name}-info.fif", make_info(cap, "eeg"))
    mne.io.write_info(folder / "mm-info.fif", make_info(10 * cap, "eeg"))
    depth = make_info(
        np.r_[cap, [[0, 0.01, 0.02], [0.03, 0, 0]]], ["eeg"] * 16 + ["seeg"] * 2
    )
    mne.io.write_info(folder / "depth-info.fif", depth)
    points = np.r_[analytic.sphere_points(9, 0.05), [[0, 0, 0.075]]]
    src = mne.setup_volume_source_space(pos=dict(rr=points, nn=points))
    src.save(folder / "ten-src.fif")
    shift = np.eye(4)
    shift[0, 3] = 0.002
    mne.write_trans(folder / "shift-trans.fif", mne.Transform("head", "mri", shift))
    for name, sigma in ("a", SIGMA), ("b", (0.3, 0.02, 0.3)):
        surfaces = analytic.make_sphere_surfaces(RADII, sigma, n_triangles=320)
        mne.write_bem_surfaces(folder / f"{name}-bem.fif", surfaces)
    return folder


@pytest.fixture
def study(originals, tmp_path, monkeypatch):
    """A folder of small inputs, which is also the current one."""
    folder = shutil.copytree(originals, tmp_path / "study")
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def run(capsys):
    """Run a command here, and return its status, its output and its error lines."""

    def run(command):
        try:
            status = main(command.split())
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return status, out, err.splitlines()

    return run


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


@pytest.fixture(scope="session")
def assert_right(originals):
    """Compare an output with the library's Forward for the cap on head a or b."""
    gains = {
        name: make_forward_nystrom(
            originals / "cap-info.fif",
            None,
            originals / "ten-src.fif",
            make_nystrom_solution(originals / f"{name}-bem.fif", n_patches=40),
        )["sol"]["data"]
        for name in "ab"
    }

    def assert_right(out, head):
        gain = mne.read_forward_solution(f"{out}-fwd.fif")["sol"]["data"]
        assert np.linalg.norm(gain - gains[head]) < 1e-4 * np.linalg.norm(gain)

    return assert_right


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

    def launch(flags=""):
        words = f"-m mne_nystrom cohort cohort.csv --n-patches 40 {flags}".split()
        started.append(
            subprocess.Popen(
                [sys.executable, *words],
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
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
