"""95% confidence limits, from the model linearised at the fit, as MNE defines them."""

import numpy as np

from ..support.arrays import Array, dot, norm, unit
from .model import Model
from .moments import field
from .region import Region

KEYS = ("vol", "depth", "long", "trans", "qlong", "qtrans")
# The 95% points of a normal variable, and of χ² with three degrees of freedom.
_NORMAL, _CHI2 = 1.96, 7.81
_DIFFERENCE = 2e-3  # in radii


def _axes(moments: Array, outward: Array) -> Array:
    """Return the longitudinal, transverse and depth directions: shape (n, 3, 3)."""
    along = unit(moments)
    across = np.cross(unit(outward), along)
    # For a radial dipole, any perpendicular will do.
    spare = np.cross(np.eye(3)[np.abs(along).argmin(axis=1)], along)
    across = unit(np.where(norm(across)[:, None] > 1e-9, across, spare))
    return np.stack([along, across, np.cross(along, across)], axis=1)


def confidence_limits(
    model: Model, region: Region, positions: Array, moments: Array, gain: Array
) -> Array:
    """Return a column for each of `KEYS`, given the whitened `gain` at `positions`."""
    axes, h = _axes(moments, positions - region.centre), _DIFFERENCE * region.radius
    sides = positions[:, None] + h * np.stack([axes, -axes])
    (ahead, behind), sound = model.whitened(sides)
    moving = field(ahead - behind, moments[:, None]) / (2 * h)
    jacobian = np.concatenate([moving, axes @ gain], axis=1)
    # Metres and ampere-metres differ too much in scale to be inverted together.
    scales = np.repeat(norm(norm(jacobian).reshape(-1, 2, 3)), 3, axis=1)[..., None]
    spread = np.linalg.pinv(jacobian / scales, 1e-7).swapaxes(1, 2) / scales
    long, trans, depth, qlong, qtrans, _ = _NORMAL * np.sqrt(dot(spread, spread)).T
    semi_axes = np.sqrt(_CHI2) * np.linalg.svd(spread[:, :3], compute_uv=False)
    volume = 4 * np.pi / 3 * semi_axes.prod(axis=1)
    limits = np.c_[volume, depth, long, trans, qlong, qtrans]
    limits[~sound.all(axis=(0, 2))] = np.nan
    return limits
