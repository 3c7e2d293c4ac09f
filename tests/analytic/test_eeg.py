"""The series against closed forms, and against the problem that defines it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_nystrom.analytic import compare_gains, sphere_eeg_gain, sphere_points

THREE = (0.087, 0.092, 0.1), (0.3, 0.006, 0.3)
FOUR = (0.085, 0.087, 0.092, 0.1), (0.33, 1.79, 0.01, 0.43)
HARSH = (0.08, 0.085, 0.087, 0.092, 0.1), (0.3, 3e3, 3e-5, 3e-5, 0.5)
DIRECTIONS = sphere_points(24)


def sources_at(radius):
    # Some lie right under a point, where the series is slowest.
    return radius * np.vstack([DIRECTIONS[:3], -DIRECTIONS[:1], sphere_points(5)])


def error(gain, reference):
    return compare_gains(gain, reference).relative_error.max()


def length(vectors):
    return np.linalg.norm(vectors, axis=-1, keepdims=True)


def homogeneous_ball(points, sources, radius, sigma):
    """Differentiate the ball's Neumann function: source, image and logarithm."""
    p, s = points[:, None] / radius, sources / radius
    # The image's distance, written so that it holds at the centre too.
    image = length(length(p) * s - p / length(p))
    pull = p - length(p) ** 2 * s
    line = (p + pull / image) / (1 - (p * s).sum(-1, keepdims=True) + image)
    gain = (p - s) / length(p - s) ** 3 + pull / image**3 + line
    return gain.reshape(len(p), -1) / (4 * np.pi * sigma * radius**2)


def one_sided(radius, step, sources, model):
    """Extrapolate V and dV/dr to a sphere from the side that `step` points to."""
    offsets = np.arange(1, 8)
    samples = [
        sphere_eeg_gain((radius + k * step) * DIRECTIONS, sources, *model)
        for k in offsets
    ]
    fit = np.linalg.inv(np.vander(offsets, increasing=True))
    value, slope = np.tensordot(fit[:2], samples, 1)
    return value, slope / step


@pytest.mark.parametrize("source_radius", [0, 1e-9, 0.05, 0.097, 0.0995])
@pytest.mark.parametrize("point_radius", [0.1, 0.0997, 0.099, 0.02])
@pytest.mark.parametrize("radii", [(0.1,), (0.0996, 0.0998, 0.1)])
def test_homogeneous_sphere(source_radius, point_radius, radii):
    points, sources = point_radius * DIRECTIONS, sources_at(source_radius)
    gain = sphere_eeg_gain(points, sources, radii, [0.3] * len(radii))
    assert error(gain, homogeneous_ball(points, sources, 0.1, 0.3)) < 1e-12


def test_mixed_depths_keep_their_order():
    rng = np.random.default_rng(0)
    points = DIRECTIONS * rng.uniform(0.01, 0.1, (24, 1))
    sources = sphere_points(150) * rng.uniform(0, 0.087, (150, 1))
    gain = sphere_eeg_gain(points, sources, THREE[0], [0.2] * 3)
    assert error(gain, homogeneous_ball(points, sources, 0.1, 0.2)) < 1e-13


@pytest.mark.parametrize("skull", [0.3, 0.006, 3e-5, 3e-13, 3e3, 3e11])
def test_central_dipole_in_three_shells(skull):
    (a, b, c), brain, scalp = THREE[0], 0.3, 0.45
    inner, outer = (a / b) ** 3, (b / c) ** 3
    # Only degree 1 is present, so eliminating A r + B / r² shell by shell gives:
    first = brain * (1 + 2 * inner) + 2 * skull * (1 - inner)
    second = brain * (1 - inner) + skull * (2 + inner)
    strength = 27 / ((1 + 2 * outer) * first + 2 * scalp / skull * (1 - outer) * second)
    expected = strength * DIRECTIONS / (4 * np.pi * c**2)
    gain = sphere_eeg_gain(c * DIRECTIONS, [0, 0, 0], (a, b, c), (brain, skull, scalp))
    assert error(gain, expected) < 1e-13


def test_equal_neighbours_merge():
    points = np.vstack([r * DIRECTIONS for r in (0.05, 0.0868, 0.088, 0.091, 0.1)])
    sources = sources_at(0.086)
    split = (0.0865, 0.087, 0.09, 0.092, 0.095, 0.1), (0.3, 0.3, 0.006, 0.006, 0.3, 0.3)
    assert_allclose(
        sphere_eeg_gain(points, sources, *split),
        sphere_eeg_gain(points, sources, *THREE),
        rtol=1e-10,
        atol=1e-10,
    )


