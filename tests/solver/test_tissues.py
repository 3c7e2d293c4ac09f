"""Heads that are not nested, against exact solutions and identities."""

import mne
import numpy as np
import pytest
from lead_fields import (
    RADII,
    SIGMA,
    error,
    gain,
    make_info,
    make_src,
    meg_errors,
    shells,
)
from shapes import ball

from mne_nystrom import (
    Head,
    analytic,
    make_head_model,
    make_nystrom_solution,
    read_head,
)

CAP = analytic.sphere_points(100, RADII[-1])


def sphere(centre, radius, count=1280):
    rr, tris = ball(count)
    return rr * radius + centre, tris


def test_eyes_ventricle_cavity_and_air(data):
    exact = np.load(data / "exact" / "tissues.npz")
    balls = [
        sphere(c, r) for c, r in zip(exact["centres"], exact["radii"], strict=True)
    ]
    head = Head(make_head_model(balls[:3], exact["conductivities"][2::-1]))
    for k in range(3, len(balls)):
        head = head.with_tissue(exact["names"][k], balls[k], exact["conductivities"][k])
    tissues = exact["source_compartments"]
    ours = gain(
        head, exact["electrodes"], exact["sources"], source_tissues=np.unique(tissues)
    )
    errors = error(ours, exact["eeg"])
    assert max(np.median(errors[tissues == name]) for name in set(tissues)) < 3e-4
    assert errors.max() < 3e-3


@pytest.mark.parametrize("k", range(3))
def test_holes(data, k):
    exact = np.load(data / "exact" / "holes.npz")
    head = Head(analytic.make_sphere_surfaces(exact["radii"], exact["conductivities"]))
    head = head.with_hole(
        "hole",
        exact["hole_centre"],
        exact["hole_radii"][k],
        exact["hole_conductivities"][k],
    )
    ours = gain(head, exact["electrodes"], exact["sources"])
    errors = error(ours, exact[f"eeg_{exact['hole_names'][k]}"])
    assert np.median(errors[:60]) < 2e-3 and np.median(errors[60:]) < 1e-3
    assert errors.max() < 2e-2


def test_tissues_that_conduct_like_their_hosts_change_nothing():
    radii, sigma = (0.083, *RADII), (0.3, 1.79, 0.006, 0.3)
    head = Head(analytic.make_sphere_surfaces(radii, sigma, n_triangles=1280))
    head = head.with_hole("bone", [0, 0, 0.1], 0.025, 0.006)
    head = head.with_tissue("lobe", sphere([0.075, 0, 0], 0.02), 0.3, within="brain")
    solution = make_nystrom_solution(head, n_patches=200)
    rr = np.r_[shells(0.083, [20], 20), [[0.07, 0, 0], [0, 0, 0.07]]]
    options = dict(source_tissues=["brain", "lobe"])
    inside = np.array([[0, 0, 0.09], [0.06, 0.002, 0], [0, 0.085, 0], [0, 0, 0.095]])
    for points, kind in (CAP, "eeg"), (inside, "seeg"):
        exact = analytic.sphere_eeg_gain(points, rr, radii, sigma)
        assert error(gain(solution, points, rr, kind, **options), exact).max() < 1e-2
    assert meg_errors(solution, [45], 0.12).max() < 1e-3


def test_an_axial_dipole_under_a_hole_has_no_field_outside():
    """Currents that are symmetric about an axis keep their magnetic field inside."""
    head = Head(analytic.make_sphere_surfaces(RADII, SIGMA, n_triangles=1280))
    solution = make_nystrom_solution(
        head.with_hole("h", [0, 0, 0.1], 0.02, 1.79), n_patches=100
    )
    rr, coils = [[0, 0, 0.075]], 1.15 * CAP
    ours = gain(solution, coils, rr, "mag")
    ball_model = mne.make_sphere_model((0.0, 0.0, 0.0), None)
    closed = mne.make_forward_solution(
        make_info(coils, "mag"), None, make_src(rr), ball_model
    )
    assert np.linalg.norm(ours[:, 2]) < 2e-3 * np.linalg.norm(ours[:, 0])
    assert error(ours, closed["sol"]["data"], False) > 0.02


def test_a_source_in_the_scalp_by_reciprocity():
    """A dipole's potential at a deep contact is the slope of that contact's field."""
    solution = make_nystrom_solution(
        analytic.make_sphere_surfaces(RADII, SIGMA), n_patches=370
    )
    muscles, deep = analytic.sphere_points(15, 0.096), np.array([0.01, 0.02, 0.05])
    around = 5e-4 * np.r_[np.eye(3), -np.eye(3)]
    ours = gain(solution, deep + around, muscles, "seeg", source_tissues="scalp")
    exact = np.hstack(
        [analytic.sphere_eeg_gain(m + around, [deep], RADII, SIGMA) for m in muscles]
    )
    slopes = (exact[:3] - exact[3:]).reshape(3, -1, 3).T.reshape(3, -1)
    errors = error(ours[:3] - ours[3:], slopes, False)
    assert np.median(errors) < 3e-3 and errors.max() < 5e-3


def test_open_meshes_that_meet_along_a_curve(data):
    head = read_head(data / "foreign/openmeeg/HeadNNa1/HeadNNa1.geom", unit=0.1)
    solution, rr = make_nystrom_solution(head, n_patches=80), shells(0.05, [0], 20)
    ours = gain(solution, CAP, rr, source_tissues=["NORTH", "SOUTH"])
    exact = analytic.sphere_eeg_gain(CAP, rr, RADII, (1, 0.0125, 1))
    assert np.median(error(ours, exact)) < 3e-3


def test_an_electrode_over_a_dent_lies_on_its_floor():
    head = Head(analytic.make_sphere_surfaces(RADII, SIGMA, n_triangles=320))
    head = head.with_tissue("dent", sphere([0, 0, 0.125], 0.03, 320), 0)
    solution, rr = make_nystrom_solution(head, n_patches=150), [[0, 0.01, 0.06]]
    over = gain(solution, [[0, 0, 0.1]], rr)
    floor = gain(solution, [[0, 0, 0.0949]], rr, "seeg")
    assert error(over, floor, False) < 1e-2


def test_a_skull_of_three_layers_is_isolated_at_its_first():
    radii, sigma = (0.087, 0.089, 0.091, 0.093, 0.1), (0.3, 0.006, 0.02, 0.006, 0.3)
    bem = analytic.make_sphere_surfaces(radii, sigma, n_triangles=320)
    rr = shells(0.087, [25], 20)
    ours = gain(make_nystrom_solution(bem, n_patches=60), CAP, rr)
    assert error(ours, analytic.sphere_eeg_gain(CAP, rr, radii, sigma)).max() < 1e-2
