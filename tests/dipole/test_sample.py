import mne
import numpy as np
import pytest
from mne.utils import check_version
from numpy.testing import assert_allclose, assert_array_equal

from mne_nystrom import fit_dipole_nystrom, make_forward_nystrom, make_nystrom_solution
from mne_nystrom.dipole import fit
from mne_nystrom.dipole.moments import best_moments, field

POS, ORI = np.array([-0.055, 0.01, 0.06]), np.array([0, 0.6, 0.8])


@pytest.fixture(scope="module")
def sample(data):
    return data / "sample"


@pytest.fixture(scope="module")
def evoked(sample):
    evoked = mne.read_evokeds(sample / "sample-ave.fif.gz", 0, baseline=(None, 0))
    evoked.info["bads"] = ["MEG 2443", "EEG 053"]
    return evoked


@pytest.fixture(scope="module")
def ours(sample):
    """The arguments that follow the data, on the inner skull alone."""
    bem = make_nystrom_solution(sample / "sample-1280-bem.fif")
    return sample / "sample-cov.fif.gz", bem, sample / "sample-trans.fif"


@pytest.fixture(scope="module")
def theirs(sample, ours):
    surfaces = mne.read_bem_surfaces(sample / "sample-1280-bem.fif")
    return ours[0], mne.make_bem_solution(surfaces), ours[2]


@pytest.fixture(scope="module")
def peak(evoked):
    return evoked.copy().pick("meg").crop(0.09, 0.093)


def assert_same_residual(got, want):
    assert got.ch_names == want.ch_names
    assert all(proj["active"] for proj in got.info["projs"])
    for kind in ("mag", "grad"):
        a, b = got.get_data(kind), want.get_data(kind)
        assert np.linalg.norm(a - b) < 0.03 * np.linalg.norm(b)
    assert_array_equal(got.get_data(["MEG 2443"]), want.get_data(["MEG 2443"]))


def test_auditory_response_agrees_with_mne(evoked, sample, ours):
    meg = evoked.copy().pick("meg")
    times = meg.time_as_index([0.0766, 0.08, 0.09, 0.0916, 0.0932], use_rounding=True)
    peak = mne.EvokedArray(meg.data[:, times], meg.info, comment=meg.comment)
    # On a coarser mesh MNE's dipoles slip between the vertices, up to the skull.
    bem = mne.read_bem_surfaces(sample / "sample-5120-5120-5120-bem.fif")[-1:]
    cov, _, trans = ours
    got, residual = fit_dipole_nystrom(peak, cov, bem, trans)
    want, wanted_residual = mne.fit_dipole(peak, cov, mne.make_bem_solution(bem), trans)
    distances = np.linalg.norm(got.pos - want.pos, axis=1)
    assert distances.max() < 5e-3
    assert got.name == want.name
    assert_array_equal(got.times, want.times)
    assert_array_equal(got.nfree, want.nfree)
    assert_allclose(got.gof, want.gof, atol=0.2)
    assert_allclose(got.khi2, want.khi2, rtol=0.01)
    assert_allclose(got.amplitude, want.amplitude, rtol=0.1)
    assert_allclose(got.ori, want.ori, atol=0.05)
    assert list(got.conf) == list(want.conf)
    # Limits rest on derivatives of the lead field. The first two dipoles are over 25 mm
    # deep, where MNE's are accurate enough to compare with.
    if not check_version("mne", "1.10"):
        # Its sphere's centre is 2 mm off, which tilts this axis towards the silent one.
        del want.conf["qtrans"]
    for key, limits in want.conf.items():
        assert_allclose(got.conf[key][:2], limits[:2], rtol=0.03, err_msg=key)
    assert_same_residual(residual, wanted_residual)


def test_fixed_position_agrees_with_mne(peak, ours, theirs):
    options = dict(pos=POS, rank=dict(meg=70), accuracy="accurate")
    got, residual = fit_dipole_nystrom(peak, *ours, **options)
    want, wanted_residual = mne.fit_dipole(peak, *theirs, **options)
    assert_array_equal(got.pos, want.pos)
    assert_allclose(got.amplitude, want.amplitude, rtol=0.03)
    assert_allclose(got.ori, want.ori, atol=0.03)
    assert_allclose(got.gof, want.gof, rtol=0.02)
    assert_same_residual(residual, wanted_residual)


