"""Sensors at the limits: on the skin, between layers, and by the thousand."""

import tracemalloc

import numpy as np
import pytest
from lead_fields import RADII, error, gain, meg_errors, shells

from mne_nystrom import analytic, make_nystrom_solution
from mne_nystrom.formulations import images
from mne_nystrom.formulations.conductor import Probes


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


@pytest.mark.parametrize("radius", [0.086, 0.0895, 0.096, 0.1])
def test_on_planes_the_images_are_those_of_optics(radius):
    """The shortest waves reach the brain by transmission alone."""
    radii, sigma = np.array([0.08, 0.087, 0.092, 0.1]), (0.3, 1.79, 0.05, 0.4)
    bem = analytic.make_sphere_surfaces(radii, sigma, n_triangles=320)
    solved = make_nystrom_solution(bem, n_patches=20, order=0)._solved
    tissue = np.searchsorted(radii, radius - 1e-9)
    shares = np.eye(4)[:, [tissue]] / (2 if radius == 0.1 else 1)
    probes = Probes(np.array([[0, 0.6, 0.8]]) * radius, shares)
    head, alone = solved.conductor, solved.formulation.driven
    heights, waves = (radii - radius)[None], np.array([[8000.0]])
    total, _ = images._responses(head, alone, probes, heights, np.ones((1, 4)), waves)
    passed = [2 * sigma[k] / (sigma[k] + sigma[k - 1]) for k in range(2, tissue + 1)]
    expected = np.prod(passed) * head.reflection(0) / head.sigma_at(probes)[0] / 2
    found = total[0, 0, 0] * np.exp(waves[0, 0] * (radius - radii[0]))
    assert found == pytest.approx(expected, rel=1e-3)
