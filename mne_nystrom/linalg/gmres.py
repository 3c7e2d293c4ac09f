"""GMRES for many right-hand sides at once, which share each product with the matrix."""

from collections.abc import Callable
from threading import Event

import numpy as np

from ..support.arrays import Array
from ..support.chunks import runs
from ..support.jit import kernel
from ..support.jit.lanes import LANES, load, padded, store
from ..support.workers import Workers
from .recycling import Recycled

#: How many right-hand sides go together, and how many vectors are kept for each.
WIDTH, RESTART = 2 * LANES, 25
_CYCLES = 8
# A step is worth keeping if it took away this many tolerances of the residual.
_WORTH = 1.5

#: Returns a new array: a matrix times single-precision columns, whole vectors wide.
Product = Callable[[Array], Array]


def solve(
    matrix: Product,
    right: Array,
    tolerance: float,
    workers: Workers,
    known: Recycled | None = None,
) -> tuple[list[Array], Array]:
    """Solve for each row of `right`, to an RMS of the relative residuals `tolerance`.

    Rows are much alike if their sensors are. So their principal components are solved
    for, all to the same residual, which the small ones reach in few steps or none.
    `right` is overwritten. They start from what is `known`, which learns from them.

    Returns
    -------
    groups : list of array, shape (n, k)
        The solutions for the components, as columns.
    mixing : array, shape (n_rows, n_components)
        Each row's solution in terms of those.

    Raises
    ------
    LinAlgError
        If any component does not get there.
    """
    scale = np.maximum(right.max(axis=1), -right.min(axis=1))
    right /= np.where(scale > 0, scale, 1)[:, None]
    parts = [right[:, cut] for cut in runs(right.shape[1], 8192)]
    gram = sum(workers.map(_gram, parts, ""))
    lengths = np.sqrt(np.where(scale > 0, np.diag(gram), 1))
    turns = np.linalg.eigh(gram / np.outer(lengths, lengths))[1][:, ::-1]
    turns, count = padded(turns), len(turns)
    turns[:, count:] = 0
    weights, stop = (turns / lengths[:, None]).astype(np.float32), Event()

    steps: dict[int, tuple[Array, Array]] = {}

    def one_group(columns: slice) -> Array:
        part = right.T @ weights[:, columns]
        if known is None:
            return _restarted(matrix, part, tolerance, stop)
        x, part = known.guess(part)
        step = _restarted(matrix, part, tolerance, stop, image := np.zeros_like(x))
        steps[columns.start] = step, image
        return np.add(x, step, out=x)

    try:
        # Two workers want two groups.
        width = WIDTH if count > 2 * WIDTH else LANES
        cuts = runs(turns.shape[1], width)
        groups = list(workers.map(one_group, cuts, "Iterating"))
    finally:
        stop.set()  # after Ctrl-C or an error, the other threads would carry on
    if known is not None:
        known.extend([steps[cut.start] for cut in cuts], _WORTH * tolerance)
    while len(groups) > 1 and not groups[-1].any():
        groups.pop()
    mixing = turns[:, : cuts[len(groups) - 1].stop] * (scale * lengths)[:, None]
    return groups, mixing.astype(np.float32)


def _gram(rows: Array) -> Array:
    return (rows @ rows.T).astype(float)


@kernel
def _update(x: Array, factors: Array, y: Array, z: Array, out: Array) -> None:
    """Add `y` times each column's factor to `x`, and its products with `z` to `out`."""
    for row in range(len(x)):
        for t in range(0, x.shape[1], LANES):
            new = load(x, (row, t)) + load(factors, (t,)) * load(y, (row, t))
            store(x, (row, t), new)
            store(out, (t,), load(out, (t,)) + new * load(z, (row, t)))


def _add(x: Array, factors: Array, y: Array, z: Array) -> Array:
    """Add `y` times `factors` to `x`, and return the new columns' products with `z`."""
    out = np.zeros(x.shape[1], np.float32)
    _update(x, factors.astype(np.float32), y, z, out)
    return out


def _lengths(x: Array) -> Array:
    return np.sqrt(np.einsum("nk,nk->k", x, x))


def _restarted(
    matrix: Product,
    right: Array,
    tolerance: float,
    stop: Event,
    image: Array | None = None,
) -> Array:
    """Return the solution, and add the matrix times it to any `image`."""
    x, residual = np.zeros_like(right), right
    for _ in range(_CYCLES):
        before = _lengths(residual).max()
        if before <= tolerance or stop.is_set():
            return x
        worst = _cycle(matrix, x, image, residual, tolerance, stop)
        if worst <= tolerance:
            return x
        if not worst < 0.7 * before:
            break
        residual = right - matrix(x)
    raise np.linalg.LinAlgError(
        f"The iteration did not converge: its residual stays at {worst:.1g}, and must "
        f"reach {tolerance:.1g}. Check the conductivities, and for overlaps."
    )


def _cycle(
    matrix: Product,
    x: Array,
    image: Array | None,
    residual: Array,
    goal: float,
    stop: Event,
) -> float:
    """Add the best step in a Krylov space to `x`, and return the longest residual."""
    start = _lengths(residual)
    basis: list[Array] = [residual / np.maximum(start, 1e-30)]
    hessenberg = np.zeros((len(start), RESTART + 1, RESTART))
    for j in range(RESTART):
        new: Array = np.ascontiguousarray(matrix(basis[j]), np.float32)
        overlap = np.einsum("nk,nk->k", basis[0], new)
        for i, following in enumerate([*basis[1:], new]):
            hessenberg[:, i, j] = overlap
            overlap = _add(new, -overlap, basis[i], following)
        hessenberg[:, j + 1, j] = length = np.sqrt(overlap)
        if not np.isfinite(length).all():
            return np.inf
        known = hessenberg[:, : j + 2, : j + 1]
        weights = np.linalg.pinv(known)[..., 0] * start[:, None]
        reached = np.einsum("kij,kj->ik", known, weights)
        worst = np.hypot(reached[0] - start, _lengths(reached[1:])).max()
        new /= np.maximum(length, 1e-30)
        basis.append(new)
        if worst <= goal or stop.is_set():
            break
    for vector, weight in zip(basis, weights.T, strict=False):
        _add(x, weight, vector, x)
    if image is not None:
        for vector, weight in zip(basis, reached, strict=True):
            _add(image, weight, vector, image)
    return float(worst)
