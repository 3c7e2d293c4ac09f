"""What the innermost patches miss when a sensor and a dipole are both close to them.

The unknown then has a peak narrower than a patch. To so sharp a field the surface is a
plane, on which the unknown is a fixed multiple of the dipole's own field. So add the
sensor's view of that field on patches refined around the sensors, and take away its
view on the patches themselves.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..integrals.basis import Basis
from ..integrals.transfer import Transfer
from ..patches.curved import Patches
from ..patches.reference import QUARTERS
from ..support.arrays import Array

# Patches are quartered at most this often around a sensor.
_LEVELS = 3


def is_near(space: Basis, points: Array, reach: float) -> Array:
    """Tell which points lie within `reach` patch sizes, and so need the sharp part."""
    if space.nodal:
        return np.zeros(len(points), bool)
    patches = space.patches
    foot = patches.facets.closest(points)
    return foot.distance < reach * patches.sizes[patches.owners(foot.triangle)]


def sharp_part(
    coarse: Basis,
    points: Array,
    view: Callable[[Basis], Array],
    kind: int,
    factors: Array,
) -> Transfer:
    """Return the correction for all sensors.

    Parameters
    ----------
    coarse : Basis
        The innermost surface.
    points : array, shape (n, 3)
        Where to refine.
    view : callable
        Gives, for a space, the rows of the sensors whose factor is not zero.
    kind : int
        The kernel from a dipole to the unknown.
    factors : array, shape (n_sensors,)
        Each sensor's multiple of that.
    """
    fine = replace(coarse, patches=_refined(coarse.patches, points), broken=True)
    rows = [fine.divide_by_mass(view(fine)), -coarse.divide_by_mass(view(coarse))]
    spread = sparse.diags_array(factors).tocsc()[:, np.flatnonzero(factors)]
    return Transfer.from_surfaces([fine, coarse], kind, rows).mixed(spread)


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
