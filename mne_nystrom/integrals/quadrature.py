"""Integrate a kernel against every basis function, for a block of targets.

One fixed rule serves a cell, which is a patch or a part of one, for all targets that
are far from it for its size. The others go on together to the cell's four quarters, and
so on down. A cell's geometry is thus computed once for all targets that need it, and
singular integrals need no rule of their own: they only go deeper.
"""

from typing import Any

import numpy as np

from ..patches.reference import QUARTERS
from ..support.arrays import Array
from ..support.jit import inner, kernel
from ..support.jit.lanes import (
    LANES,
    aligned,
    below,
    entry,
    load,
    only,
    padded,
    root,
    single,
    store,
)
from ..support.jit.triples import greater, moved, put, triple
from .kernels import SOFTENING, evaluate

# How many basis functions `_test` sums at once, to keep the processor's units busy.
_TILE = 5
_QUARTERS = tuple(map(tuple, QUARTERS.tolist()))


@inner
def _fill_powers(u: Any, v: Any, powers: Array) -> None:
    """Fill the monomials of degree 1 and above."""
    m, degree = 1, 1
    while m < len(powers):
        for j in range(m, m + degree):
            store(powers, (j,), u * load(powers, (j - degree,)))
        store(powers, (m + degree,), v * load(powers, (m - 1,)))
        m, degree = m + degree + 1, degree + 1


@inner
def _along(frames: Array, p: int, k: int, powers: Array) -> tuple[Any, Any, Any]:
    """Return coordinate `k` of a patch's r, dr/du and dr/dv."""
    r = du = dv = 0 * load(powers, (0,))
    for m in range(frames.shape[2]):
        power = load(powers, (m,))
        r = r + entry(frames, (p, k, m)) * power
        du = du + entry(frames, (p, k + 3, m)) * power
        dv = dv + entry(frames, (p, k + 6, m)) * power
    return r, du, dv


@inner
def _lay_rule(
    frames: Array,
    p: int,
    shapes: Array,
    rule: Array,
    first: int,
    cell: Any,
    powers: Array,
    points: Array,
    functions: Array,
) -> None:
    """Fill the sources and the basis in a `cell`, by the rule from `first` on."""
    width, (u, v, scale) = points.shape[1], cell
    for start in range(0, width, LANES):
        q = start if start + LANES <= width else width - LANES
        at = first + q
        _fill_powers(
            u + scale * load(rule, (0, at)), v + scale * load(rule, (1, at)), powers
        )
        x, ux, vx = _along(frames, p, 0, powers)
        y, uy, vy = _along(frames, p, 1, powers)
        z, uz, vz = _along(frames, p, 2, powers)
        weight = scale * scale * load(rule, (2, at))
        nx, ny = (uy * vz - uz * vy) * weight, (uz * vx - ux * vz) * weight
        nz = (ux * vy - uy * vx) * weight
        rows = x, y, z, nx, ny, nz, root(nx * nx + ny * ny + nz * nz)
        for k in range(7):
            store(points, (k, q), rows[k])
        for a in range(len(shapes)):
            total = 0 * weight
            for m in range(shapes.shape[1]):
                total = total + entry(shapes, (a, m)) * load(powers, (m,))
            store(functions, (a, q), single(total))


@inner
def _centre(points: Array, first: int, n_rule: int, sources: Array) -> Any:
    """Fill `sources` with the `points` from `first` on, relative to their centre.

    Returns that centre, and their squared radius.
    """
    width, x, y, z, radius = sources.shape[1], 0.0, 0.0, 0.0, 0.0
    for q in range(first, first + n_rule):
        x, y, z = (
            x + entry(points, (0, q)),
            y + entry(points, (1, q)),
            z + entry(points, (2, q)),
        )
    centre = x / n_rule, y / n_rule, z / n_rule
    for start in range(0, width, LANES):
        q = start if start + LANES <= width else width - LANES
        for k in range(7):
            row = load(points, (k, first + q))
            row = row - centre[k] if k < 3 else row * (1 / (4 * np.pi))
            store(sources, (k, q), single(row))
    for q in range(n_rule):
        a, b, c = entry(sources, (0, q)), entry(sources, (1, q)), entry(sources, (2, q))
        radius = greater(radius, a * a + b * b + c * c)
    return centre, radius


@inner
def _take_along(values: Array, targets: Array, t: int) -> None:
    """Reduce vectors to their components along the directions in rows 3 to 5."""
    x, y = single(load(targets, (3, t))), single(load(targets, (4, t)))
    z = single(load(targets, (5, t)))
    for q in range(values.shape[1]):
        total = x * load(values, (0, q)) + y * load(values, (1, q))
        store(values, (0, q), total + z * load(values, (2, q)))


