"""A subject's skull and scalp: from its files, from the caller, or from its T1."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from mne.transforms import apply_trans

from ....anatomy.anatomy import Anatomy
from ....meshes.mesh import Mesh
from ....meshes.repair.tidy import width
from ....support.wording import option
from ....volumes.t1 import NoScalp, find_shells
from ...log import logger, warn
from ..bem_surfaces import check_conductivity, check_layers
from ..frames import Frames
from ..icosahedra import icosahedron
from ..images import Image, is_image
from ..surface_input import Surfaces, gather
from ..units import METRES, in_metres
from ..walls import separate_walls
from .files import Aseg, has_bem, read_bem, read_t1

#: The value of ``bem`` that asks for surfaces from the image.
T1 = "T1"


@dataclass(frozen=True, eq=False)
class SubjectShells:
    """The inner skull, alone or with outer skull and scalp, checked and in metres.

    Attributes
    ----------
    meshes : tuple of Mesh
        Inner to outer.
    conductivity : tuple of float
        Inside each, if they came with any.
    origin : str
        How the user knows the inner skull.
    """

    meshes: tuple[Mesh, ...]
    conductivity: tuple[float, ...] = ()
    origin: str = T1


def load_shells(
    folder: Path, aseg: Aseg, bem: Anatomy | Surfaces | None, repair: bool
) -> SubjectShells:
    """Return the shells that `bem` of `Head.from_freesurfer` stands for."""
    if isinstance(bem, str) and bem.upper() == T1:
        return SubjectShells(shells_from_t1(folder, aseg))
    if bem is None and not has_bem(folder):
        logger.info(f"{folder / 'bem'} has no surfaces, so {option('bem', T1)} is used")
        return SubjectShells(shells_from_t1(folder, aseg))
    if is_image(bem):
        raise ValueError(
            f"{option('bem')} takes surfaces, and no image. Pass {option('bem', T1)} "
            f"to find them in {folder / 'mri' / 'T1.mgz'}."
        )
    if isinstance(bem, Anatomy):
        if not bem.is_nested:
            raise ValueError(
                f"{option('bem')} must be plain layers, but has the tissues "
                f"{', '.join(bem.names)}. Pass its three layers, and add holes and "
                "other tissues to the head that comes back."
            )
        _check_count(len(bem.shells))
        return SubjectShells(bem.shells, bem.conductivity, "in bem")
    given = read_bem(folder) if bem is None else gather(bem)
    if bem is not None and not all(surface.from_mne for surface in given):
        # Where no file names the unit, the brain's size tells it.
        size = width(given[0].mesh) / np.cbrt(6 * aseg.volume)
        unit = min(METRES, key=lambda name: abs(np.log(size * METRES[name])))
        given = in_metres(given, "auto" if any(s.unit for s in given) else unit)
    if bem is not None:
        given = separate_walls(Frames(folder).place(given))
    _check_count(len(given))
    layers = check_layers(given, repair=repair)
    own = [given[layer.index].sigma for layer in layers]
    return SubjectShells(
        tuple(layer.mesh for layer in layers),
        () if None in own else check_conductivity(np.array(own), len(own)),
        given[layers[0].index].origin,
    )


def _check_count(count: int) -> None:
    if count not in (1, 3):
        raise ValueError(
            f"{option('bem')} must have three surfaces, the inner skull, outer skull "
            f"and scalp, or for MEG the first alone, but has {count}. Leave it out to "
            f"use the subject's bem/*.surf, or pass {option('bem', T1)}."
        )


def shells_from_t1(folder: Path, aseg: Aseg) -> tuple[Mesh, ...]:
    """Find the inner skull, outer skull and scalp in the subject's ``T1.mgz``."""
    t1, labels = read_t1(folder), aseg.segmentation
    logger.info(f"Finding skull and scalp in {t1.name}")
    try:
        found = find_shells(
            t1.values, t1.affine, labels.brain, labels.affine, icosahedron(5)
        )
    except NoScalp:
        raise ValueError(
            f"{t1.name} shows no scalp over a dark skull around the brain of "
            f"{aseg.path.name}. It must be a T1-weighted image of the whole head, not "
            "one stripped of the skull as brain.mgz is. Put the T1.mgz of recon-all "
            f"there, or pass surfaces as {option('bem')}."
        ) from None
    shares = ", ".join(
        f"{share:.0%} of the {mesh.name}"
        for mesh, share in zip(found.meshes, found.guessed, strict=True)
    )
    said = f"Typical thicknesses stand in for the image on {shares} (upper halves)"
    logger.info(f"    {said}")
    look = "Look at the surfaces with mne_nystrom.viz.plot_head_model(head, mri=...)."
    if found.trimmed:
        warn(
            f"{t1.name} shows no face or neck. If it was stripped with a margin around "
            f"the brain, the scalp is too thin: use the whole image. {look}"
        )
    elif max(found.guessed[1:]) > 0.4:
        warn(f"{said}. {look}")
    if found.hollow:
        warn(
            f"A cavity lies under {found.hollow:.0%} of the upper skull, and is taken "
            f"for CSF. Its floor is uncertain. {look}"
        )
    if not _has_contrast(t1, aseg):
        warn(
            f"The white matter of {aseg.path.name} is no brighter than its cortex in "
            f"{t1.name}. Unless this is an infant, that is no T1-weighted image of "
            f"this subject, and the skull will be wrong. {look}"
        )
    return found.meshes


def _has_contrast(t1: Image, aseg: Aseg) -> bool:
    labels = aseg.segmentation
    white, grey = (
        t1.at(apply_trans(labels.affine, 2 * np.argwhere(mask[::2, ::2, ::2])))
        for mask in (labels.cerebral, labels.cortex)
    )
    return not (len(white) and len(grey)) or np.median(white) > 1.15 * np.median(grey)
