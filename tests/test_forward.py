"""The Forward is MNE's own in all but its numbers, whatever form the input takes."""

import warnings
from copy import deepcopy

import mne
import numpy as np
import pytest
from lead_fields import RADII, SIGMA, make_src
from mne.io.constants import FIFF
from mne.transforms import apply_trans, invert_transform
from mne.utils import object_diff
from numpy.testing import assert_allclose, assert_array_equal

from mne_nystrom import make_forward_nystrom, make_nystrom_solution
from mne_nystrom.analytic import (
    compare_gains,
    make_sphere_surfaces,
    sphere_eeg_gain,
    sphere_points,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def losing_cortex():
    """The surfaces of `source_spaces` reach through the skull on purpose."""
    warnings.filterwarnings("ignore", "Sources on a surface lie outside")


@pytest.fixture(scope="module")
def mne_bem(ball):
    return mne.make_bem_solution(ball.surfaces())


@pytest.fixture(scope="module")
def subjects_dir(tmp_path_factory):
    """A subject whose two hemispheres are balls that poke out of the inner skull."""
    root = tmp_path_factory.mktemp("subjects")
    (root / "ball" / "surf").mkdir(parents=True)
    (mesh,) = make_sphere_surfaces([0.03], [1], n_triangles=1280)
    for side, x in (("lh", -60), ("rh", 62)):
        for name, rr in (
            ("white", mesh["rr"] + [x / 1000, 0, 0]),
            ("sphere", mesh["nn"]),
        ):
            path = root / "ball" / "surf" / f"{side}.{name}"
            mne.write_surface(path, 1000 * rr, mesh["tris"])
    return root


@pytest.fixture(scope="module")
def source_spaces(ball, subjects_dir):
    surface = mne.setup_source_space(
        "ball", "oct3", subjects_dir=subjects_dir, add_dist=False
    )
    patched = mne.add_source_space_distances(surface.copy(), dist_limit=0)
    assert patched[0]["patch_inds"] is not None
    volume = mne.setup_volume_source_space(pos=21.0, sphere=(0, 0, 0, 0.097), mindist=0)
    volume[0]["subject_his_id"] = "ball"
    radii = np.linspace(0.06, 0.095, 90)[:, None]
    in_head = patched.copy()
    for space in in_head:
        mne.transform_surface_to(space, "head", ball.trans)
    return dict(
        surface=surface,
        patched=patched,
        volume=volume,
        discrete=ball.sources(radii * sphere_points(90)),
        mixed=surface + volume,
        in_head=in_head,
    )


def exact_gain(fwd):
    """Return the ball's lead field for a Forward's own channels and sources."""
    info, centre = fwd["info"], fwd["mri_head_t"]["trans"][:3, 3]
    parts = []
    if len(mne.pick_types(info, meg=True, exclude=[])):
        sphere = mne.make_sphere_model(centre, None)
        meg = mne.make_forward_solution(
            info, None, make_src(fwd["source_rr"]), sphere, eeg=False
        )
        parts.append(meg["sol"]["data"])
    if len(picks := mne.pick_types(info, eeg=True, exclude=[])):
        points = [info["chs"][k]["loc"][:3] - centre for k in picks]
        parts.append(sphere_eeg_gain(points, fwd["source_rr"] - centre, RADII, SIGMA))
    return np.vstack(parts)


def assert_like_mne(ours, theirs):
    """Compare all entries with MNE's, and the gain with the exact one."""
    assert type(ours) is mne.Forward
    assert_array_equal(ours["_orig_sol"], ours["sol"]["data"])
    assert not np.shares_memory(ours["_orig_sol"], ours["sol"]["data"])
    a, b = ours["sol"]["data"], theirs["sol"]["data"]
    assert (a.dtype, a.shape) == (b.dtype, b.shape)
    # The ball's 80 patches do not serve sources within a third of one of the skull.
    centre = theirs["mri_head_t"]["trans"][:3, 3]
    radii = np.linalg.norm(theirs["source_rr"] - centre, axis=1)
    deep = (radii < 0.07) & (radii > 1e-3)  # at the centre, MEG sees nothing
    kinds = np.array(theirs["info"].get_channel_types(theirs["sol"]["row_names"]))
    exact = exact_gain(theirs)
    for rows in (kinds == kind for kind in set(kinds)):
        errors = compare_gains(a[rows], exact[rows]).relative_error
        assert errors[deep].max() < 2e-2
    ours, theirs = (
        dict(f, _orig_sol=None, sol=dict(f["sol"], data=None)) for f in (ours, theirs)
    )
    for fwd in (ours, theirs):
        assert type(fwd["info"]) is mne.Info
        assert type(fwd["src"]) is mne.SourceSpaces
        fwd["info"] = dict(fwd["info"], command_line=None)
    assert object_diff(ours, theirs) == ""
    for key in ("source_rr", "source_nn"):
        assert ours[key].dtype == theirs[key].dtype
    for own, other in zip(ours["src"], theirs["src"], strict=True):
        assert own["vertno"].dtype == other["vertno"].dtype


def assert_same_gain(fwd, expected, tolerance):
    a, b = fwd["sol"]["data"], expected["sol"]["data"]
    assert_array_equal(a.shape, b.shape)
    assert np.all(
        np.linalg.norm(a - b, axis=1) <= tolerance * np.linalg.norm(b, axis=1)
    )


@pytest.mark.parametrize("mindist", [0, 12.0])
@pytest.mark.parametrize(
    "kind", ["surface", "patched", "volume", "discrete", "mixed", "in_head"]
)
@pytest.mark.usefixtures("losing_cortex")
def test_sources_are_mnes(ball_job, mne_bem, source_spaces, kind, mindist):
    job = ball_job | dict(src=source_spaces[kind], mindist=mindist)
    fwd = make_forward_nystrom(**job)
    assert 0 < fwd["nsource"] < sum(space["nuse"] for space in job["src"])
    assert_like_mne(fwd, mne.make_forward_solution(**job | dict(bem=mne_bem)))


def test_columns_follow_the_kept_sources(ball, ball_job):
    radii = np.resize([0.05, 0.09, 0.03, 0.06], 300)[:, None]
    points = radii * sphere_points(300)
    fwd = make_forward_nystrom(**ball_job | dict(src=ball.sources(points)), meg=False)
    kept = points[radii[:, 0] < 0.08]
    assert_allclose(fwd["source_rr"], ball.to_head(kept), atol=1e-12)
    exact = ball.exact(sphere_points(16, 0.1), kept)
    assert compare_gains(fwd["sol"]["data"], exact).relative_error.max() < 1e-2


def test_sources_that_mne_keeps_beyond_the_flat_triangles(ball, ball_job, mne_bem):
    points = sphere_points(40, 0.0866)
    job = ball_job | dict(src=ball.sources(points), meg=False)
    assert mne.make_forward_solution(**job | dict(bem=mne_bem))["nsource"] == 40
    gain = make_forward_nystrom(**job)["sol"]["data"]
    exact = ball.exact(sphere_points(16, 0.1), points)
    assert compare_gains(gain, exact).relative_error.max() < 0.2


def test_a_space_may_lose_all_its_sources(ball, ball_job, mne_bem):
    job = ball_job | dict(src=ball.sources(sphere_points(3, 0.095)) + ball_job["src"])
    fwd = make_forward_nystrom(**job)
    assert [space["nuse"] for space in fwd["src"]] == [0, 10]
    assert_like_mne(fwd, mne.make_forward_solution(**job | dict(bem=mne_bem)))


@pytest.mark.parametrize("meg, eeg", [(True, True), (True, False), (False, True)])
def test_channels_are_mnes(ball_job, mne_bem, meg, eeg):
    ball_job["info"]["bads"] = ["grad1", "eeg3", "stim0"]
    fwd = make_forward_nystrom(**ball_job, meg=meg, eeg=eeg)
    job = ball_job | dict(bem=mne_bem, meg=meg, eeg=eeg)
    assert_like_mne(fwd, mne.make_forward_solution(**job))
    assert fwd["info"]["bads"] == ["grad1"] * meg + ["eeg3"] * eeg
    assert fwd["sol"]["row_names"][0] == ("mag0" if meg else "eeg0")


def test_eeg_needs_no_device_transform(ball_job):
    expected = make_forward_nystrom(**ball_job, meg=False)
    ball_job["info"]["dev_head_t"] = None
    assert_same_gain(make_forward_nystrom(**ball_job, meg=False), expected, 0)


def test_the_record_names_this_solver(ball_job):
    record = make_forward_nystrom(**ball_job, mindist=5)["info"]["command_line"]
    assert record.startswith("make_forward_nystrom(") and "mindist=5" in record


@pytest.mark.parametrize("path", [str, lambda path: path], ids=["str", "Path"])
def test_paths(ball_job, mne_bem, tmp_path, path):
    names = dict(info="a-info.fif", trans="a-trans.fif", src="a-src.fif")
    mne.io.write_info(tmp_path / names["info"], ball_job["info"])
    ball_job["trans"].save(tmp_path / names["trans"])
    ball_job["src"].save(tmp_path / names["src"])
    job = {key: path(tmp_path / name) for key, name in names.items()}
    fwd = make_forward_nystrom(**job, bem=ball_job["bem"])
    assert_like_mne(fwd, mne.make_forward_solution(**job, bem=mne_bem))
    assert_same_gain(fwd, make_forward_nystrom(**ball_job), 1e-4)


def test_every_form_of_bem(ball, ball_job, tmp_path):
    surfaces = ball.surfaces(1, 80)
    model = mne.make_bem_solution(surfaces)
    model["solution"][:] = np.nan
    mne.write_bem_surfaces(tmp_path / "a-bem.fif", surfaces)
    mne.write_bem_solution(tmp_path / "a-bem-sol.fif", model)
    job = ball_job | dict(eeg=False)
    expected = make_forward_nystrom(**job | dict(bem=make_nystrom_solution(surfaces)))
    files = tmp_path / "a-bem.fif", str(tmp_path / "a-bem-sol.fif")
    for bem in (surfaces, model, *files):
        assert_same_gain(make_forward_nystrom(**job | dict(bem=bem)), expected, 1e-3)


def test_conductivity_overrides_inner_to_outer(ball, ball_job):
    surfaces = make_sphere_surfaces(ball.radii, [1, 1, 1], n_triangles=320)
    job = ball_job | dict(bem=surfaces, meg=False)
    sigma = [0.2, 0.01, 0.5]
    fwd = make_forward_nystrom(**job, conductivity=sigma)
    other = type(ball)()
    other.conductivity = sigma
    exact = other.exact(sphere_points(16, 0.1), sphere_points(10, 0.05))
    assert compare_gains(fwd["sol"]["data"], exact).relative_error.max() < 5e-3
    assert [surface["sigma"] for surface in surfaces] == [1, 1, 1]


def test_trans_in_either_direction_or_as_text(ball_job, tmp_path):
    expected = make_forward_nystrom(**ball_job)
    inverse = invert_transform(ball_job["trans"])
    np.savetxt(tmp_path / "trans.txt", inverse["trans"])
    for trans in (inverse, tmp_path / "trans.txt"):
        fwd = make_forward_nystrom(**ball_job | dict(trans=trans))
        assert fwd["mri_head_t"]["from"] == FIFF.FIFFV_COORD_MRI
        assert_same_gain(fwd, expected, 1e-5)


@pytest.mark.parametrize("trans", [None, "fsaverage"])
def test_trans_by_name(ball_job, mne_bem, trans):
    job = ball_job | dict(trans=trans, meg=False)
    named = mne.make_forward_solution(**job | dict(bem=mne_bem))["mri_head_t"]
    for ch, point in zip(job["info"]["chs"], sphere_points(16, 0.1), strict=False):
        ch["loc"][:3] = apply_trans(named, point)
    fwd = make_forward_nystrom(**job)
    assert_like_mne(fwd, mne.make_forward_solution(**job | dict(bem=mne_bem)))
    assert_same_gain(fwd, make_forward_nystrom(**job | dict(trans=named)), 0)


def mutable_parts(value):
    """Yield every array, list and dictionary within `value`."""
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, dict | list):
        yield value
        for item in value.values() if isinstance(value, dict) else value:
            yield from mutable_parts(item)


