"""Integrate a kernel against every basis function, for a block of targets.

One fixed rule serves a cell, which is a patch or a part of one, for all targets that
are far from it for its size. The others go on together to the cell's four quarters, and
so on down. A cell's geometry is thus computed once for all targets that need it, and
singular integrals need no rule of their own: they only go deeper.
"""

import numpy as np

from ..patches.reference import QUARTERS
from ..support.arrays import Array
from ..support.jit import kernel
from ..support.lanes import LANES, add_product
from .kernels import SOFTENING, evaluate


@kernel
def _take_along(values: Array, targets: Array, n: int) -> None:
    """Reduce vectors to their components along the directions in rows 4 to 6."""
    for q in range(values.shape[1]):
        for t in range(n):
            values[0, q, t] = (
                values[0, q, t] * targets[4, t]
                + values[1, q, t] * targets[5, t]
                + values[2, q, t] * targets[6, t]
            )


@kernel
def _combine(coefficients: Array, powers: Array, rows: Array, out: Array) -> None:
    """Evaluate polynomials, given the `powers` of their points."""
    for row in range(len(out)):
        for q in range(out.shape[2]):
            out[row, 0, q] = 0
    count, n = coefficients.shape[1], out.shape[2]
    add_product(coefficients, powers, rows, out, np.int64(0), count, n)


@kernel
def _fill_powers(cell: Array, rule: Array, powers: Array) -> None:
    """Fill the monomials at the points of `rule` in a cell (origin and scale)."""
    for q in range(rule.shape[1]):
        powers[0, q] = 1
        powers[1, q] = cell[0] + cell[2] * rule[0, q]
        powers[2, q] = cell[1] + cell[2] * rule[1, q]
    m, degree = 3, 2
    while m < len(powers):
        for j in range(degree + 1):
            lower, variable = (m - degree, 1) if j < degree else (m - degree - 1, 2)
            for q in range(rule.shape[1]):
                powers[m, q] = powers[lower, q] * powers[variable, q]
            m += 1
        degree += 1


@kernel
def _weigh(frames: Array, rule: Array, scale: float) -> None:
    """Turn the rows r, dr/du, dr/dv into the kernels' rows r, n, w."""
    for q in range(rule.shape[1]):
        weight = rule[2, q] * scale * scale
        x = (frames[4, q] * frames[8, q] - frames[5, q] * frames[7, q]) * weight
        y = (frames[5, q] * frames[6, q] - frames[3, q] * frames[8, q]) * weight
        z = (frames[3, q] * frames[7, q] - frames[4, q] * frames[6, q]) * weight
        frames[3, q], frames[4, q], frames[5, q] = x, y, z
        frames[6, q] = np.sqrt(x * x + y * y + z * z)


@kernel
def _bound(sources: Array, first: int, count: int, centre: Array) -> float:
    """Fill the centre of a cell's points, and return their squared radius."""
    for k in range(3):
        total = 0.0
        for q in range(first, first + count):
            total += sources[k, q]
        centre[k] = total / count
    radius = 0.0
    for q in range(first, first + count):
        x, y = sources[0, q] - centre[0], sources[1, q] - centre[1]
        z = sources[2, q] - centre[2]
        radius = max(radius, x * x + y * y + z * z)
    return radius


