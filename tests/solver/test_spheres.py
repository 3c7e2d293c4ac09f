"""The default resolution against exact solutions."""

from functools import cache, lru_cache

import numpy as np
import pytest
import shapes
from lead_fields import RADII, SIGMA, eeg_errors, error, gain, meg_errors, shells

from mne_nystrom import analytic, make_head_model, make_nystrom_solution

FOUR = (0.085, 0.087, 0.092, 0.1), (0.33, 1.79, 0.01, 0.43)


@lru_cache(2)
def solve(radii=RADII, sigma=SIGMA, irregular=True, **options):
    surfaces = analytic.make_sphere_surfaces(radii, sigma, irregular=irregular)
    return make_nystrom_solution(surfaces, n_jobs=2, **options)


@cache
def regular():
    return solve(irregular=False)


def assert_medians(errors, limits):
    np.testing.assert_array_less(np.median(errors, axis=1), limits)


@pytest.mark.parametrize("mesh", ["regular", "irregular", "uneven"])
def test_eeg(mesh):
    bem = dict(
        regular=regular,
        irregular=solve,
        uneven=lambda: make_head_model(shapes.uneven(RADII), SIGMA),
    )[mesh]()
    limits = {40: 1e-4, 20: 1e-4, 10: 2e-4, 5: 5e-4, 3: 8e-4, 1: 1.5e-3}
    if mesh == "uneven":
        del limits[1]  # outside the largest flat triangles, so MNE's rule drops them
    errors = eeg_errors(bem, list(limits))
    assert_medians(errors, list(limits.values()))
    assert errors.max() < 6e-2


def test_eeg_at_high_resolution():
    assert_medians(eeg_errors(solve(resolution="high"), [10, 3, 1]), [5e-5, 2e-4, 4e-4])


def test_potentials_have_zero_mean_over_the_scalp():
    points, rr = analytic.sphere_points(30, 0.1)[:9], shells(RADII[0], [87, 30], 5)
    exact = analytic.sphere_eeg_gain(points, rr, RADII, SIGMA)
    assert error(gain(regular(), points, rr), exact, average=False).max() < 1e-4


@pytest.mark.parametrize("sensors", [0.12, 0.101])
@pytest.mark.parametrize("n_layers", [1, 3])
def test_meg(sensors, n_layers):
    bem = regular() if n_layers == 3 else solve(RADII[:1], SIGMA[:1])
    errors = meg_errors(bem, [40, 10, 3, 1], sensors)
    assert_medians(errors, [1e-3, 1e-3, 5e-3, 5e-3])


@pytest.mark.parametrize(
    ("radii", "sigma", "limits"),
    [
        ((0.055, 0.056, 0.06), (0.3, 0.04, 0.3), [1e-4, 2e-4, 2e-3]),
        ((0.087, 0.0875, 0.1), SIGMA, [2e-4, 1e-3, 6e-3]),
        ((0.087, 0.092, 0.093), SIGMA, [2e-4, 6e-4, 3e-3]),
        (*FOUR, [1e-4, 3e-4, 1.5e-3]),
    ],
    ids=["infant", "thin skull", "thin scalp", "csf"],
)
def test_thin_layers(radii, sigma, limits):
    assert_medians(eeg_errors(solve(radii, sigma), [20, 10, 3], radii, sigma), limits)


def test_no_spikes_at_the_skull():
    """Under the mesh's vertices, which lie on the sphere, sources can come closest."""
    vertices = analytic.make_sphere_surfaces(RADII, SIGMA)[-1]["rr"][::20]
    depths = np.array([1, 0.3, 0.1, 0.03, 0.01]) * 1e-3
    rr = np.vstack([vertices * (1 - depth / RADII[0]) for depth in depths])
    points = analytic.sphere_points(128, 0.1)
    exact = analytic.sphere_eeg_gain(points, rr, RADII, SIGMA)
    assert error(gain(regular(), points, rr), exact).max() < 6e-2


def contact_errors(points, depths):
    rr = shells(RADII[0], depths, 200)
    exact = analytic.sphere_eeg_gain(points, rr, RADII, SIGMA)
    return error(gain(regular(), points, rr, "ecog"), exact).reshape(len(depths), -1)


def grid(radius):
    x, y = np.meshgrid(*[np.linspace(-0.035, 0.035, 8)] * 2)
    points = np.c_[x.ravel(), y.ravel(), np.full(64, 0.08)]
    return points * radius / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.filterwarnings("ignore:A source lies within 1 mm")
def test_depth_electrodes():
    shafts = analytic.sphere_points(16)[:8]
    points = np.vstack([shafts * r for r in np.linspace(0.03, 0.08, 8)])
    assert_medians(contact_errors(points, [40, 20, 10, 5, 3, 1]), 5e-3)


@pytest.mark.parametrize(
    ("radius", "limit"), [(0.086, 5e-3), (0.087, 1e-2), (0.0895, 1e-2), (0.096, 2e-3)]
)
def test_a_grid_in_every_layer(radius, limit):
    errors = contact_errors(grid(radius), [20, 5, 3])
    assert_medians(errors, 2e-3)
    beneath = shells(1.0, [0], 200)[:, 2] > 0.85
    assert_medians(errors[:, beneath], limit)


@pytest.mark.parametrize("radius", [0.086, 0.0895], ids=["in it", "over it"])
def test_a_grid_at_the_csf(radius):
    radii, sigma = FOUR
    points, rr = grid(radius), shells(radii[0], [3], 400)
    rr = rr[rr[:, 2] > 0.07]
    exact = analytic.sphere_eeg_gain(points, rr, radii, sigma)
    assert np.median(error(gain(solve(*FOUR), points, rr, "ecog"), exact)) < 1e-2


def test_eeg_on_a_phantom_of_one_layer():
    bem = analytic.make_sphere_surfaces([0.1], [0.33])
    errors = eeg_errors(bem, [3, 10, 40], [0.1], [0.33])
    assert errors.max() < 1e-3
