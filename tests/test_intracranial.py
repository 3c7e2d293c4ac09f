"""Rows for sEEG, ECoG and DBS channels, and their way through MNE."""

import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from mne.utils import object_diff
from numpy.testing import assert_allclose, assert_array_equal

from mne_nystrom import forward, make_forward_nystrom, make_nystrom_solution
from mne_nystrom.analytic import sphere_points

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SOURCES = sphere_points(10, 0.05)
# In the brain, the skull and the scalp.
CONTACTS = dict(
    seeg=sphere_points(5, 0.07),
    ecog=np.array([[0.084, 0, 0], [0, 0.0895, 0], [0, 0, -0.096]]),
    dbs=sphere_points(2, 0.01),
)
NAMES = [f"{kind}{k}" for kind, points in CONTACTS.items() for k in range(len(points))]
POINTS = np.vstack(list(CONTACTS.values()))


@pytest.fixture(scope="module")
def ball_solution(ball):
    """Finer than usual, since the skull magnifies the error at a contact within it."""
    return make_nystrom_solution(ball.surfaces(), n_jobs=2)


@pytest.fixture
def job(ball, ball_job):
    """The contacts come before and between the other channels."""
    info = ball.info(
        seeg=CONTACTS["seeg"],
        eeg=sphere_points(6, 0.1),
        ecog=CONTACTS["ecog"],
        mag=sphere_points(4, 0.12),
        dbs=CONTACTS["dbs"],
    )
    return ball_job | dict(info=info, ieeg=True)


def assert_rows_close(rows, expected, tolerance):
    error = np.linalg.norm(rows - expected, axis=1) / np.linalg.norm(expected, axis=1)
    assert error.max() < tolerance


def rows_by_name(fwd, names):
    return fwd["sol"]["data"][[fwd["sol"]["row_names"].index(name) for name in names]]


@pytest.mark.parametrize("meg", [True, False])
@pytest.mark.parametrize("eeg", [True, False])
def test_rows_follow_the_others(ball, job, meg, eeg):
    job["info"]["bads"] = ["ecog1"]
    fwd = make_forward_nystrom(**job, meg=meg, eeg=eeg)
    others = [f"mag{k}" for k in range(4 * meg)] + [f"eeg{k}" for k in range(6 * eeg)]
    assert fwd["sol"]["row_names"] == others + NAMES
    assert sorted(fwd["info"]["ch_names"]) == sorted(others + NAMES)
    assert fwd["nchan"] == fwd["sol"]["nrow"] == len(others + NAMES)
    assert fwd["info"]["bads"] == ["ecog1"]
    own = dict(zip(job["info"]["ch_names"], job["info"]["chs"], strict=True))
    for ch in fwd["info"]["chs"]:
        assert object_diff(ch, own[ch["ch_name"]]) == ""
    assert_rows_close(fwd["sol"]["data"][-10:], ball.exact(POINTS, SOURCES), 2e-3)
    if others:
        plain = make_forward_nystrom(**job | dict(ieeg=False), meg=meg, eeg=eeg)
        assert plain["sol"]["row_names"] == others
        assert_rows_close(fwd["sol"]["data"][:-10], plain["sol"]["data"], 1e-6)


def test_contacts_alone_in_one_layer(ball, job):
    info = ball.info(seeg=CONTACTS["seeg"])
    info["dev_head_t"] = None
    bem = make_nystrom_solution(ball.surfaces(1), n_patches=80)
    fwd = make_forward_nystrom(**job | dict(info=info, bem=bem))
    assert fwd["info"].get_channel_types() == ["seeg"] * 5
    exact = ball.exact(CONTACTS["seeg"], SOURCES, n_layers=1)
    assert_rows_close(fwd["sol"]["data"], exact, 5e-3)


def test_contacts_that_memory_cannot_hold(ball, job, monkeypatch):
    monkeypatch.setattr(forward, "free_memory", lambda: 100 * 2**20)
    job["info"] = ball.info(ecog=sphere_points(256, 0.085))
    with pytest.raises(MemoryError, match="256 intracranial contacts need up to"):
        make_forward_nystrom(**job)
    job["bem"] = mne.make_sphere_model(job["info"]["chs"][0]["loc"][:3], 0.2)
    assert make_forward_nystrom(**job)["nchan"] == 256


def test_no_contacts_is_no_error(ball_job):
    assert make_forward_nystrom(**ball_job, ieeg=True)["nchan"] == 30


