"""A head model from mesh files or arrays."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from .adapter.heads.bem_surfaces import assemble_shells
from .adapter.heads.frames import Frames
from .adapter.heads.loading import load_layers
from .adapter.heads.surface_input import Surfaces
from .adapter.heads.units import default_conductivity
from .adapter.log import logger, verbose
from .meshes.repair.tidy import width
from .readers.bem_dicts import to_mne_surfaces


@verbose
def make_head_model(
    surfaces: Surfaces,
    conductivity: float | Sequence[float] | None = None,
    *,
    unit: str | float = "auto",
    repair: bool = False,
    subject: str | None = None,
    subjects_dir: str | os.PathLike[str] | None = None,
    frame: str = "auto",
    verbose: bool | str | int | None = None,
) -> list[dict[str, Any]]:
    """Make BEM surfaces from mesh files or arrays, repaired and checked.

    Parameters
    ----------
    surfaces : path-like | list of path-like | list of tuple
        The closed, nested boundaries of the layers, in any order and in one
        coordinate frame: pairs ``(rr, tris)`` with indices from 0, mesh files, MNE's
        surfaces, or the heads of FieldTrip, EEGLAB, Brainstorm, NFT, OpenMEEG and The
        Virtual Brain. :doc:`/other-tools` lists the formats. A mesh may hold both
        walls of a tissue; those that two tissues share are taken once.
    conductivity : float | sequence of float | None
        The conductivity of each layer in S/m, inner to outer, whatever the order
        of ``surfaces``. None takes the values that the surfaces carry, or else
        ``(0.3,)`` for one layer, ``(0.3, 0.006, 0.3)`` for three and
        ``(0.3, 1.79, 0.006, 0.3)`` for four.
    unit : "auto" | "m" | "cm" | "mm" | float
        The unit of the coordinates, or its length in metres. ``"auto"`` takes the one
        that a file names, or else the one in which the head has a human size, and
        raises if there is none. State it for an animal.
    repair : bool
        Whether to mend surfaces that cross each other or themselves, holes and open
        necks, stray pieces, and non-manifold edges and vertices. Surfaces change
        only near a fault, and a warning for each says where and how far.
    subject : str | None
        The FreeSurfer subject in whose MRI frame the head is. What is in the scanner's
        frame is moved there, by the subject's ``mri/T1.mgz``.
    subjects_dir : path-like | None
        The folder that holds it. None takes ``SUBJECTS_DIR``.
    frame : "auto" | "lps" | "ras" | "head"
        The frame of the surfaces: the scanner's LPS or RAS, or that of the head's other
        parts. ``"auto"`` takes the one that a file names, as 3D Slicer's do, or else
        the head's; without a ``subject`` it moves nothing, and warns. ``"lps"`` without
        one gives scanner RAS.
    verbose : bool | str | int | None
        How much to log; see :func:`mne.verbose`.

    Returns
    -------
    surfaces : list of dict
        MNE's BEM surfaces, outer to inner, in metres, for
        :func:`make_forward_nystrom` and :func:`mne.write_bem_surfaces`.

    Raises
    ------
    ValueError
        If a file is damaged, the unit is unclear, or the surfaces are not closed,
        manifold and nested. :func:`mne_nystrom.viz.plot_head_model` shows where.

    Notes
    -----
    Without a ``subject`` the head is never shifted: its frame becomes what MNE calls
    the MRI frame. Winding, repeated and unused vertices, and repeated and zero-area
    triangles are tidied, with a line in the log. Blemishes are mended with a warning:
    a hole no wider than two edges, and surfaces that come too close to be solved,
    which move by at most 0.5 mm. :doc:`/troubleshooting-surfaces` has the details.

    The innermost surface gets MNE's id 1. From the outside in, the others get 4,
    3 and 2, and any further ones 2 as well.
    """
    if not isinstance(repair, bool | np.bool_):
        raise TypeError(f"repair must be True or False, got {repair!r}.")
    given = load_layers(surfaces, unit, Frames.of(subject, subjects_dir, frame))
    if conductivity is None:
        conductivity = default_conductivity(given)
    head = assemble_shells(given, conductivity, repair=repair)
    for mesh, sigma in zip(head.meshes, head.conductivity, strict=True):
        logger.info(
            f"    {mesh.name}: {len(mesh.tris)} triangles, {width(mesh) * 1e3:.1f} mm "
            f"wide, {sigma:g} S/m inside"
        )
    return to_mne_surfaces(head.meshes, head.conductivity)
