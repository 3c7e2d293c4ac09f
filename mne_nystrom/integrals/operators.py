"""The layer operators between interfaces, as tested matrices.

``blocks[j, i]`` maps the unknowns of interface i to the tested values on interface j.
An integral over a point's own interface is a principal value.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..linalg.blocks import Blocks
from ..patches.reference import gauss_rule, node_rule
from ..support.arrays import Array, unit
from ..support.chunks import compact_blocks
from ..support.jit import kernel
from ..support.workers import SERIAL_BLAS, Workers
from .basis import BLOCK, DEPTH, Basis, Samples
from .boundaries import Boundaries
from .kernels import DOUBLE, GRAD_SINGLE, SINGLE

# How often a patch is quartered around a target on its own surface. The double layer
# needs little, because its row sums are corrected, which subtracts the singularity.
# What its adjoint leaves out only halves with each level, and the skull magnifies it.
_OWN_DEPTH = {DOUBLE: 2, SINGLE: 8, GRAD_SINGLE: 14}
# Gaps, over a patch's size, below which it takes a finer and a finest test rule.
_THIN_GAPS = 0.1, 0.04
# The first of those, where the patches across the gap are smaller.
_OVER_FINER = 0.25
# What another interface may miss of Gauss's identity before it is corrected too.
_NEGLIGIBLE = 1e-4
# How far patches may overlap where they meet, over their size.
_HAIR = 0.03


def add_sparse(block: Array, matrix: sparse.sparray) -> None:
    """Add a sparse matrix to a dense one, in place."""
    entries = matrix.tocoo()
    block[entries.row, entries.col] += entries.data


@kernel
def _add_rows(block: Array, rows: Array, values: Array) -> None:
    for i in range(len(rows)):
        row = rows[i]
        for k in range(block.shape[1]):
            block[row, k] += values[i, k]


class _Job(NamedTuple):
    """Some patches of surface `j`, to be tested against surface `i`."""

    j: int
    i: int
    patches: Array
    tests: Samples


def _jobs(boundaries: Boundaries, j: int, i: int) -> Iterator[_Job]:
    """Group the patches of surface j by place, and by the test rule that they need.

    Across a thin gap a patch sees the seams between the other surface's patches,
    and the nearly cancelling equations of the two magnify what a rule misses of them.
    """
    bases, basis = boundaries.bases, boundaries.bases[j]
    levels = np.zeros(len(basis.patches), int)
    if boundaries.face(j, i) and not basis.nodal:
        points = basis.patches.positions(node_rule(1).uv)
        other, sizes = bases[i].patches, basis.patches.sizes
        foot = other.facets.closest(points.reshape(-1, 3))
        gaps = foot.distance.reshape(-1, 3).min(axis=1) / sizes
        levels = (gaps[:, None] < _THIN_GAPS).sum(axis=1)
        seen = other.sizes[other.owners(foot.triangle)].reshape(-1, 3).mean(axis=1)
        levels = np.maximum(levels, (gaps < _OVER_FINER) & (seen < sizes))
    for level in np.unique(levels):
        rule = (
            gauss_rule(11 + 3 * (basis.order // 4))
            if level == 1
            else basis.rule.quartered()
        )
        tests = basis.sample(rule) if level else basis.tests
        members = np.flatnonzero(levels == level)
        size = BLOCK // tests.weights.shape[1]
        for block in compact_blocks(basis.patches.centres[members], size):
            yield _Job(j, i, members[block], tests)


def _assemble(boundaries: Boundaries, kind: int, workers: Workers) -> Blocks:
    """Test a kernel's integral over each interface on each interface."""
    bases = boundaries.bases
    blocks = Blocks(
        [[np.zeros((a.size, b.size), np.float32) for b in bases] for a in bases]
    )
    sums = [np.zeros((len(bases), *basis.tests.weights.shape)) for basis in bases]
    jobs = [job for j, i in blocks.places() for job in _jobs(boundaries, j, i)]

    def test(job: _Job) -> Array:
        j, i, group, tests = job
        basis, targets = bases[i], tests.points[group].reshape(-1, 3)
        normals = (
            unit(tests.normals[group]).reshape(-1, 3) if kind == GRAD_SINGLE else None
        )
        depth = _OWN_DEPTH[kind] if i == j else 8
        values = basis.integrate(kind, targets, normals, depth)[:, 0]
        if kind == DOUBLE:
            total = (np.ones(basis.size, np.float32) @ values).reshape(len(group), -1)
            sums[j][i, group] = _as_tested(total, bases[j].tests, tests, group)
        weights = (tests.values * tests.weights[group, None]).astype(np.float32)
        by_patch = values.reshape(basis.size, len(group), -1).transpose(1, 2, 0)
        return (weights @ by_patch).reshape(-1, basis.size)

    for rows, job in zip(workers.map(test, jobs, "Assembling"), jobs, strict=True):
        _add_rows(blocks[job.j, job.i], bases[job.j].numbers[job.patches].ravel(), rows)
    if kind == DOUBLE:
        for j, own in enumerate(sums):
            _correct(blocks, boundaries, j, own.reshape(len(bases), -1))
            boundaries.exact_on_metal([blocks[j, i] for i in range(len(bases))], j)
    return blocks


