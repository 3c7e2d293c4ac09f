"""The folded brain's path, against the series and against the dense path."""

import pickle
import re
from dataclasses import replace

import mne
import numpy as np
import pytest
from lead_fields import RADII, error, gain, make_info, make_src, meg_errors, shells
from shapes import ball, ripple

from mne_nystrom import (
    Head,
    analytic,
    fit_dipole_nystrom,
    make_forward_nystrom,
    make_head_model,
    make_nystrom_solution,
)
from mne_nystrom.anatomy import anatomy
from mne_nystrom.formulations.compressed import Compressed
from mne_nystrom.integrals.basis import Basis
from mne_nystrom.linalg import gmres
from mne_nystrom.patches.head_fit import fit_head
from mne_nystrom.patches.sizing import PatchGoals
from mne_nystrom.solver import cost, system
from mne_nystrom.support.workers import SERIAL

SIGMA, CAP = (0.3, 1.79, 0.006, 0.3), analytic.sphere_points(32, RADII[-1])
SOURCES = shells(0.06, [5, 20], 15)
SENSORS = dict(eeg=CAP, mag=1.2 * CAP, ecog=0.84 * CAP)


@pytest.fixture(scope="module")
def head():
    rr, tris = ball(5120)
    brain = rr * (0.072 + 0.0045 * ripple(rr, 20, 0).clip(-2, 2))[:, None]
    outer = [(ball(1280)[0] * radius, ball(1280)[1]) for radius in RADII]
    return Head(make_head_model([(brain, tris), *outer], SIGMA))


@pytest.fixture(scope="module")
def solution(head):
    return make_nystrom_solution(head, n_patches=60, n_jobs=2)


