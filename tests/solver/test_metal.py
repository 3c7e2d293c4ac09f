"""Plates and contacts of metal."""

import numpy as np
import pytest
from lead_fields import RADII, SIGMA, error, gain, shells
from shapes import ball, ripple

from mne_nystrom import Head, analytic, make_head_model, make_nystrom_solution

TITANIUM = 2.4e6
CAP = analytic.sphere_points(32, RADII[-1])
SPHERES = analytic.make_sphere_surfaces(RADII, SIGMA, n_triangles=1280)
pytestmark = pytest.mark.filterwarnings("error")


def bead(centre, radius):
    rr, tris = ball(1280)
    return radius * rr + centre, tris


@pytest.mark.parametrize("k", range(3))
def test_plates(data, k):
    exact = np.load(data / "exact" / "plates.npz")
    radius, sigma = exact["hole_radii"][k], exact["hole_conductivities"][k]
    head = Head(SPHERES).with_hole("plate", exact["hole_centre"], radius, sigma)
    ours = gain(head, exact["electrodes"], exact["sources"])
    errors = error(ours, exact[f"eeg_{exact['hole_names'][k]}"])
    assert np.median(errors[:60]) < 5e-3 and np.median(errors[60:]) < 1e-3
    assert errors.max() < 6e-2


def test_two_contacts_of_one_tissue_float_apart():
    """A small ball of metal takes the potential that its middle would have had."""
    centres = np.array([[0.03, 0, 0.04], [-0.04, 0.01, 0]])
    beads = [bead(centre, 1.5e-3) for centre in centres]
    head = Head(SPHERES).with_tissue("contacts", beads, TITANIUM)
    solution = make_nystrom_solution(head, n_patches=120)
    rr = shells(RADII[0], [15], 20)
    for points, kind in (CAP, "eeg"), (centres, "seeg"):
        exact = analytic.sphere_eeg_gain(points, rr, RADII, SIGMA)
        ours = gain(solution, points, rr, kind)
        assert error(ours, exact, kind == "eeg").max() < 5e-3


def test_a_core_of_metal_leaves_the_magnetic_field_and_shorts_the_electric():
    head = Head(SPHERES).with_tissue("core", bead(0, 0.04), TITANIUM)
    solution, rr = make_nystrom_solution(head, n_patches=160), shells(0.06, [0], 12)
    plain = make_nystrom_solution(SPHERES, n_patches=160)
    fields = (gain(one, 1.2 * CAP, rr, "mag") for one in (solution, plain))
    assert error(*fields, False).max() < 1e-3
    # A contrast of 30, which is solved as any tissue, has nine tenths of the effect.
    mild = make_nystrom_solution(head.with_conductivity(core=8.9), n_patches=160)
    ours, less, none = (gain(one, CAP, rr) for one in (solution, mild, plain))
    assert np.all(error(ours, less) < 0.1 * error(ours, none))


def test_what_cannot_be_solved_is_refused_by_name():
    with pytest.raises(ValueError, match="'skull' conducts as a metal.*shields"):
        make_nystrom_solution(SPHERES, conductivity=dict(skull=TITANIUM))
    head = Head(SPHERES).with_tissue("pin", bead([0, 0, 0.05], 0.004), TITANIUM)
    with pytest.raises(ValueError, match="'pin' conducts as a metal.*no source"):
        gain(head, CAP, [[0, 0, 0.05]], source_tissues="pin")
    with pytest.raises(ValueError, match="lie in the air of 'pin'"):
        gain(head.with_conductivity(pin=1e-9), [[0, 0, 0.05]], [[0, 0, 0]], "seeg")
    rr, tris = ball(5120)
    brain = rr * (0.072 + 0.0045 * ripple(rr, 20, 0).clip(-2, 2))[:, None]
    outer = [bead(0, radius) for radius in RADII]
    head = Head(make_head_model([(brain, tris), *outer]))
    head = head.with_tissue("pin", bead(brain[0], 0.004), TITANIUM)
    with pytest.raises(ValueError, match="'pin' conducts as a metal.*folded"):
        make_nystrom_solution(head)


def test_only_what_a_tissue_has_in_millisiemens_draws_that_warning():
    with pytest.warns(RuntimeWarning, match="mS/m"):
        Head(SPHERES).with_hole("hole", [0, 0, 0.09], 0.01, 1790)
