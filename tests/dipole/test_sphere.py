import inspect
import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

from mne_nystrom import fit_dipole_nystrom, make_nystrom_solution
from mne_nystrom.adapter.solving.pending_head import PendingSolution
from mne_nystrom.analytic import make_sphere_surfaces, sphere_eeg_gain, sphere_points
from mne_nystrom.dipole import descent

RADII, SIGMA = np.array([0.087, 0.092, 0.1]), (0.3, 0.006, 0.3)
ELECTRODES = sphere_points(128, 0.1)
NOISE = 2e-7


def simulate(positions, moments, scale=1.0, reference=True):
    info = mne.create_info(len(ELECTRODES), 1000.0, "eeg")
    for ch, point in zip(info["chs"], ELECTRODES, strict=True):
        ch["loc"][:6] = np.r_[scale * point, 0, 0, 0]
    gain = sphere_eeg_gain(scale * ELECTRODES, positions, scale * RADII, SIGMA)
    data = (gain.reshape(len(ELECTRODES), -1, 3) * moments).sum(axis=2)
    evoked = mne.EvokedArray(data, info, comment="simulated")
    if reference:
        evoked.set_eeg_reference(projection=True)
    return evoked, mne.make_ad_hoc_cov(info, dict(eeg=NOISE))


def sources(depths_mm):
    directions = np.random.default_rng(0).normal(size=(2, len(depths_mm), 3))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    radii = RADII[0] - np.array(depths_mm) / 1000
    return directions[0] * radii[:, None], 2e-8 * directions[1]


def mm(a, b):
    return 1000 * np.linalg.norm(a - b, axis=-1)


@pytest.fixture(scope="module")
def surfaces():
    return make_sphere_surfaces(RADII, SIGMA)


@pytest.fixture(scope="module")
def solution(surfaces):
    return make_nystrom_solution(surfaces)


def test_signature_is_mnes():
    ours, theirs = (
        [(p.name, p.default, p.kind) for p in inspect.signature(f).parameters.values()]
        for f in (fit_dipole_nystrom, mne.fit_dipole)
    )
    assert ours == [*theirs, ("source_tissues", None, inspect.Parameter.KEYWORD_ONLY)]


def test_exact_data_are_localised(solution):
    positions, moments = sources(np.linspace(5, 40, 70))
    evoked, cov = simulate(positions, moments)
    before = pickle.dumps((evoked, cov))
    dip, residual = fit_dipole_nystrom(evoked, cov, solution, min_dist=1, tol=1e-6)
    assert pickle.dumps((evoked, cov)) == before
    error = mm(dip.pos, positions)
    assert np.median(error) <= 0.1
    assert error.max() <= 0.5
    assert_allclose(dip.amplitude[:, None] * dip.ori, moments, atol=1e-10)
    assert dip.gof.min() > 99.99
    assert_array_equal(dip.nfree, 124)
    assert np.abs(residual.data).max() < 3e-3 * np.abs(evoked.data).max()
    threaded, _ = fit_dipole_nystrom(
        evoked, cov, solution, min_dist=1, tol=1e-6, n_jobs=2
    )
    assert_array_equal(threaded.pos, dip.pos)


def test_a_tiny_head_in_another_frame():
    positions, moments = sources([10, 20, 40])
    evoked, cov = simulate(positions / 20, moments, scale=1 / 20)
    trans = mne.transforms.rotation(0.3, -1, 2)
    trans[:3, 3] = 0.01, 0.02, -0.03
    bem = make_sphere_surfaces(RADII / 20, SIGMA, n_triangles=1280)
    for surface in bem:
        surface["rr"] = mne.transforms.apply_trans(trans, surface["rr"])
    bem = make_nystrom_solution(bem, n_patches=160)
    trans = mne.Transform("head", "mri", trans)
    dip, _ = fit_dipole_nystrom(evoked, cov, bem, trans, min_dist=0, tol=1e-7)
    assert mm(dip.pos, positions / 20).max() < 0.5 / 20
    assert_allclose(dip.amplitude[:, None] * dip.ori, moments, atol=2e-10)


def test_optimum_on_the_constraint(solution):
    positions, moments = sources([4, 8, 12])
    evoked, cov = simulate(positions, moments)
    dip, _ = fit_dipole_nystrom(evoked, cov, solution, min_dist=20, tol=1e-6)
    radii = np.linalg.norm(dip.pos, axis=1)
    # The flat triangles lie up to 0.1 mm inside the sphere.
    assert np.all((radii <= 0.067) & (radii > 0.0669))

    def misfit(direction, radius, data):
        point = radius * direction / np.linalg.norm(direction)
        gain = sphere_eeg_gain(ELECTRODES, [point], RADII, SIGMA)
        basis = np.c_[gain, np.ones(len(gain))]
        return np.linalg.lstsq(basis, data / data.std(), rcond=None)[1][0] / len(data)

    for k, data in enumerate(evoked.data.T):
        # All of the smaller sphere is allowed, so none of it may fit better.
        rival = minimize(misfit, 10 * positions[k], (0.0669, data))
        assert misfit(dip.pos[k], radii[k], data) < rival.fun


