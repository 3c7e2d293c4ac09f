import mne
import numpy as np
import pytest
from lead_fields import error, make_info, make_src, shells
from mne.io.constants import FIFF
from placing import checked, place
from scipy import sparse
from scipy.spatial.transform import Rotation

from mne_nystrom import estimate_forward_error, make_forward_nystrom
from mne_nystrom.adapter.sensors.movement import load_movement
from mne_nystrom.adapter.stored.record import record_of
from mne_nystrom.analytic import sphere_points
from mne_nystrom.analytic._meg import sphere_meg_gain


def wander(info, count, mm, degrees):
    """Return positions at uneven times, and the dev_head_t of each."""
    rng = np.random.default_rng(0)
    way = rng.normal(size=(count + 1, 6)).cumsum(axis=0)
    way = (way - way.mean(axis=0))[1:]
    way /= np.abs(way).max(axis=0)
    poses = np.tile(np.eye(4), (count, 1, 1))
    poses[:, :3, :3] = Rotation.from_rotvec(way[:, :3] * degrees, True).as_matrix()
    poses[:, :3, 3] = way[:, 3:] * mm / 1e3
    poses = poses @ info["dev_head_t"]["trans"]
    turns = mne.transforms.rot_to_quat(poses[:, :3, :3])
    times = 9 + rng.uniform(0.1, 2, count).cumsum()
    return np.c_[times, turns, poses[:, :3, 3], np.zeros((count, 3))], poses


def at_pose(pose, info, **job):
    info = info.copy()
    info["dev_head_t"] = mne.Transform("meg", "head", pose)
    return make_forward_nystrom(info, **job)["sol"]["data"]


def by_hand(rows, poses, **job):
    lasting = np.diff(rows[:, 0])
    gains = [at_pose(pose, **job) for pose in poses]
    return np.average(gains, axis=0, weights=np.r_[lasting, lasting[-1]])


@pytest.mark.parametrize("count", [2, 16])
def test_the_mean_of_separate_forwards(ball, ball_solution, count):
    info = ball.info(
        eeg=sphere_points(8, 0.1),
        mag=sphere_points(12, 0.145),
        grad=sphere_points(14, 0.15),
    )
    # Over shallower ones, so coarse a solution is itself uneven from pose to pose.
    src = ball.sources(shells(0.087, [30, 50], 20))
    job = dict(info=info, trans=ball.trans, src=src, bem=ball_solution)
    rows, poses = wander(info, count, 10, 15)
    ours = make_forward_nystrom(**job, head_pos=rows)["sol"]["data"]
    mean, still = (
        by_hand(rows, poses, **job),
        make_forward_nystrom(**job)["sol"]["data"],
    )
    for kind in slice(12), slice(12, 26):
        assert error(ours[kind], mean[kind], False).max() < 1e-3
        assert np.median(error(still[kind], mean[kind], False)) > 1e-2
    np.testing.assert_array_equal(ours[26:], still[26:])


def test_many_positions_close_to_the_scalp():
    """Against the closed form for a sphere, in which a coil is one point."""
    info, rr = make_info(sphere_points(20, 0.106), "mag"), shells(0.09, [2, 30], 30)
    rows, poses = wander(info, 300, 3, 25)
    sphere = mne.make_sphere_model((0, 0, 0), 0.1)
    fwd = make_forward_nystrom(info, None, make_src(rr), sphere, head_pos=rows)
    lasting = np.diff(rows[:, 0])
    turns = poses[:, :3, :3].swapaxes(1, 2)
    loc = np.array([ch["loc"] for ch in info["chs"]])
    points, normals = loc[:, :3] @ turns + poses[:, None, :3, 3], loc[:, 9:] @ turns
    rows = sparse.eye_array(20 * 300, format="csr")
    each = sphere_meg_gain(np.vstack(points), np.vstack(normals), rows, rr)
    mean = np.average(each.reshape(300, 20, -1), 0, np.r_[lasting, lasting[-1]])
    assert error(fwd["sol"]["data"], mean, False).max() < 1e-3


def test_compensation(data):
    raw = mne.io.read_raw_fif(data / "sample" / "ctf_comp_raw.fif", verbose="error")
    info = raw.apply_gradient_compensation(3).info
    meg, references = (
        mne.pick_types(info, meg=k, ref_meg=not k) for k in (True, False)
    )
    info = mne.pick_info(info, np.r_[references, meg[::9]])
    src = make_src(shells(0.06, [0, 30], 20) + [0, 0, 0.04])
    job = dict(info=info, trans=None, src=src)
    job["bem"] = mne.make_sphere_model((0, 0, 0.04), None)
    rows, poses = wander(info, 20, 10, 10)
    ours = make_forward_nystrom(**job, head_pos=rows)["sol"]["data"]
    assert error(ours, by_hand(rows, poses, **job), False).max() < 1e-3


def test_a_thousand_positions_take_few_points(data):
    info = mne.io.read_info(data / "sample" / "sample-ave.fif.gz")
    info = mne.pick_info(info, np.arange(0, 306, 5))
    where = data / "sample" / "sample-trans.fif"
    head = checked(data / "sample" / "sample-1280-1280-1280-bem.fif")
    still, moving = (
        len(place(info, where, head, movement=movement).channels[0].coils.points)
        for movement in (None, load_movement(wander(info, 1000, 5, 3)[0]))
    )
    assert moving < 2 * still


