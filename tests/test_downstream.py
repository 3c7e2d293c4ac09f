"""MNE's own functions take the Forward unchanged, and find the right source."""

from types import SimpleNamespace

import mne
import numpy as np
import pytest
from mne.beamformer import apply_lcmv, make_lcmv
from mne.inverse_sparse import mixed_norm
from mne.minimum_norm import apply_inverse, make_inverse_operator
from mne.simulation import simulate_evoked
from numpy.testing import assert_allclose, assert_array_equal

from mne_nystrom import make_forward_nystrom, make_nystrom_solution
from mne_nystrom.analytic import compare_gains, make_sphere_surfaces, sphere_points

ACTIVE = 11


@pytest.fixture(scope="module")
def scene(ball, ball_solution, tmp_path_factory):
    """Two hemispheres in the sphere, and the exact response to one of their sources."""
    root = tmp_path_factory.mktemp("subjects")
    (root / "ball" / "surf").mkdir(parents=True)
    (mesh,) = make_sphere_surfaces([25], [1], n_triangles=80)
    for side, x in (("lh", -40), ("rh", 40)):
        path = root / "ball" / "surf" / f"{side}.white"
        mne.write_surface(path, mesh["rr"] + [x, 0, 10], mesh["tris"])
    src = mne.setup_source_space("ball", "all", subjects_dir=root, add_dist=False)
    electrodes = sphere_points(40, 0.1)
    info = ball.info(mag=sphere_points(40, 0.12), eeg=electrodes)
    fwd = make_forward_nystrom(info, ball.trans, src, ball_solution)
    sphere = mne.make_sphere_model(r0=ball.to_head(np.zeros(3)), head_radius=None)
    meg = mne.make_forward_solution(info, ball.trans, src, sphere, eeg=False)
    eeg = ball.exact(electrodes, np.vstack([space["rr"] for space in src]))
    free = np.vstack([meg["sol"]["data"], eeg]).reshape(80, -1, 3)
    normals = np.vstack([space["nn"] for space in meg["src"]])
    fixed = np.einsum("csk,sk->cs", free, normals)
    wave = 5e-8 * np.sin(np.linspace(0, 6, 20))
    evoked = mne.EvokedArray(np.outer(fixed[:, ACTIVE], wave), info)
    return SimpleNamespace(
        fwd=fwd,
        free=free,
        fixed=fixed,
        stc=mne.SourceEstimate(wave[None], [[ACTIVE], []], 0, 1e-3, "ball"),
        signal=evoked.data.copy(),
        evoked=evoked.set_eeg_reference(projection=True),
        noise=mne.make_ad_hoc_cov(info),
    )


def assert_close(values, exact):
    for rows in (slice(40), slice(40, 80)):
        error = np.linalg.norm(values[rows] - exact[rows])
        assert error < 1e-2 * np.linalg.norm(exact[rows])


def peak(stc):
    return np.abs(stc.data).max(axis=1).argmax()


def test_convert(scene):
    fixed = mne.convert_forward_solution(scene.fwd, force_fixed=True)
    assert_close(fixed["sol"]["data"], scene.fixed)
    turned = mne.convert_forward_solution(scene.fwd, surf_ori=True)
    assert_close(turned["sol"]["data"][:, 2::3], scene.fixed)
    back = mne.convert_forward_solution(turned, surf_ori=False)
    assert_array_equal(back["sol"]["data"], scene.fwd["sol"]["data"])


def test_pick_types(scene):
    eeg = mne.pick_types_forward(scene.fwd, eeg=True)
    assert eeg.ch_names == [f"eeg{k}" for k in range(40)]
    assert_array_equal(eeg["sol"]["data"], scene.fwd["sol"]["data"][40:])


def test_apply_and_simulate(scene):
    info = scene.evoked.info
    assert_close(mne.apply_forward(scene.fwd, scene.stc, info).data, scene.signal)
    simulated = simulate_evoked(scene.fwd, scene.stc, info, nave=np.inf)
    assert_close(simulated.data, scene.signal)


def test_write_and_read(scene, tmp_path):
    mne.write_forward_solution(tmp_path / "a-fwd.fif", scene.fwd)
    read = mne.read_forward_solution(tmp_path / "a-fwd.fif")
    assert read["sol"]["row_names"] == scene.fwd["sol"]["row_names"]
    assert_allclose(read["sol"]["data"], scene.fwd["sol"]["data"], rtol=1e-6)
    assert_allclose(read["source_rr"], scene.fwd["source_rr"], atol=1e-7)


