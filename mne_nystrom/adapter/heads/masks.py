"""A lesion's mask, as the surface of an added tissue."""

import numpy as np

from ...support.arrays import Array
from ...support.wording import list_names
from ...volumes.masks import mask_surface
from ..log import logger, warn
from .images import Image, ImageLike, read_image
from .surface_input import InputSurface

# More whole numbers than this are shades, as reslicing leaves them, and no labels.
_MAX_LABELS = 16
# The share of a mask's voxels that its surface may miss without a warning.
_MAX_LOST = 0.05


def read_mask(given: ImageLike, head_volume: float) -> InputSurface:
    """Return the surface of what a volume marks, in metres in scanner RAS."""
    image = read_image(given)
    mask = _marked(image)
    volume = mask.sum() * abs(np.linalg.det(image.affine))
    if volume > head_volume:
        raise ValueError(
            f"{image.name} marks {volume * 1e3:.2g} litres, more than the whole head. "
            "A mask is 0 everywhere but in the tissue; invert it if it is the reverse."
        )
    mesh = mask_surface(mask, image.affine)
    if not len(mesh.tris):
        raise ValueError(
            f"{image.name} marks only specks of a voxel or two. Draw the tissue on "
            "smaller voxels, or pass its surface."
        )
    voxels = np.argwhere(mask)[:: 1 + int(mask.sum()) // 5000]
    centres = voxels @ image.affine[:3, :3].T + image.affine[:3, 3]
    reach = np.linalg.norm(image.affine[:3, :3], axis=0).max()
    lost = ~mesh.contains(centres) & (mesh.closest(centres).distance > reach)
    if lost.mean() > _MAX_LOST:
        warn(
            f"{lost.mean():.0%} of the voxels of {image.name} are specks, or parts too "
            "thin for its voxels, and are left out. Draw those on smaller voxels."
        )
    logger.info(f"{image.name} marks {volume * 1e6:.3g} ml")
    return InputSurface(mesh, image.name, unit="m", frame="ras")


def _marked(image: Image) -> Array:
    """Take all that is not 0 in a mask, and the upper half of a map of shares."""
    values = image.values
    levels = np.unique(values[values != 0])
    if not len(levels):
        raise ValueError(f"{image.name} marks nothing: all of its voxels are 0.")
    whole = levels.dtype.kind != "f" or (levels == np.round(levels)).all()
    if len(levels) == 1 or (whole and len(levels) <= _MAX_LABELS):
        if len(levels) > 1:
            names = list_names([f"{level:g}" for level in levels])
            warn(
                f"{image.name} has the labels {names}, which all become one tissue. "
                "For one of them, pass an image of that label alone."
            )
        return values != 0
    if levels[-1] <= 0:
        raise ValueError(f"{image.name} is no mask: it has no positive value.")
    message = f"{image.name} is taken where it exceeds half of its peak, {levels[-1]:g}"
    if 0.9 <= levels[-1] <= 1.2:
        logger.info(message)
    else:
        warn(f"{message}. Check that it is a mask, and no MRI or whole segmentation.")
    return values > levels[-1] / 2
