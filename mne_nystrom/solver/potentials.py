"""Electrodes and intracranial contacts: the potential on the head, and in it."""

import numpy as np

from ..formulations.conductor import Probes
from ..integrals.transfer import Transfer
from ..patches.curved import Enclosure
from ..support.arrays import Array
from ..support.workers import Workers
from .residual import with_residual
from .system import SourceSystem


def electrode_transfer(
    system: SourceSystem, points: Array, workers: Workers
) -> Transfer:
    """Return the potential where the skin is closest to `points`."""
    head = system.formulation.conductor
    skin = Enclosure(tuple(head.bases[i].patches for i in head.skin))
    which, foot = skin.closest(points)
    shares = np.hstack([head.boundaries.shares_on(i) for i in head.skin])[:, which]
    probes = Probes(foot.point, shares)
    transfer = system.formulation.at_electrodes(probes, workers)
    # Behind the skull, a dipole's field on the skin has no very sharp part.
    bare = system.tissues - head.within_skull or {*head.skin} & {*system.facing}
    exposed = system.facing if bare else ()
    return with_residual(transfer, system.formulation, probes, exposed, workers)


def contact_transfer(system: SourceSystem, points: Array, workers: Workers) -> Transfer:
    """Return the potential at `points`, less its mean over the skin."""
    boundaries = system.formulation.conductor.boundaries
    shares = np.zeros((len(boundaries.signs), len(points)))
    feet = [enclosure.locate(points) for enclosure in boundaries.enclosures.values()]
    best = np.argmin([foot.height for foot in feet], axis=0), np.arange(len(points))
    # The input holds all contacts, and the fit misses some by a hair.
    beyond = np.array([foot.height for foot in feet])[best] >= 0
    tissues = np.array(list(boundaries.enclosures))[best[0]]
    shares[tissues, best[1]] = 1
    points = points.copy()
    if beyond.any():
        walls = Enclosure(tuple(basis.patches for basis in boundaries.bases))
        which, foot = walls.closest(points[beyond])
        points[beyond] = foot.point
        shares[:, beyond] = np.abs(boundaries.signs[:, which]) / 2
    probes = Probes(points, shares)
    transfer = system.formulation.at_points(probes, workers)
    every = range(len(boundaries.bases))
    return with_residual(transfer, system.formulation, probes, every, workers)
