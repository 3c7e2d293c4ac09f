"""The manual's lines for MNE's own calls, run as they are printed."""

import re
import textwrap
from pathlib import Path
from unittest.mock import MagicMock

import mne
import numpy as np
import pytest
from lead_fields import error, shells
from shapes import ball as globe

import mne_nystrom
from mne_nystrom.analytic import sphere_points

PAGE = Path(__file__).parents[1] / "docs" / "with-mne.rst"


@pytest.fixture
def run(ball, ball_solution, tmp_path, monkeypatch):
    """Run the block that holds some words, and return its variables."""
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"code-block:: python\n\n((?: {4}.*\n)+)", PAGE.read_text())
    info = ball.info(eeg=sphere_points(16, 0.1))
    common = dict(mne=mne, mne_nystrom=mne_nystrom, info=info, trans=ball.trans)

    def run(words, **given):
        (block,) = [block for block in blocks if words in block]
        variables = common | dict(head=ball_solution) | given
        exec(textwrap.dedent(block), variables)
        return variables

    return run


def test_a_volume_source_space(ball, run):
    fwd = run("setup_volume", head=mne_nystrom.Head(ball.surfaces()))["fwd"]
    rr = mne.transforms.apply_trans(
        np.linalg.inv(ball.trans["trans"]), fwd["source_rr"]
    )
    assert len(rr) > 2000 and np.linalg.norm(rr, axis=1).max() < 0.087
    exact = ball.exact(sphere_points(16, 0.1), rr[:50])
    assert np.median(error(fwd["sol"]["data"][:, :150], exact)) < 1e-2


def test_the_coregistration(ball, run, monkeypatch):
    from mne.viz.backends import renderer

    canvas = MagicMock()  # stands in for a 3D backend
    canvas._glyph_template.return_value = globe(80)
    for name in "surface", "sphere", "quiver3d", "instanced_mesh":
        getattr(canvas, name).return_value = MagicMock(), MagicMock()
    monkeypatch.setattr(renderer, "_get_renderer", lambda *args, **kwargs: canvas)
    rr, tris = globe(320)
    head = mne_nystrom.Head(ball.surfaces())
    run(
        "plot_alignment",
        head=head.with_tissue("cyst", (0.02 * rr, tris), 1.8, unit="m"),
    )
    drawn = [call.kwargs["surface"]["rr"] for call in canvas.surface.call_args_list]
    radii = sorted(np.ptp(each, axis=0).mean() / 2 for each in drawn)
    np.testing.assert_allclose(radii, [0.087, 0.1], rtol=0.02)


def test_simulations(ball, run):
    rr, ori = shells(0.05, [0], 4), sphere_points(4)
    dipoles = mne.Dipole(np.arange(4) / 1e3, ball.to_head(rr), [1e-8] * 4, ori, [1] * 4)
    ours = run("simulate_raw", dipoles=dipoles)["raw"].get_data()
    exact = (ball.exact(sphere_points(16, 0.1), rr).reshape(16, 4, 3) * ori).sum(axis=2)
    assert error(ours.repeat(3, axis=1), 1e-8 * exact.repeat(3, axis=1)).max() < 1e-2


def test_the_bids_pipeline(ball, ball_job, run):
    folder = Path("derivatives/mne-bids-pipeline/sub-01/meg")
    folder.mkdir(parents=True)
    info, src = ball_job["info"], ball_job["src"]
    mne.EvokedArray(np.zeros((info["nchan"], 1)), info).save(
        folder / "sub-01_task-audio_ave.fif"
    )
    bem = mne.make_sphere_model((0, 0, 0.03), None)
    old = mne.make_forward_solution(info, ball.trans, src, bem, eeg=False)
    old.save(folder / "sub-01_fwd.fif")
    run("derivatives")
    new = mne.read_forward_solution(folder / "sub-01_fwd.fif")
    wanted = mne_nystrom.make_forward_nystrom(**ball_job, eeg=False)
    assert new.ch_names == old.ch_names
    assert error(new["sol"]["data"], wanted["sol"]["data"], False).max() < 1e-4
