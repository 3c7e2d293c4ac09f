"""The boundary between the brain and its CSF, from a segmentation and pial surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..meshes.mesh import Mesh, join
from ..meshes.smooth import SmoothSurface
from ..support.arrays import Array, dot, unit
from ..volumes.grid import Grid, pieces
from .segmentation import Segmentation

# The voxels' side in an adult, whose inner skull holds as much as a ball of this
# radius. A smaller head has finer folds, and gets smaller voxels down to a limit.
_STEP, _ADULT, _LEAST_STEP = 1e-3, 0.066, 0.7e-3
# The rest are in voxels. Clefts that are narrower than about 1.4 blurs close.
_BLUR = 0.85
# The least CSF under the skull, and the least brain between CSF and a ventricle.
_UNDER_SKULL, _WALL = 1.0, 1.5
_LEAST_VENTRICLE = 100
# A level this close to zero, with none much further around it, is a hairline.
_FAINT = 0.2


@dataclass(frozen=True, eq=False)
class Brain:
    """The boundary of a brain, whose normals point into the CSF.

    Attributes
    ----------
    outer : Mesh
        The folded surface, in one piece.
    ventricles : tuple of Mesh
        The pieces within it.
    """

    outer: Mesh
    ventricles: tuple[Mesh, ...]

    @cached_property
    def mesh(self) -> Mesh:
        """All pieces as one mesh, the outer first."""
        if not self.ventricles:
            return self.outer
        return join([self.outer, *self.ventricles], self.outer.name)


def build_brain(
    aseg: Segmentation,
    pials: Sequence[Mesh],
    skull: Mesh,
    sources: Array,
    ventricles: bool = True,
) -> Brain:
    """Mesh the boundary between brain and CSF, about as finely as the MRI.

    Parameters
    ----------
    aseg : Segmentation
        It gives all tissue but the cortex, and that too if there are no `pials`.
    pials : sequence of Mesh
        Closed surfaces, which may touch and cross themselves and each other.
    skull : Mesh
        The inner skull, closed and wound outward. The brain stays inside it.
    sources : array, shape (n, 3)
        Points that are to have about a voxel of brain around them, skull permitting.
        At the medial wall, the white surface has no cortex over it to do that.
    ventricles : bool
        Whether the ventricles are CSF. Otherwise they count as brain, as any other
        enclosed pocket does.

    Returns
    -------
    Brain
        Closed and manifold pieces that cross nothing.
    """
    step = float(np.clip(_STEP * skull.radius / _ADULT, _LEAST_STEP, _STEP))
    solid = aseg.brain & ~aseg.cortex if pials else aseg.brain
    extent = [aseg.corners(aseg.brain), *(pial.rr for pial in pials)]
    grid = Grid.around(np.vstack(extent), step, 3)
    filled = grid.resampled(solid, aseg.affine)
    # Shares add up, so that no slit remains where two structures meet within a voxel.
    for pial in pials:
        filled += grid.filled_by(pial)
    filled = np.minimum(filled + grid.around_points(sources), 1)
    in_skull = grid.filled_by(skull) > 0.5
    level = _capped(grid, _decided(_level(filled)), skull, in_skull)
    found = pieces(grid.boundary(level))
    if not found:
        raise ValueError("None of the brain lies inside the inner skull.")
    outer = Mesh(found[0].rr, found[0].tris, "brain")
    inner = _ventricles(aseg, outer, sources, step) if ventricles else ()
    return Brain(outer, inner)


def _level(filled: Array) -> Array:
    """Blur shares of voxels into about the depth below their boundary, in voxels."""
    blurred = ndimage.gaussian_filter(filled, _BLUR, mode="constant")
    return (blurred - 0.5) * np.float32(_BLUR * np.sqrt(2 * np.pi))


def _decided(level: Array) -> Array:
    """Close or widen the tunnels, and widen the bridges, that barely exist.

    Each would take many tiny triangles and carry no current.
    """
    faint = np.flatnonzero(np.abs(level) < _FAINT)
    own = level.flat[faint]
    strides = np.array([level[0].size, level.shape[2], 1])
    cube = strides @ (np.indices((3, 3, 3)).reshape(3, -1) - 1)
    around = level.take(faint[:, None] + cube, mode="clip")
    thin = (around * np.sign(own)[:, None]).max(axis=1) < 2 * _FAINT
    level = level.copy()
    level.flat[faint[thin]] = np.where(own[thin] > -_FAINT / 2, _FAINT, -_FAINT)
    return level


def _capped(grid: Grid, level: Array, skull: Mesh, in_skull: Array) -> Array:
    """Lower `level` so that it is positive only some way below the skull."""
    deep = ndimage.minimum_filter(
        in_skull, 2 * int(_UNDER_SKULL + 2) + 1, mode="nearest"
    )
    near = np.flatnonzero(ndimage.maximum_filter(level > 0, 3) & in_skull & ~deep)
    capped = np.where(in_skull, level, np.float32(-1))
    points = grid.centres(near)
    foot = skull.closest(points)
    # The solver sees the smooth skull, which dips below the triangles where concave.
    rise = SmoothSurface.through(skull).project(points) - foot.point
    dip = np.minimum(dot(rise, unit(skull.area_vectors)[foot.triangle]), 0)
    depth = (foot.distance + dip) / grid.step
    capped.flat[near] = np.minimum(capped.flat[near], depth - _UNDER_SKULL)
    return capped


def _ventricles(
    aseg: Segmentation, outer: Mesh, sources: Array, step: float
) -> tuple[Mesh, ...]:
    """Mesh the ventricles where a wall of brain can part them from the outer CSF."""
    if not aseg.ventricles.any():
        return ()
    grid = Grid.around(aseg.corners(aseg.ventricles), step, 4)
    filled = grid.resampled(aseg.ventricles, aseg.affine)
    level = _decided(_level(filled * ~grid.around_points(sources)))
    near = np.flatnonzero(ndimage.maximum_filter(level > 0, 3))
    # Searching the whole of the outer surface would take longer than all the rest.
    in_box = np.minimum(outer.rr - grid.origin, grid.far_corner - outer.rr).min(1) > 0
    close = outer.tris[in_box[outer.tris].any(axis=1)]
    walls = Mesh(outer.rr, close if len(close) else outer.tris)
    depth = walls.closest(grid.centres(near)).distance / step
    depth[grid.filled_by(outer).flat[near] < 0.5] *= -1
    level.flat[near] = np.minimum(level.flat[near], depth - _WALL)
    return tuple(
        Mesh(piece.rr, piece.tris[:, ::-1].copy(), "ventricle")
        for piece in pieces(grid.boundary(level))
        if piece.volume > _LEAST_VENTRICLE * step**3
    )
