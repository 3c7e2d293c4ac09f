"""Each kind of sensor as a `Transfer`. Positions are in the surfaces' frame."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..formulations.base import Formulation, Probes
from ..integrals import operators
from ..integrals.kernels import CURL
from ..integrals.transfer import Direct, Transfer
from ..support.arrays import Array
from ..support.workers import Workers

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
    n = len(points)
    sums = sparse.csr_array((np.ones(n), (owners, np.arange(n))))
    layers = formulation.layers
    rows = [
        -jump * operators.at_points(space, CURL, points, workers, directions, sums)
        for jump, space in zip(layers.jumps, layers.spaces, strict=True)
    ]
    sources = np.vstack([points.T, -directions.T, np.zeros(n)])
    identity = sparse.eye_array(sums.shape[0], format="csr")
    primary = Transfer({Direct(CURL, sources, owners): identity})
    return (formulation.on_surfaces(rows) + primary).mixed(MU_0 * identity)


def electrode_transfer(
    formulation: Formulation, points: Array, workers: Workers
) -> Transfer:
    """Return the potential where the outermost surface is closest to `points`."""
    *inner, scalp = (space.patches for space in formulation.layers.spaces)
    on_scalp = scalp.locate(points)
    feet = [patches.locate(on_scalp.point) for patches in inner] + [on_scalp]
    inside = np.zeros((len(feet), len(points)))
    inside[-1] = 0.5
    return formulation.at_electrodes(Probes(on_scalp.point, feet, inside), workers)
