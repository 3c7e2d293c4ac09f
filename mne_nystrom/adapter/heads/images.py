"""Read an MRI or a label volume, and find its frame."""

import gzip
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import nibabel as nib
import numpy as np
from nibabel.spatialimages import SpatialImage

from ...support.arrays import Array
from ..log import warn

#: A volume's file, or the volume as nibabel holds it.
ImageLike: TypeAlias = str | os.PathLike[str] | SpatialImage

_SUFFIXES = (".nii", ".nii.gz", ".mgz", ".mgh", ".mnc", ".mnc.gz", ".img", ".hdr")
# Volumes that nibabel cannot read, such as 3D Slicer's own.
_OTHERS = (".nrrd", ".nhdr", ".mha", ".mhd")
_MM = np.diag([1e-3, 1e-3, 1e-3, 1])
# NIfTI's codes for metres and micrometres.
_UNITS = {1: 1.0, 3: 1e-6}


@dataclass(frozen=True, eq=False)
class Image:
    """Values on three axes, the move from their indices to metres, and their origin.

    The frame is the image's world, which for a scan is scanner RAS.
    """

    values: Array
    affine: Array
    name: str

    def at(self, points: Array) -> Array:
        """Return the value of the voxel at each of `points`, and 0 beyond them all."""
        inverse = np.linalg.inv(self.affine)
        voxels = np.rint(points @ inverse[:3, :3].T + inverse[:3, 3]).astype(np.int64)
        within = ((voxels >= 0) & (voxels < self.values.shape)).all(axis=1)
        return self.values[tuple(voxels.T * within)] * within


def is_image(given: object) -> bool:
    """Tell whether something is a volume, or has the name of a volume's file."""
    if isinstance(given, str | os.PathLike):
        return os.fspath(given).lower().endswith(_SUFFIXES + _OTHERS)
    if isinstance(given, np.ndarray):
        return given.ndim == 3 and given.shape[2] > 3
    return isinstance(given, SpatialImage)


def read_image(given: ImageLike) -> Image:
    """Read one volume. A value that is not a number counts as 0."""
    if isinstance(given, str | os.PathLike):
        given = Path(given).expanduser()
        name = str(given)
        if not given.is_file():
            raise FileNotFoundError(f"There is no image {given}.")
        if given.suffix.lower() in _OTHERS:
            raise ValueError(f"Cannot read {given}. Export it as NIfTI (.nii.gz).")
    elif isinstance(given, SpatialImage):
        name = given.get_filename() or "the image"
    else:
        raise TypeError(
            f"An image must be a path or a nibabel image, got {type(given).__name__}. "
            "Give an array its affine with nibabel.Nifti1Image."
        )
    try:
        image: Any = _load(given) if isinstance(given, Path) else given
        values = np.asarray(image.dataobj)
    except (PermissionError, MemoryError):
        raise
    except ImportError as error:
        raise ImportError(
            f"Reading {name} needs the package {error.name}. Install it with pip."
        ) from error
    except Exception as error:  # a damaged file fails in many ways
        raise ValueError(
            f"Cannot read {name}, which is damaged or no NIfTI, MGZ or MINC volume "
            f"({error}). Copy or export it again."
        ) from error
    shape = values.shape
    if len(shape) < 3 or np.prod(shape[3:]) != 1 or min(shape[:3]) < 2:
        raise ValueError(
            f"{name} must be one volume with three axes, but has the shape {shape}."
        )
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, but holds {values.dtype}.")
    if values.dtype.kind == "f":
        values = np.nan_to_num(values, posinf=0, neginf=0)
    return Image(values.reshape(shape[:3]), _affine(image, name), name)


def _load(path: Path) -> Any:
    if path.suffix.lower() != ".mgz":
        return nib.load(path)
    # From a file, nibabel would unpack it several times over.
    data = bytearray(gzip.decompress(path.read_bytes()))
    # nibabel refuses the intent that FreeSurfer puts in the upper bytes of the version.
    data[:3] = bytes(3)
    return nib.MGHImage.from_bytes(bytes(data))


def _affine(image: Any, name: str) -> Array:
    affine = image.affine
    if affine is None or not np.isfinite(affine).all() or not np.linalg.det(affine):
        raise ValueError(
            f"{name} has no valid affine, so its voxels have no positions. Export it "
            "again with the header of the MRI that it was made from."
        )
    nifti = isinstance(image.header, nib.Nifti1Header)
    if _is_unoriented(image):
        warn(
            f"{name} stores no orientation, so its place is a guess, and left and "
            "right may be swapped. Export it as NIfTI, with the header of the MRI that "
            "it was made from."
        )
    code = int(image.header["xyzt_units"]) % 8 if nifti else 0
    unit = _UNITS.get(code, 1e-3)
    # Some tools name another unit than the millimetres that they write.
    if not 0.005 < unit * np.abs(affine[:3, :3] * image.shape[:3]).max() < 2:
        unit = 1e-3
    return np.diag([unit, unit, unit, 1]) @ affine


def _is_unoriented(image: Any) -> bool:
    """Tell whether nibabel has made up the affine of an Analyze or NIfTI file."""
    header = image.header
    if not isinstance(header, nib.AnalyzeHeader) or not image.get_filename():
        return False
    if isinstance(header, nib.Nifti1Header):
        return not (header["sform_code"] or header["qform_code"])
    return np.allclose(image.affine, header.get_best_affine())


def subject_image(folder: Path) -> Path:
    """Return the volume that defines a subject's surface RAS."""
    paths = [folder / "mri" / f"{name}.mgz" for name in ("T1", "orig", "aseg")]
    for path in paths:
        if path.is_file():
            return path
    raise FileNotFoundError(
        f"The subject's frame needs {paths[0]}, or orig.mgz or aseg.mgz beside it."
    )


def surface_ras(image: Image) -> Array:
    """Return the move from scanner RAS to the surface RAS of a subject's volume."""
    header = nib.MGHImage(
        np.broadcast_to(np.uint8(0), image.values.shape),
        np.linalg.solve(_MM, image.affine),
    ).header
    return _MM @ header.get_vox2ras_tkr() @ np.linalg.inv(image.affine)


def scanner_to_mri(folder: Path) -> Array:
    """Return the move, in metres, from scanner RAS to a subject's MRI frame."""
    return surface_ras(read_image(subject_image(folder)))


def is_scan(values: Array, share: float) -> bool:
    """Tell whether voxels have many values, and over `share` differ from the next."""
    sample = values[:, ::4, ::4]
    changes = np.count_nonzero((sample[1:] != sample[:-1]) & (sample[1:] != 0))
    restless = changes > share * np.count_nonzero(sample)
    return bool(restless and len(np.unique(sample)) > 16)
