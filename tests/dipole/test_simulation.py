import inspect

import mne
import numpy as np
import pytest
from lead_fields import error, shells
from numpy.testing import assert_allclose

from mne_nystrom import make_forward_dipole_nystrom
from mne_nystrom.analytic import sphere_points


def dipoles(ball, times, radius=0.05):
    n = len(times)
    pos, ori = ball.to_head(shells(radius, [0], n)), sphere_points(n)
    return mne.Dipole(times, pos, 1e-8 * np.arange(1, n + 1), ori, np.ones(n))


def test_signature_is_mnes():
    ours, theirs = (
        [(p.name, p.default, p.kind) for p in inspect.signature(f).parameters.values()]
        for f in (make_forward_dipole_nystrom, mne.make_forward_dipole)
    )
    assert [each for each in ours if each in theirs] == theirs


@pytest.mark.parametrize("times", [[0.1], [0, 0, 0.1, 0.2], [0, 0.1, 0.4]])
@pytest.mark.filterwarnings("ignore:.*unevenly spaced")
def test_the_result_is_mnes(ball, ball_job, times):
    sphere = mne.make_sphere_model(ball.to_head(np.zeros(3)), None)
    info = mne.pick_info(ball_job["info"], mne.pick_types(ball_job["info"], meg=True))
    dipole = dipoles(ball, times)
    fwd, stc = make_forward_dipole_nystrom(dipole, ball_job["bem"], info, ball.trans)
    theirs, their_stc = mne.make_forward_dipole(dipole, sphere, info)
    assert_allclose(
        *(f["sol"]["data"] for f in (fwd, theirs)),
        atol=5e-3 * np.abs(theirs["sol"]["data"]).max(),
    )
    for key in "source_rr", "source_nn", "source_ori", "surf_ori", "nsource":
        assert_allclose(fwd[key], theirs[key], atol=1e-7)
    assert type(stc) is type(their_stc)
    lists = (each if isinstance(each, list) else [each] for each in (stc, their_stc))
    for a, b in zip(*lists, strict=True):
        assert_allclose(a.data, b.data)
        assert_allclose(a.times, b.times)


def test_several_dipoles_keep_their_own_amplitudes(ball, ball_job):
    both = [dipoles(ball, [0, 0.001], radius) for radius in (0.03, 0.05)]
    both[1].amplitude[:] *= -3
    points = sphere_points(16, 0.1)
    info = ball.info(eeg=points)
    fwd, stc = make_forward_dipole_nystrom(both, ball_job["bem"], info, ball.trans)
    exact = sum(
        ball.exact(points, shells(radius, [0], 2)).reshape(16, 2, 3)
        * each.ori
        * each.amplitude[:, None]
        for each, radius in zip(both, (0.03, 0.05), strict=True)
    ).sum(axis=2)
    ours = mne.apply_forward(fwd, stc, info).data
    assert error(*(np.repeat(each, 3, axis=1) for each in (ours, exact))).max() < 1e-2


def test_bad_dipoles_are_named(ball, ball_job):
    job = ball_job["bem"], ball_job["info"], ball.trans
    dipole = dipoles(ball, [0.1, 0.2])
    dipole.pos[1] = ball.to_head([0, 0, 0.096])
    with pytest.raises(ValueError, match="1 dipole.* outside the brain: at 200 ms"):
        make_forward_dipole_nystrom(dipole, *job)
    dipole.ori[0] = np.nan
    with pytest.raises(ValueError, match="not finite: at 100 ms"):
        make_forward_dipole_nystrom(dipole, *job)
    with pytest.raises(TypeError, match="got ndarray"):
        make_forward_dipole_nystrom(dipole.pos, *job)
    with pytest.raises(ValueError, match="no time point"):
        make_forward_dipole_nystrom([], *job)
