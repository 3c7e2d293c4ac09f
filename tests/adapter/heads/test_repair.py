"""Broken heads are mended near their faults only, and sound ones are left alone."""

import re
import warnings
from itertools import pairwise
from pathlib import Path

import damage
import igl
import mne
import numpy as np
import pytest
import shapes
from lead_fields import error, gain
from scipy.io import loadmat
from scipy.spatial import KDTree

from mne_nystrom import analytic, make_head_model
from mne_nystrom.adapter.heads import mended_layers
from mne_nystrom.adapter.heads.bem_surfaces import load_shells
from mne_nystrom.meshes.crossings import find_crossings
from mne_nystrom.meshes.mesh import Mesh

SIGMA = (0.3, 0.006, 0.3)


def egg(radii=(0.08, 0.086, 0.094), n=1280):
    return [
        Mesh(rr, np.array(t, np.int64)) for rr, t in shapes.bumpy(radii, 2e-4, 6, n=n)
    ]


def mend(head, repair=True):
    """Return the head that make_head_model makes, and its warnings."""
    pairs = [(mesh.rr, mesh.tris) for mesh in head]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bem = make_head_model(pairs, [0.3] * len(head), unit="m", repair=repair)
    return [Mesh(s["rr"], s["tris"]) for s in bem[::-1]], [
        str(w.message) for w in caught
    ]


def distance(points, mesh):
    return np.sqrt(igl.point_mesh_squared_distance(points, mesh.rr, mesh.tris)[0])


def dense(mesh):
    return igl.upsample(mesh.rr, mesh.tris, 1)[0]


def assert_sound(head, gap):
    for mesh in head:
        assert igl.is_edge_manifold(mesh.tris)[0]
        assert igl.is_vertex_manifold(mesh.tris).all()
        assert len(mesh.rr) - len(mesh.tris) / 2 == 2
        assert not len(find_crossings(mesh).pairs)
    for inner, outer in pairwise(head):
        np.testing.assert_allclose(
            igl.winding_number(outer.rr, outer.tris, inner.rr), 1
        )
        assert distance(dense(inner), outer).min() > gap
        assert distance(dense(outer), inner).min() > gap


def moves(before, after):
    pairs = zip(before, after, strict=True)
    return [np.linalg.norm(a.rr - b.rr, axis=1) for a, b in pairs]


def place(message):
    return np.array(re.search(r"at \((.*?)\) mm", message)[1].split(","), float) / 1e3


@pytest.mark.parametrize(("k", "through"), [(0, 1), (1, 0), (1, 2), (2, 1)])
def test_the_outer_skull_gives_way(k, through):
    vertex = np.random.default_rng([k, through]).integers(642)
    broken = damage.push(egg(), k, vertex, through)
    with pytest.raises(ValueError, match="(?s)crosses or touches.*repair=True"):
        mend(broken, repair=False)
    head, (message,) = mend(broken)
    assert_sound(head, 1e-3)
    inner, moved, scalp = moves(broken, head)
    assert not inner.any() and not scalp.any()
    assert 0.003 < moved.max() < 0.007
    pair = head[min(k, through)], head[max(k, through)]
    assert distance(dense(pair[0]), pair[1]).min() < 2.5e-3
    top = broken[k].rr[vertex]
    assert not moved[np.linalg.norm(broken[1].rr - top, axis=1) > 0.035].any()
    for before, after in zip(broken, head, strict=True):
        np.testing.assert_array_equal(after.tris, before.tris)
    way = "outward" if 0 in (k, through) else "inward"
    assert re.search(
        f"outer skull.* {way} by up to {moved.max() * 1e3:.2g} mm", message
    )
    assert np.linalg.norm(place(message) - top) < 0.015


@pytest.mark.parametrize(
    ("radii", "through", "moved"),
    [
        ((0.08, 0.09), 1, [0, 1]),
        ((0.08, 0.083, 0.086), 2, [0, 1, 1]),
        ((0.076, 0.08, 0.088, 0.095), 1, [0, 1, 0, 0]),
        ((0.076, 0.078, 0.081, 0.084, 0.095), 3, [0, 1, 1, 1, 0]),
    ],
)
def test_layers_make_room_in_turn(radii, through, moved):
    broken = damage.push(egg(radii), 0, 7, through, 0.002, 0.025)
    head, messages = mend(broken)
    assert_sound(head, 3e-4)
    assert [int(each.any()) for each in moves(broken, head)] == moved
    assert len(messages) == sum(moved)


