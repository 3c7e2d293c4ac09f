"""Sensors at the limits: on the skin, and by the thousand."""

import tracemalloc

import numpy as np
import pytest
from lead_fields import RADII, error, gain, meg_errors, shells

from mne_nystrom import analytic, make_nystrom_solution


@pytest.mark.parametrize("height", [1e-5, 1e-7, 0, -1e-7])
@pytest.mark.filterwarnings("ignore:.*MEG")
def test_magnetometers_on_the_skin_get_the_limit_from_outside(ball_solution, height):
    errors = meg_errors(ball_solution, [40], RADII[-1] + height, on_inside="ignore")
    assert errors.max() < 5e-3


def test_the_memory_of_contacts_does_not_grow_with_their_square():
    bem = analytic.make_sphere_surfaces(RADII[:1], [0.3], n_triangles=320)
    solution, rr = make_nystrom_solution(bem, n_patches=100), shells(RADII[0], [8], 5)
    points = analytic.sphere_points(600, RADII[0] - 0.002)
    tracemalloc.start()
    ours = gain(solution, points, rr, "ecog")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 600 / 2500 * 2**30  # so that 2,500 take under half of 2 GiB
    exact = analytic.sphere_eeg_gain(points, rr, RADII[:1], [0.3])
    assert np.median(error(ours, exact)) < 5e-3