def test_fixed_orientation_agrees_with_mne(peak, ours, theirs, tmp_path):
    got, residual = fit_dipole_nystrom(peak, *ours, pos=POS, ori=ORI)
    want, wanted_residual = mne.fit_dipole(peak, *theirs, pos=POS, ori=ORI)
    got.save(tmp_path / "fixed-dip.fif")
    for dip in (got, mne.read_dipole(tmp_path / "fixed-dip.fif")):
        assert isinstance(dip, mne.DipoleFixed)
        assert (dip.nave, dip.kind, dip.comment) == (want.nave, want.kind, want.comment)
        assert dip.info["lowpass"] == want.info["lowpass"]
        assert_allclose(dip.data, want.data, rtol=0.03)
    np.testing.assert_equal(got.info["chs"], want.info["chs"])
    assert_same_residual(residual, wanted_residual)


def test_no_nearby_or_mne_position_fits_noise_better(evoked, ours, theirs, monkeypatch):
    noisy = evoked.copy().pick("meg").decimate(40, verbose="error")
    calls, find = [], fit.find_positions
    monkeypatch.setattr(fit, "find_positions", lambda *a: calls.append(a) or find(*a))
    got, _ = fit_dipole_nystrom(noisy, *ours)
    model, region, _, white, *_ = calls[0]
    room = region.room(got.pos)[0]
    assert 0 <= room.min() < 1e-5
    nearby = got.pos + 1e-3 * np.random.default_rng(0).normal(size=(30, 1, 3))
    rivals = np.vstack([mne.fit_dipole(noisy, *theirs)[0].pos, *nearby])
    # On one model and one region, so that only the searches are compared.
    rivals, allowed = region.push_inside(rivals)
    gain, _ = model.whitened(rivals.reshape(31, -1, 3))
    fields = field(gain, best_moments(gain, white, 0.2)[0])
    gof = 100 * (fields**2).sum(axis=2) / (white**2).sum(axis=1)
    assert np.all((gof < got.gof + 0.005) | ~allowed.reshape(31, -1))


def simulate(info, trans, bem, pos):
    """Return the field of 10 nAm along ORI, by way of a Forward."""
    rr = mne.transforms.apply_trans(mne.Transform(*trans), [pos])
    src = mne.setup_volume_source_space(pos=dict(rr=rr, nn=np.eye(3)[:1]))
    fwd = make_forward_nystrom(info, mne.Transform(*trans), src, bem)
    data = np.zeros((info["nchan"], 1))
    rows = [info["ch_names"].index(name) for name in fwd["sol"]["row_names"]]
    data[rows, 0] = fwd["sol"]["data"] @ (1e-8 * ORI)
    return mne.EvokedArray(data, info)


def test_meg_and_eeg_in_any_order(evoked, sample, ours):
    path = sample / "sample-320-320-320-bem-sol.fif"
    bem = make_nystrom_solution(path, order=1, n_patches=160)
    trans = "head", "mri", mne.read_trans(ours[2])["trans"]
    info = evoked.copy().reorder_channels(evoked.ch_names[::-1]).info
    made = simulate(info, trans, bem, POS)
    dip, _ = fit_dipole_nystrom(made, ours[0], bem, ours[2], accuracy="accurate")
    assert_allclose(dip.pos, [POS], atol=2e-5)
    assert dip.gof[0] > 99.999


def test_ctf_compensation_and_coil_accuracy(sample, ours):
    raw = mne.io.read_raw_fif(sample / "ctf_comp_raw.fif").crop(0, 0.01).load_data()
    raw.apply_gradient_compensation(3)
    trans = "head", "mri", mne.read_trans(ours[2])["trans"].copy()
    trans[2][2, 3] += 0.02  # another subject: lower the brain into the helmet's middle
    made = simulate(raw.info, trans, ours[1], POS / 2)
    kinds = made.get_channel_types()
    made.info["bads"] = [made.ch_names[kinds.index(k)] for k in ("mag", "ref_meg")]
    rest = mne.make_ad_hoc_cov(made.info), ours[1], mne.Transform(*trans)

    def misfit(evoked, accuracy):
        dip, _ = fit_dipole_nystrom(
            evoked, *rest, pos=POS / 2, ori=ORI, accuracy=accuracy
        )
        return np.sqrt(max(1 - dip.data[1, 0] / 100, 0))

    assert misfit(made, "accurate") < 1e-5 < misfit(made, "normal") < 1e-2
    with pytest.warns(RuntimeWarning, match="no reference channels"):
        assert misfit(made.copy().pick("mag"), "accurate") > 1e-2


def test_a_missing_trans_is_refused(evoked, peak, sample, ours):
    with pytest.raises(ValueError, match="trans is None"):
        fit_dipole_nystrom(peak, *ours[:2])
    with pytest.raises(ValueError, match="trans=None"):
        fit_dipole_nystrom(evoked, ours[0], sample / "sample-320-320-320-bem.fif")