@pytest.mark.parametrize("kind, ieeg", [("patched", False), ("in_head", True)])
@pytest.mark.usefixtures("losing_cortex")
def test_arguments_are_neither_changed_nor_shared(ball, source_spaces, kind, ieeg):
    info = ball.info(seeg=[[0, 0, 0.05]], mag=sphere_points(4, 0.12))
    info["bads"] = ["mag0"]
    job = dict(
        info=info, trans=ball.trans, src=source_spaces[kind], bem=ball.surfaces(1)
    )
    before = deepcopy(job)
    fwd = make_forward_nystrom(**job, mindist=12, ieeg=ieeg)
    assert object_diff(job, before) == ""
    for part in list(mutable_parts(fwd)):
        if isinstance(part, np.ndarray):
            part[...] = 7
        else:
            (dict if isinstance(part, dict) else list).clear(part)
    assert object_diff(job, before) == ""


def test_the_solution_keeps_no_view_of_the_surfaces(ball, ball_job):
    surfaces = ball.surfaces(1)
    job = ball_job | dict(bem=make_nystrom_solution(surfaces, n_patches=40), eeg=False)
    expected = make_forward_nystrom(**job)
    surfaces[0]["rr"] *= 0.1
    surfaces[0]["tris"][:] = 0
    assert_same_gain(make_forward_nystrom(**job), expected, 0)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_grid_around_a_lone_inner_skull_is_no_mistake(ball, ball_job):
    points = np.vstack([sphere_points(3, 0.05), sphere_points(9, 0.095)])
    bem = make_nystrom_solution(ball.surfaces(1), n_patches=40)
    job = ball_job | dict(src=ball.sources(points), bem=bem, eeg=False)
    assert make_forward_nystrom(**job)["nsource"] == 3