def test_a_narrow_place_far_from_the_crossing_is_no_part_of_it():
    rr, tris = shapes.ball(1280)
    head = [Mesh(rr * 0.08 + [0.0047, 0, 0], tris), Mesh(rr * 0.085, tris)]
    broken = damage.push(head, 0, rr[:, 2].argmax(), 1)
    moved = moves(broken, mend(broken)[0])[1]
    assert moved.max() > 3e-3 and not moved[rr[:, 2] < 0.8].any()


def test_a_mouse_is_mended_as_a_human_is():
    broken = damage.push(egg(), 0, 7, 1)
    small = [Mesh(mesh.rr / 16, mesh.tris) for mesh in broken]
    human, mouse = moves(broken, mend(broken)[0])[1], moves(small, mend(small)[0])[1]
    assert 16 * mouse.max() == pytest.approx(human.max(), rel=0.15)


@pytest.mark.parametrize(
    ("harm", "off"),
    [
        (damage.hole, 2e-3),
        (damage.stray, 1e-12),
        (damage.flap, 1e-12),
        (damage.blister, 1e-12),
        (damage.burr, 1e-12),
        (damage.wall, 1e-12),
        (damage.pinch, 3e-3),
        (damage.spike, 1e-3),
        (damage.crumple, 2e-3),
    ],
)
def test_one_surface_gets_its_shape_back(harm, off):
    intact, k = egg(), 2
    broken = harm(intact, k, 100 + k)
    with pytest.raises(ValueError, match="repair=True"):
        mend(broken, repair=False)
    head, (message,) = mend(broken)
    assert_sound(head, 2e-3)
    assert distance(head[k].rr, intact[k]).max() < off
    assert message.startswith("Repaired the scalp (item 2)")
    far = np.linalg.norm(intact[k].rr - intact[k].rr[100 + k], axis=1) > 0.05
    assert not KDTree(head[k].rr).query(intact[k].rr[far])[0].any()


def test_a_neck_with_a_long_rim_is_capped():
    rr, tris = shapes.isosurface(
        lambda p: np.maximum(
            np.hypot(p[..., 0], p[..., 1]) - 0.055, abs(p[..., 2]) - 0.06
        ),
        0.0028,
    )
    scalp = Mesh(rr.astype(float), tris[(rr[tris, 2] > -0.05).all(axis=1)])
    assert len(igl.boundary_facets(scalp.tris)[0]) > 150
    (closed,), (message,) = mend([scalp])
    assert_sound([closed], 0)
    assert re.search(r"closed 1 hole.* 11\d mm wide", message)
    cap = closed.rr[closed.tris[len(scalp.tris) :]]
    assert -0.105 < cap[..., 2].min() and cap[..., 2].max() < -0.045


@pytest.mark.parametrize("seed", range(2))
def test_faults_of_all_kinds_together(seed):
    rng, head = np.random.default_rng(seed), egg()
    head = damage.push(head, 0, rng.integers(642), 1)
    head = damage.push(head, 1, rng.integers(642), 2)
    for harm in (
        damage.spike,
        damage.stray,
        damage.flap,
        damage.burr,
        damage.hole,
        damage.sieve,
    ):
        head = harm(head, rng.integers(3), rng.integers(642))
    head, messages = mend(damage.neck(head, 2)[::-1])
    assert_sound(head, 3e-4)
    names = [message.split(" (")[0] for message in messages]
    assert len(set(names)) == len(names)


def shifted(head):
    return [Mesh(head[0].rr + [0.03, 0, 0], head[0].tris), *head[1:]]


def halved(head):
    tris = head[2].tris
    return [*head[:2], Mesh(head[2].rr, tris[head[2].rr[tris, 2].min(axis=1) > 0.02])]


def merged(head):
    a, b = head[:2]
    return [Mesh(np.r_[a.rr, b.rr + [0.25, 0, 0]], np.r_[a.tris, b.tris + len(a.rr)])]


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (shifted, "wrong side"),
        (lambda head: [head[0], *head], "100% of one"),
        (halved, "too large to guess"),
        (merged, "no stray piece"),
    ],
)
def test_what_is_beyond_repair_is_refused(harm, message, repair):
    with pytest.raises(ValueError, match=message) as refusal:
        mend(harm(egg()), repair)
    assert "repair=True" not in str(refusal.value)


