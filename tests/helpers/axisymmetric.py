"""Finite elements for spheres with a hole around the z axis, and a dipole on that axis.

They share nothing with the solver. The potential is f(r, theta) cos(m phi), with m = 0
for an axial dipole and 1 for one along x, and f is bilinear on a graded grid.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def _axis(breaks, counts):
    """Nodes that crowd at each break; Gauss points, weights, values and slopes."""
    nodes = [breaks[0]]
    for (a, b), n in zip(pairwise(breaks), counts, strict=True):
        s = np.linspace(0, 1, n + 1)[1:]
        nodes += [*(a + (b - a) * s**2 / (s**2 + (1 - s) ** 2))]
    nodes, n = np.array(nodes), sum(counts)
    cell, t = np.repeat(np.arange(n), 2), np.tile(0.5 + np.r_[-1, 1] / 12**0.5, n)
    h, at = np.diff(nodes)[cell], (np.tile(np.arange(2 * n), 2), np.r_[cell, cell + 1])
    values, slopes = (
        sparse.csr_array((entries, at))
        for entries in (np.r_[1 - t, t], np.r_[-1 / h, 1 / h])
    )
    return nodes, nodes[cell] + t * h, h / 2, values, slopes


def hole_gain(electrodes, height, radii, sigma, radius, filling):
    """The gain of a dipole at (0, 0, height), under a hole in the middle layer."""
    rim = 2 * np.arcsin(radius / radii[1] / 2)
    _, r, dr, R, dR = _axis([0, *radii], [80, 40, 30])
    angles, t, dt, T, dT = _axis([0, rim, np.pi], [50, 100])
    r, t, dv = np.broadcast_arrays(r[:, None], t, np.outer(r**2 * dr, np.sin(t) * dt))
    r, t, dv = r.ravel(), t.ravel(), dv.ravel()
    layer = np.searchsorted(radii, r)
    weight = dv * np.where((layer == 1) & (t < rim), filling, np.take(sigma, layer))
    gradient = [
        sparse.diags_array(scale) @ sparse.kron(*pair)
        for scale, pair in (
            (r**0, (dR, T)),
            (1 / r, (R, dT)),
            (1 / r / np.sin(t), (R, T)),
        )
    ]
    # Seen from outside, a round cloud of dipoles is one dipole at its centre.
    apart = r**2 + height**2 - 2 * r * height * np.cos(t)
    cloud = dv * np.maximum(1 - apart / (radii[0] - height) ** 2, 0) ** 3
    cloud /= 2 * np.pi * cloud.sum()
    x, y, z = electrodes.T
    theta, phi, f = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x), []
    for moment in (np.cos(t), -np.sin(t)), (np.sin(t), np.cos(t), 1):
        parts = gradient[: len(moment)]
        matrix = sum(g.T @ sparse.diags_array(weight) @ g for g in parts).tocsc()
        load = sum(g.T @ (cloud * p) for g, p in zip(parts, moment, strict=True))
        free = np.arange(len(angles), len(load))  # the potential is 0 at the centre
        solved = spsolve(matrix[free][:, free], load[free])
        f.append(np.interp(theta, angles, solved[-len(angles) :]))
    return np.c_[f[1] * np.cos(phi), f[1] * np.sin(phi), f[0]]
