"""MEG geometry that cannot be is named, and that of real instruments is not."""

import mne
import numpy as np
import pytest
from placing import checked, place

from mne_nystrom.analytic import make_sphere_surfaces, sphere_points

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module", params=["sample-ave.fif.gz", "ctf_comp_raw.fif"])
def helmet(data, request):
    info = mne.io.read_info(data / "sample" / request.param)
    return mne.pick_info(info, mne.pick_types(info, meg=True, ref_meg=True))


def ball_at(radius, *centre):
    """Return the transform and the head of a ball, centred there in the head frame."""
    trans = mne.Transform("mri", "head", mne.transforms.translation(*centre))
    return trans, checked(make_sphere_surfaces([radius], [0.3], n_triangles=80))


@pytest.mark.parametrize(
    "head",
    [(0.07, 0, 0, 0.05), (0.045, 0, -0.03, 0.01), (0.006, 0, 0, 0.04)],
    ids=["adult", "infant", "mouse"],
)
def test_real_helmets_and_their_parts(helmet, head):
    head = ball_at(*head)
    place(helmet, *head)
    coils = mne.pick_types(helmet, meg=True, ref_meg=False)
    positions = np.array([helmet["chs"][k]["loc"][:3] for k in coils])
    for direction in sphere_points(3):
        for count in 3, 70:
            part = np.sort(coils[np.argsort(positions @ direction)[:count]])
            place(helmet, *head, among=part)


def test_sensors_on_a_small_animal(ball):
    head = checked(make_sphere_surfaces([0.008], [0.3], n_triangles=80))
    place(ball.info(mag=sphere_points(40, 0.011)[:20]), ball.trans, head)


@pytest.mark.parametrize(
    "channels, scale, shift, match",
    [
        (slice(None), 10, 1, "median of .* m from the head"),
        (slice(-1, None), 10, 1, "1 MEG sensor.* far from the head"),
        (slice(None), 1, 10, "median of .* m from the head"),
        (slice(None), 1, 3, "outside the MEG helmet"),
        (slice(None), 0.1, 3, "lie within .* mm of each other"),
    ],
)
def test_wrong_units(helmet, channels, scale, shift, match):
    info = helmet.copy()
    for ch in info["chs"][channels]:
        ch["loc"][:3] *= scale
    info["dev_head_t"]["trans"][:3, 3] *= shift
    with pytest.warns(RuntimeWarning, match=f"{match}.*in metres"):
        place(info, *ball_at(0.07, 0, 0, 0.05))


@pytest.mark.parametrize("scale, shift", [(0.1, 1), (1, 0.1)])
def test_units_that_put_coils_into_the_head(helmet, scale, shift):
    info = helmet.copy()
    for ch in info["chs"]:
        ch["loc"][:3] *= scale
    info["dev_head_t"]["trans"][:3, 3] *= shift
    with pytest.raises(RuntimeError, match="inside.*in metres"):
        place(info, *ball_at(0.08, 0, 0, 0.05))


def test_axes(ball):
    head = ball.trans, checked(ball.surfaces(1, 80))

    def spoiled(kind, part, factor):
        info = ball.info(**{kind: sphere_points(3, 0.12)})
        info["chs"][1]["loc"][part] *= factor
        return info

    for info in spoiled("mag", slice(9, 12), 1.1), spoiled("grad", slice(3, 9), 0):
        with pytest.raises(ValueError, match="not orthonormal: (mag|grad)1"):
            place(info, *head)
    with pytest.warns(RuntimeWarning, match="not orthonormal: mag1"):
        place(spoiled("mag", slice(3, 6), 10), *head)
    place(spoiled("mag", slice(3, 9), 0), *head)
    place(spoiled("grad", slice(6, 9), -1), *head)
