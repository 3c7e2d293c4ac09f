"""A tissue is asked for its role, wherever it lies."""

import numpy as np
import pytest
from fitted import as_mesh
from lead_fields import error, gain, shells
from shapes import ball

from mne_nystrom import Head, analytic, make_head_model
from mne_nystrom.anatomy import storage
from mne_nystrom.anatomy.anatomy import Anatomy
from mne_nystrom.anatomy.roles import Role
from mne_nystrom.solver.settings import settings_for

LETTERS = dict(zip("wgcbso", Role, strict=True))
RADII = 0.06, 0.075, 0.08, 0.086, 0.093, 0.1
WHITE = "white", "brain", "csf", "skull", "scalp"


def spheres(count):
    rr, tris = ball(320)
    return [(radius * rr, tris) for radius in RADII[:count]]


def nested(sigma, names=None):
    return Anatomy.nested([as_mesh(*one) for one in spheres(len(sigma))], sigma, names)


@pytest.mark.parametrize(
    ("sigma", "names", "roles", "inner_skull", "outer_skull"),
    [
        ((0.3,), None, "g", 0, None),
        ((0.3, 0.006, 0.3), None, "gbs", 0, 1),
        ((0.3, 1.79, 0.006, 0.3), None, "gcbs", 1, 2),
        ((0.3, 0.006, 0.006, 0.006, 0.3), None, "gbbbs", 0, 3),
        ((0.3, 1.79, 0.008, 0.025, 0.008, 0.3), None, "gcbbbs", 1, 4),
        ((0.3, 1.79, 0.006, 0.2, 0.4), None, "gcbss", 1, 2),
        ((0.13, 0.28, 1.65, 0.01, 0.47), WHITE, "wgcbs", 2, 3),
        ((0.3, 1.79), ("brain", "csf"), "gc", 1, None),
    ],
)
def test_the_skull_is_where_the_bone_is(sigma, names, roles, inner_skull, outer_skull):
    anatomy = nested(sigma, names)
    for head in anatomy, storage.from_arrays(storage.to_arrays(anatomy)):
        assert [one.role for one in head.tissues] == [LETTERS[r] for r in roles]
        assert head.inner_skull is head.shells[inner_skull]
        assert head.outer_skull is (outer_skull and head.shells[outer_skull])
        assert head.inner is head.shells[roles.index("g")]
        if outer_skull:
            assert settings_for(head).skull == inner_skull + 1


def test_an_inner_table_is_not_called_csf_but_answers_to_it():
    head = Head(make_head_model(spheres(5), (0.3, 0.006, 0.02, 0.006, 0.3)))
    assert "csf" not in head.conductivity
    assert head.with_conductivity(csf=0.007).conductivity["layer_2"] == 0.007


def test_a_head_of_format_1_keeps_its_names_and_gets_roles():
    arrays = storage.to_arrays(nested((0.3, 0.006, 0.02, 0.006, 0.3)))
    names = ["brain", "csf", "layer_3", "skull", "scalp"]
    del arrays["roles"]
    old = storage.from_arrays(arrays | dict(format=np.array(1), names=np.array(names)))
    assert old.names == names
    assert old.with_role(Role.BONE) == [1, 2, 3]


def test_sources_in_white_matter_are_kept_and_match_the_series():
    sigma, radii = (0.13, 0.28, 1.65, 0.01, 0.47), RADII[:5]
    cap, rr = analytic.sphere_points(24, radii[-1]), shells(radii[0], [10], 12)
    exact = analytic.sphere_eeg_gain(cap, rr, radii, sigma)
    assert error(gain(Head._of(nested(sigma, WHITE)), cap, rr), exact).max() < 2e-3
