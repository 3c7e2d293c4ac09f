"""The layer operators between surfaces, as tested matrices.

``blocks[j][i]`` maps the unknowns of surface i to the tested values on surface j.
Surfaces run inner to outer, and an integral over a point's own surface is a principal
value.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..patches.reference import gauss_rule, node_rule
from ..support.arrays import Array, unit
from ..support.jit import kernel
from ..support.workers import Workers, compact_blocks
from .basis import BLOCK, DEPTH, Basis, Samples
from .kernels import DOUBLE, GRAD_SINGLE, SINGLE

Blocks = list[list[Array]]

# How often a patch is quartered around a target on its own surface. The double layer
# needs little, because its row sums are corrected, which subtracts the singularity.
# What its adjoint leaves out only halves with each level, and the skull magnifies it.
_OWN_DEPTH = {DOUBLE: 2, SINGLE: 8, GRAD_SINGLE: 14}
# Gaps, over a patch's size, below which it takes a finer and a finest test rule.
_THIN_GAPS = 0.1, 0.04


def add_sparse(block: Array, matrix: sparse.csc_array) -> None:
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


def _jobs(spaces: Sequence[Basis], j: int, i: int) -> Iterator[_Job]:
    """Group the patches of surface j by place, and by the test rule that they need.

    Across a thin gap a patch sees the seams between the other surface's patches,
    and the nearly cancelling equations of the two magnify what a rule misses of them.
    """
    space = spaces[j]
    levels = np.zeros(len(space.patches), int)
    if abs(i - j) == 1 and not space.nodal:
        points = space.patches.positions(node_rule(1).uv)
        gaps = spaces[i].patches.facets.closest(points.reshape(-1, 3)).distance
        gaps = gaps.reshape(-1, 3).min(axis=1) / space.patches.sizes
        levels = (gaps[:, None] < _THIN_GAPS).sum(axis=1)
    for level in np.unique(levels):
        rule = (
            gauss_rule(11 + 3 * (space.order // 4))
            if level == 1
            else space.rule.quartered()
        )
        tests = space.sample(rule) if level else space.tests
        members = np.flatnonzero(levels == level)
        size = BLOCK // tests.weights.shape[1]
        for block in compact_blocks(space.patches.centres[members], size):
            yield _Job(j, i, members[block], tests)


def _assemble(spaces: Sequence[Basis], kind: int, workers: Workers) -> Blocks:
    """Test a kernel's integral over each surface on each surface."""
    blocks = [[np.zeros((a.size, b.size), np.float32) for b in spaces] for a in spaces]
    defects = [np.zeros(space.tests.weights.shape) for space in spaces]
    pairs = product(range(len(spaces)), repeat=2)
    jobs = [job for j, i in pairs for job in _jobs(spaces, j, i)]

    def test(job: _Job) -> Array:
        j, i, group, tests = job
        space, targets = spaces[i], tests.points[group].reshape(-1, 3)
        normals = (
            unit(tests.normals[group]).reshape(-1, 3) if kind == GRAD_SINGLE else None
        )
        depth = _OWN_DEPTH[kind] if i == j else 8
        values = space.integrate(kind, targets, normals, depth)[:, 0]
        if kind == DOUBLE:
            defect = (np.sign(j - i) - 1) / 2 - np.ones(space.size, np.float32) @ values
            _check_gauss(defect, targets, spaces[j], space)
            if i == j:
                defects[j][group] = defect.reshape(len(group), -1)
        weights = (tests.basis * tests.weights[group, None]).astype(np.float32)
        by_patch = values.reshape(space.size, len(group), -1).transpose(1, 2, 0)
        return (weights @ by_patch).reshape(-1, space.size)

    for rows, job in zip(workers.map(test, jobs, "Assembling"), jobs, strict=True):
        _add_rows(
            blocks[job.j][job.i], spaces[job.j].numbers[job.patches].ravel(), rows
        )
    for j, space in enumerate(spaces):
        add_sparse(blocks[j][j], space.weighted_mass(defects[j]))
    return blocks


def _check_gauss(defect: Array, targets: Array, tested: Basis, other: Basis) -> None:
    """Use Gauss's identity as the last guard against patches that cross."""
    if not np.abs(defect).max() < (0.75 if tested is other else 0.45):
        where = np.round(targets[np.abs(defect).argmax()] * 1e3, 1)
        raise ValueError(
            f"The patches of the {tested.patches.name} pass through those of the "
            f"{other.patches.name} at {where} mm. Use more patches (n_patches), or "
            "part the surfaces there."
        )


def double_layer(spaces: Sequence[Basis], workers: Workers) -> Blocks:
    """Return D, which maps 1 to -1 inside a surface, -1/2 on it and 0 outside."""
    return _assemble(spaces, DOUBLE, workers)


def adjoint_double_layer(spaces: Sequence[Basis], workers: Workers) -> Blocks:
    """Return D*, the normal derivative of the single layer."""
    if spaces[0].nodal:
        return _assemble(spaces, GRAD_SINGLE, workers)
    # Projected, D* is the transpose of D, whose exact row sums then conserve charge.
    blocks = double_layer(spaces, workers)
    for j in range(len(spaces)):
        for i in range(j + 1):
            blocks[j][i], blocks[i][j] = blocks[i][j].T.copy(), blocks[j][i].T.copy()
    return blocks


def single_layer(spaces: Sequence[Basis], workers: Workers) -> Blocks:
    """Return S, the potential of a surface charge."""
    return _assemble(spaces, SINGLE, workers)


def at_points(
    spaces: Sequence[Basis],
    kind: int,
    points: Array,
    workers: Workers,
    directions: Array | None = None,
    mixing: sparse.csr_array | None = None,
    depth: int = DEPTH,
) -> list[Array]:
    """Return each surface's layer potential at `points` as rows over its unknowns.

    A sparse `mixing`, shape (n_rows, n_points), sums the points' rows on the way.
    """
    mixing = sparse.eye_array(len(points)) if mixing is None else mixing
    columns = sparse.csc_array(mixing, dtype=np.float32)

    def one_block(block: Array) -> tuple[Array, list[Array]]:
        along = None if directions is None else directions[block]
        part = columns[:, block]
        used = np.unique(part.indices)
        part, targets = part[used], points[block]
        values = (s.integrate(kind, targets, along, depth)[:, 0] for s in spaces)
        return used, [part @ one.T for one in values]

    rows = [np.zeros((mixing.shape[0], space.size), np.float32) for space in spaces]
    for used, values in workers.map(one_block, compact_blocks(points, BLOCK), ""):
        for total, one in zip(rows, values, strict=True):
            total[used] += one
    return rows


def double_layer_at(
    space: Basis, points: Array, inside: Array, workers: Workers
) -> Array:
    """Return D at `points`, which are `inside` (1), on (1/2) or outside (0)."""
    (rows,) = at_points([space], DOUBLE, points, workers, depth=8)
    # What the rule misses of Gauss's identity lies at the closest point.
    defect = (-inside - rows.sum(axis=1, dtype=float)).astype(np.float32)
    return rows + defect[:, None] * space.interpolate(points)