def test_confidence_limits_match_the_scatter(solution):
    n = 128
    position, moment = np.array([0, 0, 0.06]), np.array([2e-8, 0, 0])
    evoked, cov = simulate(np.tile(position, (n, 1)), moment)
    evoked.data += NOISE * np.random.default_rng(0).normal(size=evoked.data.shape)
    dip, _ = fit_dipole_nystrom(evoked, cov, solution)
    fitted = np.c_[dip.pos, dip.amplitude[:, None] * dip.ori[:, :2]]
    limits = [dip.conf[k].mean() for k in ("long", "trans", "depth", "qlong", "qtrans")]
    assert_allclose(limits, 1.96 * fitted.std(axis=0), rtol=0.2)
    assert dip.khi2.mean() == pytest.approx(127 - 6, rel=0.03)


def test_custom_reference_and_bad_channel(solution):
    positions, moments = sources([10, 30])
    evoked, cov = simulate(positions, moments, reference=False)
    evoked.set_eeg_reference(["0"])
    evoked.data[5] = 1.0
    evoked.info["chs"][5]["loc"][:] = np.nan
    evoked.info["bads"] = ["5"]
    dip, residual = fit_dipole_nystrom(evoked, cov, solution)
    assert mm(dip.pos, positions).max() < 0.1
    assert_array_equal(residual.data[5], 1.0)
    assert not evoked.info["projs"]


@pytest.mark.parametrize("fixed", [False, True])
def test_zero_field(solution, fixed):
    positions, moments = sources([10, 30])
    evoked, cov = simulate(positions, moments * [[0], [1]])
    pos = positions[1] if fixed else None
    with pytest.warns(RuntimeWarning, match="Zero field found for 1 time"):
        dip, residual = fit_dipole_nystrom(evoked, cov, solution, pos=pos)
    assert_allclose(dip.amplitude, [0, 2e-8], rtol=1e-3)
    assert_allclose(dip.gof, [0, 100], rtol=1e-4)
    assert not residual.data[:, 0].any()


def test_an_unfinished_search_warns(solution, monkeypatch):
    monkeypatch.setattr(descent, "MAX_ROUNDS", 1)
    with pytest.warns(RuntimeWarning, match="did not settle"):
        fit_dipole_nystrom(*simulate(*sources([10])), solution)


def test_nodal_coupling_warns_near_the_skull(surfaces):
    bem = make_nystrom_solution(surfaces, coupling="nodal", order=1, n_patches=80)
    with pytest.warns(RuntimeWarning, match='coupling="nodal" is inaccurate'):
        fit_dipole_nystrom(*simulate(*sources([10])), bem, pos=[0, 0, 0.08])


def spoil(evoked):
    evoked.data[0] = np.nan
    return evoked


def all_bad(evoked):
    evoked.info["bads"] = evoked.ch_names
    return evoked


@pytest.mark.parametrize(
    "options, error, match",
    [
        (dict(evoked=lambda e: e.data), TypeError, "mne.Evoked"),
        (dict(evoked=spoil), ValueError, "finite"),
        (dict(evoked=all_bad), RuntimeError, "No MEG or EEG"),
        (dict(evoked=lambda e: e.del_proj()), ValueError, "average reference"),
        (dict(evoked=lambda e: e.pick(range(5))), ValueError, "rank 4"),
        (dict(cov=np.eye(128)), TypeError, "Covariance"),
        (dict(bem=mne.make_sphere_model(head_radius=None)), RuntimeError, "layers"),
        (dict(min_dist=-1), ValueError, "min_dist"),
        (dict(min_dist=np.nan), ValueError, "min_dist"),
        (dict(min_dist=90), ValueError, "No point lies"),
        (dict(tol=0), ValueError, "tol"),
        (dict(n_jobs=0), ValueError, "n_jobs"),
        (dict(accuracy="point"), ValueError, "accuracy"),
        (dict(ori=[0, 0, 1]), ValueError, "pos must be provided"),
        (dict(pos=[0, 0]), ValueError, "three finite"),
        (dict(pos=[0, 0, np.nan]), ValueError, "three finite"),
        (dict(pos=[0, 0, 0], ori=[0, 0, 2]), ValueError, "unit vector"),
        (dict(pos=[0, 0, 40]), ValueError, "must be in metres"),
        (dict(pos=[0, 0, 0.085]), ValueError, "min_dist=5 mm"),
    ],
)
def test_refusals_precede_the_solve(surfaces, monkeypatch, options, error, match):
    monkeypatch.setattr(PendingSolution, "solve", lambda *_: pytest.fail("solved"))
    evoked, cov = simulate(*sources([10]))
    arguments = dict(cov=cov, bem=surfaces) | options
    arguments["evoked"] = options.get("evoked", lambda e: e)(evoked)
    with pytest.raises(error, match=match):
        fit_dipole_nystrom(**arguments)
