from contextlib import nullcontext

import mne
import numpy as np
import pytest
from lead_fields import RADII, SIGMA, error, make_info, make_src, shells

from mne_nystrom import (
    analytic,
    error_map,
    estimate_forward_error,
    make_forward_nystrom,
)
from mne_nystrom.solver.settings import Resolution, make_settings

BEM = analytic.make_sphere_surfaces(RADII, SIGMA, n_triangles=1280)
POINTS = analytic.sphere_points(64, 0.1)
INFO = make_info(POINTS)


@pytest.fixture
def quick(monkeypatch):
    usual = make_settings(3)
    monkeypatch.setattr(error_map, "REFERENCE", Resolution(usual.order, usual.goals))


def within_twofold(fwd, exact):
    (stc,) = estimate_forward_error(fwd, INFO, BEM, n_jobs=2).values()
    assert isinstance(stc, mne.VolSourceEstimate)
    np.testing.assert_array_equal(stc.vertices[0], fwd["src"][0]["vertno"])
    return np.abs(np.log2(stc.data[:, 0] / error(fwd["sol"]["data"], exact))) < 1


@pytest.mark.parametrize("solver", ["mne", "ours"])
def test_close_to_the_true_error(solver, request):
    rr = shells(RADII[0], [60, 40, 20, 10, 5, 3, 1], 40)
    if solver == "mne":
        request.getfixturevalue("quick")
        fwd = mne.make_forward_solution(
            INFO, None, make_src(rr), mne.make_bem_solution(BEM)
        )
    else:
        fwd = make_forward_nystrom(INFO, None, make_src(rr), BEM, n_jobs=2)
    assert (
        within_twofold(fwd, analytic.sphere_eeg_gain(POINTS, rr, RADII, SIGMA)).mean()
        > 0.9
    )


def cortex():
    """Two hemispheres of a few vertices with tangential normals."""
    spaces = []
    for side, number in ((-1, 101), (1, 102)):
        rr = shells(0.02, [0], 6) + [0.03 * side, 0, 0]
        nn = np.cross(rr, [0.3, 0.5, 1.0])
        (space,) = mne.setup_volume_source_space(pos=dict(rr=rr, nn=nn))
        spaces.append(
            space | dict(type="surf", id=number, subject_his_id="s", patch_inds=None)
        )
    return mne.SourceSpaces(spaces)


@pytest.mark.parametrize("kind", ["fixed", "surf_ori", "mixed"])
def test_a_planted_error_is_found_in_its_place(kind, quick):
    info = make_info(analytic.sphere_points(20, 0.12), "mag")
    src = cortex() + make_src(shells(0.05, [0], 3)) if kind == "mixed" else cortex()
    fwd = make_forward_nystrom(info, None, src, BEM[-1:])
    fwd = mne.convert_forward_solution(
        fwd, kind == "surf_ori", kind == "fixed", use_cps=False
    )
    fwd = mne.pick_channels_forward(fwd, info.ch_names[:4:-1], ordered=True)
    per_source = fwd["sol"]["ncol"] // fwd["nsource"]
    fwd["sol"]["data"][:, 7 * per_source : 8 * per_source] *= 1.25
    ((name, stc),) = estimate_forward_error(fwd, info, BEM[-1:]).items()
    assert name == "mag"
    assert type(stc) is (
        mne.MixedSourceEstimate if kind == "mixed" else mne.SourceEstimate
    )
    np.testing.assert_allclose(
        stc.data[:, 0], 0.25 * (np.arange(len(stc.data)) == 7), atol=1e-4
    )


def test_another_info_or_head_is_refused():
    points = analytic.sphere_points(10, 0.12)
    info = make_info(points, "mag")
    sphere = mne.make_sphere_model((0.0, 0.0, 0.0), None)
    fwd = mne.make_forward_solution(info, None, make_src(shells(0.07, [0], 5)), sphere)
    moved = info.copy()
    moved["dev_head_t"]["trans"][0, 3] = 0.01
    small = analytic.make_sphere_surfaces([0.05], [0.3], n_triangles=320)
    for arguments, message in [
        ((make_info(points[:5], "mag"), BEM), "info lacks the channel"),
        ((make_info(1.1 * points, "mag"), BEM), "position, coil or compensation"),
        ((moved, BEM), "dev_head_t differs"),
        ((info, small), "5 sources lie outside"),
    ]:
        with pytest.raises(ValueError, match=message):
            estimate_forward_error(fwd, *arguments)


@pytest.mark.parametrize(
    ("kind", "name"), [("seeg", "a-fwd.h5"), ("mag", "a-fwd.h5"), ("mag", "a-fwd.fif")]
)
def test_a_saved_forward(kind, name, quick, tmp_path):
    pytest.importorskip("h5io")
    info = make_info(analytic.sphere_points(9, 0.07 if kind == "seeg" else 0.12), kind)
    trans = mne.Transform("head", "mri", mne.transforms.translation(0, 0.005, 0))
    src = make_src(shells(0.05, [0], 5))
    make_forward_nystrom(info, trans, src, BEM[-1:], ieeg=True).save(tmp_path / name)
    errors = estimate_forward_error(tmp_path / name, info, BEM[-1:])
    assert errors[kind].data.max() < 1e-5


def test_our_forward_brings_its_conductivities(quick):
    src, sigma = make_src(shells(0.05, [0], 5)), (0.33, 0.0165, 0.33)
    fwd = make_forward_nystrom(INFO, None, src, BEM, conductivity=sigma, n_jobs=2)
    with pytest.warns(RuntimeWarning, match="The map uses the Forward's"):
        assert estimate_forward_error(fwd, INFO, BEM, n_jobs=2)["eeg"].data.max() < 1e-5
    with pytest.raises(ValueError, match="made from 3 layer.*has 2"):
        estimate_forward_error(fwd, INFO, BEM[:2])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("ignore_ref", [False, True])
def test_compensation_is_no_numerical_error(data, quick, ignore_ref):
    info = mne.io.read_info(data / "sample" / "ctf_comp_raw.fif")
    info = mne.pick_info(info, mne.pick_types(info, meg=True, ref_meg=True))
    trans = mne.Transform("mri", "head", mne.transforms.translation(0, 0, 0.03))
    bem = analytic.make_sphere_surfaces([0.07], [0.3], n_triangles=320)
    src = make_src(shells(0.05, [0], 5))
    fwd = make_forward_nystrom(info, trans, src, bem, ignore_ref=ignore_ref)
    with pytest.warns(match="lacks the MEG comp") if ignore_ref else nullcontext():
        assert estimate_forward_error(fwd, info, bem)["mag"].data.max() < 1e-5
