"""From a closed mesh to values on a grid, and back."""

from dataclasses import dataclass
from itertools import combinations

import igl
import numpy as np
from scipy import ndimage, sparse

from ..meshes.mesh import Mesh
from ..meshes.topology import label_groups
from ..support.arrays import Array

# Rays along z stand on a lattice that is turned against the grid, five to a voxel, so
# that they resolve a fifth of a voxel across walls that follow the grid.
_TO_RAYS = np.array([[2.0, 1.0], [-1.0, 2.0]])
# An odd shift, so that no ray meets an edge of a mesh with round coordinates.
_SHIFT = np.array([np.pi, np.exp(1)]) * 1e-4
# A cube's corners, in the order of libigl's marching cubes.
_CUBE = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]


@dataclass(frozen=True, eq=False)
class Grid:
    """Cubic voxels: the centre of the first and their side in metres, and a shape."""

    origin: Array
    step: float
    shape: tuple[int, ...]

    @classmethod
    def around(cls, points: Array, step: float, margin: int) -> "Grid":
        """Cover `points` and `margin` voxels more, centred at multiples of `step`."""
        low = np.floor(points.min(axis=0) / step) - margin
        high = np.ceil(points.max(axis=0) / step) + margin
        return cls(low * step, step, tuple(int(n) for n in high - low + 1))

    def centres(self, voxels: Array) -> Array:
        """Return the positions of the voxels with the given flat numbers."""
        return self.origin + self.step * np.stack(
            np.unravel_index(voxels, self.shape), 1
        )

    def at(self, values: Array, points: Array) -> Array:
        """Interpolate `values` on this grid at `points`, shape (n, 3); 0 beyond it."""
        return ndimage.map_coordinates(
            values, (points - self.origin).T / self.step, order=1
        )

    def around_points(self, points: Array) -> Array:
        """Mark the eight voxels around each of `points` that is within the grid."""
        low = np.floor((points - self.origin) / self.step).astype(np.int64)
        low = low[((low >= 0) & (low + 1 < self.shape)).all(axis=1)]
        marked = np.zeros(self.shape, bool)
        for corner in _CUBE:
            marked[tuple((low + corner).T)] = True
        return marked

    def resampled(self, values: Array, affine: Array) -> Array:
        """Interpolate a volume, 0 outside, whose indices `affine` takes to metres."""
        own = np.diag([self.step] * 3 + [1.0])
        own[:3, 3] = self.origin
        indices = np.linalg.solve(affine, own)
        rows, axes = np.nonzero(np.abs(indices[:3, :3].T) > 1e-6)
        if len(rows) > 3:
            indices[:3, 3] += 1
            padded = np.pad(values, 1).astype(np.float32)
            return ndimage.affine_transform(
                padded, indices, output_shape=self.shape, order=1
            )
        # Along the volume's own axes it is quicker, and averages smaller voxels.
        values = values.transpose(axes)
        for k, axis in enumerate(axes):
            stride, start = indices[axis, k], indices[axis, 3]
            centres = start + stride * np.arange(self.shape[k])
            values = _averaged(values, centres, max(abs(stride), 1))
        return np.ascontiguousarray(values)

    def filled_by(self, mesh: Mesh) -> Array:
        """Return the share of each voxel that a closed mesh encloses.

        The mesh may cross itself, reach beyond the grid, and be wound either way.
        """
        rr = (mesh.rr - self.origin) / self.step
        rays, heights, signs = _hits(rr[:, :2] @ _TO_RAYS + _SHIFT, rr[:, 2], mesh.tris)
        x, y = np.rint(rays @ np.linalg.inv(_TO_RAYS)).astype(np.int64).T
        nx, ny, nz = self.shape
        kept = (x >= 0) & (x < nx) & (y >= 0) & (y < ny)
        below, part = np.divmod(np.clip(heights[kept] + 0.5, 0, nz), 1)
        voxels = (x * ny + y)[kept] * (nz + 2) + below.astype(np.int64)
        weights = np.tile(signs[kept], 2) * np.r_[1 - part, part] / 5
        jumps = np.bincount(np.r_[voxels, voxels + 1], weights, nx * ny * (nz + 2))
        winding = jumps.reshape(nx, ny, -1)[..., :nz].cumsum(axis=2, dtype=np.float32)
        return np.clip(winding if mesh.volume > 0 else -winding, 0, 1)

    def boundary(self, level: Array) -> Mesh:
        """Mesh the boundary of the voxels where `level` is positive.

        `level` should be about a distance in voxels. The mesh is closed, manifold, free
        of crossings, and faces the negative values. It may have many pieces, or none.
        """
        level = bordered(level)
        join_diagonals(level)
        nx, ny, nz = self.shape
        count = np.zeros(self.shape, np.int8)
        inside = level > 0
        for x, y, z in _CUBE:
            count[:-1, :-1, :-1] += inside[
                x : nx - 1 + x, y : ny - 1 + y, z : nz - 1 + z
            ]
        offsets = np.ravel_multi_index(tuple(np.transpose(_CUBE)), self.shape)
        cubes = np.flatnonzero(count & 7)[:, None] + offsets
        if not len(cubes):
            return Mesh(np.empty((0, 3)), np.empty((0, 3), np.int64))
        numbers = np.zeros(level.size, np.int64)
        numbers[cubes] = 1
        used = np.flatnonzero(numbers)
        numbers[used] = np.arange(len(used))
        # A value next to zero would put several vertices into one point.
        values = level.ravel()[used].astype(float)
        values = np.where(
            values > 0, np.maximum(values, 0.01), np.minimum(values, -0.01)
        )
        rr, tris, *_ = igl.marching_cubes(
            -values, self.centres(used), numbers[cubes], 0.0
        )
        mesh = Mesh(rr, tris)
        return mesh if mesh.volume > 0 else Mesh(rr, tris[:, ::-1].copy())


