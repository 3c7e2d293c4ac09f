"""Damped Newton descent on the position, with the moment solved for at each point.

The cost is ½|r|², where r is what the best moment leaves of data of unit length. Many
descents advance together, because the lead field is far cheaper in batches.
"""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, dot, norm, unit
from .model import Model
from .moments import best_moments, field
from .region import Region
from .steps import Quadratic, propose

MAX_ROUNDS, _LEAPS = 150, 24
# In radii. The lead field's rounding then spoils a second difference by about 1%.
_DIFFERENCE = 4e-3
_PAIRS = np.array([[0, 1], [0, 2], [1, 2]])
_STENCIL = np.vstack([np.eye(3), -np.eye(3), np.eye(3)[_PAIRS].sum(axis=1)])
# How far from the loss of the third orientation to stay, in the ratio that decides it.
_MARGIN = 2e-4


class Optima(NamedTuple):
    """Where descents ended, the share of the data left, and whether they converged."""

    positions: Array
    misfit: Array
    converged: Array


def residuals(
    model: Model, positions: Array, data: Array, all_three: Array | None = None
) -> tuple[Array, Array, Array]:
    """Return what the best moments leave, their weakest share, and which are sound."""
    gain, sound = model.whitened(positions)
    moments, ratio = best_moments(gain, data, model.weakest, all_three)
    return data - field(gain, moments), ratio, sound


def _expand(
    model: Model, positions: Array, data: Array, left: Array, ratio: Array, h: float
) -> tuple[Array, Array, Array]:
    """Return the cost's gradient, a positive Hessian, and the gradient of `ratio`."""
    around, ratios, _ = residuals(
        model,
        positions[:, None] + h * _STENCIL,
        data[:, None],
        (ratio > model.weakest)[:, None],
    )
    jacobian = (around[:, :3] - around[:, 3:6]) / (2 * h)
    # Gauss-Newton omits r·r'', and so crawls when most of the data is noise.
    rise = dot(around - left[:, None], left[:, None]) / h**2
    curvature = np.eye(3) * (rise[:, :3] + rise[:, 3:6])[:, None]
    i, j = _PAIRS.T
    curvature[:, i, j] = curvature[:, j, i] = rise[:, 6:] - rise[:, i] - rise[:, j]
    values, vectors = np.linalg.eigh(jacobian @ jacobian.swapaxes(1, 2) + curvature)
    hessian = vectors * np.abs(values)[:, None] @ vectors.swapaxes(1, 2)
    slope = (ratios[:, :3] - ratios[:, 3:6]) / (2 * h)
    return dot(jacobian, left[:, None]), hessian, slope


def descend(
    model: Model, region: Region, starts: Array, data: Array, tol: float
) -> Optima:
    """Descend from `starts` (n, 3), each on its row of `data`, to steps below `tol`."""
    n, h = len(starts), _DIFFERENCE * region.radius
    tol = max(tol, 1e-7 * region.radius)
    positions = starts.copy()
    left, ratio, _ = residuals(model, positions, data)
    gradient, hessian, slope = np.zeros((n, 3)), np.zeros((n, 3, 3)), np.zeros((n, 3))
    damping, reach = np.full(n, 1e-3), np.zeros(n)
    at_cliff = np.zeros(n, bool)
    live = stale = np.arange(n)
    for _ in range(MAX_ROUNDS):
        if stale.size:
            gradient[stale], hessian[stale], slope[stale] = _expand(
                model, positions[stale], data[stale], left[stale], ratio[stale], h
            )
        size = np.trace(hessian[live], axis1=1, axis2=2) + 1e-12 / region.radius**2
        damped = hessian[live] + (damping[live] * size)[:, None, None] * np.eye(3)
        # The cost jumps where the third orientation is lost. A descent that has met
        # that cliff follows its edge, and leans away from it, as the edge is curved.
        edge = (at_cliff & (ratio > model.weakest))[live]
        gap = (model.weakest + _MARGIN - ratio[live]) / np.maximum(
            norm(slope[live]), 1e-12
        )
        quadratic = Quadratic(gradient[live], damped)
        steps, reach[live] = propose(
            quadratic,
            positions[live],
            region,
            unit(slope[live]) * edge[:, None],
            np.minimum(gap, 0.1 * reach[live]) * edge,
        )
        worthwhile = norm(steps) > 0.1 * tol
        tried, promised = live[worthwhile], quadratic(steps)[worthwhile]
        factor, stale = np.full(n, 10.0), tried
        if tried.size:
            ends = positions[tried] + steps[worthwhile]
            new_left, new_ratio, sound = residuals(model, ends, data[tried])
            change = dot(new_left - left[tried], new_left + left[tried]) / 2
            good = sound & (change < 0)
            fell = ~good & (ratio[tried] > model.weakest) & (new_ratio <= model.weakest)
            factor[tried[fell & ~at_cliff[tried]]] = 1
            at_cliff[tried[fell]] = True
            stale = tried[good]
            positions[stale], left[stale] = ends[good], new_left[good]
            ratio[stale] = new_ratio[good]
            factor[stale] = np.where(change < 0.3 * promised, 0.2, 2)[good]
        floor = np.where(factor > 2, 1e-3, 1e-7)
        damping[live] = np.maximum(damping * factor, floor)[live]
        live = live[reach[live] >= tol]
        stale = np.intersect1d(stale, live)
        if not live.size:
            break
    return Optima(positions, dot(left, left), ~np.isin(np.arange(n), live))


def along_valleys(
    model: Model, region: Region, optima: Optima, data: Array, tol: float
) -> Optima:
    """Go on from `optima` with undamped Gauss-Newton steps, and keep the best place.

    Around a shaft of contacts the cost has a narrow, circular valley. Steps that must
    all lead down come to rest anywhere in it; these leave it, and return further on.
    """
    best, misfit, converged = (values.copy() for values in optima)
    live, positions = np.arange(len(best)), best.copy()
    # Differences along the valley's own axes do not mistake its walls for a slope.
    axes, h = np.tile(np.eye(3), (len(best), 1, 1)), _DIFFERENCE * region.radius
    for count in range(_LEAPS):
        stencil = np.concatenate([0 * axes[:, :1], axes, -axes], axis=1)
        left, _, sound = residuals(
            model, positions[:, None] + h * stencil, data[live, None]
        )
        now = np.where(sound[:, 0], dot(left[:, 0], left[:, 0]), np.inf)
        better = now < misfit[live]
        best[live[better]], misfit[live[better]] = positions[better], now[better]
        jacobian = (left[:, 1:4] - left[:, 4:]) / (2 * h)
        turn, values, fields = np.linalg.svd(jacobian, full_matrices=False)
        axes = turn.swapaxes(1, 2) @ axes
        lengths = -dot(fields, left[:, :1]) / np.maximum(values, 1e-9)
        lengths = lengths.clip(-region.spacing / 4, region.spacing / 4)
        ends, inside = region.push_inside(positions + field(axes, lengths))
        settled = norm(ends - positions) < tol
        converged[live[settled]] = True
        going = inside & (~settled | (count == 0))
        live, positions, axes = live[going], ends[going], axes[going]
        if not live.size:
            break
    return Optima(best, misfit, converged)
