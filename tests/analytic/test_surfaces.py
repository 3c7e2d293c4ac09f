import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

from mne_nystrom.analytic import make_sphere_surfaces, sphere_points

RADII, SIGMA = (0.087, 0.092, 0.1), (0.3, 0.006, 0.45)


def valences(surface):
    return np.bincount(surface["tris"].ravel())


@pytest.mark.parametrize("irregular", [False, True])
@pytest.mark.parametrize("count", [20, 22, 80, 180, 456, 626, 5120])
def test_closed_and_outward(count, irregular):
    (surface,) = make_sphere_surfaces(0.1, 0.3, n_triangles=count, irregular=irregular)
    rr, tris = surface["rr"], surface["tris"]
    assert (len(tris), len(rr)) == (count, count // 2 + 2)
    assert_allclose(np.linalg.norm(rr, axis=1), 0.1, rtol=1e-15)
    assert_allclose(surface["nn"], rr / 0.1)
    assert (np.linalg.det(rr[tris]) > 0).all()
    edges = set(zip(tris.flat, np.roll(tris, 1, axis=1).flat, strict=True))
    assert len(edges) == 3 * count
    assert edges == {(b, a) for a, b in edges}


@pytest.mark.parametrize("k", [1, 2, 3, 7, 16])
def test_geodesic_counts_are_icosahedral(k):
    (surface,) = make_sphere_surfaces(0.1, 0.3, n_triangles=20 * k**2)
    assert sorted(valences(surface)) == [5] * 12 + [6] * (10 * k**2 - 10)


def test_shells_come_outer_first():
    surfaces = make_sphere_surfaces(RADII, SIGMA, n_triangles=(456, 532, 626))
    assert [s["ntri"] for s in surfaces] == [626, 532, 456]
    assert [s["sigma"] for s in surfaces] == [0.45, 0.006, 0.3]
    assert [s["coord_frame"] for s in surfaces] == [FIFF.FIFFV_COORD_MRI] * 3
    assert_allclose([np.linalg.norm(s["rr"][0]) for s in surfaces], RADII[::-1])


@pytest.mark.filterwarnings("error")
def test_irregular_is_seeded_and_uneven():
    first, again, other = (
        make_sphere_surfaces(RADII, SIGMA, n_triangles=320, irregular=True, seed=seed)
        for seed in (1, 1, 2)
    )
    assert_array_equal(first[0]["rr"], again[0]["rr"])
    for different in (first[1], other[0]):
        assert not np.array_equal(first[0]["tris"], different["tris"])
    for surface in first:
        volumes = np.linalg.det(surface["rr"][surface["tris"]])
        assert 3 < volumes.max() / volumes.min() < 20
        assert (valences(surface) != 6).mean() > 0.25


def test_crossing_triangles_warn():
    with pytest.warns(RuntimeWarning, match="0.099 m pokes through"):
        make_sphere_surfaces((0.099, 0.1), (1, 1), n_triangles=(320, 80))


@pytest.mark.parametrize("n_shells", [1, 3, 4, 5])
def test_mne_writes_them(n_shells, tmp_path):
    radii, sigma = np.linspace(0.06, 0.1, n_shells), np.arange(1, n_shells + 1)
    surfaces = make_sphere_surfaces(radii, sigma, n_triangles=80)
    mne.write_bem_surfaces(tmp_path / "spheres-bem.fif", surfaces)
    read = mne.read_bem_surfaces(tmp_path / "spheres-bem.fif")
    for ours, theirs in zip(surfaces, read, strict=True):
        assert_allclose(theirs["rr"], ours["rr"], atol=1e-8)
        assert_array_equal(theirs["tris"], ours["tris"])
        assert theirs["sigma"] == ours["sigma"]


@pytest.mark.parametrize("n_shells", [1, 3])
def test_mne_solves_them(n_shells):
    surfaces = make_sphere_surfaces(RADII[:n_shells], SIGMA[:n_shells], n_triangles=80)
    solution = mne.make_bem_solution(surfaces)["solution"]
    assert solution.shape == (42 * n_shells,) * 2
    assert np.isfinite(solution).all()


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        (dict(n_triangles=321), ValueError, "Use 320 or 322"),
        (dict(n_triangles=4), ValueError, "at least 20"),
        (dict(n_triangles=(80, 80)), ValueError, "2 counts for 3 shells"),
        (dict(n_triangles=80.5), TypeError, "n_triangles must be an integer"),
        (dict(seed=-1), ValueError, "seed must be at least 0"),
    ],
)
def test_bad_input(options, kind, message):
    with pytest.raises(kind, match=message):
        make_sphere_surfaces(RADII, SIGMA, **options)


@pytest.mark.parametrize("n", [32, 128, 1001])
def test_points_are_even(n):
    points = sphere_points(n, 0.1)
    assert points.shape == (n, 3)
    assert_allclose(np.linalg.norm(points, axis=1), 0.1, rtol=1e-15)
    gaps = KDTree(points).query(points, 2)[0][:, 1]
    assert gaps.min() > 0.8 * 0.1 * np.sqrt(4 * np.pi / n)


@pytest.mark.parametrize("arguments", [(0,), (5, -1), (5, np.inf), (3, [1, 2, 3])])
def test_bad_points(arguments):
    with pytest.raises(ValueError, match="^(n|radius) must be"):
        sphere_points(*arguments)
