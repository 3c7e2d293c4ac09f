import igl
import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

from mne_nystrom.adapter.bem_model import make_head_model
from mne_nystrom.viz import plot_head_model

RR, TRIS = igl.loop(*igl.icosahedron(), 3)
RR /= np.linalg.norm(RR, axis=1, keepdims=True)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def drawn(ax, label):
    (artist,) = [each for each in ax.get_children() if each.get_label() == label]
    xy = artist.get_xydata() if artist in ax.lines else artist.get_offsets().data
    return xy[np.isfinite(xy).all(axis=1)]


def test_slices_are_circles_in_mm():
    fig = plot_head_model(make_head_model([(RR * 80, TRIS)]), at=(0, 48, 64))
    for ax, radius in zip(fig.axes, (80, 64, 48), strict=True):
        assert np.hypot(*drawn(ax, "inner skull").T) == pytest.approx(radius, abs=0.7)
        assert np.hypot(*drawn(ax, "fitted patches").T) == pytest.approx(
            radius, abs=0.1
        )
    assert not fig.get_suptitle()


def test_a_solution_shows_its_own_patches(ball_solution):
    ax = plot_head_model(ball_solution, at=(-1e-9, 0, 0)).axes[0]
    radii = np.hypot(*drawn(ax, "fitted patches").T)
    assert set(np.round(radii)) == {87, 92, 100}
    assert ax.get_title() == "Sagittal, x = 0.0 mm"


@pytest.mark.parametrize("inverted", [False, True])
def test_sensors_and_sources_are_in_the_mri_frame(inverted):
    info = mne.create_info(["e", "m"], 100.0, ["eeg", "mag"])
    info["chs"][0]["loc"][:3] = 0, 0, 0.08
    info["chs"][1]["loc"][:3] = 0, 0, 0.1
    shift = mne.transforms.translation
    info["dev_head_t"] = mne.transforms.Transform("meg", "head", shift(0, 0, 0.02))
    trans = mne.transforms.Transform("head", "mri", shift(0, 0.01, 0))
    trans = mne.transforms.invert_transform(trans) if inverted else trans
    pos = dict(rr=np.array([[0, 0.02, 0.03], [0.05, 0, 0]]), nn=np.eye(3)[:2])
    src = mne.setup_volume_source_space(pos=pos)
    fig = plot_head_model(
        [(RR * 80, TRIS)], info=info, trans=trans, src=src, patches=False
    )
    np.testing.assert_allclose(drawn(fig.axes[0], "electrodes"), [[10, 80]])
    np.testing.assert_allclose(drawn(fig.axes[0], "MEG sensors"), [[10, 120]])
    np.testing.assert_allclose(drawn(fig.axes[0], "sources"), [[20, 30]])


def test_slices_pass_through_the_fault():
    rr = RR * 80
    rr[100] *= 1.1
    fig = plot_head_model([(RR * 85, TRIS), (rr, TRIS)])
    assert "inner skull crosses or touches the scalp" in fig.get_suptitle()
    for axis, ax in enumerate(fig.axes):
        assert np.abs(drawn(ax, "faults") - np.delete(RR[100] * 85, axis)).max() < 6


@pytest.mark.parametrize(
    ("surface", "remark"),
    [
        ((RR * 80, TRIS[RR[TRIS, 2].min(axis=1) > -0.9]), "hole"),
        ((np.r_[[[np.nan] * 3], RR[1:] * 80], TRIS), "non-finite"),
        ((RR * np.nan, TRIS), "non-finite"),
        ((RR * 0, TRIS), "no volume|zero-area"),
        ((RR * 30, TRIS), "ambiguous"),
        (dict(rr=RR * 80, tris=TRIS), "unit is wrong"),
    ],
)
def test_refused_heads_are_drawn(surface, remark):
    fig = plot_head_model([surface], patches=False)
    fig.canvas.draw()
    assert any(word in fig.get_suptitle() for word in remark.split("|"))
