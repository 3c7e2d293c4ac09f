"""Intracranial contacts: the potential at points anywhere in the head."""

import numpy as np

from ..formulations.base import Formulation, Probes
from ..integrals.basis import Basis
from ..integrals.transfer import Transfer
from ..support.arrays import Array
from ..support.workers import Workers
from .sharp import is_near, sharp_part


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
    probes = Probes(np.where(beyond[:, None], feet[-1].point, points), inside)
    transfer = formulation.at_points(probes, workers)

    kind, factors = formulation.sharp_response(probes)
    factors = factors * is_near(spaces[0], points, 1.0)
    if not factors.any():
        return transfer
    near, sides = probes.points[factors != 0], inside[0, factors != 0]

    def view(space: Basis) -> Array:
        return formulation.layer_at(space, near, sides, workers)

    return transfer + sharp_part(spaces[0], near, view, kind, factors)