def _as_tested(values: Array, usual: Samples, used: Samples, group: Array) -> Array:
    """Return values at the `usual` points that test as `values` at the `used` do."""
    if used is usual:
        return values
    moments = (values * used.weights[group]) @ used.values.T
    mass = usual.values * usual.weights[group, None] @ usual.values.T
    return np.linalg.solve(mass, moments[..., None])[..., 0] @ usual.values


def _correct(blocks: Blocks, boundaries: Boundaries, j: int, sums: Array) -> None:
    """Make the rows of interface j fulfil Gauss's identity, given the `sums` D_i 1.

    The identity is also the last guard against patches that cross.
    """
    basis, shares = boundaries.bases[j], boundaries.shares_at_tests(j)
    points, own = basis.tests.points.reshape(-1, 3), np.arange(len(sums)) == j
    defects = boundaries.defects(sums, shares, np.where(own, 1, 1e-4)[:, None])
    excess = np.abs(defects) / np.where(own, 0.75, 0.45)[:, None]
    hard = np.flatnonzero(np.abs(defects[~own]).max(axis=0, initial=0) > _NEGLIGIBLE)
    if hard.size:
        blamed, distances, rows = boundaries.gauss_correction(
            points[hard], sums[:, hard], shares[:, hard]
        )
        defects[:, hard] = blamed
        excess[:, hard] = np.abs(blamed) / 0.45 * (distances > _HAIR)
        for i in np.flatnonzero(~own).tolist():
            add_sparse(blocks[j, i], basis.testing[hard].T @ rows[i])
    if not excess.max() < 1:
        i, point = divmod(int(excess.argmax()), len(points))
        raise ValueError(
            f"The patches of the {basis.patches.name} pass through those of the "
            f"{boundaries.bases[i].patches.name} at {np.round(points[point] * 1e3, 1)} "
            "mm. Use more patches (n_patches), or part the surfaces there."
        )
    factors = defects[j].reshape(basis.tests.weights.shape)
    add_sparse(blocks[j, j], basis.weighted_mass(factors))


def double_layer(boundaries: Boundaries, workers: Workers) -> Blocks:
    """Return D, whose rows add up exactly as Gauss's identity says."""
    return _assemble(boundaries, DOUBLE, workers)


def adjoint_double_layer(boundaries: Boundaries, workers: Workers) -> Blocks:
    """Return D*, the normal derivative of the single layer."""
    if boundaries.bases[0].nodal:
        return _assemble(boundaries, GRAD_SINGLE, workers)
    # Projected, D* is the transpose of D, whose exact row sums then conserve charge.
    d, every = double_layer(boundaries, workers), range(len(boundaries.bases))
    return Blocks([[d.take_block(i, j).T.copy() for i in every] for j in every])


def single_layer(boundaries: Boundaries, workers: Workers) -> Blocks:
    """Return S, the potential of a surface charge."""
    return _assemble(boundaries, SINGLE, workers)


@SERIAL_BLAS
def at_points(
    bases: Sequence[Basis],
    kind: int,
    points: Array,
    workers: Workers,
    directions: Array | None = None,
    mixing: sparse.csr_array | Array | None = None,
    depth: int = DEPTH,
) -> list[Array]:
    """Return each surface's layer potential at `points` as rows over its unknowns.

    A `mixing`, shape (n_rows, n_points), sums the points' rows on the way.
    """
    mixing = sparse.eye_array(len(points)) if mixing is None else mixing
    columns: Any = (
        mixing
        if isinstance(mixing, np.ndarray)
        else sparse.csc_array(mixing, dtype=np.float32)
    )

    def one_block(block: Array) -> tuple[Array | slice, list[Array]]:
        along = None if directions is None else directions[block]
        part, targets = columns[:, block], points[block]
        used: Array | slice = slice(None)
        if isinstance(part, sparse.csc_array):
            used = np.unique(part.indices)
            part = part[used].toarray()
        values = (s.integrate(kind, targets, along, depth)[:, 0] for s in bases)
        return used, [part @ one.T for one in values]

    rows = [np.zeros((mixing.shape[0], basis.size), np.float32) for basis in bases]
    for used, values in workers.map(one_block, compact_blocks(points, BLOCK), ""):
        for total, one in zip(rows, values, strict=True):
            total[used] += one
    return rows


def double_layers_at(
    boundaries: Boundaries, points: Array, shares: Array, workers: Workers
) -> list[Array]:
    """Return each D_i at `points`, given each tissue's `shares` of them."""
    rows = at_points(boundaries.bases, DOUBLE, points, workers, depth=8)
    sums = np.array([part.sum(axis=1, dtype=float) for part in rows])
    for part, lacking in zip(
        rows, boundaries.gauss_correction(points, sums, shares)[2], strict=True
    ):
        add_sparse(part, lacking)
    return rows