def test_minimum_norm(scene):
    inverse = make_inverse_operator(
        scene.evoked.info, scene.fwd, scene.noise, fixed=True, depth=None
    )
    assert peak(apply_inverse(scene.evoked, inverse, method="sLORETA")) == ACTIVE


def test_lcmv(scene):
    info = scene.evoked.info
    total = np.cov(scene.signal) + np.diag(scene.noise.data)
    covariance = mne.Covariance(total, info["ch_names"], [], [], 1000)
    filters = make_lcmv(
        info, scene.fwd, covariance, noise_cov=scene.noise, pick_ori="max-power"
    )
    assert peak(apply_lcmv(scene.evoked, filters)) == ACTIVE


def test_mixed_norm(scene):
    stc = mixed_norm(scene.evoked, scene.fwd, scene.noise, 50, loose=0, solver="bcd")
    assert stc.vertices[0][peak(stc)] == ACTIVE


def test_sensitivity_map(scene):
    stc = mne.sensitivity_map(scene.fwd, ch_type="mag", mode="fixed")
    exact = np.linalg.norm(scene.fixed[:40], axis=0)
    assert_allclose(stc.data[:, 0], exact / exact.max(), atol=1e-2)


@pytest.fixture(scope="module")
def sample(data):
    """The auditory response, and MNE's own Forward and dSPM for it."""
    folder = data / "sample"
    # The three trials of the left ear alone give no peak above the noise.
    ears = mne.read_evokeds(folder / "sample-ave.fif.gz", [0, 1], baseline=(None, 0))
    evoked = mne.combine_evoked(ears, "nave").crop(0.07, 0.12)
    noise = mne.read_cov(folder / "sample-cov.fif.gz")
    rr = np.load(folder / "cortex-points.npz")["rr"][:1000].astype(float)
    src = mne.setup_volume_source_space(
        pos=dict(rr=rr, nn=np.tile([0, 0, 1.0], (1000, 1)))
    )
    job = dict(info=evoked.info, trans=folder / "sample-trans.fif", src=src, mindist=5)
    surfaces = mne.read_bem_surfaces(folder / "sample-1280-1280-1280-bem.fif")

    def dspm(fwd):
        return apply_inverse(evoked, make_inverse_operator(evoked.info, fwd, noise))

    theirs = mne.make_forward_solution(**job, bem=mne.make_bem_solution(surfaces))
    ours = make_forward_nystrom(**job, bem=surfaces)
    return SimpleNamespace(
        job=job,
        surfaces=surfaces,
        dspm=dspm,
        theirs=theirs,
        ours=ours,
        expected=dspm(theirs),
    )


def assert_same_peak(sample, fwd):
    stc = sample.dspm(fwd)
    assert_array_equal(stc.vertices[0], sample.expected.vertices[0])
    (vertex, time), (expected, then) = stc.get_peak(), sample.expected.get_peak()
    assert vertex == expected
    left_auditory_cortex = [-0.045, -0.02, 0.022]
    assert (
        np.linalg.norm(sample.job["src"][0]["rr"][vertex] - left_auditory_cortex) < 0.02
    )
    assert time == pytest.approx(then, abs=2e-3)
    assert stc.data.max() == pytest.approx(sample.expected.data.max(), rel=0.05)


def test_auditory_peak(sample):
    assert sample.ours["sol"]["row_names"] == sample.theirs["sol"]["row_names"]
    assert sample.ours["info"]["bads"] == sample.theirs["info"]["bads"]
    assert sample.ours["nsource"] < 1000
    assert_same_peak(sample, sample.ours)


def test_auditory_peak_with_quadratic_patches(sample):
    solution = make_nystrom_solution(sample.surfaces, geometry_order=2)
    fwd = make_forward_nystrom(**sample.job, bem=solution)
    assert_same_peak(sample, fwd)
    eeg = [f["sol"]["data"][306:] for f in (fwd, sample.ours)]
    error = compare_gains(*eeg, average_reference=True).relative_error
    assert 1e-4 < np.median(error) < 1e-2


def test_sample_without_its_coregistration(sample):
    with pytest.raises(ValueError, match="median of 1[78].*trans=None"):
        make_forward_nystrom(
            **sample.job | dict(trans=None), bem=sample.surfaces, meg=False
        )
