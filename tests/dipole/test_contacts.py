"""Dipoles from implanted contacts, on exact data in a sphere."""

import mne
import numpy as np
import pytest
from lead_fields import make_info, make_src
from placing import checked, place
from scipy.spatial import KDTree
from shapes import ball as globe
from shapes import ripple

from mne_nystrom import fit_dipole_nystrom, make_forward_nystrom, make_head_model
from mne_nystrom.adapter.log import private_level
from mne_nystrom.analytic import sphere_points

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SHAFTS = {
    f"{name}{k + 1}": np.add(tip, np.multiply(way, 3.5 * k)) / 1e3
    for name, tip, way in [
        ("LA", [-25, 0, -5], [-1, 0, 0]),
        ("LB", [-20, -22, 10], [-0.8, 0, 0.6]),
        ("LC", [-15, 18, 15], [-0.6, 0.8, 0]),
    ]
    for k in range(8)
}
_PLANE = np.array([[-8.6, i - 1.5, j] for i in range(4) for j in range(4)])
_PLANE *= 0.0865 / np.linalg.norm(_PLANE, axis=1, keepdims=True)
GRID = {f"G{k + 1}": point for k, point in enumerate(_PLANE)}
SCALP = {f"E{k}": point for k, point in enumerate(sphere_points(16, 0.1))}
SOURCES = (
    np.array([[-35, 3, -0.5], [-30, -17, 13], [-26, 25, 19.5], [-55, 0, 25]]) / 1e3
)
MOMENTS = 1e-8 * sphere_points(4)


def record(ball, sources=SOURCES, **kinds):
    named = {name: point for group in kinds.values() for name, point in group.items()}
    points = np.array(list(named.values()))
    assert KDTree(points).query(sources)[0].min() > 0.005
    types = [kind for kind, group in kinds.items() for _ in group]
    info = mne.create_info(list(named), 1000.0, types)
    in_head = dict(zip(named, ball.to_head(points), strict=True))
    info.set_montage(mne.channels.make_dig_montage(in_head, coord_frame="head"))
    gain = ball.exact(points, sources).reshape(len(points), -1, 3)
    data = (gain * MOMENTS[: len(sources)]).sum(axis=2)
    return mne.EvokedArray(data - data[2], info)


def bipolar(evoked, names):
    pairs = [(a, b) for a, b in zip(names, names[1:], strict=False) if a[:-1] == b[:-1]]
    return mne.set_bipolar_reference(evoked, *map(list, zip(*pairs, strict=True)))


def white_noise(names):
    return mne.Covariance(1e-12 * np.eye(len(names)), names, [], [], 1000)


def check(ball, evoked, bem, sources=SOURCES, cov=None):
    cov = white_noise(evoked.ch_names) if cov is None else cov
    dip, residual = fit_dipole_nystrom(evoked, cov, bem, ball.trans)
    assert np.linalg.norm(dip.pos - ball.to_head(sources), axis=1).max() < 5e-4
    moments = dip.ori * dip.amplitude[:, None]
    np.testing.assert_allclose(moments, MOMENTS[: len(sources)], atol=5e-10)
    return residual


@pytest.mark.parametrize("reference", ["a contact", "average", "bipolar"])
def test_depth_electrodes(ball, ball_solution, reference):
    evoked = record(ball, seeg=SHAFTS)
    if reference == "average":
        evoked.set_eeg_reference("average")
    elif reference == "bipolar":
        evoked = bipolar(evoked, list(SHAFTS))
    before = evoked.copy()
    residual = check(ball, evoked, ball_solution)
    assert np.abs(residual.data).max() < 1e-3 * np.abs(evoked.data).max()
    assert not mne.utils.object_diff(evoked.info, before.info)


def test_a_grid(ball, ball_solution):
    sources = np.array([[-0.074, 0.003, 0.012]])
    check(ball, record(ball, sources, ecog=GRID), ball_solution, sources)


