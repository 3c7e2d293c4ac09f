"""The layer operators between surfaces, as tested matrices.

``blocks[j][i]`` maps the unknowns of surface i to the tested values on surface j.
Surfaces run inner to outer, and an integral over a point's own surface is a principal
value.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..support.arrays import Array, unit
from ..support.jit import kernel
from ..support.workers import Workers, compact_blocks
from .kernels import DOUBLE, GRAD_SINGLE, SINGLE
from .space import BLOCK, Space

Blocks = list[list[Array]]

# On its own surface the double layer needs little depth, because its row sums are
# corrected, which subtracts the singularity.
OWN_DEPTH = 2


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


def _assemble(
    spaces: Sequence[Space], kind: int, workers: Workers
) -> tuple[Blocks, Blocks]:
    """Return an operator's blocks, and its value for 1 at every test point."""
    blocks = [[np.zeros((a.size, b.size), np.float32) for b in spaces] for a in spaces]
    sums = [[np.zeros(a.tests.weights.shape) for _ in spaces] for a in spaces]
    jobs = [
        (j, group)
        for j, space in enumerate(spaces)
        for group in compact_blocks(
            space.patches.centres, BLOCK // space.tests.weights.shape[1]
        )
    ]

    def test_group(job: tuple[int, Array]) -> list[Array]:
        j, group = job
        tests = spaces[j].tests
        targets = tests.points[group].reshape(-1, 3)
        normals = unit(tests.normals[group]).reshape(-1, 3) if kind == GRAD_SINGLE else None
        weights = (tests.basis * tests.weights[group, None]).astype(np.float32)
        rows = []
        for i, space in enumerate(spaces):
            depth = OWN_DEPTH if i == j and kind == DOUBLE else 8
            values = space.integrate(kind, targets, normals, depth)[:, 0]
            total = np.ones(space.size, np.float32) @ values
            sums[j][i][group] = total.reshape(len(group), -1)
            by_patch = values.reshape(space.size, len(group), -1).transpose(1, 2, 0)
            rows.append((weights @ by_patch).reshape(-1, space.size))
        return rows

    results = workers.map(test_group, jobs, "Assembling")
    for rows, (j, group) in zip(results, jobs, strict=True):
        for block, values in zip(blocks[j], rows, strict=True):
            _add_rows(block, spaces[j].numbers[group].ravel(), values)
    return blocks, sums


def double_layer(spaces: Sequence[Space], workers: Workers) -> Blocks:
    """Return D, which maps 1 to -1 inside a surface, -1/2 on it and 0 outside."""
    blocks, sums = _assemble(spaces, DOUBLE, workers)
    for j, space in enumerate(spaces):
        for i, other in enumerate(spaces):
            defect = (np.sign(j - i) - 1) / 2 - sums[j][i]
            # Gauss's identity is the last guard against surfaces that cross.
            if not np.abs(defect).max() < 0.45:
                where = space.tests.points.reshape(-1, 3)[np.abs(defect).argmax()]
                raise ValueError(
                    f"The patches of the {space.patches.name} pass through those of "
                    f"the {other.patches.name} at {np.round(where * 1e3, 1)} mm. Use "
                    "more patches (n_patches), or part the surfaces there."
                )
            if i == j:
                add_sparse(blocks[j][j], space.weighted_mass(defect))
    return blocks


def adjoint_double_layer(spaces: Sequence[Space], workers: Workers) -> Blocks:
    """Return D*, the normal derivative of the single layer."""
    if spaces[0].nodal:
        return _assemble(spaces, GRAD_SINGLE, workers)[0]
    # Projected, D* is the transpose of D, whose exact row sums then conserve charge.
    blocks = double_layer(spaces, workers)
    for j in range(len(spaces)):
        for i in range(j + 1):
            blocks[j][i], blocks[i][j] = blocks[i][j].T.copy(), blocks[j][i].T.copy()
    return blocks


def single_layer(spaces: Sequence[Space], workers: Workers) -> Blocks:
    """Return S, the potential of a surface charge."""
    return _assemble(spaces, SINGLE, workers)[0]


def at_points(
    space: Space,
    kind: int,
    points: Array,
    workers: Workers,
    directions: Array | None = None,
    mixing: sparse.csr_array | None = None,
) -> Array:
    """Return a layer potential at `points` as rows over the unknowns.

    A sparse `mixing`, shape (n_rows, n_points), sums the points' rows on the way.
    """
    mixing = sparse.eye_array(len(points)) if mixing is None else mixing
    columns = sparse.csc_array(mixing, dtype=np.float32)

    def one_block(block: Array) -> tuple[Array, Array]:
        along = None if directions is None else directions[block]
        values = space.integrate(kind, points[block], along)[:, 0]
        part = columns[:, block]
        used = np.unique(part.indices)
        return used, part[used].toarray() @ values.T

    rows = np.zeros((mixing.shape[0], space.size), np.float32)
    for used, values in workers.map(one_block, compact_blocks(points, BLOCK), ""):
        rows[used] += values
    return rows
