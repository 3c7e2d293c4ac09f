"""A hole's accuracy, against finite elements that need no stored data."""

import pytest
from axisymmetric import hole_gain
from lead_fields import RADII, SIGMA, error, gain

from mne_nystrom import Head, analytic

CAP, HEIGHT, RADIUS = analytic.sphere_points(100, RADII[-1]), 0.07, 0.015
SOURCE = [[0, 0, HEIGHT]]


def test_the_reference_with_a_hole_of_bone_is_the_series():
    elements = hole_gain(CAP, HEIGHT, RADII, SIGMA, RADIUS, SIGMA[1])
    assert error(elements, analytic.sphere_eeg_gain(CAP, SOURCE, RADII, SIGMA)) < 5e-4


@pytest.mark.smoke
def test_a_source_beneath_a_burr_hole():
    head = Head(analytic.make_sphere_surfaces(RADII, SIGMA, n_triangles=1280))
    head = head.with_hole("hole", [0, 0, 0.1], RADIUS, 1.79)
    elements = hole_gain(CAP, HEIGHT, RADII, SIGMA, RADIUS, 1.79)
    assert error(analytic.sphere_eeg_gain(CAP, SOURCE, RADII, SIGMA), elements) > 0.2
    assert error(gain(head, CAP, SOURCE), elements) < 2e-3
