"""EEG references, MEG coils and compensation, and sensors inside the head."""

import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from numpy.testing import assert_allclose, assert_array_equal

from mne_nystrom import make_forward_nystrom, make_nystrom_solution
from mne_nystrom.analytic import compare_gains, sphere_points

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def brain(ball):
    return make_nystrom_solution(ball.surfaces(1, 1280))


def meg_error(info, trans, src, bem, **options):
    """Return the largest error against the closed form, which needs no layers."""
    sphere = mne.make_sphere_model(r0=trans["trans"][:3, 3], head_radius=None)
    exact = mne.make_forward_solution(info, trans, src, sphere, eeg=False, **options)
    fwd = make_forward_nystrom(info, trans, src, bem, eeg=False, **options)
    assert fwd["sol"]["row_names"] == exact["sol"]["row_names"]
    assert fwd["info"]["ch_names"] == exact["info"]["ch_names"]
    assert fwd["info"].compensation_grade == exact["info"].compensation_grade
    return compare_gains(fwd["sol"]["data"], exact["sol"]["data"]).relative_error.max()


def test_reference_electrodes_are_subtracted(ball, ball_job):
    electrodes, references = sphere_points(16, 0.1), sphere_points(2, 0.1)
    chs = ball_job["info"]["chs"]
    for k, which in {1: 0, 2: 1, 5: 0}.items():
        chs[k]["loc"][3:6] = ball.to_head(1.03 * references[which])
    chs[7]["loc"][3:6] = [np.nan, 0.1, 0]
    exact = ball.exact(np.vstack([electrodes, references]), sphere_points(10, 0.05))
    exact[[1, 2, 5]] -= exact[[16, 17, 16]]
    gain = make_forward_nystrom(**ball_job, meg=False)["sol"]["data"]
    assert compare_gains(gain, exact[:16]).relative_error.max() < 1e-2


def test_an_electrode_on_its_reference_reads_zero(ball_job):
    ball_job["info"]["chs"][0]["loc"][3:6] = ball_job["info"]["chs"][0]["loc"][:3]
    gain = make_forward_nystrom(**ball_job, meg=False)["sol"]["data"]
    assert np.abs(gain[0]).max() < 1e-5 * np.abs(gain[1]).max()


@pytest.mark.parametrize(
    "kind, coil",
    [
        ("mag", "VV_MAG_T3"),
        ("grad", "VV_PLANAR_T1"),
        ("mag", "CTF_GRAD"),
        ("mag", "KIT_GRAD"),
        ("mag", "MAGNES_MAG"),
        ("mag", "MAGNES_GRAD"),
        ("mag", "QUSPIN_ZFOPM_MAG2"),
        ("mag", "FIELDLINE_OPM_MAG_GEN1"),
        ("mag", "POINT_MAGNETOMETER"),
    ],
)
def test_coils(ball, ball_job, brain, kind, coil):
    points = sphere_points(30, 0.101 if "OPM" in coil else 0.15)
    info = ball.info(**{kind: points})
    for ch in info["chs"]:
        ch["coil_type"] = FIFF[f"FIFFV_COIL_{coil}"]
    assert meg_error(**ball_job | dict(info=info, bem=brain)) < 1e-3


def test_meg_sees_no_concentric_layers(ball_job):
    assert meg_error(**ball_job) < 5e-3


def test_extra_coil_definitions(ball, ball_job, brain, tmp_path):
    path = tmp_path / "coil_def.dat"
    path.write_text(
        '1 9999 2 2 3e-03 0 "A tilted pair"\n'
        "0.7 0.004 0 0 0 0 1\n"
        "0.3 -0.004 0 0.002 0 0.6 0.8\n"
    )
    info = ball.info(mag=sphere_points(20, 0.12))
    for ch in info["chs"]:
        ch["coil_type"] = 9999
    with mne.use_coil_def(path):
        assert meg_error(**ball_job | dict(info=info, bem=brain)) < 1e-3


def with_references(ball, coil, reference):
    info = ball.info(ref_meg=sphere_points(3, 0.2), mag=sphere_points(20, 0.15))
    for k, ch in enumerate(info["chs"]):
        ch["coil_type"] = FIFF[f"FIFFV_COIL_{reference if k < 3 else coil}"]
    return info


def test_kit_needs_ignore_ref(ball, ball_job, brain):
    info = with_references(ball, "KIT_GRAD", "KIT_REF_MAG")
    job = ball_job | dict(info=info, bem=brain)
    with pytest.raises(NotImplementedError, match="ignore_ref=True"):
        make_forward_nystrom(**job)
    assert meg_error(**job, ignore_ref=True) < 1e-3


