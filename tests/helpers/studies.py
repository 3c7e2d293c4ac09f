"""Fixtures for the command and for cohorts: a folder of small input files."""

import shutil

import mne
import numpy as np
import pytest

from mne_nystrom import analytic, make_forward_nystrom, make_nystrom_solution
from mne_nystrom.cli import main

RADII, SIGMA = (0.08, 0.086, 0.092), (0.3, 0.006, 0.3)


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
