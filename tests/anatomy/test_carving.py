"""Added tissues and holes, against the volumes and the insides of exact shapes."""

import numpy as np
import pytest
from lead_fields import RADII, SIGMA
from shapes import ball

from mne_nystrom import Head, analytic

RNG = np.random.default_rng(0)


@pytest.fixture(scope="module")
def shells():
    return Head(analytic.make_sphere_surfaces(RADII, SIGMA))


def sphere(centre, radius):
    rr, tris = ball(1280)
    return rr * radius + centre, tris


def volume(head, name):
    return head._anatomy.boundary({[*head.conductivity].index(name)}).volume


def layers(points):
    index = np.searchsorted(RADII, np.linalg.norm(points, axis=1))
    return np.array(["brain", "skull", "scalp", "outside"])[index]


def clear_of(points, *balls):
    balls = [*balls, *((0, radius) for radius in RADII)]
    gaps = [np.linalg.norm(points - c, axis=1) - r for c, r in balls]
    return points[np.abs(gaps).min(axis=0) > 3e-4]


@pytest.mark.parametrize("within", [None, "skull", ["brain", "scalp"]])
@pytest.mark.parametrize("seed", range(2))
def test_balls_anywhere_replace_what_they_may(shells, seed, within):
    rng = np.random.default_rng(seed)
    first = 0.088 * analytic.sphere_points(9)[seed], rng.uniform(0.008, 0.02)
    second = first[0] + rng.normal(0, 0.005, 3), rng.uniform(0.008, 0.02)
    head = shells.with_tissue("a", sphere(*first), 1.0, within=within)
    head = head.with_tissue("b", sphere(*second), 2.0)
    points = clear_of(first[0] + rng.uniform(-0.025, 0.025, (3000, 3)), first, second)
    expected = layers(points)
    for name, (centre, radius), hosts in ("a", first, within), ("b", second, None):
        taken = (np.linalg.norm(points - centre, axis=1) < radius) & (
            expected != "outside"
        )
        expected[taken & np.isin(expected, hosts or expected)] = name
    assert (head.tissue_at(points) == expected).all()
    for one in head._anatomy.interfaces:
        around = head._anatomy.boundary({one.behind})
        # The two sides of a cut differ by their chords, some 20 µm along 200 mm.
        assert np.abs(around.area_vectors.sum(axis=0)).max() < 4e-6


def test_the_volume_of_a_clipped_ball_is_that_of_a_lens(shells):
    big, r, d = RADII[0], 0.02, 0.08
    head = shells.with_tissue("cavity", sphere([0, 0, d], r), 1.79, within="brain")
    lens = np.pi * (big + r - d) ** 2 * (d**2 + 2 * d * (r + big) - 3 * (big - r) ** 2)
    assert volume(head, "cavity") == pytest.approx(lens / (12 * d), rel=0.015)
    assert volume(head, "skull") == pytest.approx(volume(shells, "skull"), rel=1e-9)


@pytest.mark.parametrize("radius", [0.002, 0.02, 0.08])
def test_a_hole_in_a_sphere_is_a_cone(shells, radius):
    head = shells.with_hole("hole", [0.03, -0.05, 0.09], radius, 0.3)
    share = (radius / RADII[1]) ** 2 / 4
    assert volume(head, "hole") == pytest.approx(
        share * volume(shells, "skull"), rel=0.015
    )


def test_a_later_hole_takes_from_an_earlier_one(shells):
    one = shells.with_hole("a", [0, 0, 0.1], 0.015, 0.3)
    both = one.with_hole("b", [0.01, 0, 0.1], 0.015, 1.0)
    assert volume(both, "b") == pytest.approx(volume(one, "a"), rel=0.01)
    names = both.tissue_at([[x, 0, 0.088] for x in (-0.02, -0.01, 0.005, 0.02)])
    assert names.tolist() == ["skull", "a", "b", "b"]


