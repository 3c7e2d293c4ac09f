"""Sources of another head, or in another unit, draw a warning; sound ones draw none."""

import mne
import numpy as np
import pytest
from lead_fields import make_src
from placing import checked

from mne_nystrom import make_forward_nystrom
from mne_nystrom.adapter.sources.source_space import prune_sources

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def sample(data):
    return checked(data / "sample" / "sample-1280-bem.fif")


@pytest.fixture(scope="module")
def other(data):
    return np.load(data / "wakeman-henson" / "head.npz")


def surface(rr, tris):
    return dict(id=1, sigma=0.3, coord_frame=5, rr=rr, tris=tris)


def cortex(other, scale=1):
    rr = other["cortex_rr"].astype(float)
    src = make_src(rr.mean(axis=0) + scale * (rr - rr.mean(axis=0)))
    src[0].update(type="surf", tris=other["cortex_tris"])
    src[0]["inuse"][np.arange(len(rr)) % 20 > 0] = 0
    return src


def lattice(spacing, half_width, centre=(0, 0, 0)):
    axis = np.arange(-half_width, half_width + spacing / 2, spacing)
    return np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3) + centre


def prune(src, head, mindist=0.0):
    return prune_sources(src, head, [0], np.eye(4), mindist)


def test_a_cortex_in_its_own_head_and_in_others(other, sample):
    own = checked([surface(other["inner_skull_rr"], other["inner_skull_tris"])])
    prune(cortex(other), own)
    for scale, head, fault in [
        (1, sample, "well outside"),
        (1.2, own, "well outside"),
        (0.8, own, "nearly all around"),
        (0.1, own, "nearly all around"),
    ]:
        with pytest.warns(RuntimeWarning, match=f"another head's.*{fault}"):
            prune(cortex(other, scale), head)


def test_points(data, other, sample):
    own = np.load(data / "sample" / "cortex-points.npz")
    prune(make_src(own["rr"][::8]), sample)
    prune(make_src(own["rr"][own["depth_mm"] > 20]), sample)
    with pytest.warns(RuntimeWarning, match="another head's"):
        prune(make_src(other["cortex_rr"][::200]), sample)


@pytest.mark.parametrize("spacing", [0.01, 0.025])
@pytest.mark.parametrize("radius", [0.07, 0.09, 0.12, 0.2])
def test_grids_that_are_merely_wide(sample, spacing, radius):
    box = lattice(spacing, radius)
    prune(make_src(box), sample)
    prune(make_src(box[np.linalg.norm(box, axis=1) < radius]), sample)


def test_grids_of_another_head_or_unit(other, sample):
    box = lattice(0.008, 0.12)
    prune(make_src(box[sample.inner.contains(box / 1.2)]), sample)
    head = checked([surface(other["inner_skull_rr"], other["inner_skull_tris"])])
    with pytest.warns(RuntimeWarning, match="another head's"):
        prune(make_src(box[head.inner.contains(box)]), sample)
    with pytest.warns(RuntimeWarning, match="units or coordinate frame"):
        prune(make_src(10 * lattice(0.004, 0.06)), sample)


def test_mindist_in_metres(ball_job):
    with pytest.warns(RuntimeWarning, match=r"mindist=0.005 is in mill.*mindist=5\.0"):
        make_forward_nystrom(**ball_job, mindist=0.005)
    make_forward_nystrom(**ball_job, mindist=0.1)


def test_subjects(ball, ball_job, tmp_path):
    for name in "bem", "surf":
        (tmp_path / "ann" / name).mkdir(parents=True)
    path = tmp_path / "ann" / "bem" / "head-bem.fif"
    mne.write_bem_surfaces(path, ball.surfaces(1, 80))
    job = ball_job | dict(bem=path, eeg=False)
    job["src"][0]["subject_his_id"] = "ann"
    make_forward_nystrom(**job)
    anns, job["src"][0]["subject_his_id"] = job["src"].copy(), "bob"
    with pytest.warns(RuntimeWarning, match="subject bob, and the head to ann"):
        make_forward_nystrom(**job)
    with pytest.warns(RuntimeWarning, match="different subjects: ann, bob"):
        make_forward_nystrom(**ball_job | dict(src=anns + job["src"]))
