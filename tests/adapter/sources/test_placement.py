"""Cortical sources on heads with white matter or folds, and those that get lost."""

import mne
import numpy as np
import pytest
from lead_fields import error, make_info, make_src, shells
from shapes import ball, ripple

from mne_nystrom import (
    Head,
    estimate_forward_error,
    fit_dipole_nystrom,
    make_forward_nystrom,
    make_nystrom_solution,
)
from mne_nystrom.adapter.sources.source_space import prune_sources
from mne_nystrom.analytic import sphere_points
from mne_nystrom.anatomy.anatomy import Anatomy
from mne_nystrom.meshes.mesh import Mesh

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NAMES = "white", "brain", "csf", "skull", "scalp"
SIGMA = 0.126, 0.275, 1.654, 0.01, 0.465
RAYS = shells(1, [0], 40)


def layers(radii, names=NAMES, sigma=SIGMA, count=5120):
    rr, tris = ball(count)
    meshes = [
        Mesh(rr * np.reshape(radius, (-1, 1)), tris.astype(np.int64), name)
        for radius, name in zip(radii, names, strict=True)
    ]
    return Anatomy.nested(meshes, sigma, names)


def cortex(rr, nn=RAYS):
    src = make_src(rr)
    src[0].update(type="surf", nn=nn, id=mne.io.constants.FIFF.FIFFV_MNE_SURF_LEFT_HEMI)
    return src


def prune(src, head, wanted=(0, 1), mindist=0.0):
    return prune_sources(src, head, wanted, np.eye(4), mindist)


@pytest.fixture(scope="module")
def head():
    return layers([0.07, 0.074, 0.08, 0.086, 0.092])


@pytest.mark.parametrize("normals", [RAYS, -RAYS, 0 * RAYS])
@pytest.mark.parametrize("mm, wanted", [(68.5, 71), (70, 71), (70.4, 71), (73, 73)])
def test_a_cortex_is_computed_over_the_white_matter(head, normals, mm, wanted):
    src = cortex(mm / 1e3 * RAYS, normals)
    placed = prune(src, head, [1])
    assert (placed.tissues == 1).all()
    np.testing.assert_allclose(placed.positions, wanted / 1e3 * RAYS, atol=2e-4)
    np.testing.assert_array_equal(src[0]["rr"], mm / 1e3 * RAYS)
    assert src[0]["nuse"] == len(RAYS)


def test_sources_within_the_white_matter_stay(head):
    for src in cortex(0.05 * RAYS), make_src(0.0695 * RAYS):
        placed = prune(src, head)
        assert (placed.tissues == 0).all()
        np.testing.assert_array_equal(placed.positions, src[0]["rr"])
    assert len(prune(cortex(0.05 * RAYS), head, [1]).tissues) == len(RAYS)


def test_mindist_counts_from_outside_the_grey_matter(head):
    src = make_src(np.vstack([0.073 * RAYS, 0.069 * RAYS]))
    assert prune(src, head, mindist=4).tissues.tolist() == [0] * len(RAYS)


def test_a_thin_cortex():
    placed = prune(cortex(0.07 * RAYS), layers([0.07, 0.0707, 0.08, 0.086, 0.092]))
    np.testing.assert_allclose(placed.positions, 0.0705 * RAYS, atol=1.5e-4)


def test_the_public_calls_agree_on_where_sources_are(ball):
    head = Head._of(layers([0.07, 0.074, 0.08, 0.086, 0.092], count=320))
    solution = make_nystrom_solution(head, n_patches=40)
    info = ball.info(eeg=sphere_points(32, 0.092), seeg=shells(0.03, [0], 3))
    on_white = head._anatomy.shells[0].rr[::20]
    src = cortex(on_white, on_white / 0.07)
    job = dict(info=info, trans=ball.trans, bem=solution, ieeg=True)
    fwd = make_forward_nystrom(**job, src=src)
    above = make_forward_nystrom(**job, src=make_src(on_white * 71 / 70))
    below = make_forward_nystrom(**job, src=make_src(on_white * 69 / 70))
    np.testing.assert_allclose(fwd["source_rr"], ball.to_head(on_white))
    assert error(fwd["sol"]["data"], above["sol"]["data"]).max() < 2e-3
    assert error(fwd["sol"]["data"], below["sol"]["data"]).min() > 0.2

    deep = make_forward_nystrom(info, ball.trans, make_src([[0.02, 0, 0.04]]), solution)
    field = deep["sol"]["data"] @ [[1e-8], [2e-8], [0]]
    evoked = mne.EvokedArray(field, mne.pick_info(info, range(32)))
    evoked.set_eeg_reference(projection=True)
    cov = mne.make_ad_hoc_cov(evoked.info)
    dipole, _ = fit_dipole_nystrom(evoked, cov, solution, ball.trans)
    assert np.linalg.norm(dipole.pos - deep["source_rr"]) < 2e-4


def test_the_error_map_lifts_them_too(monkeypatch):
    from mne_nystrom import error_map
    from mne_nystrom.solver import settings

    # A reference no finer than the Forward differs only if the sources do.
    monkeypatch.setattr(error_map, "settings_for", lambda head: coarse)
    monkeypatch.setattr(error_map, "replace", lambda given, **finer: given)
    head = Head._of(layers([0.07, 0.074, 0.08, 0.086, 0.092], count=320))
    coarse = settings.settings_for(head._anatomy, n_patches=20)
    info = make_info(sphere_points(16, 0.092))
    rr = head._anatomy.shells[0].rr[::20] * 0.995
    src = cortex(rr, rr / 0.07)
    src += cortex(rr, rr / 0.07)
    fwd = make_forward_nystrom(
        info, None, src, make_nystrom_solution(head, n_patches=20)
    )
    assert estimate_forward_error(fwd, info, head)["eeg"].data.max() < 1e-4


def test_a_cortex_in_a_cavity_is_dropped_with_a_warning():
    rays = ball(5120)[0]
    radii = 0.072 + 0.0045 * ripple(rays, 20, 0).clip(-2, 2)
    dented = np.where(rays[:, 2] > 0.95, 0.05, radii)
    head = layers([dented, 0.087, 0.092, 0.1], NAMES[1:], SIGMA[1:])
    rr = (rays * (radii[:, None] + 1e-3))[::10]
    src = cortex(rr, rays[::10])
    with pytest.warns(RuntimeWarning, match=r"dropped: \d of 257 in src\[0\] .* csf"):
        placed = prune(src, head, [0])
    assert head.shells[0].closest(placed.positions).distance.max() < 0.004
    assert rays[::10][src[0]["inuse"] == 0, 2].min() > 0.95


@pytest.mark.parametrize("lost, warns", [(1, False), (3, True)])
def test_a_surface_that_loses_many_sources(lost, warns):
    head = layers([0.08, 0.086, 0.092], ["brain", *NAMES[3:]], SIGMA[2:], 1280)
    rr = RAYS * np.r_[[0.081] * lost, [0.078] * (40 - lost)][:, None]
    src = cortex(0.078 * RAYS) + cortex(rr)
    if warns:
        with pytest.warns(
            RuntimeWarning, match=r"3 of 40 in src\[1\] \(3 in the skull"
        ):
            prune(src, head, [0])
    else:
        prune(src, head, [0], mindist=5)
