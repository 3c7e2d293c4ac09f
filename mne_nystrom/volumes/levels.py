"""Levels on a grid: positive in a tissue, and near its boundary a depth in voxels."""

import numpy as np
from scipy import ndimage

from ..support.arrays import Array
from .grid import bordered, join_diagonals

# A level this close to zero, with none much further around it, is a hairline.
_FAINT = 0.2


def blurred(shares: Array, blur: float) -> Array:
    """Turn shares of voxels into a level. Clefts narrower than 1.4 blurs close."""
    smooth = ndimage.gaussian_filter(shares, blur, mode="constant")
    return _decided((smooth - 0.5) * np.float32(blur * np.sqrt(2 * np.pi)))


def sharp(shares: Array, blur: float) -> Array:
    """Turn shares into a level without their steps, but with sheets of one voxel."""
    once = ndimage.gaussian_filter(shares, blur, mode="constant", radius=2)
    twice = ndimage.gaussian_filter(once, blur, mode="constant", radius=2)
    return _decided((2 * once - twice - 0.5) * np.float32(1.5))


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
    level.flat[faint[thin]] = np.where(own[thin] > -_FAINT / 2, _FAINT, -_FAINT)
    return level


def joined(level: Array) -> Array:
    """Join the positive voxels that meet only across a diagonal, as meshing would."""
    join_diagonals(level := bordered(level))
    return level


def parted(level: Array) -> Array:
    """Part the positive voxels that meet only across a diagonal.

    Meshing would join them, which makes the tissue grow and cuts thin sheets around it.
    """
    level = bordered(level)
    others = np.where(level == 0, np.float32(1e-3), -level)
    join_diagonals(others)
    return -others


def eroded(level: Array) -> Array:
    """Move the boundary of a level or a mask inward by up to a voxel."""
    out = level.copy()
    for axis in range(3):
        own, new = np.moveaxis(level, axis, 0), np.moveaxis(out, axis, 0)
        np.minimum(new[1:], own[:-1], out=new[1:])
        np.minimum(new[:-1], own[1:], out=new[:-1])
    return out


def large(mask: Array, least: float) -> Array:
    """Keep the largest piece of a mask, and any other with more than `least` voxels."""
    numbers, count = ndimage.label(mask)
    sizes = np.bincount(numbers[mask], minlength=count + 1)
    return (sizes > max(min(least, sizes.max() - 1), 0))[numbers]


def largest(mask: Array) -> Array:
    """Keep the largest piece of a mask."""
    return large(mask, np.inf)


def without_specks(level: Array, least: float) -> Array:
    """Remove the islands and pockets that have no more than `least` voxels."""
    inside = ~large(~large(level > 0, least), least)
    return np.where(inside == (level > 0), level, np.where(inside, 1, -1).astype("f4"))
