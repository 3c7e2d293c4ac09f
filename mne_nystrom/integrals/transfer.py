"""Sensors as linear maps of things that are quick to compute for a dipole."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..support.arrays import Array
from .basis import Basis, Enriched
from .kernels import sum_points


class Dipoles(NamedTuple):
    """Unit dipoles along x, y and z at each of `positions`, shape (n, 3).

    A surface integral is continued in a straight line to a dipole that lies on or
    beyond the surface, from one and two `shifts` further in. Most shifts are zero.
    """

    positions: Array
    shifts: Array


class Field(Protocol):
    """Some numbers that depend on a dipole."""

    def __call__(self, dipoles: Dipoles) -> Array:
        """Return the numbers: float32, shape (n_numbers, 3, n_dipoles)."""


@dataclass(frozen=True)
class Tested:
    """A dipole's potential, or its normal derivative, tested on a surface."""

    basis: Basis
    kind: int

    def __call__(self, dipoles: Dipoles) -> Array:
        """Return one number for each unknown of the surface."""
        positions, shifts = dipoles
        values = self.basis.test_dipoles(self.kind, positions + shifts)
        moved = shifts.any(axis=1)
        if moved.any():
            deeper = self.basis.test_dipoles(self.kind, (positions + 2 * shifts)[moved])
            values[..., moved] = 2 * values[..., moved] - deeper
        return values


@dataclass(frozen=True, eq=False)
class Direct:
    """A dipole's field in free space, summed over points as `sum_points` does."""

    kind: int
    sources: Array
    rows: Array

    def __call__(self, dipoles: Dipoles) -> Array:
        """Return one number for each row."""
        return sum_points(self.kind, self.sources, self.rows, dipoles.positions)


@dataclass(frozen=True)
class Transfer:
    """Sensor values: the sum over `terms` of a dense or sparse matrix by a field."""

    terms: dict[Field, Any]

    @classmethod
    def from_surfaces(
        cls, bases: Iterable[Basis], kind: int, rows: Iterable[Any]
    ) -> "Transfer":
        """Apply each of `rows` to a field tested on its surface."""
        return cls({Tested(s, kind): r for s, r in zip(bases, rows, strict=True)})

    @property
    def n_sensors(self) -> int:
        """The number of rows."""
        return next(iter(self.terms.values())).shape[0]

    def __add__(self, other: "Transfer") -> "Transfer":
        terms = dict(self.terms)
        for field, matrix in other.terms.items():
            terms[field] = terms[field] + matrix if field in terms else matrix
        return Transfer(terms)

    def mixed(self, mixing: Any) -> "Transfer":
        """Combine the sensors by a matrix of shape (n_new, n_sensors)."""
        mixing = mixing.astype(np.float32)
        mixed = ((field, mixing @ matrix) for field, matrix in self.terms.items())
        return Transfer({f: m.astype(np.float32, copy=False) for f, m in mixed})


def _uses(transfers: Sequence[Transfer]) -> dict[Field, list[tuple[int, Any]]]:
    """List each field's transfers and matrices; an enriched field serves the plain."""
    uses: dict[Field, list[tuple[int, Any]]] = {}
    for k, transfer in enumerate(transfers):
        for field, matrix in transfer.terms.items():
            uses.setdefault(field, []).append((k, matrix))
    for field in list(uses):
        if isinstance(field, Tested) and isinstance(field.basis, Enriched):
            uses[field] += uses.pop(Tested(field.basis.plain, field.kind), [])
    return uses


def apply_transfers(transfers: Sequence[Transfer], dipoles: Dipoles) -> Array:
    """Return all sensors' values, one below the other: shape (n, 3, n_dipoles)."""
    n, counts = len(dipoles.positions), [t.n_sensors for t in transfers]
    out = np.zeros((sum(counts), 3 * n), np.float32)
    parts = np.split(out, np.cumsum(counts)[:-1])
    # Fields can be large, so only one is held at a time.
    for field, uses in _uses(transfers).items():
        values = field(dipoles).reshape(-1, 3 * n)
        for k, matrix in uses:
            parts[k] += matrix @ values[: matrix.shape[1]]
    return out.reshape(-1, 3, n)