def test_insulating_skull_leaves_a_lone_sphere():
    points, sources = 0.086 * DIRECTIONS, sources_at(0.0865)
    gain = sphere_eeg_gain(points, sources, THREE[0], (0.3, 1e-16, 0.3))
    assert error(gain, homogeneous_ball(points, sources, 0.087, 0.3)) < 1e-12


@pytest.mark.parametrize("model", [THREE, FOUR, HARSH])
def test_interface_conditions(model):
    radii, sigma = model
    sources = sources_at(radii[0] - 1e-3)
    for j, radius in enumerate(radii[:-1]):
        below, slope_below = one_sided(radius, -5e-6, sources, model)
        above, slope_above = one_sided(radius, 5e-6, sources, model)
        on = sphere_eeg_gain(radius * DIRECTIONS, sources, *model)
        assert max(error(below, on), error(above, on)) < 1e-6
        # A slope is good only to a fraction of the potential that it came from.
        noise = 1e-6 * max(sigma[j : j + 2]) * np.abs(on).max() / radius
        assert_allclose(
            sigma[j] * slope_below, sigma[j + 1] * slope_above, rtol=1e-6, atol=noise
        )


@pytest.mark.parametrize("model", [THREE, FOUR, HARSH])
def test_no_current_leaves(model):
    value, slope = one_sided(0.1, -2e-5, sources_at(model[0][0] - 5e-4), model)
    assert np.abs(slope).max() * 0.1 < 1e-7 * np.abs(value).max()


@pytest.mark.parametrize("radius", [0, 0.07, 0.086, 0.09, 0.096])
def test_harmonic_in_every_shell(radius):
    # A harmonic function equals its mean over a small sphere.
    nodes, weights = sphere_rule(5)
    centre, sources = radius * DIRECTIONS[1], sources_at(0.08)
    around = sphere_eeg_gain(centre + 2e-4 * nodes, sources, *FOUR)
    assert error([weights @ around], sphere_eeg_gain(centre, sources, *FOUR)) < 1e-11


def test_zero_mean_over_the_outer_sphere():
    nodes, weights = sphere_rule(20)
    gain = sphere_eeg_gain(0.1 * nodes, sources_at(0.04), *FOUR)
    assert np.abs(weights @ gain).max() < 1e-13 * np.abs(gain).max()


def sphere_rule(n):
    z, weights = np.polynomial.legendre.leggauss(n)
    z, phi = np.meshgrid(z, np.pi * np.arange(2 * n) / n)
    ring = np.sqrt(1 - z**2)
    nodes = np.stack([ring * np.cos(phi), ring * np.sin(phi), z], axis=-1)
    return nodes.reshape(-1, 3), np.tile(weights, 2 * n) / (4 * n)


def test_single_precision_electrodes_count_as_on_the_sphere():
    points, sources = 0.1 * DIRECTIONS, sources_at(0.07)
    rounded = points.astype(np.float32).astype(float)
    assert length(rounded).max() > 0.1 + 1e-10
    before = rounded.copy(), sources.copy()
    gain = sphere_eeg_gain(rounded, sources, *THREE)
    assert error(gain, sphere_eeg_gain(points, sources, *THREE)) < 1e-6
    assert_array_equal(rounded, before[0])
    assert_array_equal(sources, before[1])


def test_nothing_to_compute():
    none = np.empty((0, 3))
    assert sphere_eeg_gain(none, sources_at(0.01), *THREE).shape == (0, 27)
    assert sphere_eeg_gain(0.1 * DIRECTIONS, none, *THREE).shape == (24, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (dict(points=[0, 0, 0.100001]), "outside the outer sphere"),
        (dict(points=[0, 0, 0.05]), "lies on a source"),
        (dict(points=np.zeros((3, 2))), r"shape \(n, 3\)"),
        (dict(points=[[0, 0, 0], [0, 0]]), "equal length"),
        (dict(sources=[0, 0, 0.087]), "not inside the innermost"),
        (dict(sources=[0, np.nan, 0]), "sources must be finite"),
        (dict(sources=[0, 0, 0.087 - 1e-8], points=[0.087, 0, 0]), "not converge"),
        (dict(radii=THREE[0][::-1]), "inner to outer"),
        (dict(radii=(0, 0.09, 0.1)), "positive"),
        (dict(radii=(), conductivity=()), "one value per shell"),
        (dict(conductivity=(0.3, 0.3)), "one value per shell"),
        (dict(conductivity=(0.3, 0, 0.3)), "conductivity must be positive"),
    ],
)
def test_bad_input(change, message):
    good = dict(
        points=[0, 0, 0.1], sources=[0, 0, 0.05], radii=THREE[0], conductivity=THREE[1]
    )
    with pytest.raises(ValueError, match=message):
        sphere_eeg_gain(**good | change)
