"""Polygons, and VTK's other cells, as triangles."""

from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Array

# VTK's numbers for the kinds of cell. Those below TRIANGLE are points and lines.
TRIANGLE, STRIP, POLYGON, QUADRANGLE = 5, 6, 7, 9


class Cells(NamedTuple):
    """The corners of all cells in a row, and the place at which each cell ends."""

    corners: Array
    ends: Array

    def triangles(
        self, path: Path, kinds: Array | int, n_vertices: int
    ) -> tuple[Array, Array]:
        """Return triangles, shape (n, 3), and the cell from which each one comes."""
        corners, ends = self.corners.astype(np.int64), self.ends.astype(np.int64)
        sizes = np.diff(ends, prepend=0)
        if (
            (sizes < 0).any()
            or sizes.sum() != len(corners)
            or np.shape(kinds) not in ((), sizes.shape)
        ):
            raise ValueError(f"{path}: the cells do not add up; the file is damaged.")
        kinds = np.broadcast_to(kinds, sizes.shape)
        flat = np.isin(kinds, (TRIANGLE, STRIP, POLYGON, QUADRANGLE))
        if len(other := kinds[~flat & (kinds > TRIANGLE)]):
            raise ValueError(
                f"{path}: its cells of VTK type {other[0]} are no flat polygons. "
                "Export the boundary of each tissue as triangles."
            )
        if len(bad := corners[(corners < 0) | (corners >= n_vertices)]):
            raise ValueError(
                f"{path}: vertex index {bad[0]} is out of range "
                f"(0 to {n_vertices - 1})."
            )
        counts = np.where(flat, np.maximum(sizes - 2, 0), 0)
        cell = np.repeat(np.arange(len(sizes)), counts)
        step = np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]
        start, strip = (ends - sizes)[cell], kinds[cell] == STRIP
        tris = corners[start[:, None] + np.c_[step * strip, step + 1, step + 2]]
        backward = strip & (step % 2 == 1)
        tris[backward] = tris[backward, ::-1]
        return tris, cell


def triangulate(path: Path, rr: Any, faces: Any) -> tuple[Array, Array]:
    """Make a triangle mesh of vertices and polygons, which are indexed from 0."""
    if isinstance(faces, np.ndarray) and faces.shape[1:] == (3,) and len(faces):
        return np.array(rr, float), faces
    sizes = np.array([len(face) for face in faces])
    if not len(sizes) or sizes.min() < 3:
        raise ValueError(f"{path}: it holds no faces, or one with under 3 corners.")
    cells = Cells(np.fromiter(chain.from_iterable(faces), np.int64), sizes.cumsum())
    return np.array(rr, float), cells.triangles(path, POLYGON, len(rr))[0]
