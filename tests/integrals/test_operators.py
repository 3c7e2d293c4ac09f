"""The operators alone, against Gauss's identity and the sphere's eigenvalues."""

import numpy as np
import pytest
from fitted import fit, sphere_patches
from scipy.special import eval_legendre
from shapes import bumpy

from mne_nystrom.integrals import operators
from mne_nystrom.integrals.basis import Basis, unknowns_per_patch
from mne_nystrom.integrals.boundaries import Boundaries
from mne_nystrom.integrals.kernels import CURL, DOUBLE, GRAD_DOUBLE, GRAD_SINGLE, SINGLE
from mne_nystrom.support.arrays import norm, unit
from mne_nystrom.support.workers import Workers

AXIS = unit(np.array([1.0, 2.0, 3.0]))


def project(basis, function):
    tests = basis.tests
    local = (function(tests.points) * tests.weights) @ tests.values.T
    return basis.divide_by_mass(
        np.bincount(basis.numbers.ravel(), local.ravel())[None]
    )[0]


def harmonic(basis, degree):
    return project(basis, lambda r: eval_legendre(degree, unit(r) @ AXIS))


def eigen_error(basis, block, degree, eigenvalue):
    x = harmonic(basis, degree)
    residual = basis.divide_by_mass((block @ x)[None])[0] - eigenvalue * x
    return np.sqrt(residual @ basis.mass @ residual / (x @ basis.mass @ x)) / abs(
        eigenvalue
    )


@pytest.mark.parametrize("nodal", [False, True])
@pytest.mark.parametrize(
    ("operator", "factor"),
    [
        (operators.double_layer, -0.5),
        (operators.adjoint_double_layer, -0.5),
        (operators.single_layer, 1.0),
    ],
)
def test_eigenvalues_of_the_unit_sphere(operator, factor, nodal):
    basis = Basis(sphere_patches()[0], 3, nodal)
    block = operator(Boundaries.nested([basis]), Workers())[0, 0]
    for degree in range(4):
        assert eigen_error(basis, block, degree, factor / (2 * degree + 1)) < 2e-3


@pytest.mark.parametrize("order", range(3))
def test_convergence_rate_of_the_nodal_double_layer(order):
    errors = []
    for count in (40, 160):
        basis = Basis(sphere_patches(count=count)[0], order, nodal=True)
        block = operators.double_layer(Boundaries.nested([basis]), Workers())[0, 0]
        errors.append(eigen_error(basis, block, 3, -1 / 14))
    assert np.log2(errors[0] / errors[1]) > order + 0.8


@pytest.mark.parametrize("gap", [0.2, 0.005])
def test_double_layer_between_spheres(gap):
    inner, outer = (Basis(p, 3) for p in sphere_patches((1.0, 1.0 + gap), 120))
    blocks, n = operators.double_layer(Boundaries.nested([inner, outer]), Workers()), 2
    ratio = 1 / (1 + gap)
    for block, source, target, value in [
        (blocks[1, 0], inner, outer, n / (2 * n + 1) * ratio ** (n + 1)),
        (blocks[0, 1], outer, inner, -(n + 1) / (2 * n + 1) * ratio**n),
    ]:
        seen = target.divide_by_mass((block @ harmonic(source, n))[None])[0]
        np.testing.assert_allclose(seen, value * harmonic(target, n), atol=3e-4)


def test_row_sums_on_a_bumpy_head():
    bases = [Basis(f.patches, 2) for f in fit(bumpy(n=1280, waves=6), count=100)]
    blocks = operators.double_layer(Boundaries.nested(bases), Workers())
    for j, basis in enumerate(bases):
        for i in range(3):
            expected = {-1: -1.0, 0: -0.5, 1: 0.0}[np.sign(j - i)]
            np.testing.assert_allclose(
                blocks[j, i].sum(axis=1) / basis.areas, expected, atol=1e-4
            )


@pytest.mark.parametrize("height", [0.5, 1e-2, 1e-3, -1e-3, -1e-2, -0.5])
def test_kernels_of_a_uniform_layer_at_any_distance(height):
    """A uniform charge acts like a point outside its sphere, and not at all inside."""
    basis = Basis(sphere_patches()[0], 2)
    points = unit(np.random.default_rng(0).normal(size=(37, 3))) * (1 + height)
    r, outside = norm(points), height > 0
    expected = {
        SINGLE: (1 / np.maximum(r, 1))[None],
        DOUBLE: np.full((1, 37), outside - 1.0),
        GRAD_SINGLE: -points.T / r**3 * outside,
        CURL: np.zeros((3, 37)),
    }
    for kind, value in expected.items():
        np.testing.assert_allclose(
            basis.integrate(kind, points).sum(0), value, atol=2e-4
        )
    assert np.abs(basis.integrate(GRAD_DOUBLE, points).sum(0) * height).max() < 1e-4


def test_curl_of_a_linear_density():
    """By Gauss's theorem this is the curl of a times a uniform ball's potential."""
    basis = Basis(sphere_patches()[0], 3)
    points = np.random.default_rng(0).uniform(-0.4, 0.4, (5, 3))
    field = np.tensordot(harmonic(basis, 1), basis.integrate(CURL, points), 1)
    np.testing.assert_allclose(field.T, np.cross(points, AXIS) / 3, atol=1e-5)


def test_crossing_patches_are_caught():
    (patches,) = sphere_patches()
    moved = patches.coefficients.copy()
    moved[:, :, 0] += [0.3, 0, 0]
    other = type(patches)(patches.tris, moved * 1.1, patches.degree, "skull")
    with pytest.raises(ValueError, match="pass through those of the skull"):
        operators.double_layer(
            Boundaries.nested([Basis(patches, 1), Basis(other, 1)]), Workers()
        )


@pytest.mark.parametrize("nodal", [False, True])
@pytest.mark.parametrize("order", range(5))
def test_count_of_unknowns(order, nodal):
    basis = Basis(sphere_patches()[0], order, nodal)
    assert basis.size == 80 * unknowns_per_patch(order, nodal) + 2 * basis.continuous
    assert basis.areas.sum() == pytest.approx(
        4 * np.pi, rel=2e-2 if order < 2 else 1e-4
    )
