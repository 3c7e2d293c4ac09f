"""An MRI, as a background in FreeSurfer's surface frame."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import map_coordinates

from ..support.arrays import Array

if TYPE_CHECKING:
    from nibabel.spatialimages import SpatialImage


@dataclass(frozen=True, eq=False)
class Volume:
    """Voxels, the affine from metres in the MRI frame to them, and white's value."""

    data: Array
    to_voxels: Array
    white: float

    def sample(self, points: Array) -> Array:
        """Return the brightness, 0 to 1, at `points` of shape (..., 3)."""
        voxels = points @ self.to_voxels[:3, :3].T + self.to_voxels[:3, 3]
        values = map_coordinates(self.data, np.moveaxis(voxels, -1, 0), order=1)
        return np.clip(values / self.white, 0, 1)


def load_mri(mri: "str | os.PathLike[str] | SpatialImage") -> Volume:
    """Read a volume, and place it as FreeSurfer does."""
    import nibabel as nib

    image: object = mri
    if isinstance(mri, str | os.PathLike):
        if not (path := Path(mri).expanduser()).is_file():
            raise FileNotFoundError(f"There is no MRI file {path}.")
        try:
            image = nib.load(path)
        except Exception as error:  # a damaged file fails in many ways
            raise ValueError(f"Cannot read an MRI from {path}: {error}") from error
    if not isinstance(image, nib.spatialimages.SpatialImage):
        raise TypeError(
            "mri must be a volume, as a path or a nibabel image, got "
            f"{type(image).__name__}."
        )
    if len(image.shape) < 3 or np.prod(image.shape[3:]) != 1:
        raise ValueError(f"mri must be one 3D volume, but has the shape {image.shape}.")
    data = np.nan_to_num(np.asarray(image.dataobj, np.float32).reshape(image.shape[:3]))
    if nib.aff2axcodes(image.affine) == ("L", "I", "A"):
        to_mm = nib.MGHImage(data, image.affine).header.get_vox2ras_tkr()
    else:
        # FreeSurfer would first turn it that way, about the middle of the volume.
        to_mm = np.array(image.affine)
        to_mm[:3, 3] = -to_mm[:3, :3] @ np.divide(data.shape, 2)
    some = data[::2, ::2, ::2]
    white = float(np.percentile(some[some > 0], 99.5)) if (some > 0).any() else 1.0
    return Volume(data, np.linalg.inv(to_mm) @ np.diag([1e3, 1e3, 1e3, 1]), white)