@kernel
def integrate(
    kind: int,
    frames: Array,
    shapes: Array,
    numbers: Array,
    sources: Array,
    basis: Array,
    rule: Array,
    targets: Array,
    reach: float,
    depth: int,
    out: Array,
) -> None:
    """Add the integrals to ``out[basis function, component, target]``.

    Parameters
    ----------
    frames : array, shape (n_patches, 9, n_monomials)
        The patches, as ``Patches.frames``.
    shapes : array, shape (n_local, n_monomials of the order)
        A patch's basis functions.
    numbers : array, shape (n_patches, n_local)
        Their rows in `out`.
    sources, basis : arrays, shapes (7, n_patches * n_rule) and (n_local, n_rule)
        The rule, which has a multiple of four points, on the whole patches.
    rule : array, shape (3, 4 * n_rule)
        u, v and weight of the rule on the reference triangle's quarters.
    targets : array, shape (3 or 6, n_targets)
        Positions, and directions along which to take a vector kernel.
    reach : float
        A target is near a cell within this many of the cell's radii.
    depth : int
        How often a patch may be quartered.
    """
    n_local, n_rule = basis.shape
    n_targets, width = targets.shape[1], out.shape[2]
    origin, centre = np.zeros(3), np.zeros(3)
    block = np.zeros((len(targets) + 1, width), np.float32)
    near = np.zeros((len(targets) + 1, width), np.float32)
    values = np.zeros((3, n_rule, width), np.float32)
    sums = np.zeros((n_local, out.shape[1], width), np.float32)
    powers = np.zeros((1, max(frames.shape[2], shapes.shape[1]), 4 * n_rule))
    cell_frames = np.zeros((9, 1, 4 * n_rule))
    cell_sources = cell_frames.reshape(9, 4 * n_rule)
    cell_shapes = np.zeros((n_local, 1, 4 * n_rule))
    cell_basis = np.zeros((n_local, 4 * n_rule), np.float32)
    local = np.zeros(max(n_local, 9), np.int64)
    for a in range(len(local)):
        local[a] = a
    # The stack: cells (origin, scale) to quarter, each with its waiting targets.
    cells = np.zeros((3 * depth + 5, 3))
    waiting = np.zeros((3 * depth + 7, width), np.int64)
    counts = np.zeros(3 * depth + 5, np.int64)
    cell, current, chosen = np.zeros(3), len(waiting) - 1, len(waiting) - 2
    zero, directed = np.int64(0), len(targets) > 3

    for k in range(3):
        origin[k] = targets[k, 0]
    for t in range(n_targets):
        _pack(targets, t, origin, block, t)

    for p in range(len(frames)):
        limit = reach * reach * _bound(sources, p * n_rule, n_rule, centre)
        n_near = 0
        for t in range(n_targets):
            is_near = _squared_distance(targets, t, centre) < limit
            block[3, t] = 0 if is_near else 1
            n_near += is_near
        evaluate(
            kind, sources, p * n_rule, n_rule, origin, block, width, SOFTENING, values
        )
        if directed:
            _take_along(values, block, width)
        add_product(basis, values, numbers[p], out, zero, n_rule, width)
        if n_near == 0:
            continue

        cells[0, 0], cells[0, 1], cells[0, 2], counts[0] = 0, 0, 1, 0
        for t in range(n_targets):
            if block[3, t] == 0:
                waiting[0, counts[0]] = t
                counts[0] += 1
        top = 1
        while top > 0:
            top -= 1
            n_waiting = counts[top]
            for k in range(3):
                cell[k] = cells[top, k]
            for i in range(n_waiting):
                waiting[current, i] = waiting[top, i]
            _fill_powers(cell, rule, powers[0])
            _combine(frames[p], powers, local, cell_frames)
            _weigh(cell_sources, rule, cell[2])
            _combine(shapes, powers, local, cell_shapes)
            for a in range(n_local):
                for q in range(4 * n_rule):
                    cell_basis[a, q] = cell_shapes[a, 0, q]
            last = abs(cell[2]) * (1 << depth) <= 2
            for quarter in range(4):
                first = quarter * n_rule
                radius = _bound(cell_sources, first, n_rule, centre)
                limit = 0.0 if last else reach * reach * radius
                n, counts[top] = zero, 0
                for i in range(n_waiting):
                    t = waiting[current, i]
                    if _squared_distance(targets, t, centre) < limit:
                        waiting[top, counts[top]] = t
                        counts[top] += 1
                    else:
                        _pack(targets, t, centre, near, n)
                        waiting[chosen, n] = t
                        n += 1
                if counts[top] > 0:
                    cells[top, 0] = cell[0] + cell[2] * QUARTERS[quarter, 0]
                    cells[top, 1] = cell[1] + cell[2] * QUARTERS[quarter, 1]
                    cells[top, 2] = cell[2] * QUARTERS[quarter, 2]
                    top += 1
                if n == 0:
                    continue
                # At the bottom a target may lie on top of a point of the rule.
                soft = SOFTENING + (1e-2 * radius if last else 0.0)
                padded = (n + LANES - 1) // LANES * LANES
                evaluate(
                    kind,
                    cell_sources,
                    first,
                    n_rule,
                    centre,
                    near,
                    padded,
                    soft,
                    values,
                )
                if directed:
                    _take_along(values, near, padded)
                add_product(cell_basis, values, local, sums, first, n_rule, padded)
                for a in range(n_local):
                    row = numbers[p, a]
                    for c in range(out.shape[1]):
                        for i in range(n):
                            out[row, c, waiting[chosen, i]] += sums[a, c, i]
                        for i in range(padded):
                            sums[a, c, i] = 0


@kernel
def _squared_distance(targets: Array, t: int, centre: Array) -> float:
    x, y = targets[0, t] - centre[0], targets[1, t] - centre[1]
    z = targets[2, t] - centre[2]
    return x * x + y * y + z * z


@kernel
def _pack(targets: Array, t: int, origin: Array, packed: Array, column: int) -> None:
    """Copy a target into the layout that the kernels take."""
    for k in range(3):
        packed[k, column] = targets[k, t] - origin[k]
    packed[3, column] = 1
    for k in range(3, len(targets)):
        packed[k + 1, column] = targets[k, t]
