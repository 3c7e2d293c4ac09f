"""Find and read the files of a FreeSurfer subject."""

import gzip
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from mne.utils import get_subjects_dir

from ....anatomy.segmentation import Segmentation
from ....meshes.mesh import Mesh
from ....meshes.topology import Sides
from ....readers.freesurfer import is_freesurfer
from ....support.arrays import Array
from ....support.wording import list_names, option
from ..surface_input import InputSurface, gather

_BEM = ("inner_skull", "outer_skull", "outer_skin")
# From FreeSurfer 7 on, the plain names are links, which copying often breaks. They
# lead to the first of the others that exists.
_NAMES = {"pial": ("pial", "pial.T2", "pial.FLAIR", "pial.T1"), "white": ("white",)}


@dataclass(frozen=True, eq=False)
class Aseg:
    """A segmentation, its file, and the move from scanner RAS to MNE's MRI frame."""

    segmentation: Segmentation
    path: Path
    from_scanner: Array


def find_subject(subject: str, subjects_dir: str | os.PathLike[str] | None) -> Path:
    """Return the subject's folder, by MNE's rules for `subjects_dir`."""
    if not isinstance(subject, str):
        raise TypeError(
            f"subject must be the name of a folder in subjects_dir, got {subject!r}."
        )
    root = get_subjects_dir(subjects_dir)
    if root is None:
        raise ValueError(
            f"Pass {option('subjects_dir')}, the folder that holds the subject "
            f"{subject!r}, or set SUBJECTS_DIR in the environment or MNE's config."
        )
    root = Path(root).expanduser()
    if not root.is_dir():
        raise FileNotFoundError(f"{option('subjects_dir')} is no folder: {root}.")
    if not (root / subject).is_dir():
        others = sorted(path.parent.name for path in root.glob("*/mri"))
        raise FileNotFoundError(
            f"There is no subject {subject!r} in {root}, which has "
            f"{list_names(others) or 'no subjects'}."
        )
    return root / subject


def read_bem(folder: Path) -> list[InputSurface]:
    """Read the subject's inner skull, outer skull and scalp, in metres."""
    paths = [folder / "bem" / f"{name}.surf" for name in _BEM]
    if missing := [_absent(path) for path in paths if not path.is_file()]:
        raise FileNotFoundError(
            f"The skull and scalp need {', '.join(missing)}. Make them with "
            f"mne.bem.make_watershed_bem, or pass other surfaces as {option('bem')}."
        )
    return [surface.scaled(1e-3) for surface in gather(paths)]


def read_aseg(folder: Path) -> Aseg:
    """Read the subject's segmentation."""
    from nibabel.freesurfer import MGHImage

    path = folder / "mri" / "aseg.mgz"
    if not path.is_file():
        raise FileNotFoundError(
            f"The brain needs the segmentation {_absent(path)}. FreeSurfer's recon-all "
            "writes it; let that finish, or copy the file there."
        )
    try:
        # From a file, nibabel would unpack it several times over.
        image = MGHImage.from_bytes(gzip.decompress(path.read_bytes()))
        labels = np.asarray(image.dataobj)
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise ValueError(
            f"Cannot read {path}, which is damaged or no MGZ volume ({error}). Copy it "
            "again."
        ) from error
    whole = labels.dtype.kind != "f" or np.array_equal(labels, np.rint(labels))
    if labels.ndim != 3 or not whole:
        raise ValueError(
            f"{path} is no segmentation, which is one volume of whole numbers. If it "
            "was resampled, do that again with nearest-neighbour interpolation."
        )
    to_metres = np.diag([1e-3, 1e-3, 1e-3, 1])
    affine = to_metres @ image.header.get_vox2ras_tkr()
    segmentation = Segmentation.from_labels(labels, affine)
    # An image of intensities has every value, and many that label no part of a brain.
    if segmentation.brain.sum() <= 0.2 * np.count_nonzero(labels) or _is_image(labels):
        raise ValueError(
            f"{path} does not hold FreeSurfer's labels of a brain. Put the aseg.mgz "
            "of recon-all there."
        )
    return Aseg(segmentation, path, affine @ np.linalg.inv(to_metres @ image.affine))


def _is_image(labels: Array) -> bool:
    """Tell whether most voxels differ from their neighbours, as no labels do."""
    sample = labels[:, ::4, ::4]
    changes = np.count_nonzero((sample[1:] != sample[:-1]) & (sample[1:] != 0))
    return bool(changes > 0.6 * np.count_nonzero(sample))


def read_hemispheres(folder: Path, kind: str) -> dict[Path, Mesh]:
    """Read those of the "pial" or "white" surfaces that exist, in metres."""
    found = {}
    for side in "lh", "rh":
        paths = [folder / "surf" / f"{side}.{name}" for name in _NAMES[kind]]
        paths = [path for path in paths if path.is_file()]
        # Where links cannot be stored, they turn into small files of text.
        for path in sorted(paths, key=lambda path: not is_freesurfer(path))[:1]:
            found[path] = gather(path)[0].scaled(1e-3).mesh
            if not np.isfinite(found[path].rr).all():
                raise ValueError(
                    f"{path} has positions that are not finite. Make it again."
                )
    return found


def read_pials(folder: Path) -> dict[Path, Mesh]:
    """Read both pial surfaces, wound outward, or none if the subject has none."""
    pials = read_hemispheres(folder, "pial")
    plain = [folder / "surf" / f"{side}.pial" for side in ("lh", "rh")]
    if pials or any(path.is_symlink() for path in plain):
        for path in plain:
            if not any(other.name.startswith(path.name) for other in pials):
                raise FileNotFoundError(
                    f"The brain needs {_absent(path)}. Restore it, or remove both pial "
                    "surfaces to have the brain built from aseg.mgz alone."
                )
    for path, mesh in pials.items():
        sides = Sides(mesh.tris)
        if not sides.closed or sides.clashing.any():
            raise ValueError(
                f"{path} is not a closed surface wound one way, so it has no inside. "
                "Put the surface of recon-all there."
            )
    return {path: m if m.volume > 0 else m.flipped() for path, m in pials.items()}


def _absent(path: Path) -> str:
    return f"{path} ({'a broken link' if path.is_symlink() else 'missing'})"
