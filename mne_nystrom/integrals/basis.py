"""The functions that a surface's unknowns describe, and how equations are tested."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..patches import reference
from ..patches.curved import Location, Patches
from ..patches.fit import assemble, divider
from ..support.arrays import Array, norm
from ..support.jit.lanes import LANES
from . import kernels, quadrature

#: From this order on, neighbouring patches share their values along an edge.
CONTINUOUS_FROM = 3
#: How many targets go through the quadrature together.
BLOCK = 256
#: How often a patch may be quartered, which only targets on it make use of.
DEPTH = 14
# A cell's rule serves targets beyond this many of its radii: good to about 1e-6.
_REACH = 2.0


class Samples(NamedTuple):
    """A quadrature rule on every patch."""

    #: Shape (n_patches, n_rule, 3).
    points: Array
    #: Outward normals times `weights`, shape (n_patches, n_rule, 3).
    normals: Array
    #: Areas, shape (n_patches, n_rule).
    weights: Array
    #: The basis at the rule's points, shape (n_local, n_rule).
    values: Array

    def packed(self) -> Array:
        """Return the points as the kernels take their sources: shape (7, n)."""
        rows = np.dstack([self.points, self.normals, self.weights])
        return np.ascontiguousarray(rows.reshape(-1, 7).T)


def unknowns_per_patch(order: int, nodal: bool) -> float:
    """Return how many unknowns a patch adds to its surface."""
    shared = order >= CONTINUOUS_FROM and not nodal
    return order**2 / 2 if shared else (order + 1) * (order + 2) / 2


@dataclass(frozen=True, eq=False)
class Basis:
    """Polynomials of `order` on each patch, known by their values at nodes.

    Attributes
    ----------
    patches : Patches
        The surface.
    order : int
        The polynomials' degree.
    nodal : bool
        Whether equations are tested at the nodes alone, as in the paper, or are
        projected on the basis with a finer rule.
    broken : bool
        Whether to keep the patches apart at every order.
    joined : bool
        Whether to share their edges from order 1.
    """

    patches: Patches
    order: int
    nodal: bool = False
    broken: bool = False
    joined: bool = False

    @property
    def continuous(self) -> bool:
        """Whether patches share the nodes on their edges."""
        return (self.joined or self.order >= CONTINUOUS_FROM) and not (
            self.nodal or self.broken
        )

    @cached_property
    def shapes(self) -> Array:
        """A patch's basis functions: shape (n_local, n_monomials)."""
        order = self.order
        nodes = (
            reference.lattice(order)
            if self.continuous
            else reference.node_rule(order).uv
        )
        return np.ascontiguousarray(reference.lagrange(nodes, order))

    @cached_property
    def numbers(self) -> Array:
        """The unknown of each basis function: shape (n_patches, n_local)."""
        if self.continuous:
            return reference.number_lattice(self.patches.tris, self.order)
        count = len(self.patches) * len(self.shapes)
        return np.arange(count, dtype=np.int64).reshape(len(self.patches), -1)

    @cached_property
    def size(self) -> int:
        """The number of unknowns."""
        return int(self.numbers.max()) + 1

    @property
    def rule(self) -> reference.Rule:
        """The rule for a patch or a part of one: 16 points, or 28 from order 4."""
        return reference.gauss_rule(
            8 if self.order < 4 else max(11, 2 * self.order + 1)
        )

    def sample(self, rule: reference.Rule) -> Samples:
        """Lay `rule` on every patch."""
        points, normals = self.patches.sample(rule.uv)
        normals *= rule.weights[:, None]
        values = self.shapes @ reference.monomials(rule.uv, self.order).T
        return Samples(points, normals, norm(normals), values)

    @cached_property
    def tests(self) -> Samples:
        """The points at which equations are tested."""
        if self.nodal:
            return self.sample(reference.node_rule(self.order))
        return self.sample(self.rule)

    def weighted_mass(self, factors: Array | float) -> sparse.csc_array:
        """Test each basis function times `factors`, shape (n_patches, n_rule)."""
        values, weights = self.tests.values, self.tests.weights * factors
        return assemble(self.numbers, values * weights[:, None] @ values.T)

    @cached_property
    def mass(self) -> sparse.csc_array:
        """The tested identity."""
        return self.weighted_mass(1.0)

    @cached_property
    def areas(self) -> Array:
        """The integral of each basis function."""
        return self.mass @ np.ones(self.size)

    def divide_by_mass(self, rows: Array) -> Array:
        """Turn functionals of the unknowns into functionals of the tested values."""
        if self.numbers.size > self.size:
            return divider(self.mass)(rows.T.astype(float)).T
        _, _, weights, values = self.tests
        inverses = np.linalg.inv(values * weights[:, None] @ values.T)
        by_patch = rows.T.reshape(len(weights), len(values), len(rows))
        return (inverses @ by_patch).reshape(self.size, len(rows)).T

    def values_at(self, at: Location, factors: Array | float = 1.0) -> sparse.csr_array:
        """Return the basis at points of the surface, times `factors`: (n, size)."""
        values = self.shapes @ reference.monomials(at.uv, self.order).T * factors
        return self._rows(values.T, at.patch)

    def _rows(self, values: Array, patch: Array) -> sparse.csr_array:
        """Spread out rows over the basis functions of one `patch` each."""
        starts = np.arange(0, values.size + 1, len(self.shapes))
        entries = values.ravel().astype(np.float32), self.numbers[patch].ravel(), starts
        return sparse.csr_array(entries, (len(patch), self.size))

    @cached_property
    def testing(self) -> sparse.csr_array:
        """The matrix that tests values at the points of `tests`: (n_points, size)."""
        _, _, weights, values = self.tests
        patch = np.repeat(np.arange(len(weights)), weights.shape[1])
        return self._rows(weights[..., None] * values.T, patch)

    def in_terms_of(self, broken: "Basis") -> sparse.csr_array:
        """Write the basis in a broken one of no lower order: (broken.size, size)."""
        nodes = reference.monomials(reference.node_rule(broken.order).uv, self.order)
        patch = np.repeat(np.arange(len(self.patches)), len(nodes))
        return self._rows(np.tile(nodes @ self.shapes.T, (len(self.patches), 1)), patch)

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array, Array, Array, Array]:
        whole = self.sample(self.rule) if self.nodal else self.tests
        quarters = self.rule.quartered()
        return (
            self.patches.frames,
            self.shapes,
            self.numbers,
            whole.packed(),
            whole.values.astype(np.float32),
            np.ascontiguousarray(np.vstack([quarters.uv.T, quarters.weights])),
        )

    @cached_property
    def enriched(self) -> "Enriched":
        """The same basis, with functions of one degree more."""
        return Enriched(self.patches, self.order + 1, plain=self)

    def integrate(
        self,
        kind: int,
        targets: Array,
        directions: Array | None = None,
        depth: int = DEPTH,
    ) -> Array:
        """Integrate a kernel against each basis function.

        Parameters
        ----------
        kind : int
            One of the kernels.
        targets : array, shape (n, 3)
            Anywhere, on the surface too. Quickest for up to `BLOCK` close neighbours.
        directions : array, shape (n, 3) | None
            Along which to take a vector kernel, so that one component remains.
        depth : int
            How often a patch may be quartered near a target.

        Returns
        -------
        array of float32, shape (size, n_components, n)
        """
        n = len(targets)
        components = kernels.n_components(kind) if directions is None else 1
        columns = targets if directions is None else np.hstack([targets, directions])
        out = np.zeros((self.size, components, -(-n // LANES) * LANES), np.float32)
        packed = np.ascontiguousarray(columns.T, dtype=float)
        quadrature.integrate(kind, *self._tables, packed, _REACH, depth, out)
        return out[..., :n]

    def test_dipoles(self, kind: int, positions: Array) -> Array:
        """Test a field of unit dipoles: shape (size, 3, n_positions)."""
        if not self.nodal:
            return self.integrate(kind, positions)
        rows = self.numbers.ravel()
        return kernels.sum_points(kind, self.tests.packed(), rows, positions)


@dataclass(frozen=True, eq=False)
class Enriched(Basis):
    """The unknowns of a `plain` basis, then each patch's own of the next degree."""

    plain: Basis = field(kw_only=True)

    @cached_property
    def shapes(self) -> Array:
        """A patch's basis functions: shape (n_local, n_monomials)."""
        uv = reference.lattice(self.order)
        a = reference.barycentric(uv)
        b, middle = np.roll(a, 1, axis=1), 27 * a.prod(axis=1, keepdims=True)
        values = np.c_[
            reference.monomials(uv, self.order - 1) @ self.plain.shapes.T,
            16 * a * b * (a - b) ** (self.order - 2),
            middle
            * reference.monomials(3 * uv - 1, self.order - 3)[:, 2 - self.order :],
        ]
        return values.T @ reference.lagrange(uv, self.order)

    @cached_property
    def numbers(self) -> Array:
        """The unknown of each basis function: shape (n_patches, n_local)."""
        own = np.arange(len(self.patches) * (self.order + 1)) + self.plain.size
        return np.hstack([self.plain.numbers, own.reshape(len(self.patches), -1)])

    @property
    def rule(self) -> reference.Rule:
        """The plain basis's rule."""
        return self.plain.rule

    def beyond_plain(self, rows: Array) -> Array:
        """Apply `divide_by_mass`, and take away what the plain basis holds of it."""
        result, n = self.divide_by_mass(rows), self.plain.size
        result[:, :n] -= self.plain.divide_by_mass(rows[:, :n])
        return result.astype(np.float32)