@inner
def _test(functions: Array, values: Array, c: int, sums: Array) -> None:
    """Fill `sums` with the product of `functions` and component `c` of `values`."""
    for a in range(0, len(functions), _TILE):
        s0 = s1 = s2 = s3 = s4 = 0 * load(values, (c, 0))
        for q in range(values.shape[1]):
            value = load(values, (c, q))
            s0 = s0 + entry(functions, (a, q)) * value
            s1 = s1 + entry(functions, (a + 1, q)) * value
            s2 = s2 + entry(functions, (a + 2, q)) * value
            s3 = s3 + entry(functions, (a + 3, q)) * value
            s4 = s4 + entry(functions, (a + 4, q)) * value
        store(sums, (a,), s0)
        store(sums, (a + 1,), s1)
        store(sums, (a + 2,), s2)
        store(sums, (a + 3,), s3)
        store(sums, (a + 4,), s4)


@kernel
def _integrate(
    kind: int,
    frames: Array,
    shapes: Array,
    numbers: Array,
    whole: Array,
    rule: Array,
    targets: Array,
    reach: float,
    out: Array,
    waiting: Array,
    cells: Array,
    quarters: Array,
    powers: Array,
    points: Array,
    sources: Array,
    functions: Array,
    values: Array,
    sums: Array,
) -> None:
    """Walk each patch's tree of cells, depth first.

    On each level, `cells` holds the origin and scale of the present cell, `quarters`
    which quarter of its parent that is, and `waiting` a bit for each target that
    needs it. `functions` holds the basis on a whole patch, and on a part of one.
    """
    n_rule, depth = values.shape[1], len(waiting) - 2
    for p in range(len(frames)):
        level = 0
        while True:
            basis = functions[0 + (level > 0)]
            if level:
                k = quarters[level]
                u, v, scale = cell = triple(cells, (level,))
                first = k * n_rule
                _lay_rule(frames, p, shapes, rule, first, cell, powers, points, basis)
                put(cells, (level + 1,), moved((u, v, 0.0), scale, _QUARTERS[k]))
            centre, radius = _centre(
                points if level else whole, 0 if level else p * n_rule, n_rule, sources
            )
            limit, soft, deeper = reach * reach * radius, SOFTENING, 0
            if level == depth:  # a target may lie on top of a point of the rule
                limit, soft = 0.0, SOFTENING + 1e-2 * radius
            for group in range(waiting.shape[1]):
                t, wanted, near = group * LANES, entry(waiting, (level, group)), 0
                if wanted:
                    x = single(load(targets, (0, t)) - centre[0])
                    y = single(load(targets, (1, t)) - centre[1])
                    z = single(load(targets, (2, t)) - centre[2])
                    near = wanted & below(x * x + y * y + z * z, limit)
                    if wanted != near:
                        evaluate(kind, sources, n_rule, (x, y, z), soft, values)
                        if len(targets) > 3:
                            _take_along(values, targets, t)
                        for c in range(out.shape[1]):
                            _test(basis, values, c, sums)
                            for a in range(len(shapes)):
                                place = entry(numbers, (p, a)), c, t
                                far = only(load(sums, (a,)), wanted - near)
                                store(out, place, load(out, place) + far)
                waiting[level + 1, group] = near
                deeper |= near
            if deeper:
                level += 1
                quarters[level] = 0
                continue
            while quarters[level] == 3:
                level -= 1
            if not level:
                break
            quarters[level] += 1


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
        The rule on the whole patches.
    rule : array, shape (3, 4 * n_rule)
        u, v and weight of the rule on the reference triangle's quarters.
    targets : array, shape (3 or 6, n_targets)
        Positions, and directions along which to take a vector kernel.
    reach : float
        A target is near a cell within this many of the cell's radii.
    depth : int
        How often a patch may be quartered.
    """
    (n_local, n_rule), depth = basis.shape, max(depth, 1)
    rows = -(-n_local // _TILE) * _TILE
    width = max(n_rule, LANES)
    if width > n_rule:  # a vector that starts at the last cell reaches beyond it
        sources, rule = (padded(x, x.shape[1] + LANES) for x in (sources, rule))
    functions = aligned((2, rows, width), np.float32)
    functions[0, :n_local, :n_rule] = basis
    powers = aligned((max(frames.shape[2], shapes.shape[1]), LANES), float)
    powers[0] = 1
    cells = np.zeros((depth + 2, 3))
    cells[1, 2] = 1
    waiting = np.zeros((depth + 2, out.shape[2] // LANES), np.int64)
    lanes = np.clip(targets.shape[1] - np.arange(0, out.shape[2], LANES), 0, LANES)
    waiting[0] = (1 << lanes) - 1
    _integrate(
        kind,
        *map(np.ascontiguousarray, (frames, shapes, numbers, sources, rule)),
        padded(targets),
        reach,
        out,
        waiting,
        cells,
        np.zeros(depth + 1, np.int64),
        powers,
        aligned((7, width), float),
        aligned((7, width), np.float32),
        functions,
        aligned((3, n_rule, LANES), np.float32),
        aligned((rows, LANES), np.float32),
    )