def test_unused_4d_references_need_no_position(ball, ball_job, brain):
    info = with_references(ball, "MAGNES_MAG", "MAGNES_REF_MAG")
    job = ball_job | dict(info=info, bem=brain)
    assert meg_error(**job) < 1e-3
    expected = make_forward_nystrom(**job)["sol"]["data"]
    info["chs"][1]["loc"][:] = np.nan
    assert_array_equal(make_forward_nystrom(**job)["sol"]["data"], expected)


@pytest.fixture
def ctf(data, ball_job, brain):
    """A CTF recording, and arguments that put the sphere into its helmet."""
    raw = mne.io.read_raw_fif(data / "sample" / "ctf_comp_raw.fif", preload=True)
    trans = mne.Transform("mri", "head", mne.transforms.translation(0, 0, 0.03))
    return raw, dict(trans=trans, src=ball_job["src"], bem=brain)


@pytest.mark.parametrize("grade", [0, 1, 2, 3])
def test_ctf_compensation(ctf, grade):
    raw, job = ctf
    info = raw.apply_gradient_compensation(grade).info
    assert meg_error(info, **job) < 1e-3
    full, bare = (
        make_forward_nystrom(info, **job, eeg=False, ignore_ref=ignore)["sol"]["data"]
        for ignore in (False, True)
    )
    assert (compare_gains(full, bare).relative_error.max() > 5e-3) == (grade > 0)


def test_compensation_needs_its_references(ctf):
    raw, job = ctf
    info = raw.apply_gradient_compensation(3).info
    bare = mne.pick_info(info, mne.pick_types(info, meg=True, ref_meg=False))
    with pytest.warns(RuntimeWarning, match="grade 3.*uncompensated"):
        make_forward_nystrom(bare, **job)
    make_forward_nystrom(bare, **job, ignore_ref=True)
    reference = info["chs"][mne.pick_types(info, ref_meg=True)[0]]
    reference["loc"][0] = np.nan
    with pytest.raises(ValueError, match=reference["ch_name"]):
        make_forward_nystrom(info, **job, eeg=False)


@pytest.mark.parametrize("n_layers, radius", [(1, 0.08), (3, 0.096), (4, 0.096)])
def test_on_inside_is_about_the_outermost_surface(ball, ball_job, n_layers, radius):
    bem = make_nystrom_solution(ball.surfaces(n_layers), n_patches=40)
    outside = sphere_points(5, radius + 0.01)
    job = ball_job | dict(bem=bem, info=ball.info(mag=outside))
    expected = make_forward_nystrom(**job)["sol"]["data"]
    job["info"] = ball.info(mag=np.vstack([outside, sphere_points(2, radius)]))
    with pytest.raises(RuntimeError, match="2 MEG sensor.* inside"):
        make_forward_nystrom(**job)
    with pytest.warns(RuntimeWarning, match="2 MEG sensor.* inside"):
        warned = make_forward_nystrom(**job, on_inside="warn")["sol"]["data"]
    ignored = make_forward_nystrom(**job, on_inside="ignore")["sol"]["data"]
    assert_array_equal(warned, ignored)
    assert_allclose(ignored[:5], expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("value", [0, np.nan])
@pytest.mark.parametrize("bads", [["eeg3", "mag1", "seeg0"], ["seeg0", "seeg1"]])
def test_bad_channels_need_no_position(ball, ball_job, value, bads):
    info = ball.info(
        seeg=sphere_points(2, 0.07),
        eeg=sphere_points(6, 0.1),
        mag=sphere_points(4, 0.12),
    )
    job = ball_job | dict(info=info, ieeg=True)
    whole = make_forward_nystrom(**job)["sol"]
    info["bads"] = bads
    for name in bads:
        info["chs"][info.ch_names.index(name)]["loc"][:] = value
    with pytest.warns(RuntimeWarning, match="rows are zero.*seeg0"):
        fwd = make_forward_nystrom(**job)
    assert fwd["sol"]["row_names"] == whole["row_names"]
    assert set(fwd["info"]["bads"]) == set(bads)
    expected = whole["data"] * ~np.isin(whole["row_names"], bads)[:, None]
    misses = np.abs(fwd["sol"]["data"] - expected).max(axis=1)
    assert (misses <= 1e-3 * np.abs(expected).max(axis=1)).all()


def test_mixed_grades_without_references(ball_job):
    expected = make_forward_nystrom(**ball_job)["sol"]["data"]
    ball_job["info"]["chs"][17]["coil_type"] += 3 << 16
    with pytest.warns(RuntimeWarning, match="grade 3.*uncompensated"):
        assert_array_equal(make_forward_nystrom(**ball_job)["sol"]["data"], expected)
