"""Each kind of sensor as a `Transfer`. Positions are in the surfaces' frame."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..formulations.base import Formulation, Probes
from ..integrals import operators
from ..integrals.basis import Basis
from ..integrals.kernels import CURL, GRAD_SINGLE
from ..integrals.transfer import Direct, Transfer
from ..support.arrays import Array
from ..support.workers import Workers
from .sharp import is_near, sharp_part

MU_0 = 4e-7 * np.pi


class Coils(NamedTuple):
    """The integration points of MEG coils."""

    #: Shape (n, 3).
    points: Array
    #: The field component that each point measures, times its weight: shape (n, 3).
    directions: Array
    #: The coil of each point, counted from zero.
    owners: Array


def coil_transfer(formulation: Formulation, coils: Coils, workers: Workers) -> Transfer:
    """Return what each coil measures, by Geselowitz's formula.

    B = B_inc + mu_0 / (4 pi) sum_i (sigma_i - sigma_i+1) int V R x n / |R|^3 dS
    """
    points, directions, owners = coils
    n, layers = len(points), formulation.layers
    sums = sparse.csr_array((np.ones(n), (owners, np.arange(n))))
    seen = operators.at_points(layers.spaces, CURL, points, workers, directions, sums)
    rows = [-jump * part for jump, part in zip(layers.jumps, seen, strict=True)]
    sources = np.vstack([points.T, -directions.T, np.zeros(n)])
    identity = sparse.eye_array(sums.shape[0], format="csr")
    transfer = formulation.on_surfaces(rows)
    transfer += Transfer({Direct(CURL, sources, owners): identity})

    # On-scalp sensors come close enough to resolve more than the patches do.
    near = is_near(layers.spaces[0], points, 0.8)
    factors = -layers.reflection * (sums @ near > 0)
    if factors.any():
        chosen = sums[np.flatnonzero(factors)]

        def view(space: Basis) -> Array:
            return operators.at_points(
                [space], CURL, points, workers, directions, chosen
            )[0]

        transfer += sharp_part(
            layers.spaces[0], points[near], view, GRAD_SINGLE, factors
        )
    return transfer.mixed(MU_0 * identity)


def electrode_transfer(
    formulation: Formulation, points: Array, workers: Workers
) -> Transfer:
    """Return the potential where the outermost surface is closest to `points`."""
    spaces = formulation.layers.spaces
    inside = np.zeros((len(spaces), len(points)))
    inside[-1] = 0.5
    probes = Probes(spaces[-1].patches.locate(points, signed=False).point, inside)
    return formulation.at_electrodes(probes, workers)