def test_an_inner_skull_mostly_outside_does_not_become_the_outer():
    bem = analytic.make_sphere_surfaces((0.08, 0.085, 0.1), SIGMA, n_triangles=1280)
    bem[2]["rr"] = bem[2]["rr"] * 1.1 + [0.004, 0, 0]
    with pytest.raises(ValueError, match="mostly on its wrong side"):
        make_head_model(bem, repair=True)


@pytest.mark.parametrize("fan", [False, True])
def test_a_small_hole_is_closed_unasked(fan):
    bem = analytic.make_sphere_surfaces((0.08, 0.086, 0.1), SIGMA, n_triangles=1280)
    rr, tris = bem[1]["rr"], bem[1]["tris"]
    lost = (tris == 300).any(axis=1) if fan else np.arange(len(tris)) == 17
    bem[1] = dict(bem[1], tris=tris[~lost])
    with pytest.warns(RuntimeWarning, match="outer skull.*closed 1 hole") as caught:
        skull = load_shells(bem).meshes[1]
    assert skull.volume == pytest.approx(Mesh(rr, tris).volume, rel=1e-4)
    assert (
        np.linalg.norm(place(str(caught[0].message)) - rr[tris[lost]].mean((0, 1)))
        < 2e-3
    )
    assert distance(skull.rr, Mesh(rr, tris)).max() < 5e-4


def test_a_narrow_gap_that_can_be_solved_stays(monkeypatch):
    rr, tris = shapes.ball(1280)
    head = [Mesh(rr * 0.08, tris), Mesh(rr * 0.085 + [0.00495, 0, 0], tris)]
    kept, messages = mend(head, repair=False)
    assert not messages and not np.any(moves(head, kept))

    def refuse(*_):
        raise ValueError("No curved patches fit")

    monkeypatch.setattr(mended_layers, "fit_head", refuse)
    opened, messages = mend(head, repair=False)
    assert all("nearly touched" in message for message in messages)
    assert np.max(moves(head, opened)) <= 5e-4
    assert_sound(opened, 8e-4)


def test_real_heads_that_are_sound_stay(data):
    folder = Path(mne.__file__).parent / "data" / "fsaverage"
    names = "fsaverage-inner_skull-bem.fif", "fsaverage-head.fif"
    fsaverage = [s for name in names for s in mne.read_bem_surfaces(folder / name)]
    thin = np.load(data / "wakeman-henson" / "head.npz")
    for head in (
        [Mesh(s["rr"], s["tris"]) for s in fsaverage],
        [
            Mesh(thin[f"{n}_skull_rr"], thin[f"{n}_skull_tris"])
            for n in ("inner", "outer")
        ],
    ):
        kept, messages = mend(head)
        assert not messages and not any(each.any() for each in moves(head, kept))


def test_icbm152_is_opened_by_half_a_millimetre(data):
    stored = loadmat(data / "foreign/fieldtrip/icbm152_mesh.mat", simplify_cells=True)
    given = [Mesh(s["pnt"] / 1e3, s["tri"].astype(int) - 1) for s in stored["mesh"]]
    given.sort(key=lambda mesh: mesh.radius)
    head, messages = mend(given, repair=False)
    assert len(messages) == 3
    assert np.max(moves(given, head)) <= 5e-4
    assert np.mean(np.greater(moves(given, head), 0)) < 0.05
    # Three surfaces lie within 0.15 mm, so 1.15 mm is all the room for two gaps.
    assert_sound(head, 2.5e-4)


def test_the_lead_field_of_the_repaired_sample_head(data):
    bem = mne.read_bem_surfaces(data / "sample" / "sample-5120-5120-5120-bem.fif")
    intact = [Mesh(s["rr"], s["tris"]) for s in bem[::-1]]
    broken = damage.push(intact, 0, intact[0].rr[:, 2].argmax(), 1, radius=0.02)
    sources = np.load(data / "sample" / "cortex-points.npz")["rr"][::40]
    electrodes = intact[2].rr[intact[2].rr[:, 2] > 0.02][::15]
    before, after = (
        gain(make_head_model([(m.rr, m.tris) for m in head]), electrodes, sources)
        for head in (intact, mend(broken)[0])
    )
    assert np.median(error(after, before)) < 0.02
