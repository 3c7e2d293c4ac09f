"""Minimise a quadratic form under inequalities that give way like stiff springs."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..support import progress
from ..support.arrays import Array

_STEPS = 60
# How much stiffer the limit is than the inequalities that push against it.
_LIMIT_STIFFNESS = 3000.0


def least_energy(
    energy: sparse.sparray,
    rows: sparse.csr_array,
    bounds: Array,
    stiffness: float,
    limit: float,
    start: Array,
) -> Array:
    """Find the x of least ``x @ energy @ x`` with ``rows @ x >= bounds``.

    What a row falls short costs `stiffness` times its square, so inequalities that
    contradict each other share the shortfall. No entry's size exceeds `limit`.
    """
    if np.isfinite(limit):
        box = _LIMIT_STIFFNESS * sparse.eye_array(len(start))
        rows = sparse.csr_array(sparse.vstack([rows, box, -box]))
        bounds = np.r_[bounds, np.full(2 * len(start), -_LIMIT_STIFFNESS * limit)]

    def cost(x: Array) -> float:
        short = np.maximum(bounds - rows @ x, 0)
        return float(x @ (energy @ x) + stiffness * short @ short)

    # Newton's method: the cost is quadratic for as long as the same rows fall short.
    x, least = start, cost(start)
    for _ in range(_STEPS):
        progress.step("finding the least move that parts the surfaces")
        active = np.flatnonzero(rows @ x < bounds)
        held = rows[active]
        matrix = sparse.csc_matrix(energy + stiffness * (held.T @ held))
        step = spsolve(matrix, stiffness * (held.T @ bounds[active])) - x
        for share in 0.5 ** np.arange(20):
            if (value := cost(x + share * step)) < least:
                break
        else:
            break
        x, gain, least = x + share * step, least - value, value
        if share == 1 and gain < 1e-4 * least:
            break
    return np.clip(x, -limit, limit)
