"""Least squares with few of many terms, which are chosen greedily."""

import numpy as np
from scipy.linalg import solve_triangular

from ..support.arrays import Array
from ..support.jit import kernel


def sparse_fit(
    gram: Array, overlaps: Array, goal: float, most: int
) -> tuple[Array, Array] | None:
    """Return the groups of terms that explain `goal` of a target's square, if few do.

    Parameters
    ----------
    gram : array, shape (n * k, n * k)
        The products of n groups of k terms. It must be positive definite.
    overlaps : array, shape (n, k)
        Their products with the target.

    Returns
    -------
    chosen, coefficients : arrays, shapes (m,) and (m, k)
        For m up to `most`.
    """
    n, k = overlaps.shape
    chosen = np.empty(min(most, n), np.int64)
    factor, steps = np.empty((k * len(chosen), n * k)), np.empty(k * len(chosen))
    left = gram.diagonal().copy()
    if not (m := _choose(gram, left, overlaps.flatten(), goal, factor, steps, chosen)):
        return None
    columns = (k * chosen[:m, None] + np.arange(k)).ravel()
    upper = factor[: m * k, columns]
    found = solve_triangular(upper, steps[: m * k], check_finite=False)
    return chosen[:m], found.reshape(m, k)


@kernel
def _choose(
    gram: Array,
    left: Array,
    overlaps: Array,
    goal: float,
    factor: Array,
    steps: Array,
    chosen: Array,
) -> int:
    """Factor as Cholesky does, the best group next; count the groups, or return 0.

    `left` and `overlaps` are each term's square and its product with the target, less
    what is explained.
    """
    size, width = len(gram), len(steps) // len(chosen)
    for count in range(len(chosen)):
        most = -1.0
        for j in range(0, size, width):
            gain = 0.0
            for i in range(j, j + width):
                gain += overlaps[i] * overlaps[i] / left[i]
            if gain > most:
                most, chosen[count] = gain, j // width
        for done in range(width * count, width * (count + 1)):
            j, row = width * chosen[count] + done % width, factor[done]
            for i in range(size):
                row[i] = gram[j, i]
            for k in range(done):
                share, earlier = factor[k, j], factor[k]
                for i in range(size):
                    row[i] -= share * earlier[i]
            scale = left[j] ** -0.5
            step = steps[done] = overlaps[j] * scale
            goal -= step * step
            for i in range(size):
                row[i] *= scale
                overlaps[i] -= step * row[i]
                left[i] -= row[i] * row[i]
            left[j] = 1e300
        if goal <= 0:
            return count + 1
    return 0
