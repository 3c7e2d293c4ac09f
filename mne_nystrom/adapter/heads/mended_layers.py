"""Mend a head's surfaces as far as the caller allows, and the solver needs."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...anatomy.anatomy import Anatomy
from ...anatomy.gaps import NARROW, come_within, curved_overlap, head_scale
from ...anatomy.nesting import Layer, inspect_layers, widen_gaps
from ...meshes.crossings import find_crossings
from ...meshes.faults import Fault
from ...meshes.mesh import Mesh
from ...patches.head_fit import fit_head
from ...solver.settings import make_settings
from ...support.arrays import norm
from ...support.progress import step, steps_to
from ...support.workers import SERIAL, Workers
from ..log import logger, warn
from .icosahedra import whole_icosahedron
from .surface_input import InputSurface

# Lengths on an adult, in metres.
# Patches follow the smooth surface through the vertices, not the flat triangles. They
# find room where two smooth surfaces stay this far apart ...
_CLEAR = 0.1e-3
# ... and next to none where those overlap by this much, over meshes this close.
_OVERLAP, _TOUCHING = 0.3e-3, 0.15e-3


@steps_to(logger.info)
def mended_layers(
    given: Sequence[InputSurface], workers: Workers = SERIAL, *, repair: bool = False
) -> list[Layer]:
    """Return surfaces in metres as layers, inner to outer, with any faults left."""
    if repair:
        logger.info(f"Checking and repairing {len(given)} surface(s)")
    meshes = [surface.mesh for surface in given]
    wholes = [whole_icosahedron(mesh) for mesh in meshes]
    layers = inspect_layers(meshes, workers, repair, wholes)
    if any(layer.faults for layer in layers):
        return layers
    if repair:
        _check_roles(layers, given)
    meshes = [layer.mesh for layer in layers]
    anatomy = Anatomy.nested(meshes, [1.0] * len(meshes))
    if _too_narrow(anatomy, workers):
        return widen_gaps(layers, keep_innermost=bool(anatomy.folded))
    return layers


def _check_roles(layers: Sequence[Layer], given: Sequence[InputSurface]) -> None:
    """Add a fault where surfaces were parted in an order that their ids deny."""
    for inner, outer in pairwise(layers):
        first, second = given[inner.index].id, given[outer.index].id
        if first and second and first > second and _crossed(inner, outer):
            inner.faults.append(
                Fault(
                    f"crosses the {outer.mesh.name}, and is mostly on its wrong side: "
                    f"their ids, {first} and {second}, say that it lies outside",
                    "Check that the surfaces are not mixed up, or make them again.",
                )
            )


def _crossed(inner: Layer, outer: Layer) -> bool:
    pairs = find_crossings(inner.surface.original, outer.surface.original).pairs
    return bool(len(pairs))


def _too_narrow(anatomy: Anatomy, workers: Workers) -> bool:
    """Tell whether a gap must be widened; a head that can be solved stays as it is."""
    scale, doubtful = head_scale(anatomy.shells[0]), False
    for pair in pairwise(anatomy.shells):
        if not come_within(*pair, NARROW * scale):
            continue
        overlap = curved_overlap(*pair, NARROW * scale) / scale
        if overlap > _OVERLAP and come_within(*pair, _TOUCHING * scale):
            return True
        doubtful |= overlap > -_CLEAR
    if not doubtful or anatomy.folded:  # on which a trial would take minutes
        return doubtful
    step("trying whether patches fit into the narrow gaps")
    try:
        fit_head(anatomy, make_settings(len(anatomy.shells)).goals, workers)
    except ValueError:
        return True
    return False


def report_smoothing(given: Mesh, cleaned: Mesh) -> None:
    """Warn if a surface had to be smoothed all over."""
    moves = 1e3 * norm(cleaned.rr - given.rr)
    # The few vertices of a fold have had their line in the log.
    if np.count_nonzero(moves) > len(moves) / 2:
        warn(
            f"The {given.name} is a staircase of voxels. Its steps are smoothed away, "
            f"which moves its vertices by {moves.mean():.2g} mm on average; the lead "
            "field is that of the smooth surface."
        )
