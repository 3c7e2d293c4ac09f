import igl
import matplotlib.pyplot as plt
import mne
import nibabel as nib
import numpy as np
import pytest
from shapes import ball, ripple

from mne_nystrom import Head, make_head_model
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


def pixel(image, x, y):
    left, right, bottom, top = image.get_extent()
    values = image.get_array()
    row = int((y - bottom) / (top - bottom) * len(values))
    return values[row, int((x - left) / (right - left) * len(values))]


def test_before_and_after_a_repair():
    rr = RR * 80
    rr[100] *= 1.1
    head = [(RR * 95, TRIS), (RR * 85, TRIS), (rr, TRIS)]
    fig = plot_head_model(head, repair=True, patches=False)
    assert "Repaired the outer skull: moved it outward" in fig.get_suptitle()
    assert len(fig.axes) == 6
    for ax in fig.axes[3:]:
        level = float(ax.get_title().split()[-2])
        before, after = (
            np.hypot(np.hypot(*drawn(ax, label).T), level).max()
            for label in ("before repair", "outer skull")
        )
        assert before == pytest.approx(85, abs=0.1)
        assert after > 88


def test_tissues_have_the_colours_of_the_legend():
    layers = make_head_model([(RR * radius, TRIS) for radius in (80, 86, 95)])
    eye = (RR * 12 + [10, 78, 20]) / 1e3, TRIS
    head = Head(layers).with_tissue("eye", eye, 1.5, unit="m")
    fig = plot_head_model(head, patches=False, at=(10, 78, 20))
    legend = fig.legends[0]
    names = [text.get_text() for text in legend.texts]
    assert names == ["brain", "skull", "scalp", "eye"]
    colours = {n: h.get_fc() for n, h in zip(names, legend.legend_handles, strict=True)}
    assert len(set(colours.values())) == 4
    rng = np.random.default_rng(0)
    for axis, ax in enumerate(fig.axes):
        points = rng.uniform(-14, 14, (60, 3)) + [10, 78, 20]
        points[:, axis] = (10, 78, 20)[axis]
        r, e = np.linalg.norm([points, points - [10, 78, 20]], axis=-1)
        clear = np.abs([r - 80, r - 86, r - 95, e - 12]).min(axis=0) > 1
        wanted = np.select([e < 12, r < 80, r < 86, r < 95], [3, 0, 1, 2], 4)
        for point, k in zip(points[clear], wanted[clear], strict=True):
            found = pixel(ax.images[0], *np.delete(point, axis))
            np.testing.assert_allclose(found, [*colours.values(), (0, 0, 0, 0)][k])


@pytest.mark.parametrize("kind", ["mgz", "nifti"])
def test_an_mri_lies_in_the_surface_frame(kind, tmp_path):
    # FreeSurfer's axes are left, inferior and anterior, about the volume's middle.
    data = np.zeros((64, 64, 64), np.uint8)
    data[20:25, 15:20, 40:45] = 200
    affine = [[-3, 0, 0, 130], [0, 0, 3, -70], [0, -3, 0, 60], [0, 0, 0, 1]]
    mri = nib.MGHImage(data, np.array(affine, float))
    nib.save(mri, tmp_path / "T1.mgz")
    turned = nib.as_closest_canonical(nib.Nifti1Image(data, mri.affine))
    at = np.array([30, 30, 45])
    fig = plot_head_model(
        [(RR * 80, TRIS)],
        patches=False,
        at=at,
        mri=tmp_path / "T1.mgz" if kind == "mgz" else turned,
    )
    for axis, ax in enumerate(fig.axes):
        x, y = np.delete(at, axis)
        assert pixel(ax.images[0], x, y) == pytest.approx(1)
        for dx, dy in (13, 0), (-13, 0), (0, 13), (0, -13):
            assert pixel(ax.images[0], x + dx, y + dy) == 0


def test_what_is_no_mri(tmp_path):
    (tmp_path / "T1.mgz").write_text("no volume")
    for mri, kind in (
        (tmp_path / "absent.mgz", FileNotFoundError),
        (tmp_path / "T1.mgz", ValueError),
        (np.zeros((3, 3, 3)), TypeError),
        (nib.Nifti1Image(np.zeros((3, 3, 3, 2)), np.eye(4)), ValueError),
    ):
        with pytest.raises(kind, match="(?i)mri"):
            plot_head_model([(RR * 80, TRIS)], mri=mri)


def levels(fig):
    return np.array([float(ax.get_title().split()[-2]) for ax in fig.axes])


def test_default_slices_pass_through_the_brain_beside_its_fissure():
    rr, tris = ball(5120)
    brain = rr * (62 + 4.5 * ripple(rr, 20, 0).clip(-2, 2))[:, None] + [0, 5, 10]
    outer = [(RR * radius, TRIS) for radius in (87, 92, 100)]
    x, y, z = levels(plot_head_model(Head(make_head_model([(brain, tris), *outer]))))
    assert 8 < x < 20 and abs(y - 5) < 5 and abs(z - 10) < 12


def test_sides_and_sensors_are_marked():
    info = mne.create_info(3, 100.0, ["eeg", "seeg", "mag"])
    info["dev_head_t"] = mne.Transform("meg", "head")
    for ch, z in zip(info["chs"], (0.08, 0.04, 0.1), strict=True):
        ch["loc"][:3] = 0, 0, z
    fig = plot_head_model([(RR * 80, TRIS)], info=info, patches=False)
    for ax, sides in zip(fig.axes, ("PA", "LR", "LR"), strict=True):
        texts = sorted(ax.texts, key=lambda text: text.get_position())
        assert "".join(text.get_text() for text in texts) == sides
    np.testing.assert_allclose(drawn(fig.axes[1], "contacts"), [[0, 40]])
    marks = fig.legends[0].legend_handles[1:]
    assert len({tuple(mark.get_facecolor()[0]) for mark in marks}) == len(marks) == 3


def test_many_tissues_differ_in_colour():
    head = Head(make_head_model([(RR * 80, TRIS)]))
    rr, tris = ball(80)
    for k in range(9):
        bead = (5 * rr + [14 * k - 56, 0, 0]) / 1e3, tris
        head = head.with_tissue(f"bead{k}", bead, float(k > 1), unit="m")
    handles = plot_head_model(head, patches=False).legends[0].legend_handles
    assert len({handle.get_fc() for handle in handles}) == 10


def test_the_callers_axes():
    fig, axes = plt.subplots(2, 3)
    assert plot_head_model([(RR * 80, TRIS)], axes=axes[1], patches=False) is fig
    assert [bool(ax.images) for ax in fig.axes] == [False] * 3 + [True] * 3
    assert plt.get_fignums() == [fig.number] and axes[1, 1].get_legend()
    with pytest.warns(RuntimeWarning, match="ambiguous"):
        plot_head_model([(RR * 30, TRIS)], axes=list(axes[0]), patches=False)
    for wrong, kind in (axes, ValueError), (axes[0, 0], ValueError), (fig, TypeError):
        with pytest.raises(kind, match="axes must"):
            plot_head_model([(RR * 80, TRIS)], axes=wrong)