def test_one_row_replaces_dev_head_t(ball_job, tmp_path):
    rows, (pose,) = wander(ball_job["info"], 1, 3, 3)
    wanted = at_pose(pose, **ball_job)
    ball_job["info"]["dev_head_t"] = None
    mne.chpi.write_head_pos(tmp_path / "run.pos", rows)
    for given, tolerance in (rows, 1e-5), (rows[0], 1e-5), (tmp_path / "run.pos", 2e-3):
        fwd = make_forward_nystrom(**ball_job, head_pos=given)
        assert error(fwd["sol"]["data"][:14], wanted[:14], False).max() < tolerance
        np.testing.assert_allclose(fwd["info"]["dev_head_t"]["trans"], pose, atol=1e-4)
    assert ball_job["info"]["dev_head_t"] is None


def test_worn_sensors_stay(ball_job):
    for ch in ball_job["info"]["chs"][16:]:
        ch["coord_frame"] = FIFF.FIFFV_COORD_HEAD
        ch["loc"][:3] *= 1.5
    with pytest.warns(RuntimeWarning, match="head_pos has no effect"):
        fwd = make_forward_nystrom(
            **ball_job, head_pos=wander(ball_job["info"], 5, 9, 9)[0]
        )
    still = make_forward_nystrom(**ball_job)["sol"]["data"]
    assert error(fwd["sol"]["data"][:14], still[:14], False).max() < 1e-5


@pytest.mark.parametrize(
    "column, value, words",
    [
        (2, np.nan, "at 12.5 s is not finite"),
        (5, np.inf, "at 12.5 s is not finite"),
        (0, np.nan, "row 25 "),
        (0, 3, "at 3 s goes back in time"),
        (1, 2, "at 12.5 s is no rotation"),
        (6, 40, "at 12.5 s is far .* metres"),
        (6, 0.04, r"at 12.5 s puts \d+ MEG sensor\(s\) inside the"),
    ],
)
def test_a_bad_position_is_named(ball_job, tmp_path, column, value, words):
    rows = wander(ball_job["info"], 40, 2, 2)[0]
    rows[:, 0] = np.arange(40) / 2
    rows[25, column] = value
    np.savetxt(tmp_path / "run.pos", rows, header="Time q1 q2 q3")
    for given in rows, tmp_path / "run.pos":
        with pytest.raises(ValueError, match=words):
            make_forward_nystrom(**ball_job, head_pos=given)


@pytest.mark.parametrize(
    "given, words",
    [
        (np.eye(4), r"got shape \(4, 4\)"),
        ({0: 1}, "got dict"),
        (np.zeros((0, 10)), "no position"),
        (np.zeros((3, 10)), "lasts no time"),
        ("absent.pos", "does not exist"),
    ],
)
def test_what_is_no_head_pos(ball_job, given, words):
    with pytest.raises((ValueError, FileNotFoundError), match=words):
        make_forward_nystrom(**ball_job, head_pos=given)


def test_going_on_inside_the_head(ball_job):
    rows, poses = wander(ball_job["info"], 6, 2, 2)
    rows[3, 6] = poses[3, 2, 3] = 0.03
    with pytest.warns(RuntimeWarning, match="inside the"):
        fwd = make_forward_nystrom(**ball_job, head_pos=rows, on_inside="warn")
    mean = by_hand(rows, poses, **ball_job, on_inside="ignore")
    assert error(fwd["sol"]["data"][:14], mean[:14], False).max() < 1e-3


def test_the_record_and_the_error_map(ball_job):
    ball_job["bem"] = mne.make_sphere_model((0.004, -0.009, 0.03), 0.1)
    rows = wander(ball_job["info"], 9, 4, 8)[0]
    fwds = [
        make_forward_nystrom(**ball_job, head_pos=p) for p in (rows, rows[1:], None)
    ]
    moving, shorter, still = map(record_of, fwds)
    assert moving.changes(moving) == []
    for was, now in (moving, shorter), (moving, still), (still, moving):
        assert was.changes(now) == ["the head positions"]
    job = fwds[0], ball_job["info"], ball_job["bem"]
    assert estimate_forward_error(*job, head_pos=rows)["grad"].data.max() < 1e-5
    with pytest.raises(ValueError, match="Pass the same as head_pos"):
        estimate_forward_error(*job)


def test_a_position_astray_draws_a_warning(ball_job):
    rows = wander(ball_job["info"], 5, 2, 2)[0]
    rows[:, 0] = np.arange(5)
    rows[3, 6] += 0.3
    with pytest.warns(
        RuntimeWarning, match=r"at 3 s lies up to \d+ mm from the median"
    ):
        make_forward_nystrom(**ball_job, head_pos=rows)


def test_coils_on_the_scalp_over_shallow_sources(ball_solution):
    info = make_info(sphere_points(12, 0.104), "mag")
    src = make_src(shells(0.087, [3], 20))
    job = dict(info=info, trans=None, src=src, bem=ball_solution)
    rows, poses = wander(info, 4, 1, 10)
    ours = make_forward_nystrom(**job, head_pos=rows)["sol"]["data"]
    assert error(ours, by_hand(rows, poses, **job), False).max() < 1e-3
