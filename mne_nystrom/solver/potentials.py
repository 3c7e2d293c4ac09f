"""Electrodes and intracranial contacts: the potential on the head, and in it."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from ..formulations.conductor import Probes
from ..integrals import operators
from ..integrals.basis import Basis
from ..integrals.boundaries import Boundaries
from ..integrals.transfer import Transfer
from ..patches.curved import Enclosure
from ..support.arrays import Array
from ..support.workers import Workers
from .sharp import is_near, sharp_part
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
    # Behind the skull, a dipole's field on the skin has no sharp part.
    exposed = system.facing if system.tissues - head.within_skull else ()
    return _sharpened(transfer, system, probes, exposed, workers)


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
    return _sharpened(transfer, system, probes, system.facing, workers)


def _sharpened(
    transfer: Transfer,
    system: SourceSystem,
    probes: Probes,
    interfaces: Iterable[int],
    workers: Workers,
) -> Transfer:
    """Add the sharp parts of `interfaces` for the probes near them, and finish."""
    formulation = system.formulation

    for i in interfaces:
        basis = formulation.conductor.bases[i]
        kind, factors = formulation.sharp_response(probes, i)
        near = np.flatnonzero(factors * is_near(basis, probes.points, 1.0))
        if near.size:
            points = _clear_of(formulation.conductor.boundaries, i, probes)
            view = partial(_layers, formulation.layer, points, workers)
            transfer += sharp_part(basis, points[near], near, view, kind, factors)
    return formulation.finish(transfer, workers)


def _clear_of(boundaries: Boundaries, i: int, probes: Probes) -> Array:
    """Move probes that all but touch interface i a hair into their own tissue."""
    foot = boundaries.bases[i].patches.locate(probes.points, signed=False)
    side, hair = -boundaries.signs[:, i] @ probes.shares, 1e-3 * foot.size
    clear = foot.point + (side * hair)[:, None] * foot.normal
    touching = (foot.distance < hair) & (np.abs(side) == 1)
    return np.where(touching[:, None], clear, probes.points)


def _layers(
    kind: int, points: Array, workers: Workers, bases: list[Basis], chosen: Array
) -> list[Array]:
    return operators.at_points(bases, kind, points[chosen], workers)
