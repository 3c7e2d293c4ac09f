"""Concentric spheres: their surfaces, their exact lead field, and error measures."""

from ._compare import GainComparison, compare_gains
from ._eeg import sphere_eeg_gain
from ._points import sphere_points
from ._surfaces import make_sphere_surfaces

__all__ = [
    "GainComparison",
    "compare_gains",
    "make_sphere_surfaces",
    "sphere_eeg_gain",
    "sphere_points",
]
