"""A head with the folded brain in its CSF, from a FreeSurfer subject."""

import os
from collections.abc import Mapping, Sequence

import numpy as np

from ....anatomy.anatomy import Anatomy
from ....anatomy.brain import Brain, build_brain
from ....anatomy.roles import layer_names
from ....meshes.mesh import Mesh
from ...log import logger
from ..bem_surfaces import check_conductivity
from ..conductivity import published_conductivity
from ..surface_input import Surfaces
from ..thickness import report_thickness
from ..tissues import (
    Conductivities,
    check_tissue_conductivity,
    find_tissues,
    with_conductivities,
)
from ..units import CONDUCTIVITY
from .checks import check_pial, check_skull, check_thickness, check_white, is_averaged
from .files import Aseg, find_subject, read_aseg, read_hemispheres
from .shells import T1, SubjectShells, load_shells


def load_subject(
    subject: str,
    subjects_dir: str | os.PathLike[str] | None,
    bem: Anatomy | Surfaces | None,
    conductivity: Conductivities | None,
    *,
    ventricles: bool,
    white: bool,
    repair: bool,
) -> Anatomy:
    """Build the tissues, as `Head.from_freesurfer` describes."""
    for name, flag in dict(ventricles=ventricles, white=white, repair=repair).items():
        if not isinstance(flag, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, got {flag!r}.")
    folder = find_subject(subject, subjects_dir)
    aseg = read_aseg(folder)
    shells = load_shells(folder, aseg, bem, repair)
    skull, sigma = shells.meshes[0], _default_conductivity(shells, white)

    def nested(*brain: Mesh) -> Anatomy:
        return Anatomy.nested([*brain, *shells.meshes], [*sigma.values()], [*sigma])

    # The inner skull stands in for the brain, so that a slip is found before the work.
    _check_early(nested(*[skull] * (1 + white)), conductivity)
    pials = read_hemispheres(folder, "pial", aseg.sides, solid=True)
    whites = read_hemispheres(folder, "white", aseg.sides, solid=white)
    for path, mesh in pials.items():
        check_pial(aseg, path, mesh)
    for path, mesh in whites.items():
        check_white(aseg, path, mesh, pials.values())
    if shells.origin != T1:
        check_skull(aseg, shells.origin, skull)

    origin = f"{', '.join(path.name for path in pials)} and aseg.mgz"
    if not pials:
        origin = "aseg.mgz alone, since it has no pial surfaces"
    if averaged := is_averaged(aseg, pials.values()):
        origin = "aseg.mgz, since its pial surfaces are shrunk as an average's are"
        pials = {}
    logger.info(f"Building the brain of {subject} from {origin}")
    sources = np.vstack([np.empty((0, 3)), *(mesh.rr for mesh in whites.values())])
    brain = build_brain(
        aseg.segmentation,
        list(pials.values()),
        skull,
        sources,
        bool(ventricles),
        list(whites.values()) if white else None,
    )
    _check_whole(aseg, [path.name for path in pials], brain)
    _report(brain, list(pials.values()))
    if white and brain.white is None:
        raise ValueError(
            f"{aseg.path} labels no white matter. Put the aseg.mgz of recon-all there."
        )
    anatomy = nested(*filter(None, [brain.white, brain.mesh]))
    report_thickness(anatomy)
    if shells.origin != T1:
        fills_skull = len(aseg.sides) == 2 and not averaged
        check_thickness(shells.meshes, brain.outer if fills_skull else None)
    if len(shells.meshes) == 1:
        logger.info("    With no skull and scalp, this head serves MEG but not EEG")
    return with_conductivities(anatomy, conductivity)


def _default_conductivity(shells: SubjectShells, white: bool) -> dict[str, float]:
    """Name the tissues, inner to outer, with the S/m that hold if none are given."""
    count = len(shells.meshes)
    sigma = dict(zip(layer_names(4)[: count + 1], CONDUCTIVITY[4], strict=False))
    if white:
        names = ["white", *sigma]
        sigma = dict(zip(names, published_conductivity(names), strict=True))
    # MNE writes its defaults into every BEM, so those are nobody's choice.
    if (own := shells.conductivity) and not (
        white and np.allclose(own, CONDUCTIVITY[count])
    ):
        sigma.update(zip(layer_names(count), own, strict=True))
    return sigma


def _check_early(anatomy: Anatomy, conductivity: Conductivities | None) -> None:
    if isinstance(conductivity, Mapping):
        for name, value in conductivity.items():
            find_tissues(anatomy, [name], "conductivity")
            check_tissue_conductivity(name, value)
    elif conductivity is not None:
        check_conductivity(conductivity, len(anatomy.tissues))


def _check_whole(aseg: Aseg, pials: Sequence[str], brain: Brain) -> None:
    """Raise if much of the labelled brain is not within the boundary."""
    share = brain.outer.volume / aseg.volume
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


def _report(brain: Brain, pials: Sequence[Mesh]) -> None:
    whole = sum(pial.area for pial in pials)
    logger.info(
        f"    Kept {brain.outer.area * 1e4:.0f} cm² of boundary between brain and CSF"
        + (
            f"; the pial surfaces have {whole * 1e4:.0f} cm² with their closed sulci"
            if pials
            else ""
        )
    )
    if brain.cavity:
        logger.info(
            f"    {brain.cavity * 1e6:.1f} cm³ within the pial surfaces is no brain in "
            "aseg.mgz, and becomes CSF"
        )
    if brain.ventricles:
        volume = -sum(piece.volume for piece in brain.ventricles)
        logger.info(f"    The ventricles hold {volume * 1e6:.1f} cm³ of CSF")
