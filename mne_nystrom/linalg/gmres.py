"""GMRES for many right-hand sides at once, which share each product with the matrix."""

from collections.abc import Callable
from threading import Event

import numpy as np

from ..support.arrays import Array
from ..support.workers import Workers
from .strips import runs

#: How many right-hand sides go together, and how many vectors are kept for each.
WIDTH, RESTART = 64, 25
_CYCLES = 8

Product = Callable[[Array], Array]


def solve(matrix: Product, right: Array, tolerance: float, workers: Workers) -> Array:
    """Solve ``matrix(x) = right``, to a relative `tolerance` in each column.

    Raises
    ------
    LinAlgError
        If any column does not get there.
    """
    count, stop = right.shape[1], Event()
    # An even number of groups keeps two workers busy.
    groups = runs(count, max(-(-count // (2 * -(-count // (2 * WIDTH)))), 16))
    out = np.empty(right.shape, np.float32)

    def one_group(columns: slice) -> None:
        out[:, columns] = _restarted(matrix, right[:, columns], tolerance, stop)

    try:
        list(workers.map(one_group, groups, "Iterating"))
    finally:
        stop.set()  # after Ctrl-C or an error, the other threads would carry on
    return out


def _lengths(x: Array) -> Array:
    return np.sqrt(np.einsum("nk,nk->k", x, x))


def _restarted(matrix: Product, right: Array, tolerance: float, stop: Event) -> Array:
    scale = np.abs(right).max(axis=0)
    scale[scale == 0] = 1
    residual = right = np.ascontiguousarray(right / scale, np.float32)
    x, goal, worst = np.zeros_like(right), tolerance * _lengths(right), 1.0
    for _ in range(_CYCLES):
        step, left = _cycle(matrix, residual, goal, stop)
        x += step
        if np.all(left <= goal) or stop.is_set():
            return x * scale
        before, worst = worst, tolerance * np.max(left / np.maximum(goal, 1e-30))
        if not worst < 0.7 * before:
            break
        residual = right - matrix(x)
    raise np.linalg.LinAlgError(
        f"The iteration did not converge: its residual stays at {worst:.1g}, and must "
        f"reach {tolerance:.1g}. Check the conductivities, and for overlaps."
    )


def _cycle(
    matrix: Product, residual: Array, goal: Array, stop: Event
) -> tuple[Array, Array]:
    """Return the best step in a Krylov space, and the residuals' lengths after it."""
    start = _lengths(residual)
    basis = [residual / np.maximum(start, 1e-30)]
    hessenberg = np.zeros((len(start), RESTART + 1, RESTART))
    for j in range(RESTART):
        new = matrix(basis[j])
        for i, old in enumerate(basis):
            hessenberg[:, i, j] = overlap = np.einsum("nk,nk->k", old, new)
            new -= overlap * old
        hessenberg[:, j + 1, j] = length = _lengths(new)
        if not np.isfinite(length).all():
            return 0 * residual, np.full(len(start), np.inf)
        known = hessenberg[:, : j + 2, : j + 1]
        weights = np.linalg.pinv(known)[..., 0] * start[:, None]
        left = np.einsum("kij,kj->ki", known, weights)
        left[:, 0] -= start
        if np.all((left := _lengths(left.T)) <= goal) or stop.is_set():
            break
        basis.append(new / np.maximum(length, 1e-30))
    step = np.zeros_like(residual)
    for vector, weight in zip(basis, weights.T.astype(np.float32), strict=False):
        step += weight * vector
    return step, left
