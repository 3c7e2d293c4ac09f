"""A head with the folded brain in its CSF, from a FreeSurfer subject."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....anatomy.anatomy import Anatomy
from ....anatomy.brain import Brain, build_brain
from ....meshes.mesh import Mesh
from ....support.wording import option
from ...log import logger, warn
from ..bem_surfaces import check_conductivity, check_layers
from ..surface_input import Surfaces, gather
from ..tissues import (
    Conductivities,
    check_tissue_conductivity,
    find_tissues,
    with_conductivities,
)
from ..units import CONDUCTIVITY, in_metres
from .checks import check_pial, check_skull, check_white
from .files import Aseg, find_subject, read_aseg, read_bem, read_hemispheres, read_pials

# In metres, from the skull to the brain beneath it, in the median.
_THICK_CSF = 4e-3


def load_subject(
    subject: str,
    subjects_dir: str | os.PathLike[str] | None,
    bem: Anatomy | Surfaces | None,
    conductivity: Conductivities | None,
    ventricles: bool,
) -> Anatomy:
    """Build the four tissues, as `Head.from_freesurfer` describes."""
    if not isinstance(ventricles, bool | np.bool_):
        raise TypeError(f"ventricles must be True or False, got {ventricles!r}.")
    folder = find_subject(subject, subjects_dir)
    aseg = read_aseg(folder)
    shells, values, origin = _skull_and_scalp(folder, bem)
    # The inner skull stands in for the brain, so that a slip is found before the work.
    _check_early(Anatomy.nested([shells[0], *shells], values), conductivity)
    pials, whites = read_pials(folder), read_hemispheres(folder, "white")
    for path, pial in pials.items():
        check_pial(aseg, path, pial)
    for path, white in whites.items():
        check_white(aseg, path, white)
    check_skull(aseg, origin, shells[0])

    names = [path.name for path in pials]
    logger.info(
        f"Building the brain of {subject} from "
        + (
            f"{', '.join(names)} and aseg.mgz"
            if pials
            else "aseg.mgz alone, since it has no pial surfaces"
        )
    )
    sources = np.vstack([np.empty((0, 3)), *(white.rr for white in whites.values())])
    brain = build_brain(
        aseg.segmentation, list(pials.values()), shells[0], sources, bool(ventricles)
    )
    _check_whole(aseg, names, brain)
    _report(brain, list(pials.values()), shells[0])
    anatomy = Anatomy.nested([brain.mesh, *shells], values)
    return with_conductivities(anatomy, conductivity)


def _skull_and_scalp(
    folder: Path, bem: Anatomy | Surfaces | None
) -> tuple[Sequence[Mesh], tuple[float, ...], str]:
    """Return three checked shells, four conductivities, and the first's origin."""
    own: Sequence[Any]
    if isinstance(bem, Anatomy):
        if not bem.is_nested:
            raise ValueError(
                f"{option('bem')} must be plain layers, but has the tissues "
                f"{', '.join(bem.names)}. Pass its three layers, and add holes and "
                "other tissues to the head that comes back."
            )
        _check_count(len(bem.shells))
        shells, own, origin = list(bem.shells), bem.conductivity, "in bem"
    else:
        given = read_bem(folder) if bem is None else gather(bem)
        _check_count(len(given))
        if bem is not None and not all(surface.from_mne for surface in given):
            given = in_metres(given, "auto")
        layers = check_layers(given)
        shells, origin = [layer.mesh for layer in layers], given[layers[0].index].origin
        own = [given[layer.index].sigma for layer in layers]
    if None in own:
        return shells, CONDUCTIVITY[4], origin
    brain, *outer = check_conductivity(own, 3)
    return shells, (brain, CONDUCTIVITY[4][1], *outer), origin


def _check_count(count: int) -> None:
    if count != 3:
        raise ValueError(
            f"{option('bem')} must have three surfaces, the inner skull, outer skull "
            f"and scalp, but has {count}. Leave it out to use the subject's bem/*.surf."
        )


def _check_early(anatomy: Anatomy, conductivity: Conductivities | None) -> None:
    if isinstance(conductivity, Mapping):
        for name, value in conductivity.items():
            find_tissues(anatomy, [name], "conductivity")
            check_tissue_conductivity(name, value)
    elif conductivity is not None:
        check_conductivity(conductivity, len(anatomy.tissues))


def _check_whole(aseg: Aseg, pials: Sequence[str], brain: Brain) -> None:
    """Raise if much of the labelled brain is not within the boundary."""
    labels = aseg.segmentation
    share = brain.outer.volume / (
        labels.brain.sum() * abs(np.linalg.det(labels.affine))
    )
    if share < 0.85:
        raise ValueError(
            f"The brain's largest piece has only {share:.0%} of the volume that "
            f"{aseg.path} labels. Check that its parts hang together"
            + (
                f", and that {' and '.join(pials)} cover both hemispheres."
                if pials
                else "."
            )
        )


def _report(brain: Brain, pials: Sequence[Mesh], skull: Mesh) -> None:
    whole = sum(pial.area for pial in pials)
    logger.info(
        f"    Kept {brain.outer.area * 1e4:.0f} cm² of boundary between brain and CSF"
        + (
            f"; the pial surfaces have {whole * 1e4:.0f} cm² with their closed sulci"
            if pials
            else ""
        )
    )
    if brain.ventricles:
        volume = -sum(piece.volume for piece in brain.ventricles)
        logger.info(f"    The ventricles hold {volume * 1e6:.1f} cm³ of CSF")
    # The base of the skull is left out, since the cisterns there are truly wide.
    vault = skull.rr[skull.vertex_normals[:, 2] > 0]
    thickness = float(np.median(brain.mesh.closest(vault).distance))
    said = f"The CSF over the brain is {thickness * 1e3:.1f} mm thick in the median"
    logger.info(f"    {said}")
    if thickness > _THICK_CSF:
        warn(
            f"{said}, which is implausible unless the brain has atrophied. An inner "
            "skull from the watershed algorithm often lies too far out, and too much "
            "CSF weakens the EEG. Look at it with mne.viz.plot_bem, and if you have "
            f"better surfaces, such as from FLASH images, pass them as {option('bem')}."
        )
