"""Each formulation, order and coupling on the paper's spheres."""

from functools import cache

import numpy as np
import pytest
from lead_fields import RADII, eeg_errors, error, gain, meg_errors, shells

from mne_nystrom import analytic, make_nystrom_solution

SIGMA = (1.0, 0.025, 1.0)
DIPOLE = np.array([[0.0425, 0.0, 0.0]])
POINTS = analytic.sphere_points(200, 0.1)
NAMES = ["isadl", "dl", "adl", "iadl"]
PAPER = dict(coupling="nodal", geometry_order=2)


def solve(count, radii=RADII, sigma=SIGMA, **options):
    """One patch on each of `count` triangles a shell."""
    surfaces = analytic.make_sphere_surfaces(radii, sigma, n_triangles=count)
    return make_nystrom_solution(surfaces, n_patches=count, n_jobs=2, **options)


@cache
def dipole_error(count, radii=RADII, **options):
    points = analytic.sphere_points(200, radii[-1])
    exact = analytic.sphere_eeg_gain(points, DIPOLE, radii, SIGMA)
    return error(gain(solve(count, radii, **options), points, DIPOLE), exact)[0]


@pytest.mark.parametrize(
    ("name", "options"), [("isadl", {}), *((name, PAPER) for name in NAMES)]
)
def test_order_two_on_320_patches(name, options):
    limit = 5e-4 if name == "isadl" else 2e-2
    assert dipole_error(320, formulation=name, order=2, **options) < limit


@pytest.mark.parametrize("name", NAMES)
def test_error_falls_with_order(name):
    errors = [dipole_error(80, formulation=name, order=order) for order in range(5)]
    assert errors[2] < errors[0] / 10
    assert errors[3] < errors[1] / 10
    # In the plain equation, the skull magnifies the quadrature's error to a floor.
    assert errors[4] < (3e-4 if name == "dl" else errors[3])
    assert errors[4] < errors[2] / 3


@pytest.mark.parametrize(("order", "rate"), [(0, 1.5), (1, 3), (2, 4)])
@pytest.mark.parametrize("name", NAMES)
def test_rate_under_refinement(name, order, rate):
    """The layers are thick, as rates set in only once patches are no wider."""
    coarse, fine = (
        dipole_error(n, (0.087, 0.12, 0.16), formulation=name, order=order)
        for n in (80, 320)
    )
    assert np.log2(coarse / fine) > rate


def test_the_nodal_adjoint_has_no_floor_on_smooth_patches():
    assert dipole_error(80, formulation="adl", order=4, coupling="nodal") < 3e-4


@pytest.mark.parametrize("name", NAMES)
def test_meg_and_contacts_in_every_layer(name):
    solution = solve(180, formulation=name)
    assert meg_errors(solution, [40], 0.12).max() < 1e-3
    rr = shells(RADII[0], [40], 10)
    for radius in (0.02, 0.084, 0.09, 0.096):
        points = analytic.sphere_points(20, radius)
        exact = analytic.sphere_eeg_gain(points, rr, RADII, SIGMA)
        assert error(gain(solution, points, rr, "seeg"), exact, False).max() < 1e-2


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("radii", "sigma"),
    [
        ((0.09,), (0.3,)),
        ((0.08, 0.1), (0.3, 0.03)),
        ((0.08, 0.09, 0.1), (0.3, 0.3, 0.3)),
        ((0.07, 0.078, 0.085, 0.092, 0.1), (0.3, 1.8, 0.02, 0.02, 0.4)),
    ],
    ids=["one", "two", "equal", "five"],
)
def test_any_number_of_layers(name, radii, sigma):
    solution = solve(80, radii, sigma, formulation=name)
    points, rr = analytic.sphere_points(40, radii[-1] - 1e-3), shells(0.03, [0], 10)
    exact = analytic.sphere_eeg_gain(points, rr, radii, sigma)
    assert error(gain(solution, points, rr, "ecog"), exact, False).max() < 5e-3


def test_the_skull_layer_matters_behind_an_insulator():
    radii, sigma = (0.08, 0.087, 0.093, 0.1), (0.3, 3e-4, 0.3, 0.3)
    wrong, right, default = (
        np.median(
            eeg_errors(solve(80, radii, sigma, skull_layer=k), [20], radii, sigma)
        )
        for k in (2, 1, None)
    )
    assert max(right, default) < min(5e-3, wrong / 10)


def test_every_skull_ratio_without_a_jump():
    gains, rr = {}, shells(RADII[0], [20], 20)
    for ratio in (1, 9.99, 10.01, 100, 10_000):
        sigma = (0.3, 0.3 / ratio, 0.3)
        gains[ratio] = gain(solve(180, sigma=sigma), POINTS, rr)
        exact = analytic.sphere_eeg_gain(POINTS, rr, RADII, sigma)
        assert np.median(error(gains[ratio], exact)) < 1e-3
        gains[ratio] = (gains[ratio] - exact) / np.abs(exact).max()
    assert np.abs(gains[9.99] - gains[10.01]).max() < 1e-5
