"""Mistakes get a message that names the cause, before any patch is fitted."""

import mne
import numpy as np
import pytest
from mne.io.constants import FIFF

from mne_nystrom import forward, make_forward_nystrom, make_nystrom_solution
from mne_nystrom.adapter.solving import fitting
from mne_nystrom.analytic import make_sphere_surfaces, sphere_points
from mne_nystrom.solver import cost

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class LongWork(Exception):
    """All checks have passed."""


@pytest.fixture
def job(ball, ball_job, monkeypatch):
    def start(*args):
        raise LongWork

    monkeypatch.setattr(fitting, "fit_head", start)
    return ball_job | dict(bem=ball.surfaces())


def passes(job):
    with pytest.raises(LongWork):
        make_forward_nystrom(**job)


def refused(job, error, match):
    with pytest.raises(error, match=match):
        make_forward_nystrom(**job)


@pytest.mark.parametrize(
    "change, error, match",
    [
        (dict(info="absent-raw.fif"), OSError, "absent-raw.fif"),
        (dict(trans="absent-trans.fif"), OSError, "absent-trans.fif"),
        (dict(src="absent-src.fif"), OSError, "absent-src.fif"),
        (dict(bem="absent-bem.fif"), OSError, "absent-bem.fif"),
        (dict(info={}), TypeError, "info must be"),
        (dict(trans=np.eye(4)), TypeError, "trans must be"),
        (dict(trans=mne.Transform("meg", "head")), ValueError, "mri<->head"),
        (dict(src=None), ValueError, "src must be"),
        (dict(src=mne.SourceSpaces([])), ValueError, "no source space"),
        (dict(bem=mne.SourceSpaces([])), TypeError, "src, then bem"),
        (dict(bem=None), TypeError, "The head must be"),
        (dict(meg=False, eeg=False), RuntimeError, "No MEG or EEG channels"),
        (dict(meg="mag"), TypeError, "meg must be True or False"),
        (dict(ignore_ref="no"), TypeError, "ignore_ref must be True or False"),
        (dict(mindist=np.nan), ValueError, "mindist must be"),
        (dict(mindist="5"), ValueError, "mindist must be"),
        (dict(mindist=60), ValueError, "No sources are left.*10 within mindist=60"),
        (dict(on_inside="skip"), ValueError, "on_inside must be"),
        (dict(resolution="low"), ValueError, "resolution must be"),
        (dict(n_jobs=0), ValueError, "n_jobs"),
        (dict(n_jobs=1.5), TypeError, "n_jobs"),
        (dict(conductivity=[0.3, 0, 0.3]), ValueError, "finite and positive"),
        (dict(conductivity=[0.3, -1, 0.3]), ValueError, "finite and positive"),
        (dict(conductivity=[0.3, np.nan, 0.3]), ValueError, "finite and positive"),
        (dict(conductivity=[0.3]), ValueError, "one value for each layer"),
    ],
)
def test_arguments(job, change, error, match):
    refused(job | change, error, match)


@pytest.mark.parametrize(
    "name, value",
    [
        ("order", 5),
        ("order", 2.5),
        ("geometry_order", 0),
        ("n_patches", 3),
        ("formulation", "fem"),
        ("coupling", None),
        ("skull_layer", 0),
    ],
)
def test_expert_options(job, name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        make_nystrom_solution(job["bem"], **{name: value})


@pytest.mark.filterwarnings("ignore:This filename")
@pytest.mark.parametrize("role", ["info", "src"])
def test_a_file_in_the_wrong_place(job, tmp_path, role):
    mne.write_trans(tmp_path / "a-trans.fif", job["trans"])
    job[role] = tmp_path / "a-trans.fif"
    refused(job, ValueError, f"Cannot use .*a-trans.fif as {role}")


@pytest.mark.parametrize("bem", ["sample-1280-bem", "sample-1280-1280-1280-bem"])
def test_meg_without_its_coregistration(job, data, bem):
    folder = data / "sample"
    info = mne.io.read_info(folder / "sample-ave.fif.gz")
    job |= dict(info=info, trans=None, bem=folder / f"{bem}.fif", eeg=False)
    with pytest.warns(RuntimeWarning, match="digitised head points.*trans=None"):
        passes(job)
    # Surfaces that are in the head frame need none.
    to_head = mne.read_trans(folder / "sample-trans.fif")
    job["bem"] = mne.read_bem_surfaces(job["bem"])
    for surface in job["bem"]:
        surface["rr"] = mne.transform_surface_to(surface, "head", to_head, True)["rr"]
    passes(job)


def test_current_source_density(job):
    for ch in job["info"]["chs"][:16]:
        ch["coil_type"] = FIFF.FIFFV_COIL_EEG_CSD
    refused(job | dict(meg=False), RuntimeError, "16 channel.*CSD")
    with pytest.warns(RuntimeWarning, match="CSD.*left out"):
        passes(job)
    passes(job | dict(eeg=False))


def test_open_surface(job):
    scalp = job["bem"][0]
    scalp["tris"] = scalp["tris"][scalp["rr"][scalp["tris"], 2].mean(axis=1) > -0.07]
    refused(job, ValueError, "scalp.*hole")


def test_eeg_on_one_layer(ball, job):
    job["bem"] = ball.surfaces(1)
    refused(job, RuntimeError, "1-layer.*eeg=False")
    passes(job | dict(eeg=False))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda m: m * np.nan,
        lambda m: m @ np.diag([1.1, 1.1, 1.1, 1]),
        lambda m: m @ np.diag([-1, 1, 1, 1]),
        np.transpose,
    ],
    ids=["nan", "scaled", "mirrored", "transposed"],
)
def test_trans_is_rigid(job, spoil):
    job["trans"]["trans"] = spoil(job["trans"]["trans"])
    refused(job, ValueError, "finite rotation and translation")


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_electrode_without_position(job, value):
    job["info"]["chs"][3]["loc"][:3] = value
    for error in ValueError, RuntimeError:
        refused(job, error, "1 EEG channel.*no position.*eeg3")
    passes(job | dict(eeg=False))