def bordered(level: Array) -> Array:
    """Return a copy of a level that is negative in the grid's outermost voxels."""
    return np.pad(np.ascontiguousarray(level[1:-1, 1:-1, 1:-1]), 1, constant_values=-1)


def pieces(mesh: Mesh) -> list[Mesh]:
    """Part a mesh into its connected pieces, by falling signed volume."""
    if not len(mesh.tris):
        return []
    labels = label_groups(len(mesh.rr), mesh.tris[:, :2], mesh.tris[:, 1:])
    order, owners = np.argsort(labels, kind="stable"), labels[mesh.tris[:, 0]]
    sizes = np.bincount(labels)
    numbers = np.argsort(order) - (np.cumsum(sizes) - sizes)[labels]
    tris = numbers[mesh.tris[np.argsort(owners, kind="stable")]]
    parts = zip(
        np.split(mesh.rr[order], np.cumsum(sizes)[:-1]),
        np.split(tris, np.cumsum(np.bincount(owners))[:-1]),
        strict=True,
    )
    found = [Mesh(rr, tris, mesh.name) for rr, tris in parts]
    return sorted(found, key=lambda piece: -piece.volume)


def _averaged(values: Array, centres: Array, width: float) -> Array:
    """Average the first axis over a `width` around `centres`, and make it the last."""
    apart = np.abs(centres[:, None] - np.arange(len(values)))
    weights = np.clip((width + 1) / 2 - apart, 0, 1) / width
    matrix = sparse.csr_array(np.where(weights > 1e-4, weights, 0).astype(np.float32))
    flat = np.ascontiguousarray(values).reshape(len(values), -1)
    return (matrix @ flat.astype(np.float32)).T.reshape(*values.shape[1:], -1)


def _hits(across: Array, along: Array, tris: Array) -> tuple[Array, Array, Array]:
    """Cut triangles with the rays at all whole coordinates `across`, shape (n, 2).

    Returns each hit's ray, its coordinate `along`, and 1 if the ray enters, else -1.
    """
    corners = across.take(tris.T, axis=0)
    low = np.ceil(corners.min(axis=0)).astype(np.int64)
    spans = np.floor(corners.max(axis=0)).astype(np.int64) - low + 1
    counts = spans[:, 0] * spans[:, 1]
    owner = np.repeat(np.arange(len(tris)), counts)
    nth = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    rays = low.take(owner, axis=0) + np.stack(np.divmod(nth, spans[owner, 1]), axis=1)
    a, b, c = (corner.take(owner, axis=0) - rays for corner in corners)
    shares = np.array(
        [p[:, 0] * q[:, 1] - p[:, 1] * q[:, 0] for p, q in ((b, c), (c, a), (a, b))]
    )
    hit = np.flatnonzero((shares > 0).all(axis=0) | (shares < 0).all(axis=0))
    shares = shares.take(hit, axis=1)
    whole = shares.sum(axis=0)
    heights = (shares * along[tris.take(owner[hit], axis=0).T]).sum(axis=0) / whole
    return rays.take(hit, axis=0), heights, -np.sign(whole)


def join_diagonals(level: Array) -> None:
    """Join positive voxels that meet only across a face's diagonal, in place.

    Marching cubes might otherwise put four triangles on an edge there, or cross them.
    The grid's outermost voxels must all be on one side.
    """
    assert level.flags.c_contiguous
    values, inside = level.reshape(-1), (level > 0).reshape(-1)
    strides = level[0].size, level.shape[2], 1
    changed = None
    while changed is None or len(changed):
        before, changed = changed, np.zeros(0, np.int64)
        for p, q in combinations(strides, 2):
            count, square = len(values) - p - q, np.array([0, p, q, p + q])
            if before is None:
                a, b, c, d = (inside[k : k + count] for k in square)
                low = np.flatnonzero((a == d) & (b == c) & (a != b))
            else:  # only the squares around a voxel that has changed can be new
                low = np.unique(np.clip(before[:, None] - square, 0, count - 1))
                a, b, c, d = inside[low + square[:, None]]
                low = low[(a == d) & (b == c) & (a != b)]
            # Of the two negative corners, the one nearer to zero changes its side.
            one, other = low + q * inside[low], low + p + q * ~inside[low]
            chosen = np.where(values[other] > values[one], other, one)
            values[chosen], inside[chosen] = 0.05, True
            changed = np.r_[changed, chosen]
