import igl
import numpy as np
import pytest
from skimage.measure import marching_cubes

from mne_nystrom.meshes.mesh import Mesh
from mne_nystrom.meshes.repair.tidy import tidy

RR, TRIS = igl.loop(*igl.icosahedron(), 2)
RR = RR * [0.07, 0.09, 0.08] + [0.01, -0.02, 0.04]
EGG = Mesh(RR, TRIS)


def shuffle(rr, tris, rng):
    order = rng.permutation(len(rr))
    return rr[order], rng.permutation(np.argsort(order)[tris])


def mix_winding(rr, tris, rng):
    return rr, rng.permuted(tris, axis=1)


def turn_inward(rr, tris, rng):
    return rr, tris[:, ::-1]


def add_unused(rr, tris, rng):
    return np.r_[[[np.nan, 0, 0], [1e9, 0, 0]], rr], tris + 2


def tear_apart(rr, tris, rng):
    loose = rr[tris].reshape(-1, 3)
    jitter = rng.normal(scale=5e-9, size=loose.shape) * rng.integers(2)
    return loose + jitter, np.arange(tris.size).reshape(-1, 3)


def repeat_triangles(rr, tris, rng):
    return rr, np.r_[tris, rng.permuted(rng.choice(tris, 5), axis=1)]


def add_loose_lines(rr, tris, rng):
    a, b, _ = rng.choice(tris)
    n = len(rr)
    extra = [[a, a, b], [a, a, a], [a, b, n], [a, b, n + 1]]
    return np.r_[rr, [(rr[a] + rr[b]) / 2, rr[a]]], np.r_[tris, extra]


def split_sides(rr, tris, rng, fractions):
    """Cut triangles at points on a side, and close each gap with a flat one."""
    rr, tris = list(rr), tris.tolist()
    for fraction in fractions:
        # The latest triangles come up often, so that flat ones border on each other.
        k = rng.choice([rng.integers(len(tris)), -1, -2, -3])
        a, b, c = np.roll(tris.pop(k), rng.integers(3))
        rr.append(rr[a] + fraction * (rr[b] - rr[a]))
        m = len(rr) - 1
        tris += [[a, m, c], [m, b, c], [a, b, m]]
    return np.array(rr), np.array(tris)


def add_caps(rr, tris, rng):
    return split_sides(rr, tris, rng, rng.uniform(0.2, 0.8, 10))


def add_needles(rr, tris, rng):
    return split_sides(rr, tris, rng, np.zeros(10))


def to_single(rr, tris, rng):
    return rr.astype("f4").astype(float), tris


BLEMISHES = [
    *(add_caps, add_needles, add_loose_lines, repeat_triangles, tear_apart),
    *(mix_winding, turn_inward, to_single, shuffle, add_unused),
]


def assert_sound(mesh):
    sides = {(t[k - 1], t[k]) for t in mesh.tris.tolist() for k in range(3)}
    assert len(sides) == mesh.tris.size
    assert sides == {(b, a) for a, b in sides}
    assert len(np.unique(mesh.tris)) == len(mesh.rr)
    assert igl.is_vertex_manifold(mesh.tris).all()
    assert igl.doublearea(mesh.rr, mesh.tris).min() > 1e-13 * mesh.area
    assert mesh.volume > 0


@pytest.mark.parametrize("seed", [*range(60), 321, 979])
def test_blemishes_leave_the_shape_alone(seed):
    rng = np.random.default_rng(seed)
    scale = rng.choice([0.01, 1, 1000])
    rr, tris = RR, TRIS
    for k, blemish in enumerate(BLEMISHES):
        if k == seed or (seed >= len(BLEMISHES) and rng.random() < 0.5):
            rr, tris = blemish(rr, tris, rng)
    mesh, _, faults = tidy(Mesh(rr * scale, tris))
    assert not faults
    assert_sound(mesh)
    assert mesh.volume == pytest.approx(EGG.volume * scale**3, rel=1e-6)
    assert mesh.area == pytest.approx(EGG.area * scale**2, rel=1e-5)