def dense(head, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(system, "FlatBasis", lambda flat: Basis(flat, 1, joined=True))
        return make_nystrom_solution(head, n_patches=60, n_jobs=2)


def test_a_wrinkled_brain_is_compressed_and_matches_the_dense_path(
    head, solution, monkeypatch
):
    direct = dense(head, monkeypatch)
    assert isinstance(solution._solved.formulation, Compressed)
    assert not isinstance(direct._solved.formulation, Compressed)
    for kind, points in SENSORS.items():
        errors = error(
            *(gain(s, points, SOURCES, kind) for s in (solution, direct)), kind != "mag"
        )
        assert np.median(errors) < 5e-3 and errors.max() < 2e-2, kind


def test_refining_a_folded_head_multiplies_the_dense_unknowns_by_less(head):
    goals = PatchGoals(3, 0.6, 1.0, 1.0, flat_edge=0.06)
    usual, finer = (
        fit_head(head._anatomy, replace(goals, count=count), SERIAL).patches.values()
        for count in (None, round(4 * goals.on_sphere))
    )
    flat, *curved = (len(b) / len(a) for a, b in zip(usual, finer, strict=True))
    assert 3.5 < flat < 4.5
    assert all(1.7 < ratio < 2.3 for ratio in curved)


def test_a_sphere_taken_for_folded_matches_the_series(monkeypatch):
    monkeypatch.setattr(anatomy, "is_folded", lambda mesh, in_csf: in_csf)
    radii, errors = (0.08, *RADII), []
    bem = analytic.make_sphere_surfaces(radii, SIGMA, n_triangles=1280)
    rr = shells(0.08, [25], 20)
    exact = analytic.sphere_eeg_gain(CAP, rr, radii, SIGMA)
    for count in 24, 96:
        solution = make_nystrom_solution(bem, n_patches=count, n_jobs=2)
        errors.append(np.median(error(gain(solution, CAP, rr), exact)))
    assert errors[1] < min(2e-3, errors[0] / 2)
    assert meg_errors(solution, [25], 0.12, 0.08).max() < 2e-3


def test_a_folded_brain_against_the_skull_gets_a_warning(monkeypatch):
    monkeypatch.setattr(anatomy, "is_folded", lambda mesh, in_csf: mesh.radius < 0.088)
    bem = analytic.make_sphere_surfaces(RADII, (0.3, 0.006, 0.3), n_triangles=320)
    with pytest.warns(RuntimeWarning, match="directly against.*Add a smooth inner"):
        make_nystrom_solution(bem, n_patches=20)


def test_a_cavity_and_a_hole_that_conduct_like_their_hosts_change_nothing(
    head, solution
):
    rr, tris = ball(320)
    cut = head.with_tissue(
        "lobe", (0.02 * rr + [0, 0, 0.06], tris), 0.3, within="brain"
    )
    cut = make_nystrom_solution(
        cut.with_hole("bone", [0.1, 0, 0], 0.02, 0.006), n_patches=60, n_jobs=2
    )
    ours = gain(cut, CAP, SOURCES, source_tissues=["brain", "lobe"])
    assert np.median(error(ours, gain(solution, CAP, SOURCES))) < 1e-2


def test_cortical_sources_in_the_csf_are_kept_and_others_dropped(head, solution):
    brain = head._anatomy.shells[0]
    rr, normals = brain.rr[::100], brain.vertex_normals[::100]
    outside, info = make_src(rr + 1e-3 * normals), make_info(CAP)
    with pytest.raises(ValueError, match=f"{len(rr)} in the csf"):
        make_forward_nystrom(info, None, outside, solution)
    outside[0].update(type="surf", id=mne.io.constants.FIFF.FIFFV_MNE_SURF_LEFT_HEMI)
    kept = make_forward_nystrom(info, None, outside, solution)
    np.testing.assert_array_equal(kept["source_rr"], outside[0]["rr"])
    assert (
        np.median(error(kept["sol"]["data"], gain(solution, CAP, rr - 5e-4 * normals)))
        < 0.05
    )


def test_a_dipole_is_fitted_in_a_gyrus(head, solution):
    brain = head._anatomy.shells[0]
    true = 0.95 * brain.rr[np.linalg.norm(brain.rr, axis=1).argmax()]
    field = gain(solution, CAP, [true]) @ [1e-8, 2e-8, 0]
    evoked = mne.EvokedArray(field[:, None], make_info(CAP)).set_eeg_reference(
        projection=True
    )
    twin = pickle.loads(pickle.dumps(solution))
    dipole, _ = fit_dipole_nystrom(evoked, mne.make_ad_hoc_cov(evoked.info), twin)
    assert np.linalg.norm(dipole.pos[0] - true) < 1e-3


def test_earlier_calls_change_a_result_by_less_than_the_tolerance(solution):
    fresh, moved = pickle.loads(pickle.dumps(solution)), 1.2 * CAP + [0, 0, 0.005]
    gain(solution, 1.2 * CAP, SOURCES, "mag")
    assert solution._solved.formulation.known._held
    later, first = (gain(one, moved, SOURCES, "mag") for one in (solution, fresh))
    assert error(later, first, False).max() < 1e-3


def test_a_solve_that_stalls_is_an_error(solution, monkeypatch):
    monkeypatch.setattr(gmres, "RESTART", 1)
    monkeypatch.setattr(gmres, "_CYCLES", 2)
    with pytest.raises(np.linalg.LinAlgError, match="did not converge"):
        gain(pickle.loads(pickle.dumps(solution)), CAP, SOURCES)


def test_the_memory_check_counts_the_folded_brain(head, solution, monkeypatch):
    smooth = [len(basis.patches) for basis in solution._solved.conductor.bases[1:]]
    room = 1.1 * cost.memory_need(solution._solved.settings, smooth, 0.4)
    monkeypatch.setattr(cost, "free_memory", lambda: room)
    with pytest.raises(MemoryError, match="is free"):
        make_nystrom_solution(head, n_patches=60)


def test_a_memory_error_names_a_smaller_setting_that_fits(head, solution, monkeypatch):
    flat, *smooth = (len(b.patches) for b in solution._solved.conductor.bases)
    monkeypatch.setattr(cost, "_WORKSPACE", 0)
    need = cost.memory_need(solution._solved.settings, smooth, 0.4, flat // 2)
    monkeypatch.setattr(cost, "free_memory", lambda: 0.85 * need)
    with pytest.raises(MemoryError, match="n_patches") as caught:
        make_nystrom_solution(head, n_patches=60)
    count = int(re.search(r"n_patches=(\d+)", str(caught.value))[1])
    assert count < 60
    make_nystrom_solution(head, n_patches=count)
