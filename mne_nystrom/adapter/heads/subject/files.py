"""Find and read the files of a FreeSurfer subject."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from mne.utils import get_subjects_dir

from ....anatomy.segmentation import Segmentation
from ....meshes.mesh import Mesh
from ....meshes.topology import Sides, misoriented
from ....readers.freesurfer import is_freesurfer
from ....support.arrays import Array
from ....support.wording import list_names, option
from ...log import logger, warn
from ..images import Image, is_scan, read_image, scanner_to_mri, surface_ras
from ..surface_input import InputSurface, gather

#: The files in ``bem``, inner to outer.
BEM_FILES = ("inner_skull.surf", "outer_skull.surf", "outer_skin.surf")
# From FreeSurfer 7 on, the plain names are links, which copying often breaks. They
# lead to the first of the others that exists.
_NAMES = {"pial": ("pial", "pial.T2", "pial.FLAIR", "pial.T1"), "white": ("white",)}
# The labels of each hemisphere's cortex, and of its white matter.
_CEREBRUM = {
    "lh": (np.r_[3, 1000:2000, 11100:12100], np.r_[2, 3000:4000, 5001]),
    "rh": (np.r_[42, 2000:3000, 12100:12200], np.r_[41, 4000:5000, 5002]),
}
# A hemisphere with less than this of the other's volume has been removed.
_REMNANT = 0.4
_AMYGDALA, _CALLOSUM = 18, 251


@dataclass(frozen=True, eq=False)
class Aseg:
    """A segmentation in MNE's MRI frame.

    Attributes
    ----------
    segmentation : Segmentation
        The labels.
    path : Path
        Their file.
    from_scanner : array, shape (4, 4)
        The move from scanner RAS to that frame.
    sides : tuple of str
        Those of "lh" and "rh" that the subject has.
    """

    segmentation: Segmentation
    path: Path
    from_scanner: Array
    sides: tuple[str, ...]

    @property
    def volume(self) -> float:
        """That of the labelled brain, in m³."""
        labels = self.segmentation
        return float(labels.brain.sum() * abs(np.linalg.det(labels.affine)))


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


def has_bem(folder: Path) -> bool:
    """Tell whether the subject has any skull, be it as a broken link."""
    return any(os.path.lexists(folder / "bem" / name) for name in BEM_FILES[:2])


def read_bem(folder: Path) -> list[InputSurface]:
    """Read the inner skull in metres, with outer skull and scalp if there are any."""
    paths = [folder / "bem" / name for name in BEM_FILES]
    if not any(map(os.path.lexists, paths[1:])):
        paths = paths[:1]
    paths = [_followed(path) for path in paths]
    if missing := [_absent(path) for path in paths if not _is_surface(path)]:
        raise FileNotFoundError(
            f"The skull and scalp need {', '.join(missing)}. Pass "
            f"{option('bem', 'T1')} to find them in the T1, or other surfaces as "
            f"{option('bem')}: for MEG, the inner skull is enough."
        )
    return [surface.scaled(1e-3) for surface in gather(paths)]


def read_t1(folder: Path) -> Image:
    """Read the subject's T1, in MNE's MRI frame."""
    if not (path := folder / "mri" / "T1.mgz").is_file():
        raise FileNotFoundError(
            f"Skull and scalp are to be found in {_absent(path)}. Copy it from "
            f"recon-all's output, or pass surfaces such as {BEM_FILES[0]} as "
            f"{option('bem')}."
        )
    image = read_image(path)
    # SciPy would put the bytes in the machine's order each time that it samples them.
    values = image.values.astype(image.values.dtype.newbyteorder("="), copy=False)
    return replace(image, values=values, affine=surface_ras(image) @ image.affine)


def read_aseg(folder: Path) -> Aseg:
    """Read the subject's segmentation, which may have any grid."""
    path = folder / "mri" / "aseg.mgz"
    if not path.is_file():
        raise FileNotFoundError(
            f"The brain needs the segmentation {_absent(path)}. FreeSurfer's recon-all "
            "writes it; let that finish, or copy the file there."
        )
    image = read_image(path)
    labels = image.values
    if labels.dtype.kind == "f" and not np.array_equal(labels, np.rint(labels)):
        raise ValueError(
            f"{path} is no segmentation, which is one volume of whole numbers. If it "
            "was resampled, do that again with nearest-neighbour interpolation."
        )
    try:
        from_scanner = scanner_to_mri(folder)
    except ValueError as error:
        warn(f"{error} The subject's frame is taken from {path.name} instead.")
        from_scanner = surface_ras(image)
    some = labels[::3, ::3, ::3]
    sizes = {k: np.isin(some, np.r_[parts]).sum() for k, parts in _CEREBRUM.items()}
    sides = tuple(k for k, n in sizes.items() if n >= _REMNANT * max(sizes.values()))
    for side in sizes.keys() - sides:
        logger.info(f"{path.name} has little or nothing of the hemisphere {side}")
        # No surface stands for what is left, as none does for the deep structures.
        for part, label in zip(_CEREBRUM[side], (_AMYGDALA, _CALLOSUM), strict=True):
            labels = np.where(np.isin(labels, part), np.uint8(label), labels)
    segmentation = Segmentation.from_labels(labels, from_scanner @ image.affine)
    # An image of intensities has every value, and many that label no part of a brain.
    if segmentation.brain.sum() <= 0.2 * np.count_nonzero(labels) or is_scan(
        labels, 0.6
    ):
        raise ValueError(
            f"{path} does not hold FreeSurfer's labels of a brain. Put the aseg.mgz "
            "of recon-all there."
        )
    return Aseg(segmentation, path, from_scanner, sides)