@pytest.fixture
def sphere(ball):
    return mne.make_sphere_model(
        ball.to_head(np.zeros(3)),
        0.1,
        relative_radii=(0.87, 0.92, 1),
        sigmas=ball.conductivity,
    )


@pytest.mark.parametrize("joint", [False, True])
def test_with_scalp_electrodes(ball, sphere, joint):
    evoked = record(ball, SOURCES[:1], seeg=SHAFTS, eeg=SCALP)
    kinds = ["eeg", "seeg"] if joint else "eeg"
    evoked.set_eeg_reference(projection=True, ch_type=kinds, joint=joint)
    check(ball, evoked, sphere, SOURCES[:1])


def test_with_meg(ball, ball_solution):
    info = ball.info(
        mag=sphere_points(20, 0.12), seeg=np.array([*SHAFTS.values()])[::6]
    )
    src = make_src(SOURCES[3:])
    fwd = make_forward_nystrom(info, ball.trans, src, ball_solution, ieeg=True)
    evoked = mne.EvokedArray(fwd["sol"]["data"] @ MOMENTS[:1].T, info)
    cov = white_noise(info.ch_names)
    cov["data"][:20] *= 1e-16
    check(ball, evoked, ball_solution, SOURCES[3:], cov)


def test_references_at_stored_positions(ball, sphere):
    evoked = record(ball, SOURCES[:1], seeg=SHAFTS)
    evoked.data[:] -= np.roll(evoked.data, 5, axis=0)
    for ch, other in zip(
        evoked.info["chs"], np.roll(evoked.info["chs"], 5), strict=True
    ):
        ch["loc"][3:6] = other["loc"][:3]
    check(ball, evoked, sphere, SOURCES[:1])


def test_what_cannot_be_used_is_left_out(ball, sphere):
    evoked = bipolar(record(ball, SOURCES[:1], seeg=SHAFTS), list(SHAFTS))
    evoked.info["dig"].clear()
    with pytest.warns(
        RuntimeWarning, match="3 .*LA7-LA8, LB7-LB8, LC7-LC8: they are bi"
    ):
        check(ball, evoked, sphere, SOURCES[:1])
    evoked = record(ball, SOURCES[:1], seeg=SHAFTS, eeg=SCALP)
    evoked.set_eeg_reference(projection=True, ch_type="eeg")
    with pytest.warns(RuntimeWarning, match="leaves out 24 .*cov lacks them"):
        check(ball, evoked, sphere, SOURCES[:1], white_noise(list(SCALP)))
    evoked.info["chs"][0]["loc"][:] = np.nan
    with pytest.warns(RuntimeWarning, match="LA1: they have no position"):
        check(ball, evoked, sphere, SOURCES[:1])


def test_one_shaft_draws_a_warning(ball, sphere):
    evoked = record(ball, SOURCES[:1], seeg=dict(list(SHAFTS.items())[:8]))
    with pytest.warns(RuntimeWarning, match="on one line"):
        fit_dipole_nystrom(evoked, white_noise(evoked.ch_names), sphere)


def test_the_log_counts_contacts_and_a_sunken_grid_draws_a_warning():
    rr, tris = globe(5120)
    brain = rr * (0.072 + 0.0045 * ripple(rr, 20, 0).clip(-2, 2))[:, None]
    outer = [(globe(320)[0] * r, globe(320)[1]) for r in (0.087, 0.092, 0.1)]
    head = checked(make_head_model([(brain, tris), *outer], (0.3, 1.79, 0.006, 0.3)))
    radii = np.r_[[0.06] * 3, 0.084, [0.084] * 8][:, None]
    info = make_info(sphere_points(12) * radii, "ecog")
    with mne.utils.catch_logging() as log, private_level("info"):
        place(info, None, head, ieeg=True)
    assert "12 contact(s): 3 in the brain, 9 in the csf" in log.getvalue()
    mne.rename_channels(info, lambda name: f"{'GS'[int(name) > 3]}{name}")
    with pytest.warns(RuntimeWarning, match=r"inside the brain: 3 of 4 in G \("):
        place(info, None, head, ieeg=True)
