"""Minimise many quadratics of three variables, each within the region."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, dot, norm
from .region import Region

_CUTS = 2


class Quadratic(NamedTuple):
    """The change g·s + ½ s·Hs that a step s brings; shapes (n, 3) and (n, 3, 3)."""

    gradient: Array
    hessian: Array

    def __call__(self, steps: Array) -> Array:
        """Return the change for `steps`, shape (n, 3)."""
        return dot(steps, self.gradient + dot(self.hessian, steps[:, None]) / 2)


def minimise(quadratic: Quadratic, normals: Array, bounds: Array) -> Array:
    """Return the best steps with ``normals @ step >= bounds``, or zero if none helps.

    `normals`, shape (n, n_planes, 3), are of unit length, or zero for no plane. With
    so few planes, trying every set that may be active is both exact and quick.
    """
    inverse = np.linalg.inv(quadratic.hessian)
    free = -dot(inverse, quadratic.gradient[:, None])
    best, lowest = np.zeros_like(free), np.zeros(len(free))
    planes = np.flatnonzero(normals.any(axis=(0, 2)))
    for active in (list(c) for k in range(4) for c in combinations(planes, k)):
        steps = free
        if active:
            rows = normals[:, active]
            yielding = inverse @ rows.swapaxes(1, 2)
            forces = dot(
                np.linalg.pinv(rows @ yielding, 1e-12, hermitian=True),
                (bounds[:, active] - dot(rows, free[:, None]))[:, None],
            )
            steps = free + dot(yielding, forces[:, None])
        slack = (dot(normals, steps[:, None]) - bounds).min(axis=1)
        change = quadratic(steps)
        better = (slack >= -1e-6 * norm(steps)) & (change < lowest)
        best[better], lowest[better] = steps[better], change[better]
    return best


def propose(
    quadratic: Quadratic, start: Array, region: Region, normal: Array, bound: Array
) -> tuple[Array, Array]:
    """Step from `start` within `region` and one more plane, `normal` and `bound`.

    Returns the steps, zero where none promises a gain, and their lengths had only the
    nearest part of the boundary been in the way, which vanish at an optimum.
    """
    room, inward = region.room(start)
    normals, bounds = np.stack([normal, inward], axis=1), np.c_[bound, -room]
    best, lowest = np.zeros_like(start), np.zeros(len(start))
    lengths = []
    for _ in range(_CUTS + 1):
        steps = minimise(quadratic, normals, bounds)
        lengths.append(norm(steps))
        steps /= np.maximum(lengths[-1] / (2 * region.spacing), 1)[:, None]
        ends, inside = region.push_inside(start + steps)
        change = quadratic(ends - start)
        better = inside & (change < lowest)
        best[better], lowest[better] = (ends - start)[better], change[better]
        # The boundary has creases. Only with the planes of both sides does a step run
        # along one, rather than to and fro across it.
        room, inward = region.room(start + steps)
        hit = room < -1e-4 * norm(steps)
        if not hit.any():
            break
        cut = np.minimum(dot(inward, steps) - room, 0)
        normals = np.concatenate([normals, (inward * hit[:, None])[:, None]], axis=1)
        bounds = np.c_[bounds, cut * hit]
    return best, lengths[0]
