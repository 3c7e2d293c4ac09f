"""Intracranial contacts: the potential at points anywhere in the head."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..formulations.base import Formulation, Probes
from ..geometry.patches import Patches
from ..geometry.reference import QUARTERS
from ..integrals import operators
from ..integrals.transfer import Transfer
from ..support.arrays import Array
from ..support.workers import Workers

# Patches are quartered at most this often around a contact.
_LEVELS = 3


def contact_transfer(
    formulation: Formulation, points: Array, workers: Workers
) -> Transfer:
    """Return the potential at `points`, less its mean over the outermost surface."""
    spaces = formulation.layers.spaces
    feet = [space.patches.locate(points) for space in spaces]
    inside = np.array([foot.height < 0 for foot in feet], float)
    # The input holds these contacts, and the fit misses them by a hair.
    beyond = inside[-1] == 0
    inside[:, beyond] = 0
    inside[-1, beyond] = 0.5
    probes = Probes(np.where(beyond[:, None], feet[-1].point, points), feet, inside)
    transfer = formulation.at_points(probes, workers)
    near = np.abs(feet[0].height) < spaces[0].patches.sizes[feet[0].patch]
    if near.any() and not spaces[0].nodal:
        transfer += _sharp_part(formulation, probes, near, workers)
    return transfer


def _sharp_part(
    formulation: Formulation, probes: Probes, near: Array, workers: Workers
) -> Transfer:
    """Return what the innermost patches miss when contact and dipole are both close.

    The unknown then has a peak narrower than a patch, which is a known multiple of the
    dipole's own field. So add the contact's view of that field on patches refined
    around the contacts, and take away its view on the patches themselves.
    """
    to_probe, to_surface, factors = formulation.sharp_response(probes)
    points, coarse = probes.points[near], formulation.layers.spaces[0]
    fine = replace(coarse, patches=_refined(coarse.patches, points), broken=True)
    rows = [
        sign
        * space.divide_by_mass(operators.at_points(space, to_probe, points, workers))
        for sign, space in ((1, fine), (-1, coarse))
    ]
    spread = sparse.diags_array(factors).tocsc()[:, near]
    return Transfer.from_surfaces([fine, coarse], to_surface, rows).mixed(spread)


def _refined(patches: Patches, points: Array) -> Patches:
    """Quarter the patches until none is larger than its distance from `points`."""
    tree = KDTree(points)
    owners = np.arange(len(patches))
    cells = np.tile([0.0, 0.0, 1.0], (len(patches), 1))
    for _ in range(_LEVELS):
        parts = patches.parts(owners, cells)
        cut = tree.query(parts.centres)[0] < parts.sizes
        quarters = cells[cut, None] * [1, 1, 0] + cells[cut, None, 2:] * QUARTERS
        owners = np.r_[owners[~cut], np.repeat(owners[cut], 4)]
        cells = np.vstack([cells[~cut], quarters.reshape(-1, 3)])
    return patches.parts(owners, cells)