def test_a_touching_ball_leaves_the_skull_whole(shells):
    head = shells.with_tissue("cavity", sphere([0, 0, RADII[0] - 0.015], 0.015), 1.79)
    assert volume(head, "skull") == pytest.approx(volume(shells, "skull"), rel=1e-9)
    assert volume(head, "cavity") == pytest.approx(4 / 3 * np.pi * 0.015**3, rel=0.015)


def test_pieces_may_lie_apart_overlap_or_be_hollow(shells):
    x = np.array([1e-3, 0, 0])
    hollow = [sphere(0 * x, 0.02), sphere(0 * x, 0.01), sphere(50 * x, 0.01)]
    names = shells.with_tissue("t", hollow, 1.0).tissue_at(np.outer([0, 15, 30, 50], x))
    assert names.tolist() == ["brain", "t", "brain", "t"]
    union = shells.with_tissue("t", [sphere(0 * x, 0.01), sphere(10 * x, 0.01)], 1.0)
    assert volume(union, "t") == pytest.approx(2.25 * np.pi * 1e-6, rel=0.015)


def test_a_hollow_stays_where_other_pieces_cross(shells):
    x = np.array([1e-3, 0, 0])
    pieces = [sphere(0 * x, 0.01), sphere(0 * x, 0.02), sphere(25 * x, 0.01)]
    names = shells.with_tissue("t", pieces, 1.0).tissue_at(np.outer([0, 13, 30, 40], x))
    assert names.tolist() == ["brain", "t", "t", "brain"]
    with pytest.raises(ValueError, match="'t' has hollows that cross"):
        shells.with_tissue("t", [*pieces[:2], sphere(5 * x, 0.01)], 1.0)


def test_a_hollow_is_no_fold(shells):
    head = shells.with_tissue("t", [sphere(0, 0.06), sphere(0, 0.05)], 1.0)
    assert not head._anatomy.folded


def test_a_tissue_may_share_a_wall_with_one_that_it_replaces(shells):
    rr, tris = sphere(0, 0.02)
    first = shells.with_tissue("a", (rr, tris), 1.0)
    taller = np.where(rr > 0, rr * [1, 1, 1.5], rr)
    head = first.with_tissue("b", (taller, tris), 2.0)
    assert not head._anatomy.walls({3})
    assert volume(head, "b") == pytest.approx(1.25 * volume(first, "a"), rel=0.01)


@pytest.mark.parametrize("shift", [0, 1e-5])
def test_a_hole_in_the_same_place_replaces_the_first(shells, shift):
    one = shells.with_hole("a", [0, 0, 0.1], 0.01, 0.3)
    both = one.with_hole("b", [shift, 0, 0.1], 0.01, 1.0)
    assert not both._anatomy.walls({3})
    assert volume(both, "b") == pytest.approx(volume(one, "a"), rel=0.015)


def test_a_hole_goes_through_spongy_bone_and_spares_an_eye(shells):
    head = shells.with_tissue("spongy", [sphere(0, 0.091), sphere(0, 0.0885)], 0.02)
    head = head.with_tissue("eye", sphere([0.015, 0, 0.088], 0.008), 1.5)
    head = head.with_hole("hole", [0, 0, 0.1], 0.01, 1.79)
    names = head.tissue_at([[x, 0, 0.089] for x in (-0.015, 0, 0.009)])
    assert names.tolist() == ["spongy", "hole", "eye"]


def test_the_skull_isolates_all_that_lies_within_it(shells):
    def isolated(head):
        return {head._anatomy.names[k] for k in head._anatomy.within_shell(1)}

    core = shells.with_tissue("core", sphere(0, 0.02), 1.0)
    wrapped = core.with_tissue("rim", sphere(0, 0.03), 0.5, within="brain")
    assert isolated(wrapped) == {"brain", "core", "rim"}
    head = shells
    for name, layer in ("bone", "skull"), ("skin", "scalp"), ("matter", "brain"):
        head = head.with_tissue(name, sphere(0, 0.2), 0.1, within=layer)
    assert isolated(head) == {"brain", "matter"}
