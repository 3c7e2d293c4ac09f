"""The compressed matrices and the iteration, against dense algebra."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.ndimage import convolve1d
from shapes import ball, ripple

from mne_nystrom.linalg import gmres
from mne_nystrom.linalg.convolution import Convolution
from mne_nystrom.linalg.grid_sums import GridSums
from mne_nystrom.linalg.low_rank import LowRank
from mne_nystrom.linalg.recycling import Recycled
from mne_nystrom.linalg.strips import Strips
from mne_nystrom.support.chunks import compact_blocks
from mne_nystrom.support.workers import Workers

RNG = np.random.default_rng(0)


def cloud(count=5120):
    normals = ball(count)[0]
    points = normals * (1 + 0.1 * ripple(normals, 6, 0))[:, None] * [1, 1.3, 0.8]
    order = np.concatenate(compact_blocks(points, len(points)))
    return points[order], normals[order]


def test_strips_multiply_like_their_matrix():
    matrix = sparse.csr_array(
        RNG.normal(size=(130, 70)) * (RNG.random((130, 70)) < 0.1)
    )
    strips, x = Strips.of(matrix), RNG.normal(size=(130, 5)).astype("f4")
    np.testing.assert_allclose(strips.times(x[:70]), matrix @ x[:70], atol=1e-5)
    np.testing.assert_allclose(strips.times(x, turn=True), matrix.T @ x, atol=1e-5)


@pytest.mark.parametrize("scale", [0.07, 70.0])
def test_grid_sums_match_the_direct_sum_in_any_unit(scale):
    points, moments = cloud()
    points, n = points * scale, len(points)
    charges = RNG.uniform(0.5, 1.5, n) * 13 * scale**2 / n
    arms = points - points[:, None]
    distances = np.linalg.norm(arms, axis=-1) + np.eye(n)
    dense = (
        np.einsum("bak,bk->ba", arms, moments) * charges / (4 * np.pi * distances**3)
    )
    dense[np.diag_indices(n)] = 0.01
    sums = GridSums(
        points, moments, charges, 0.01 * sparse.eye_array(n, format="csr"), Workers(2)
    )
    x = np.c_[np.ones(n), np.sin(5 * points / scale), RNG.normal(size=(n, 12))].astype(
        "f4"
    )
    for ours, exact in (
        (sums.times(x, 0 * x), dense @ x),
        (sums.transpose_times(x), dense.T @ x),
    ):
        assert (
            np.max(np.linalg.norm(ours - exact, axis=0) / np.linalg.norm(x, axis=0))
            < 1e-3
        )


@pytest.mark.parametrize(("distance", "saving"), [(2.5, 4), (1.02, 0.5)])
def test_low_rank_keeps_its_tolerance_and_saves_memory(distance, saving):
    near, far = cloud()[0], distance * cloud(1280)[0]
    dense = (1 / np.linalg.norm(near[:, None] - far, axis=-1) / 500).astype("f4")
    scales = RNG.uniform(0.5, 1.5, len(near)), np.ones(len(far))
    low = LowRank.compress(lambda rows: dense[rows].T, *scales, 1e-4, Workers())
    ours = np.zeros(dense.shape)
    low.add_times(np.eye(len(far)), ours)
    assert np.linalg.norm(ours - scales[0][:, None] * dense, 2) < 4e-4
    np.testing.assert_allclose(
        low.transpose_times(np.eye(len(near))), ours.T, atol=1e-6
    )
    assert low.nbytes < dense.nbytes / saving


@pytest.mark.parametrize("shape", [(4, 6, 8), (30, 14, 52), (130, 4, 22)])
def test_a_convolution_is_its_kernel_smoothed_by_the_splines(shape):
    def radial(squared):
        return (squared + 9.0) ** -0.5

    convolve, nodes = Convolution(np.array(shape), radial), np.indices(shape)
    charge = np.zeros(shape)
    charge[1, 1, 1] = 1
    for axis in range(3):
        charge = convolve1d(charge, [1 / 6, 4 / 6, 1 / 6], axis, mode="constant")
    values = np.zeros((charge.size, 1), "f4")
    values[convolve.numbers, 0] = charge
    seen = convolve(values)[convolve.numbers, 0]
    for axis in range(3):
        seen = convolve1d(seen, [1 / 6, 4 / 6, 1 / 6], axis)
    misses = seen - radial(((nodes - 1) ** 2).sum(axis=0))
    assert np.abs(misses[1:-1, 1:-1, 1:-1]).max() < 1e-4 * radial(0)


def test_gmres_solves_each_column_whatever_its_scale():
    """These eigenvalues need a restart."""
    matrix = (
        np.diag(np.linspace(0.03, 2, 200)) + RNG.normal(0, 0.001, (200, 200))
    ).astype("f4")
    right = (RNG.normal(size=(200, 70)) * np.logspace(-20, 10, 70)).astype("f4")
    right[:, 3] = 0
    groups, mixing = gmres.solve(matrix.__matmul__, right.T.copy(), 1e-4, Workers(2))
    x = np.hstack(groups).astype(float) @ mixing.T
    misses, sizes = (
        np.linalg.norm(a.astype(float), axis=0) for a in (matrix @ x - right, right)
    )
    assert not x[:, 3].any()
    assert np.sqrt(np.mean(np.delete(misses, 3) ** 2 / np.delete(sizes, 3) ** 2)) < 1e-4


def test_earlier_solutions_save_steps_and_keep_the_tolerance():
    matrix, widths = np.diag(np.linspace(0.2, 2, 900)).astype("f4"), []

    def times(x):
        widths.append(x.shape[1])
        return matrix @ x

    def steps(shift, known):
        places = np.linspace(0, 1, 900) - np.linspace(0, 1, 90)[:, None] - shift
        right = (1 / (places**2 + 0.01)).astype("f4")
        widths.clear()
        groups, mixing = gmres.solve(times, right.copy(), 1e-3, Workers(), known)
        misses = mixing @ (matrix @ np.hstack(groups)).T - right
        assert np.linalg.norm(misses) < 1e-3 * np.linalg.norm(right)
        return sum(widths)

    known = Recycled()
    first = steps(0, known)
    assert first == steps(0, None)
    assert steps(0.003, known) < first / 3
    assert steps(0.5, known) > steps(0.5, known)
    assert steps(0, pickle.loads(pickle.dumps(known))) == first


@pytest.mark.parametrize(
    "matrix", [lambda x: np.roll(x, 1, axis=0), lambda x: x * np.nan]
)
def test_no_convergence_is_an_error(matrix):
    with pytest.raises(np.linalg.LinAlgError, match="did not converge"):
        gmres.solve(matrix, np.eye(2, 100, dtype="f4"), 1e-3, Workers())
