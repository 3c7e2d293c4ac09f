"""Polynomials, nodes and quadrature rules on the triangle u, v >= 0, u + v <= 1."""

from functools import cache
from typing import NamedTuple

import modepy
import numpy as np

from ..support.arrays import Array

#: The four half-size triangles of the reference: u and v of the origin, and scale.
QUARTERS = np.array([[0, 0, 1], [1, 0, 1], [0, 1, 1], [1, 1, -1]]) / 2


class Rule(NamedTuple):
    """Points, shape (n, 2), and weights that sum to the triangle's area, 1/2."""

    uv: Array
    weights: Array

    def quartered(self) -> "Rule":
        """Apply the rule to each quarter of the triangle."""
        uv = QUARTERS[:, None, :2] + QUARTERS[:, None, 2:] * self.uv
        return Rule(uv.reshape(-1, 2), np.tile(self.weights, 4) / 4)


def _convert(rule: modepy.Quadrature) -> Rule:
    return Rule(np.ascontiguousarray(rule.nodes.T + 1) / 2, rule.weights / 4)


@cache
def gauss_rule(degree: int) -> Rule:
    """Return the Xiao-Gimbutas rule that is exact to `degree`."""
    return _convert(modepy.XiaoGimbutasSimplexQuadrature(degree, 2))


@cache
def node_rule(order: int) -> Rule:
    """Return the Vioreanu-Rokhlin rule, whose points interpolate to `order`."""
    return _convert(modepy.VioreanuRokhlinSimplexQuadrature(order, 2))


@cache
def exponents(degree: int) -> Array:
    """Return the powers of u and v in each monomial, by rising degree."""
    return np.array([(d - j, j) for d in range(degree + 1) for j in range(d + 1)])


def monomials(uv: Array, degree: int) -> Array:
    """Evaluate all monomials up to `degree`: shape (n_points, n_monomials)."""
    i, j = exponents(degree).T
    u, v = (np.vander(x, degree + 1, increasing=True) for x in uv.T)
    return u[:, i] * v[:, j]


@cache
def derivatives(degree: int) -> Array:
    """Return the matrices that map rows of coefficients to f, df/du and df/dv."""
    powers = exponents(degree)
    lowered = [
        (powers[:, None] - step == powers).all(axis=-1) * (powers @ step)[:, None]
        for step in np.eye(2, dtype=int)
    ]
    return np.stack([np.eye(len(powers)), *lowered])


def lagrange(nodes: Array, degree: int) -> Array:
    """Return the Lagrange basis of `nodes`: shape (n_nodes, n_monomials)."""
    return np.linalg.inv(monomials(nodes, degree)).T


def lattice(degree: int) -> Array:
    """Return the evenly spaced nodes of `degree`, corners and edges included."""
    return exponents(degree) / degree


@cache
def lattice_triangles(degree: int) -> Array:
    """Return the small triangles between the nodes of `lattice`."""
    at = {tuple(node): k for k, node in enumerate(exponents(degree).tolist())}
    up = [(at[i, j], at[i + 1, j], at[i, j + 1]) for i, j in at if i + j < degree]
    down = [(at[i, j], at[i - 1, j], at[i, j - 1]) for i, j in at if i and j]
    return np.array(up + down)


def barycentric(uv: Array) -> Array:
    """Return the weights of the three corners: shape (n_points, 3)."""
    return np.column_stack([1 - uv.sum(axis=1), uv])


def number_lattice(tris: Array, degree: int) -> Array:
    """Give each lattice node of a mesh one number, shared by all its triangles."""
    steps = exponents(degree)
    shares = np.column_stack([degree - steps.sum(axis=1), steps])
    numbers = np.empty((len(tris), len(shares)), np.int64)
    used, corners = np.unique(tris, return_inverse=True)
    corners, count = corners.reshape(-1, 3), len(used)
    numbers[:, shares.argmax(axis=0)] = corners
    if degree == 1:
        return numbers
    ends = np.roll(corners, -1, axis=1)
    keys = np.minimum(corners, ends) * count + np.maximum(corners, ends)
    known, edges = np.unique(keys, return_inverse=True)
    first = count + (degree - 1) * edges.reshape(-1, 3) - 1
    for k in range(3):  # along an edge, from its lower end on
        on = (shares[:, k - 1] == 0) & (shares.max(axis=1) < degree)
        along = np.where((corners < ends)[:, [k]], shares[on, k - 2], shares[on, k])
        numbers[:, on] = first[:, [k]] + along
    inner = shares.min(axis=1) > 0
    own = np.arange(len(tris) * inner.sum()).reshape(len(tris), -1)
    numbers[:, inner] = count + (degree - 1) * len(known) + own
    return numbers
