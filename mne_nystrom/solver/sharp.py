"""What the patches miss when a sensor and a dipole are both close to them.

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
from ..integrals.flat import FlatBasis
from ..integrals.transfer import Transfer
from ..patches.curved import Patches
from ..patches.reference import QUARTERS
from ..support.arrays import Array
from ..support.chunks import compact_blocks

# Patches are quartered at most this often around a sensor.
_LEVELS = 3
# So many neighbouring sensors share their refined patches. All together would take
# memory with the square of their number.
_GROUP = 64

#: Gives the rows of some sensors over each of some bases that cover a surface.
View = Callable[[list[Basis], Array], list[Array]]


def is_near(basis: Basis, points: Array, reach: float) -> Array:
    """Tell which points lie within `reach` patch sizes, and so need the sharp part."""
    if basis.nodal or isinstance(basis, FlatBasis):
        return np.zeros(len(points), bool)
    patches = basis.patches
    foot = patches.facets.closest(points)
    return foot.distance < reach * patches.sizes[patches.owners(foot.triangle)]


def sharp_part(
    coarse: Basis,
    points: Array,
    owners: Array,
    view: View,
    kind: int,
    n_sensors: int,
    reach: float = 1.0,
) -> Transfer:
    """Return the correction for all sensors.

    Parameters
    ----------
    coarse : Basis
        An interface of the dipoles' tissue.
    points, owners : arrays, shapes (n, 3) and (n,)
        Where to refine, and for which sensor.
    view : callable
        Gives the sensors' rows.
    kind : int
        The kernel from a dipole to the unknown.
    n_sensors : int
        How many rows the result has.
    reach : float
        A patch is refined within so many times its size of a point.
    """
    broken = replace(coarse, broken=True)
    sensors, first = np.unique(owners, return_index=True)
    spread = sparse.eye_array(n_sensors, format="csc")
    rows = [np.zeros((n_sensors, b.size), np.float32) for b in (broken, coarse)]
    transfer = Transfer.from_surfaces([broken, coarse], kind, rows)
    for group in (sensors[block] for block in compact_blocks(points[first], _GROUP)):
        own = points[np.isin(owners, group)]
        parts, parents = _refined(coarse.patches, own, reach)
        fine = replace(broken, patches=parts)
        of_fine, of_broken = view([fine, broken], group)
        of_coarse = of_broken @ coarse.in_terms_of(broken)
        of_broken[:, broken.numbers[parents]] = 0
        rows[0][group] = broken.divide_by_mass(of_broken)
        rows[1][group] = -coarse.divide_by_mass(of_coarse)
        near = spread[:, group] @ sparse.csr_array(fine.divide_by_mass(of_fine))
        transfer += Transfer.from_surfaces([fine], kind, [near.astype(np.float32)])
    return transfer


def _refined(patches: Patches, points: Array, reach: float) -> tuple[Patches, Array]:
    """Quarter the patches that lie within `reach` times their size of `points`.

    Returns the parts, and the patches that they replace.
    """
    tree = KDTree(points)
    apart = tree.query(patches.centres)[0] / patches.sizes
    owners = parents = np.flatnonzero(apart <= max(apart.min(), reach))
    cells = np.tile([0.0, 0.0, 1.0], (len(owners), 1))
    for _ in range(_LEVELS):
        parts = patches.parts(owners, cells)
        cut = tree.query(parts.centres)[0] < reach * parts.sizes
        quarters = cells[cut, None] * [1, 1, 0] + cells[cut, None, 2:] * QUARTERS
        owners = np.r_[owners[~cut], np.repeat(owners[cut], 4)]
        cells = np.vstack([cells[~cut], quarters.reshape(-1, 3)])
    return patches.parts(owners, cells), parents
