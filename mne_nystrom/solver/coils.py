"""MEG coils. Positions are in the surfaces' frame."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..formulations.conductor import Conductor
from ..integrals import operators
from ..integrals.basis import Basis
from ..integrals.flat import FlatBasis
from ..integrals.kernels import CURL, GRAD_SINGLE
from ..integrals.transfer import Direct, Transfer
from ..support.arrays import Array
from ..support.workers import Workers
from .dipoles import CLEARANCE
from .sharp import is_near, sharp_part
from .system import SourceSystem

MU_0 = 4e-7 * np.pi
# In patch sizes: which coils get refined patches, and how far around them. An array on
# the scalp, a quarter of which is within the last distance, needs more, or a row would
# jump where the refinement ends. A helmet lies about 1.9 from the inner skull.
_OF_A_HELMET, _OF_THE_SCALP, _ON_SCALP = (0.8, 1.0), (1.5, 1.5), 1.2


class Coils(NamedTuple):
    """The integration points of MEG coils."""

    #: Shape (n, 3).
    points: Array
    #: The field component that each point measures, times its weight: shape (n, 3).
    directions: Array
    #: The coil of each point, counted from zero.
    owners: Array

    @property
    def sums(self) -> sparse.csr_array:
        """The matrix that adds up each coil's points."""
        n = len(self.owners)
        return sparse.csr_array((np.ones(n), (self.owners, np.arange(n))))


def coil_transfer(system: SourceSystem, coils: Coils, workers: Workers) -> Transfer:
    """Return what each coil measures, by Geselowitz's formula.

    B = B_inc - mu_0 / (4 pi) sum_i d_i int V R x n / |R|^3 dS
    """
    head = system.formulation.conductor
    sources = np.vstack([coils.points.T, -coils.directions.T, 0 * coils.owners])
    identity = sparse.eye_array(coils.owners.max() + 1, format="csr")
    direct = Transfer({Direct(CURL, sources, coils.owners): identity})

    coils = _off_the_skin(head, coils)
    (points, directions, owners), sums = coils, coils.sums
    rows = []
    for basis in head.bases:
        if isinstance(basis, FlatBasis):
            rows.append(basis.curl_sums(points, directions, owners, workers))
        else:
            rows += operators.at_points(
                [basis], CURL, points, workers, directions, sums
            )
    head.boundaries.exact_on_metal(rows)
    for jump, part in zip(head.jumps, rows, strict=True):
        part *= -jump
    transfer = system.formulation.on_surfaces(rows) + direct

    def view(factor: float, bases: list[Basis], chosen: Array) -> list[Array]:
        own = np.isin(owners, chosen)
        mixing = factor * sums[chosen][:, own]
        return operators.at_points(
            bases, CURL, points[own], workers, directions[own], mixing
        )

    # On-scalp sensors come close enough to resolve more than the patches do.
    for i in system.facing:
        close = is_near(head.bases[i], points, _ON_SCALP)
        if not (head.jumps[i] and close.any()):
            continue
        within, reach = _OF_THE_SCALP if close.mean() > 0.25 else _OF_A_HELMET
        if (near := is_near(head.bases[i], points, within)).any():
            seen_by = partial(view, -head.reflection(i))
            transfer += sharp_part(
                head.bases[i],
                points[near],
                owners[near],
                seen_by,
                GRAD_SINGLE,
                sums.shape[0],
                reach,
            )
    return transfer.mixed(MU_0 * identity)


def _off_the_skin(head: Conductor, coils: Coils) -> Coils:
    """Replace each point on the skin by two above it, which give the limit there."""
    for i in head.skin:
        (points, directions, owners), patches = coils, head.bases[i].patches
        near = np.flatnonzero(is_near(head.bases[i], points, 0.1))
        if not near.size:
            continue
        foot = patches.locate(points[near], signed=False)
        clearance = CLEARANCE * patches.sizes[foot.patch]
        on = foot.distance < clearance
        outward = 1 if head.sides[i][0] else -1
        shifts = ((outward * clearance - foot.height)[:, None] * foot.normal)[on]
        moved, count = near[on], len(points)
        order = np.r_[np.arange(count), moved]
        coils = Coils(points[order], directions[order], owners[order])
        coils.points[moved] += shifts
        coils.points[count:] += 2 * shifts
        coils.directions[moved] *= 2
        coils.directions[count:] *= -1
    return coils