def read_hemispheres(
    folder: Path, kind: str, sides: tuple[str, ...], solid: bool
) -> dict[Path, Mesh]:
    """Read the "pial" or "white" surfaces of `sides`, in metres.

    If they are to be `solid`, they come back wound outward, and all or none must exist.
    """
    found, missing = {}, []
    for side in sides:
        paths = [_followed(folder / "surf" / f"{side}.{name}") for name in _NAMES[kind]]
        if (path := next(filter(_is_surface, paths), None)) is None:
            missing.append(paths[0])
            continue
        mesh = gather(path)[0].scaled(1e-3).mesh
        if not np.isfinite(mesh.rr).all():
            raise ValueError(
                f"{path} has positions that are not finite. Make it again."
            )
        found[path] = _outward(path, mesh) if solid else mesh
    if solid and missing and (found or any(map(os.path.lexists, missing))):
        raise FileNotFoundError(
            f"The brain needs {_absent(missing[0])}. Restore it, or remove both {kind} "
            "surfaces to have aseg.mgz stand in for them."
        )
    return found


def _outward(path: Path, mesh: Mesh) -> Mesh:
    """Wind all triangles outward; recon-all now and then leaves one reversed."""
    sides = Sides(mesh.tris)
    turned = misoriented(sides) if sides.closed else None
    if turned is None:
        raise ValueError(
            f"{path} is not a closed surface with two sides, so it has no inside. "
            "Put the surface of recon-all there."
        )
    if turned.any():
        count = min(turned.sum(), (~turned).sum())
        logger.info(f"Turned {count} reversed triangle(s) of {path.name}")
        mesh = Mesh(mesh.rr, np.where(turned[:, None], mesh.tris[:, ::-1], mesh.tris))
    return mesh if mesh.volume > 0 else mesh.flipped()


def _link(path: Path) -> str | None:
    """Return where a link leads, be it one that copying has made a line of text."""
    if not path.is_file():
        return os.readlink(path) if path.is_symlink() else None
    if path.stat().st_size > 1024 or is_freesurfer(path):
        return None
    text = os.fsdecode(path.read_bytes()).strip()
    return text if text and text.isprintable() else None


def _followed(path: Path) -> Path:
    """Return the file that a lost link meant, even if the subject has moved."""
    parts = (_link(path) or "").replace("\\", "/").split("/")
    meant = (path.parent.joinpath(*parts[k:]) for k in range(len(parts)))
    return next((each for each in meant if _is_surface(each)), path)


def _is_surface(path: Path) -> bool:
    return os.path.isfile(path) and _link(path) is None


def _absent(path: Path) -> str:
    return f"{path} ({'a broken link' if os.path.lexists(path) else 'missing'})"
