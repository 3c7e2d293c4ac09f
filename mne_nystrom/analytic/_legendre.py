"""Sum the Legendre series of a dipole, for any radial weights c_n.

With p and s the directions of a point and a source, x = p·s, and 0 ≤ t < 1:

    Σ_{n ≥ 1} c_n t^(n−1) [ n P_n(x) s + P_n′(x) (p − x s) ]

The bracket is the gradient of |r₀|^n P_n(x) in the source's position r₀, at |r₀| = 1.
"""

import numpy as np

from ..support.arrays import Array, dot
from ..support.jit import allocating_kernel

# Sources that advance through the degrees together, as one vectorised loop.
_BLOCK = 64
# Powers below this are dropped before they turn subnormal, which is slow.
_NEGLIGIBLE = 1e-100


def count_terms(t: Array) -> Array:
    """Return how many terms, as floats, leave a tail below rounding at each ratio."""
    # The bracket's length is about n at most, and the weights level off, so the
    # tail after N terms is about N t^N / (1 − t). Solve for N by iteration.
    eps = np.finfo(float).eps
    t = np.clip(t, eps, 1 - eps)
    n = np.ones_like(t)
    for _ in range(3):
        n = 1 + np.log(eps * (1 - t) / n) / np.log(t)
    return np.ceil(n)


def sum_series(c: Array, t: Array, p: Array, s: Array) -> Array:
    """Sum the series at one point for many sources.

    Parameters
    ----------
    c : array, shape (n_terms,)
        The weights from degree 1 on, as many as the largest ratio needs.
    t : array, shape (n_sources,)
        The ratios, ascending.
    p : array, shape (3,)
        The point's direction.
    s : array, shape (n_sources, 3)
        The sources' directions; zero will do where the ratio is zero.

    Returns
    -------
    sums : array, shape (n_sources, 3)
    """
    chord = p - s
    # Unlike x itself, u = 1 − x keeps its digits right above a source, where the
    # sum is most sensitive to it.
    u = dot(chord, chord) / 2
    last = np.minimum(np.arange(0, len(t), _BLOCK) + _BLOCK, len(t)) - 1
    n_terms = count_terms(t[last]).astype(np.int64)
    radial, tangential = _sum_blocks(c, t, u, n_terms)
    return (radial + tangential * u)[:, None] * s + tangential[:, None] * chord


@allocating_kernel
def _sum_blocks(c: Array, t: Array, u: Array, n_terms: Array) -> tuple[Array, Array]:
    """Return Σ c_n t^(n−1) n P_n and Σ c_n t^(n−1) P_n′ at x = 1 − u."""
    radial, tangential = np.empty(len(t)), np.empty(len(t))
    for block in range(len(n_terms)):
        part = slice(block * _BLOCK, (block + 1) * _BLOCK)
        # Copies, so that the compiler can see that no two arrays overlap.
        ratio, gap = t[part].copy(), u[part].copy()
        size = len(ratio)
        # P_n, P_n − P_(n−1), P_n′ and t^(n−1), at n = 1.
        value, rise, slope, power = 1 - gap, -gap, np.ones(size), np.ones(size)
        along, across = np.zeros(size), np.zeros(size)
        for n, weight in enumerate(c[: n_terms[block]], 1):
            keep = n / (n + 1)
            for i in range(size):
                term = weight * power[i]
                along[i] += term * n * value[i]
                across[i] += term * slope[i]
                slope[i] += (n + 1) * value[i] - gap[i] * slope[i]
                rise[i] = keep * rise[i] - (1 + keep) * gap[i] * value[i]
                value[i] += rise[i]
                power[i] = power[i] * ratio[i] if power[i] > _NEGLIGIBLE else 0.0
        radial[part], tangential[part] = along, across
    return radial, tangential
