import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_nystrom.analytic import compare_gains


@pytest.fixture
def reference():
    return np.random.default_rng(0).normal(size=(7, 12))


def test_scale_is_not_pattern(reference):
    scales = np.array([1, 1.5, 0.25, -1])
    result = compare_gains(reference * np.repeat(scales, 3), reference)
    assert_allclose(result.relative_error, [0, 0.5, 0.75, 2])
    assert_allclose(result.rdm, [0, 0, 0, 2], atol=1e-15)
    assert_allclose(result.magnitude_ratio, np.abs(scales))


def test_orientations_share_one_norm():
    gain, reference = [[4, 0, 0], [0, 3, 0]], [[3, 0, 0], [0, 4, 0]]
    result = compare_gains(gain, reference)
    assert_allclose([result.relative_error, result.rdm], np.sqrt(2) / 5)
    assert_allclose(result.magnitude_ratio, [1])
    columns = compare_gains(gain, reference, n_orient=1)
    assert_allclose(columns.relative_error, [1 / 3, 1 / 4, np.nan])


def test_average_reference(reference):
    gain = reference + np.arange(1, 13)
    before = gain.copy(), reference.copy()
    assert compare_gains(gain, reference).relative_error.min() > 1
    result = compare_gains(gain, reference, average_reference=True)
    assert result.relative_error.max() < 1e-14
    assert_array_equal((gain, reference), before)


@pytest.mark.filterwarnings("error")
def test_silent_sources_give_nan():
    result = compare_gains([[1, 0]], [[0, 1]], n_orient=1)
    assert_array_equal(result.relative_error, [np.nan, 1])
    assert_array_equal(result.rdm, [np.nan, np.nan])
    assert_array_equal(result.magnitude_ratio, [np.nan, 0])


@pytest.mark.parametrize(
    ("shapes", "options", "message"),
    [
        (((4, 6), (1, 6)), {}, "one shape"),
        (((6,), (6,)), {}, "matrices"),
        (((4, 5), (4, 5)), {}, "n_orient=1"),
        (((4, 6), (4, 6)), dict(n_orient=0), "at least 1"),
        (((1, 6), (1, 6)), dict(average_reference=True), "two with"),
    ],
)
def test_bad_input(shapes, options, message):
    with pytest.raises(ValueError, match=message):
        compare_gains(*map(np.ones, shapes), **options)


def test_not_a_matrix(reference):
    with pytest.raises(TypeError, match="gain must hold real numbers, got dict"):
        compare_gains({"sol": reference}, reference)
