"""A sphere model gives the exact solutions, in every function that takes a head."""

import mne
import numpy as np
import pytest
from lead_fields import make_src
from numpy.testing import assert_allclose, assert_array_equal

from mne_nystrom import estimate_forward_error, fit_dipole_nystrom, make_forward_nystrom
from mne_nystrom.analytic import compare_gains, sphere_points

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
needs_mnes_sphere = pytest.mark.skipif(
    not mne.utils.check_version("mne", "1.11"),
    reason="This MNE looks for sensors inside its sphere in the wrong frame.",
)


@pytest.fixture(scope="module")
def sphere(ball):
    centre = ball.to_head(np.zeros(3))
    return mne.make_sphere_model(centre, 0.1, None, ball.radii, ball.conductivity)


@pytest.fixture(scope="module")
def layerless(sphere):
    return mne.make_sphere_model(sphere["r0"], None)


def error(ours, theirs):
    return compare_gains(ours, theirs).relative_error.max()


@needs_mnes_sphere
def test_against_mne(ball_job, sphere, layerless):
    ball_job["info"]["chs"][1]["loc"][3:6] = ball_job["info"]["chs"][9]["loc"][:3]
    job = ball_job | dict(bem=sphere)
    ours, theirs = make_forward_nystrom(**job), mne.make_forward_solution(**job)
    assert ours["sol"]["row_names"] == theirs["sol"]["row_names"]
    assert_allclose(ours["source_rr"], theirs["source_rr"])
    a, b = ours["sol"]["data"], theirs["sol"]["data"]
    assert error(a[:14], b[:14]) < 1e-10
    assert error(a[14:], b[14:]) < 1e-2  # MNE fits three dipoles to the series
    bare = make_forward_nystrom(**job | dict(bem=layerless), eeg=False)
    assert error(bare["sol"]["data"], b[:14]) < 1e-10


def test_electrodes_move_along_the_radius(ball, ball_job, sphere):
    on_skin, contacts = sphere_points(16, 0.1), sphere_points(3, 0.09)
    off = on_skin * np.linspace(0.85, 1.2, 16)[:, None]
    info = ball.info(seeg=contacts, eeg=off)
    fwd = make_forward_nystrom(**ball_job | dict(info=info, bem=sphere), ieeg=True)
    exact = ball.exact(np.vstack([on_skin, contacts]), sphere_points(10, 0.05))
    assert error(fwd["sol"]["data"], exact) < 1e-10


def test_compensation(data, ball_job):
    raw = mne.io.read_raw_fif(data / "sample" / "ctf_comp_raw.fif", preload=True)
    job = ball_job | dict(bem=mne.make_sphere_model(head_radius=None), eeg=False)
    job["info"] = raw.apply_gradient_compensation(3).info
    ours, theirs = make_forward_nystrom(**job), mne.make_forward_solution(**job)
    assert error(ours["sol"]["data"], theirs["sol"]["data"]) < 1e-10


@pytest.mark.parametrize("mindist", [0, 5])
def test_sources_are_kept_by_their_radius(ball, ball_job, sphere, layerless, mindist):
    radii = np.linspace(0.0801, 0.0901, 300)
    points = radii[:, None] * sphere_points(300)
    job = ball_job | dict(src=ball.sources(points), bem=sphere, mindist=mindist)
    kept = make_forward_nystrom(**job)["src"][0]["vertno"]
    assert_array_equal(kept, np.flatnonzero(radii < 0.087 - mindist / 1000))
    job |= dict(src=ball.sources(ball.to_head(points)), trans=None)
    assert_array_equal(make_forward_nystrom(**job)["src"][0]["vertno"], kept)
    job |= dict(bem=layerless, eeg=False)
    assert make_forward_nystrom(**job)["nsource"] == 300


def test_a_real_montage_suits_its_sphere(data):
    info = mne.io.read_info(data / "sample" / "sample-ave.fif.gz")
    sphere = mne.make_sphere_model("auto", "auto", info)
    src = make_src(np.load(data / "sample" / "cortex-points.npz")["rr"][:100])
    fwd = make_forward_nystrom(info, data / "sample" / "sample-trans.fif", src, sphere)
    assert fwd["nchan"] == 366 and fwd["nsource"] > 90


def test_conductivity(ball_job, sphere):
    job = ball_job | dict(bem=sphere, meg=False)
    doubled = make_forward_nystrom(**job, conductivity=[0.6, 0.012, 0.6])
    usual = make_forward_nystrom(**job)
    assert error(2 * doubled["sol"]["data"], usual["sol"]["data"]) < 1e-10


def test_mistakes(ball, ball_job, sphere, layerless):
    def refused(match, model=sphere, **changes):
        with pytest.raises(RuntimeError, match=match):
            make_forward_nystrom(**ball_job | changes | dict(bem=model))

    refused("without layers.*eeg=False", layerless)
    refused("not in the head frame", dict(sphere, coord_frame=5))
    refused("in metres", dict(sphere, r0=[0, 0, 40]))
    refused("grow outward", dict(sphere, layers=sphere["layers"][::-1]))
    refused("innermost layer only", source_tissues="scalp")
    refused("inside the outermost sphere", info=ball.info(mag=[[0, 0, 0.099]]))
    refused("median of .* from the scalp", info=ball.info(eeg=sphere_points(8, 1)))
    job = ball_job | dict(bem=layerless, src=ball.sources(sphere_points(7, 50)))
    with pytest.warns(RuntimeWarning, match="further from the sphere's centre"):
        make_forward_nystrom(**job, eeg=False)


@pytest.mark.parametrize("eeg", [pytest.param(True, marks=needs_mnes_sphere), False])
def test_fit(ball, sphere, layerless, eeg):
    kinds = dict(mag=sphere_points(40, 0.12), eeg=sphere_points(30, 0.1)[: 30 * eeg])
    info, model = ball.info(**kinds), sphere if eeg else layerless
    src = ball.sources(np.array([[0.02, -0.03, 0.04]]))
    fwd = mne.make_forward_solution(info, ball.trans, src, model)
    evoked = mne.EvokedArray(np.zeros((info["nchan"], 1)), info)
    evoked.data[:, 0] = fwd["sol"]["data"] @ [1e-8, 2e-8, 0]
    if eeg:
        evoked.set_eeg_reference(projection=True)
    dipole, _ = fit_dipole_nystrom(evoked, mne.make_ad_hoc_cov(info), model)
    assert_allclose(dipole.pos, fwd["source_rr"], atol=2e-4)
    assert dipole.gof[0] > 99.9


@needs_mnes_sphere
def test_error_map(ball, ball_job, sphere):
    job = ball_job | dict(bem=sphere)
    theirs = mne.make_forward_solution(**job)
    errors = estimate_forward_error(theirs, job["info"], sphere)
    exact = ball.exact(sphere_points(16, 0.1), sphere_points(10, 0.05))
    true = compare_gains(theirs["sol"]["data"][14:], exact, average_reference=True)
    assert_allclose(errors["eeg"].data[:, 0], true.relative_error, rtol=1e-6)
    assert errors["mag"].data.max() < 1e-10
    ours = make_forward_nystrom(**job, conductivity=[0.3, 0.01, 0.3])
    with pytest.warns(RuntimeWarning, match="The map uses the Forward's"):
        assert (
            estimate_forward_error(ours, job["info"], sphere)["eeg"].data.max() < 1e-9
        )