def test_a_sound_mesh_is_copied_unchanged():
    mesh, done, _ = tidy(EGG)
    assert not done
    for new, old in ((mesh.rr, RR), (mesh.tris, TRIS)):
        np.testing.assert_array_equal(new, old)
        assert not np.shares_memory(new, old)


def test_repairs_are_counted():
    rr, tris = add_unused(*turn_inward(RR, TRIS, None), None)
    assert tidy(Mesh(rr, tris)).done == [
        "dropped 2 unused vertices",
        "turned 320 of 320 triangles to face outward",
    ]


@pytest.mark.parametrize("kind", ["mask", "whole numbers", "handle"])
def test_marching_cubes(kind):
    measure = pytest.importorskip("skimage.measure")
    x, y, z = np.indices((25, 25, 25)) - 12.0
    volume, level = {
        "mask": (1.0 * (x * x + y * y + z * z < 90), 0.5),
        "whole numbers": (np.round(np.sqrt(x * x + y * y + z * z)), 9),
        "handle": (np.hypot(np.hypot(x, y) - 7, z), 3),
    }[kind]
    rr, tris, *_ = measure.marching_cubes(volume, level)
    given = Mesh(rr.astype(float), tris.astype(np.int64))
    mesh, _, faults = tidy(given)
    assert not faults
    assert_sound(mesh)
    assert mesh.volume == pytest.approx(abs(given.volume))


def problem_and_places(rr, tris):
    (fault,) = tidy(Mesh(np.asarray(rr, float), np.asarray(tris))).faults
    return fault.problem, fault.places


def test_holes_are_counted_and_located():
    problem, places = problem_and_places(RR, np.delete(TRIS, [0, 200], axis=0))
    assert "hole" in problem
    assert len(places) == 2
    assert Mesh(RR, TRIS[[0, 200]]).closest(places).distance.max() < 1e-12


def test_an_inner_wall_is_non_manifold():
    a, b, c = TRIS[0]
    tent = [[a, b, len(RR)], [b, c, len(RR)], [c, a, len(RR)]]
    problem, _ = problem_and_places(np.r_[RR, [RR.mean(axis=0)]], np.r_[TRIS, tent])
    assert "non-manifold edge" in problem


def test_a_shared_vertex_is_non_manifold():
    twin = np.where(TRIS == 5, 5, TRIS + len(RR))
    problem, places = problem_and_places(np.r_[RR, 2 * RR[5] - RR], np.r_[TRIS, twin])
    assert "non-manifold vertex" in problem
    np.testing.assert_array_equal(places, RR[[5]])


def test_components():
    problem, places = problem_and_places(np.r_[RR, RR + 1], np.r_[TRIS, TRIS + len(RR)])
    assert "2 separate components" in problem
    assert len(places) == 1


def test_a_projective_plane_is_one_sided():
    fan = [[5, k, (k + 1) % 5] for k in range(5)]
    band = [[k, (k + 1) % 5, (k + 3) % 5] for k in range(5)]
    assert "one-sided" in problem_and_places(RR[:6], fan + band)[0]


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_non_finite_vertex_is_located_by_a_neighbour(value):
    rr = RR.copy()
    rr[7, 1] = value
    problem, places = problem_and_places(rr, TRIS)
    assert "non-finite" in problem
    assert np.linalg.norm(places - RR[7]) < 0.03


@pytest.mark.parametrize("scale", [[0, 0, 0], [1, 1, 0], [1, 0, 0]])
def test_a_flattened_mesh_is_refused(scale):
    assert tidy(Mesh(RR * scale, TRIS)).faults


@pytest.mark.parametrize("seed", range(4))
def test_marching_cubes_whose_level_all_but_meets_nodes(seed):
    rng = np.random.default_rng(seed)
    level = np.linalg.norm(np.indices((24,) * 3).T - 11.3, axis=-1) - 9.5
    near = np.abs(level) < 0.1
    level[near] = rng.choice([-1, 1], near.sum()) * 10 ** rng.uniform(
        -7, -4, near.sum()
    )
    rr, tris, *_ = marching_cubes(level, 0.0)
    given = Mesh(rr.astype(float), tris.astype(np.int64))
    mesh, _, faults = tidy(given)
    assert not faults
    assert mesh.volume == pytest.approx(abs(given.volume), rel=1e-5)
