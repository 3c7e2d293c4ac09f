"""GMRES for many right-hand sides at once, which share each product with the matrix."""

from collections.abc import Callable
from threading import Event

import numpy as np

from ..support.arrays import Array
from ..support.chunks import runs
from ..support.workers import Workers

#: How many right-hand sides go together, and how many vectors are kept for each.
WIDTH, RESTART = 64, 25
_CYCLES = 8

Product = Callable[[Array], Array]


def solve(matrix: Product, right: Array, tolerance: float, workers: Workers) -> Array:
    """Solve ``matrix(x) = right``, to an RMS over the columns' relative `tolerance`.

    Columns are much alike if their sensors are. So their principal components are
    solved for, all to the same residual, which the small ones reach in few steps.

    Raises
    ------
    LinAlgError
        If any column does not get there.
    """
    scale = np.abs(right).max(axis=0)
    right = np.divide(right, np.where(scale > 0, scale, 1), dtype=np.float32)
    lengths = _lengths(right)
    right /= np.where(scale > 0, lengths, 1)
    turns = np.linalg.eigh((right.T @ right).astype(float))[1][:, ::-1].astype(
        np.float32
    )
    right, stop = right @ turns, Event()
    # BLAS works on sixteen columns at once, and two workers want two groups.
    groups = runs(len(turns), WIDTH if len(turns) > 2 * WIDTH else WIDTH // 2)

    def one_group(columns: slice) -> None:
        part = np.ascontiguousarray(right[:, columns])
        right[:, columns] = _restarted(matrix, part, tolerance, stop)

    try:
        list(workers.map(one_group, groups, "Iterating"))
    finally:
        stop.set()  # after Ctrl-C or an error, the other threads would carry on
    return right @ (turns.T * (scale * lengths)).astype(np.float32)


def _lengths(x: Array) -> Array:
    return np.sqrt(np.einsum("nk,nk->k", x, x))


def _restarted(matrix: Product, right: Array, tolerance: float, stop: Event) -> Array:
    x, residual, worst = np.zeros_like(right), right, float(_lengths(right).max())
    for _ in range(_CYCLES):
        if worst <= tolerance or stop.is_set():
            return x
        step, left = _cycle(matrix, residual, tolerance, stop)
        x += step
        before, worst = worst, left.max()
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
    matrix: Product, residual: Array, goal: float, stop: Event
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
        if (left := _lengths(left.T)).max() <= goal or stop.is_set():
            break
        basis.append(new / np.maximum(length, 1e-30))
    step = np.zeros_like(residual)
    for vector, weight in zip(basis, weights.T.astype(np.float32), strict=False):
        step += weight * vector
    return step, left
