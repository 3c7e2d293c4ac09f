"""The smooth surface of a region that was drawn on voxels."""

from itertools import product

import numpy as np
from scipy import ndimage

from ..meshes.mesh import Mesh, join
from ..support.arrays import Array
from .grid import Grid, pieces

# In voxels of the mask. Less leaves their steps, and more loses a part one voxel thick.
_BLUR = 0.8
# In metres: the largest step of the grid on which the surface is found.
_STEP = 1e-3
_MAX_STEPS = 160


def mask_surface(mask: Array, affine: Array) -> Mesh:
    """Mesh the marked voxels, whose indices `affine` takes to metres.

    The surface encloses their volume. Specks and pinholes of a voxel or two are lost.
    """
    (box,) = ndimage.find_objects(mask.astype(np.uint8))
    margin = int(np.ceil(4 * _BLUR))
    soft = ndimage.gaussian_filter(np.pad(mask[box], margin).astype(np.float32), _BLUR)
    affine = affine.copy()
    affine[:3, 3] += affine[:3, :3] @ [part.start - margin for part in box]
    ends = np.array([*product(*((0, n - 1) for n in soft.shape))])
    corners = ends @ affine[:3, :3].T + affine[:3, 3]
    sides, voxel = np.linalg.norm(affine[:3, :3], axis=0), abs(np.linalg.det(affine))
    step = max(min(*sides, _STEP), np.ptp(corners, axis=0).max() / _MAX_STEPS)
    grid = Grid.around(corners, step, 1)
    values = grid.resampled(soft, affine)
    # Blurring shrinks what is convex, so the level is the one that keeps the volume.
    count = max(round(mask.sum() * voxel / step**3), 1)
    level = np.partition(values.ravel(), -count - 1)[-count - 1]
    slope = step / (2.5 * _BLUR * sides.min())
    found = pieces(grid.boundary((values - min(level, 0.99)) / slope))
    kept = [one for one in found if abs(one.volume) > 2 * voxel]
    return join(kept) if kept else Mesh(np.empty((0, 3)), np.empty((0, 3), np.int64))