def test_electrode_in_another_frame(job):
    job["info"]["chs"][3]["coord_frame"] = FIFF.FIFFV_MNE_COORD_MNI_TAL
    refused(job, ValueError, "eeg3 are not in the head frame")


@pytest.mark.parametrize("part, value", [(slice(1), np.nan), (slice(9, 12), 0)])
def test_coil_without_position_or_normal(job, part, value):
    job["info"]["chs"][17]["loc"][part] = value
    refused(job, ValueError, "1 MEG channel.*mag1")
    passes(job | dict(meg=False))


def test_meg_without_device_transform(job):
    job["info"]["dev_head_t"]["trans"][0, 3] = np.nan
    refused(job, ValueError, "dev_head_t")
    job["info"]["dev_head_t"] = None
    refused(job, ValueError, "dev_head_t")


def test_coils_inside(ball, job):
    refused(job | dict(info=ball.info(mag=[[0, 0, 0.05]])), RuntimeError, "inside")


def test_coils_in_millimetres(ball, job):
    with pytest.warns(RuntimeWarning, match="must be in metres"):
        passes(job | dict(info=ball.info(mag=sphere_points(5, 120))))


@pytest.mark.parametrize("radius", [100, 0.14, 1e-4])
def test_most_electrodes_far_off(ball, job, radius):
    info = ball.info(eeg=sphere_points(16, radius))
    refused(job | dict(info=info), ValueError, "median of .* mm from the scalp.*metres")


def test_some_electrodes_far_off(ball, job):
    points = sphere_points(16, 0.106)
    passes(job | dict(info=ball.info(eeg=points)))
    points[4] *= 0.12 / 0.106
    info = ball.info(eeg=points)
    info["chs"][2]["loc"][3:6] = ball.to_head([0, 0, 0.15])
    listed = r"2 EEG.*the reference of eeg2 \(5\d\.\d mm\), eeg4 \(2\d\.\d mm\)"
    with pytest.warns(RuntimeWarning, match=listed):
        passes(job | dict(info=info))


def test_distances_shrink_with_the_head(ball, job):
    job["bem"] = make_sphere_surfaces([0.006, 0.007, 0.008], [1, 1, 1], n_triangles=80)
    job["src"] = ball.sources(sphere_points(3, 0.003))
    passes(job | dict(info=ball.info(eeg=sphere_points(8, 0.0083))))
    refused(
        job | dict(info=ball.info(eeg=sphere_points(8, 0.013))), ValueError, "median"
    )


def test_forgotten_coregistration(job):
    refused(job | dict(trans=None, meg=False), ValueError, "trans=None")


def test_sources_in_millimetres(ball, job):
    src = ball.sources(sphere_points(10, 50))
    for error in ValueError, RuntimeError:
        refused(job | dict(src=src), error, "No sources are left.*10 are out.*metres")


def test_most_sources_outside_the_head(ball, job):
    inside = sphere_points(4, 0.05)
    passes(job | dict(src=ball.sources(np.vstack([inside, sphere_points(6, 0.095)]))))
    src = ball.sources(np.vstack([inside, sphere_points(6, 0.11)]))
    with pytest.warns(RuntimeWarning, match="6 of 10.*units or coordinate frame"):
        passes(job | dict(src=src))


def test_source_without_position(job):
    job["src"][0]["rr"][2, 1] = np.nan
    refused(job, ValueError, "1 source position.*not finite")


def test_contacts(ball, job):
    job |= dict(info=ball.info(seeg=[[0, 0, 0.05], [0, 0.103, 0], [0.01, 0, 0]]))
    refused(job, RuntimeError, "need ieeg=True")
    job["ieeg"] = True
    refused(job, ValueError, r"1 intracranial contact.*outside the head.*: seeg1 \(3")
    job["info"]["chs"][2]["loc"][:3] = np.nan
    refused(job, ValueError, "1 intracranial channel.*no position.*seeg2")


def test_gain_too_large(job, monkeypatch):
    monkeypatch.setattr(forward, "free_memory", lambda: 10_000)
    refused(job, MemoryError, "30 channels and 10 sources needs.*5 sources fits")


def test_system_too_large(job, monkeypatch):
    monkeypatch.setattr(cost, "free_memory", lambda: 150e6)
    with pytest.raises(MemoryError, match="need .* is free.*n_patches=.* fits"):
        make_nystrom_solution(job["bem"], n_patches=320)
