"""The same sensors give the same rows, in whichever frame each is described."""

import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from mne.transforms import rotation, translation
from numpy.testing import assert_allclose, assert_array_equal

from mne_nystrom import make_forward_nystrom

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CTF_HEAD = translation(0.01, 0, -0.004) @ rotation(0, 0, np.pi / 2)


def described_in(info, frames, trans):
    """Return a copy whose channels take the `frames` in turn."""
    to_head = {
        FIFF.FIFFV_COORD_HEAD: np.eye(4),
        FIFF.FIFFV_COORD_DEVICE: info["dev_head_t"]["trans"],
        FIFF.FIFFV_COORD_MRI: trans["trans"],
        FIFF.FIFFV_MNE_COORD_CTF_HEAD: CTF_HEAD,
    }
    info = info.copy()
    with info._unlock():
        info["ctf_head_t"] = mne.Transform("ctf_head", "head", CTF_HEAD)
    picks = mne.pick_types(info, meg=True, eeg=True, ref_meg=True)
    for k, frame in zip(picks, np.resize(frames, len(picks)), strict=True):
        ch = info["chs"][k]
        matrix = np.linalg.inv(to_head[frame]) @ to_head[ch["coord_frame"]]
        rows = ch["loc"].reshape(4, 3)
        is_point = [True, ch["kind"] == FIFF.FIFFV_EEG_CH and rows[1].any(), 0, 0]
        moved = rows @ matrix[:3, :3].T + np.outer(is_point, matrix[:3, 3])
        ch.update(loc=moved.ravel(), coord_frame=frame)
    return info


def assert_same_rows(fwd, expected):
    a, b = fwd["sol"]["data"], expected["sol"]["data"]
    assert (np.abs(a - b).max(axis=1) < 1e-4 * np.abs(b).max(axis=1)).all()


@pytest.mark.parametrize("frames", [[4], [1], [5], [1004], [4, 1, 5, 1004]])
def test_every_frame(ball, ball_job, frames):
    ball_job["info"]["chs"][2]["loc"][3:6] = ball.to_head([0, 0.1, 0])
    expected = make_forward_nystrom(**ball_job)
    info = described_in(ball_job["info"], frames, ball.trans)
    before = [ch["loc"].copy() for ch in info["chs"]]
    fwd = make_forward_nystrom(**ball_job | dict(info=info))
    assert_same_rows(fwd, expected)
    assert_array_equal([ch["loc"] for ch in info["chs"]], before)
    # A FIF file keeps no channel's frame, so the Forward must hold the usual ones.
    for ours, usual in zip(fwd["info"]["chs"], expected["info"]["chs"], strict=True):
        assert_allclose(ours["loc"], usual["loc"], atol=1e-12)


def test_coils_in_the_head_frame_need_no_device(ball, ball_job):
    info = described_in(ball_job["info"], [4], ball.trans)
    info["dev_head_t"] = None
    fwd = make_forward_nystrom(**ball_job | dict(info=info))
    assert_same_rows(fwd, make_forward_nystrom(**ball_job))
    assert info["dev_head_t"] is None


def test_a_reversed_dev_head_t(ball_job):
    expected, transform = (
        make_forward_nystrom(**ball_job),
        ball_job["info"]["dev_head_t"],
    )
    transform.update(mne.transforms.invert_transform(transform))
    assert_same_rows(make_forward_nystrom(**ball_job), expected)


def test_reference_coils(data, ball_job):
    raw = mne.io.read_raw_fif(data / "sample" / "ctf_comp_raw.fif", preload=True)
    raw.apply_gradient_compensation(3)
    info = raw.pick(mne.pick_types(raw.info, meg=True, ref_meg=True)[:40]).info
    job = ball_job | dict(trans=mne.Transform("mri", "head", translation(0, 0, 0.02)))
    moved = described_in(info, [4, 1], job["trans"])
    assert_same_rows(
        make_forward_nystrom(**job | dict(info=moved)),
        make_forward_nystrom(**job | dict(info=info)),
    )


@pytest.mark.parametrize(
    "spoil, match",
    [
        (lambda t: t.update(trans=t["trans"] @ np.diag([10, 10, 10, 1])), "scales"),
        (lambda t: t.update(trans=t["trans"] @ np.diag([1, -1, 1, 1])), "mirrors"),
        (lambda t: t.update(trans=t["trans"].T), "last column"),
        (lambda t: t.update(to=FIFF.FIFFV_COORD_MRI), "to MRI"),
    ],
)
def test_dev_head_t_that_cannot_be(ball_job, spoil, match):
    spoil(ball_job["info"]["dev_head_t"])
    with pytest.raises(ValueError, match=f"dev_head_t.*{match}"):
        make_forward_nystrom(**ball_job)