def test_apply_forward_labels_the_rows(ball, job):
    free = make_forward_nystrom(**job)
    fixed = mne.convert_forward_solution(free, surf_ori=True, force_fixed=True)
    amplitudes = np.random.default_rng(0).normal(scale=1e-9, size=(10, 20))
    stc = mne.VolSourceEstimate(amplitudes, [np.arange(10)], 0, 1e-3)
    evoked = mne.apply_forward(fixed, stc, job["info"])
    exact = ball.exact(POINTS, SOURCES).reshape(10, 10, 3)
    exact = np.einsum("csk,sk->cs", exact, free["src"][0]["nn"]) @ amplitudes
    assert_rows_close(evoked.get_data(NAMES), exact, 2e-3)
    back = mne.convert_forward_solution(fixed, surf_ori=False, force_fixed=False)
    assert_array_equal(back["sol"]["data"], free["sol"]["data"])


def test_inverse_from_the_contacts(ball, job):
    info = ball.info(seeg=POINTS)
    fwd = make_forward_nystrom(**job | dict(info=info))
    evoked = mne.EvokedArray(1e-8 * ball.exact(POINTS, SOURCES)[:, ::3], info)
    info = evoked.set_eeg_reference(projection=True, ch_type="seeg").info
    covariance = mne.Covariance(np.eye(10) * 1e-12, info["ch_names"], [], [], 100)
    inverse = mne.minimum_norm.make_inverse_operator(info, fwd, covariance, depth=None)
    assert inverse["info"]["ch_names"] == info["ch_names"]
    stc = mne.minimum_norm.apply_inverse(evoked, inverse, 1e-4, "eLORETA")
    assert_array_equal(stc.data.argmax(axis=0), np.arange(10))


def test_picking(job):
    fwd = make_forward_nystrom(**job)
    names = ["dbs1", "eeg2", "seeg0", "mag3"]
    picked = fwd.copy().pick_channels(names, ordered=True)
    assert picked.ch_names == picked["sol"]["row_names"] == names
    assert_array_equal(picked["sol"]["data"], rows_by_name(fwd, names))
    grid = mne.pick_types_forward(fwd, ecog=True)
    assert_array_equal(grid["sol"]["data"], rows_by_name(fwd, NAMES[5:8]))


def test_saving_as_the_log_advises(job, tmp_path, capsys):
    pytest.importorskip("h5io")
    fwd = make_forward_nystrom(**job, verbose=True)
    assert "-fwd.h5: a -fwd.fif file would lose its 10" in capsys.readouterr().out
    fwd.save(tmp_path / "a-fwd.h5")
    read = mne.read_forward_solution(tmp_path / "a-fwd.h5")
    assert read["sol"]["row_names"] == fwd["sol"]["row_names"]
    assert read["info"].get_channel_types() == fwd["info"].get_channel_types()
    assert_array_equal(read["sol"]["data"], fwd["sol"]["data"])


@pytest.mark.parametrize("gap", [0, 1e-9, 9e-4])
def test_a_source_at_a_contact(ball, job, gap):
    points = np.vstack([SOURCES, CONTACTS["seeg"][2] + [gap, 0, 0]])
    with pytest.warns(RuntimeWarning, match=r"within 1 mm of the contact\(s\) seeg2\."):
        fwd = make_forward_nystrom(**job | dict(src=ball.sources(points)))
    assert np.isfinite(fwd["sol"]["data"]).all()


def test_a_source_beyond_a_millimetre_is_exact(ball, job):
    points = CONTACTS["seeg"][2:3] + [1.1e-3, 0, 0]
    fwd = make_forward_nystrom(**job | dict(src=ball.sources(points)))
    exact = ball.exact(CONTACTS["seeg"][2:3], points)
    assert_rows_close(rows_by_name(fwd, ["seeg2"]), exact, 1e-3)


def test_a_contact_on_the_outermost_surface(ball, job):
    points = sphere_points(6, 0.087)
    bem = make_nystrom_solution(ball.surfaces(1, 1280), n_patches=80)
    fwd = make_forward_nystrom(**job | dict(info=ball.info(ecog=points), bem=bem))
    assert_rows_close(fwd["sol"]["data"], ball.exact(points, SOURCES, 1), 1e-2)


def test_another_reference_is_not_passed_over(ball, job):
    expected = make_forward_nystrom(**job)["sol"]["data"]
    job["info"]["chs"][1]["loc"][3:6] = ball.to_head([0, 0, 0.02])
    job["info"]["chs"][3]["coil_type"] = FIFF.FIFFV_COIL_EEG_BIPOLAR
    with pytest.warns(RuntimeWarning, match="bipolar or carry.*: seeg1, seeg3\\."):
        fwd = make_forward_nystrom(**job)
    assert_allclose(fwd["sol"]["data"], expected)
